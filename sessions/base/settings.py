"""The one checker of settings, whether they come from a file, a form or a command line."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from .errors import CabinlabError, refuse_later_format
from .plugins import suggest

_Item = TypeVar("_Item")
_TRUTH: dict[str, bool] = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "off", "0"), False)
_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class Option:
    """One setting. For a driver, it is a key in the rig file and a field in the Add Device form.

    Parameters
    ----------
    name
        Its key. End it with the unit, as in `rate_hz`.
    label
        What the form calls it.
    default
        The value if none is given. It sets the type: text, a whole number, a number, or a boolean.
    help
        A sentence that the form shows with it.
    choices
        The only values allowed, if there are any.
    minimum, maximum
        The limits of a number, both included, in the setting's own unit.
    required
        Whether it must be given, and not be blank.
    is_path
        Whether it names a file. A relative path counts from the rig file's folder.
    """

    name: str
    label: str
    default: str | int | float | bool
    help: str = ""
    choices: tuple[Any, ...] = ()
    minimum: float = -math.inf
    maximum: float = math.inf
    required: bool = False
    is_path: bool = False

    def check(self, value: Any) -> Any:
        """`value` as this option's type. Numbers in quotes and other letter case are accepted."""
        kind, typed = type(self.default), str(value).strip()
        try:
            value = _converted(value, kind)
        except (ValueError, KeyError):
            raise self._refusal(_WANTED[kind], typed) from None
        if self.choices:
            by_text = {str(choice).lower(): choice for choice in self.choices}
            if (spelling := str(value).strip().lower()) not in by_text:
                choices = ", ".join(str(choice) or '""' for choice in self.choices)
                raise self._refusal(f"one of {choices}", typed)
            return by_text[spelling]
        if kind in (int, float) and not self.minimum <= value <= self.maximum:
            if self.maximum == math.inf:
                raise self._refusal(f"at least {self.minimum:g}", typed)
            raise self._refusal(f"from {self.minimum:g} to {self.maximum:g}", typed)
        return value

    def _refusal(self, wanted: str, typed: str) -> CabinlabError:
        return CabinlabError(f"'{self.name}' must be {wanted}, not {typed or 'empty'}.")


def _converted(value: Any, kind: type) -> Any:
    if isinstance(value, list | dict):
        raise ValueError
    if kind is str:
        return str(value)
    text = str(value).strip()
    if kind is bool:
        return _TRUTH[text.lower()]
    number = float(text)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError
    return kind(number)


def check_names(names: Iterable[str], known: Iterable[str], where: str = "here") -> None:
    """Refuse the first name that is not known, and suggest what was meant."""
    known = list(known)
    for name in names:
        if name not in known:
            raise CabinlabError(f"'{name}' is not a setting {where}. {suggest(name, known)}")


def check_table(
    options: Iterable[Option], table: Mapping[str, Any], others: Iterable[str] = ()
) -> dict[str, Any]:
    """A value for every option. `others` may be in the table too, and are the caller's to read."""
    by_name = {option.name: option for option in options}
    check_names(table, [*by_name, *others])
    for name, option in by_name.items():
        if option.required and not str(table.get(name, "")).strip():
            raise CabinlabError(f"'{name}' must be given.")
    return {
        name: option.check(table[name]) if name in table else option.default
        for name, option in by_name.items()
    }


def check_format_version(table: Mapping[str, Any], newest: int) -> None:
    """Refuse a settings file from a later Cabinlab. One that names no version is taken as it is."""
    version = Option("format_version", "", newest).check(table.get("format_version", newest))
    refuse_later_format("It", version, newest)


def inner_tables(table: Mapping[str, Any], header: str) -> list[Mapping[str, Any]]:
    """The tables under `[[header]]`, or the one under `[header]`."""
    name = header.rpartition(".")[2]
    entries = table.get(name, [])
    entries = entries if isinstance(entries, list) else [entries]
    if not all(isinstance(each, dict) for each in entries):
        raise CabinlabError(f"Each {name} must stand under its own [[{header}]] line.")
    return entries


def read_each(
    table: Mapping[str, Any],
    header: str,
    limit: int,
    read: Callable[[Mapping[str, Any], int], _Item],
) -> tuple[_Item, ...]:
    """`read` takes each inner table and its number from 1, by which an error then names it."""
    name, entries = header.rpartition(".")[2], inner_tables(table, header)
    if len(entries) > limit:
        raise CabinlabError(f"It has {len(entries)} {name}s; the limit is {limit}.")
    results = []
    for number, entry in enumerate(entries, 1):
        try:
            results.append(read(entry, number))
        except CabinlabError as error:
            raise CabinlabError(f"{name.capitalize()} {number}: {error}") from None
    return tuple(results)
