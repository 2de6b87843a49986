"""Coding schemes: which labels there are, with their keys, colours and attributes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from ..base.errors import CabinlabError
from ..base.settings import check_format_version, check_names, inner_tables
from ..files.disk import new_file
from ..files.layout import FORMAT_VERSION
from ..files.text import read_toml

SPAN, INSTANT = "span", "instant"
MAX_CODES = 500
# Each theme has its own shade of these, all of which colour-blind people can tell apart.
COLOUR_NAMES = ("blue", "orange", "green", "pink", "yellow", "red", "violet", "grey")


@dataclass(frozen=True)
class Attribute:
    """A property of a label: one of `values`, or free text. `keys` choose the values."""

    name: str
    values: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.name:
            raise CabinlabError("An attribute has no name.")
        if self.keys and len(self.keys) != len(self.values):
            raise CabinlabError(f"Attribute '{self.name}' needs one key for each value, or none.")


@dataclass(frozen=True)
class Code:
    """One kind of label. A span with a `duration_s` takes one key press; others take two.

    Spans of the same `group` cannot overlap.
    """

    label: str
    kind: str = SPAN
    key: str = ""
    colour: str = ""
    group: str = ""
    duration_s: float = 0.0
    attributes: tuple[str, ...] = ()
    description: str = ""

    def __post_init__(self) -> None:
        if not self.label:
            raise CabinlabError("A code has no label.")
        problem = ""
        if self.kind not in (SPAN, INSTANT):
            problem = f"kind '{self.kind}'; use {SPAN} or {INSTANT}"
        elif not 0 <= self.duration_s <= 86400:
            problem = f"duration {self.duration_s:g}; use 0 to 86400 seconds"
        elif self.kind == INSTANT and self.duration_s:
            problem = "a duration, but is an instant"
        elif self.colour not in ("", *COLOUR_NAMES) and not re.fullmatch(
            r"#[0-9a-f]{6}", self.colour
        ):
            problem = f"colour '{self.colour}'; use #rrggbb or one of {', '.join(COLOUR_NAMES)}"
        if problem:
            raise CabinlabError(f"Code '{self.label}' has {problem}.")


@dataclass(frozen=True)
class Scheme:
    name: str
    codes: tuple[Code, ...] = ()
    attributes: tuple[Attribute, ...] = ()

    def __post_init__(self) -> None:
        if len(self.codes) > MAX_CODES:
            raise CabinlabError(f"A scheme has up to {MAX_CODES} codes, not {len(self.codes)}.")
        keys = [code.key for code in self.codes if code.key]
        keys += [key for each in self.attributes for key in each.keys]
        _check_unique("label", (code.label for code in self.codes))
        _check_unique("attribute", (each.name for each in self.attributes))
        _check_unique("key", keys)
        for key in keys:
            if len(key) != 1 or not key.isalnum():
                raise CabinlabError(f"The key '{key}' is not one letter or digit.")
        for code in self.codes:
            for name in set(code.attributes) - {each.name for each in self.attributes}:
                raise CabinlabError(f"Code '{code.label}' uses an undefined attribute, '{name}'.")

    def code(self, label: str) -> Code | None:
        return next((code for code in self.codes if code.label == label), None)

    def attributes_of(self, label: str) -> list[Attribute]:
        code = self.code(label)
        return [each for each in self.attributes if code and each.name in code.attributes]

    @property
    def groups(self) -> dict[str, str]:
        """The exclusive group of each label that has one."""
        return {code.label: code.group for code in self.codes if code.group}


def _check_unique(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise CabinlabError(f"The {what} '{name}' is used twice.")


def bundled_schemes() -> list[Path]:
    folder = Path(str(resources.files("cabinlab.resources"))) / "schemes"
    return sorted(folder.glob("*.toml"))


def read_scheme(path: Path) -> Scheme:
    values = read_toml(path)
    try:
        check_format_version(values, FORMAT_VERSION)
        return parse_scheme({"name": path.stem, **values})
    except CabinlabError as error:
        raise CabinlabError(f"{path}: {error}") from error


def parse_scheme(values: Mapping[str, Any]) -> Scheme:
    """From the tables of a TOML file, or the cells of the window's editor."""
    check_names(values, ("format_version", "name", "code", "attribute"))
    codes = tuple(map(_parse_code, inner_tables(values, "code")))
    if not codes:
        raise CabinlabError("The scheme has no [[code]].")
    attributes = tuple(map(_parse_attribute, inner_tables(values, "attribute")))
    return Scheme(_text(values.get("name", "")) or "Scheme", codes, attributes)


def write_scheme(path: Path, scheme: Scheme) -> None:
    import tomli_w

    def table(header: str, values: dict[str, Any]) -> str:
        return header + tomli_w.dumps({key: value for key, value in values.items() if value})

    parts = [table("", {"format_version": FORMAT_VERSION, "name": scheme.name})]
    parts += [table("[[attribute]]\n", vars(each)) for each in scheme.attributes]
    for code in scheme.codes:
        values = {key.removesuffix("_s"): value for key, value in vars(code).items()}
        parts.append(table("[[code]]\n", values))
    with new_file(path) as scratch:
        scratch.write_text("\n".join(parts), "utf-8")


def _parse_code(values: Mapping[str, Any]) -> Code:
    values = {{"color": "colour"}.get(name, name): value for name, value in values.items()}
    names = ("label", "kind", "key", "colour", "group", "description")
    check_names(values, (*names, "duration", "attributes"))
    label, kind, key, colour, group, description = (_text(values.get(name, "")) for name in names)
    duration = _text(values.get("duration", ""))
    try:
        # "1,500" could be either 1.5 or 1500.
        point = duration if re.search(r",\d{3}\b", duration) else duration.replace(",", ".")
        duration_s = float(point.removesuffix("s") or 0)
    except ValueError:
        raise CabinlabError(f"Code '{label}' has duration '{duration}'; give seconds.") from None
    return Code(
        label,
        kind.lower() or SPAN,
        key.lower(),
        colour.lower().replace("gray", "grey"),
        group,
        duration_s,
        _texts(values.get("attributes", ())),
        description,
    )


def _parse_attribute(values: Mapping[str, Any]) -> Attribute:
    check_names(values, ("name", "values", "keys"))
    keys = tuple(key.lower() for key in _texts(values.get("keys", ())))
    return Attribute(_text(values.get("name", "")), _texts(values.get("values", ())), keys)


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        raise CabinlabError(f"Expected one value, not {value}.")
    return str(value).replace("\u00a0", " ").strip()


def _texts(value: Any) -> tuple[str, ...]:
    parts = value if isinstance(value, list | tuple) else _text(value).split(",")
    return tuple(text for part in parts if (text := _text(part)))
