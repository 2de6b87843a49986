"""Lines of numbers and of events, as any simulator's script can print them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from ...sessions.base.errors import CabinlabError
from ...sessions.base.types import MAX_CHANNELS
from ...sessions.base.units import COUNTS
from .simulators import COMMON_UNITS, RATIO, STANDARD_GRAVITY, Row

SKIP = "-"
_FACTORS = {
    "m/s": {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kt": 1852 / 3600, "ft/s": 0.3048},
    "m/s²": {"m/s2": 1, "ft/s2": 0.3048, "g": STANDARD_GRAVITY},
    "m": {"m": 1, "km": 1000, "ft": 0.3048},
    "rad": {"rad": 1, "deg": math.pi / 180},
    "rad/s": {"rad/s": 1, "deg/s": math.pi / 180},
    "s": {"s": 1, "ms": 0.001},
    RATIO: {RATIO: 1, "%": 0.01},
}
_TO_SI = {unit: (si, factor) for si, units in _FACTORS.items() for unit, factor in units.items()}


@dataclass(frozen=True)
class TextField:
    name: str
    unit: str
    factor: float = 1.0


def parse_columns(text: str) -> list[TextField]:
    """From "speed:km/h, -, brake": a name, and perhaps a unit, for each value of a line."""
    columns = [_column(part) for part in re.split(r"[,;\n]", text.strip().rstrip(",;"))]
    names = [column.name for column in columns if column.name != SKIP]
    if not 1 <= len(names) <= MAX_CHANNELS:
        raise CabinlabError(f"'columns' must name 1 to {MAX_CHANNELS} values.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise CabinlabError(f"'columns' has '{twice[0]}' twice.")
    return columns


def _column(text: str) -> TextField:
    name, _, unit = (part.strip() for part in text.partition(":"))
    if not name:
        raise CabinlabError(f"'columns' has an entry with no name; write {SKIP} to skip a value.")
    if name.lower() in COMMON_UNITS:
        name = name.lower()
    common = COMMON_UNITS.get(name)
    spelling = unit.lower().replace("²", "2").replace("^", "").replace("°", "deg")
    si, factor = _TO_SI.get(spelling, (unit or common or COUNTS, 1.0))
    allowed = [common, "rad"] if name == "steering" else [common]
    if common and si not in allowed:
        known = ", ".join(each for kind in allowed for each in _FACTORS[kind or RATIO])
        raise CabinlabError(f"'columns': the unit of {name} must be one of {known}; not {unit}.")
    return TextField(name, si, factor)


def event_label(line: str, prefix: str) -> str | None:
    """The label of a line such as "event,lead car brakes", or None for another kind of line."""
    match = re.fullmatch(rf"\s*{re.escape(prefix)}(?:[\s,;:]+(.*))?", line, re.I | re.S)
    return ((match[1] or "").strip() or prefix) if match else None


def decode_row(line: str, columns: list[TextField]) -> Row:
    """Raises ValueError, with words for the user, if the line does not fit the columns."""
    line = line.strip()
    separator = next((each for each in "\t;," if each in line), None)
    fields = line.split(separator)
    if len(fields) == len(columns) + 1 and not fields[-1]:
        fields.pop()
    if len(fields) != len(columns):
        raise ValueError(f"it has {len(fields)} values, but 'columns' names {len(columns)}")
    return {
        column.name: _number(field.strip()) * column.factor
        for column, field in zip(columns, fields, strict=True)
        if column.name != SKIP
    }


def _number(text: str) -> float:
    try:
        # A comma that is left after splitting is a decimal comma.
        plain = {"": "nan", "true": "1", "false": "0"}.get(text.lower(), text.replace(",", "."))
        return float(plain)
    except ValueError:
        raise ValueError(f"{text[:20]!r} is not a number") from None
