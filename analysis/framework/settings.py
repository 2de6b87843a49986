"""A method's settings: a frozen dataclass whose fields can be typed as text or kept as JSON."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import Field, field, fields
from typing import Any

from ...sessions.base.settings import Option, check_names


def setting(
    default: Any,
    help: str,
    *,
    choices: Sequence[str] = (),
    limits: tuple[float, float] = (-math.inf, math.inf),
    shapes_features: bool = True,
) -> Any:
    """A field of a method's `Settings`.

    Parameters
    ----------
    default
        The value if none is given. It sets the type: bool, int, float, str, or a tuple of one of
        them (of str if it is empty).
    help
        What `cabinlab models METHOD` and the window say of it.
    choices
        The only texts allowed, if there are any.
    limits
        The lowest and highest number allowed, in the setting's own unit.
    shapes_features
        False if the features do not depend on it, so that changing it reuses the cached ones.

    Returns
    -------
    dataclasses.Field
    """
    metadata = {"help": help, "choices": tuple(choices), "limits": limits}
    return field(default=default, metadata=metadata | {"shapes_features": shapes_features})


def make_settings(kind: type, values: Mapping[str, Any], owner: str) -> Any:
    """An instance of `kind` from text or JSON values, each checked."""
    known = {each.name: each for each in fields(kind)}
    given = {key.strip().lower().replace("-", "_"): value for key, value in values.items()}
    check_names(given, known, f"of {owner}")
    return kind(**{name: _convert(known[name], value) for name, value in given.items()})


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
    low, high = described.metadata.get("limits", (-math.inf, math.inf))
    choices = described.metadata.get("choices", ())
    option = Option(described.name, "", kind(), choices=choices, minimum=low, maximum=high)
    return option.check(value.strip() if isinstance(value, str) else value)
