"""A method's settings: a frozen dataclass whose fields can be typed as text or kept as JSON."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import Field, field, fields
from typing import Any

from ...sessions.base.errors import CabinlabError

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


def setting(
    default: Any,
    help: str,
    *,
    choices: Sequence[str] = (),
    limits: tuple[float, float] = (-math.inf, math.inf),
    shapes_features: bool = True,
) -> Any:
    """A field of a method's `Settings`.

    The default gives the type: bool, int, float, str, or a tuple of one of them (of str if it is
    empty). Changing a setting that does not shape the features reuses the cached ones.
    """
    metadata = {"help": help, "choices": tuple(choices), "limits": limits}
    return field(default=default, metadata=metadata | {"shapes_features": shapes_features})


def make_settings(kind: type, values: Mapping[str, Any], owner: str) -> Any:
    """An instance of `kind` from text or JSON values, each checked."""
    known = {each.name: each for each in fields(kind)}
    checked = {}
    for key, value in values.items():
        name = key.strip().lower().replace("-", "_")
        if name not in known:
            raise CabinlabError(f"{owner} has no setting '{key}'. It has: {', '.join(known)}.")
        checked[name] = _convert(known[name], value)
    return kind(**checked)


def feature_settings(settings: Any) -> dict[str, Any]:
    """The settings on which features depend."""
    shaping = (each for each in fields(settings) if each.metadata.get("shapes_features", True))
    return {each.name: getattr(settings, each.name) for each in shaping}


def setting_text(value: Any) -> str:
    """A value as one would type it."""
    if isinstance(value, tuple | list):
        return ",".join(map(setting_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _convert(described: Field[Any], value: Any) -> Any:
    default = described.default
    if not isinstance(default, tuple):
        return _one_value(described, type(default), value)
    if isinstance(value, str):
        value = [part for part in value.split(",") if part.strip()]
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(_one_value(described, type(default[0]) if default else str, v) for v in items)


def _one_value(described: Field[Any], kind: type, value: Any) -> Any:
    text = str(value).strip()

    def refuse(wanted: str) -> CabinlabError:
        return CabinlabError(f"Setting {described.name} must be {wanted}, not '{text}'.")

    if kind is bool:
        if text.lower() not in _TRUTH:
            raise refuse("yes or no")
        return _TRUTH[text.lower()]
    if kind is str:
        choices = {each.lower(): each for each in described.metadata.get("choices", ())}
        if choices and text.lower() not in choices:
            raise refuse(f"one of {', '.join(choices.values())}")
        return choices.get(text.lower(), text)
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise refuse("a whole number" if kind is int else "a number")
    low, high = described.metadata.get("limits", (-math.inf, math.inf))
    if not low <= number <= high:
        raise refuse(f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}")
    return kind(number)
