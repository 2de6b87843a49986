"""What a table's columns mean, when no vendor's layout says so."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from datetime import datetime

from ...base.units import MICROVOLTS, guess_type
from ...spreadsheets.cells import MISSING, is_date, is_value, key, split_unit
from ...spreadsheets.reader import Spreadsheet
from .mapping import LABEL, MARKER, MappedColumn, Mapping, bundled_mappings, load_mapping

_TIME_NAME = re.compile(
    r"(unix|epoch|elapsed|date|local|utc|sim|simulation|system)?(time|timestamps?|t)"
    r"(s|sec|seconds|ms|us|ns|utc|unix)?|seconds|secs?|ms|millis|elapsed|zeit|temps|tiempo|時間|時刻"
)
_LABEL_NAMES = ("label", "class", "condition", "stimulus", "activity", "phase")
_MARKER_NAME = re.compile(r"(markers?|events?|triggers?)\d*")
_TYPE_OF_NAME = (
    ("HR", re.compile(r"hr|heartrate|pulse(rate)?")),
    ("Vehicle", re.compile(r"(speed|velocity|steer|brake|throttle|accelerator|lane|headway).*")),
    ("Acceleration", re.compile(r"acc(el|elerometer)?[xyz]")),
    ("Gyroscope", re.compile(r"gyro(scope)?[xyz]")),
)
SIMULATED_COLUMN = "simulated"


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A mapping, with what only a vendor's layout can add to it.

    With a `counter` column, times come from it and not from the stamps. It starts again at
    `wrap`, always or (`may_not_wrap`) only in some files. With `drifts`, the counter's clock is
    fitted to the stamps. Each row holds two samples of the stream `paired`, one after the other.
    """

    mapping: Mapping
    format: str = "table"
    counter: str = ""
    wrap: int = 256
    may_not_wrap: bool = False
    drifts: bool = False
    paired: str = ""
    started: datetime | None = None
    participant: str = ""
    details: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def plain_layout(table: Spreadsheet, chosen: Mapping) -> Layout:
    """Sets the table's header. What the user chose stands; the rest is guessed."""
    names = [column.name for column in chosen.columns]
    if names and (index := table.row_with(*names)) is not None:
        table.guess_header(index)
    else:
        table.guess_header()
    if not chosen.columns and (bundled := _bundled_for(table)):
        chosen = replace(
            bundled,
            file_names=chosen.file_names or bundled.file_names,
            rename=bundled.rename | chosen.rename,
        )
    if chosen.columns:
        return Layout(mapping=chosen)
    time_column = chosen.time_column or _time_column(table)
    columns, warnings = _guess_columns(table, time_column)
    mapping = replace(chosen, time_column=time_column, columns=columns)
    return Layout(mapping=mapping, warnings=warnings)


def _bundled_for(table: Spreadsheet) -> Mapping | None:
    for mapping in map(load_mapping, bundled_mappings().values()):
        if mapping.columns and all(table.index(c.name) is not None for c in mapping.columns):
            return mapping
    return None


def _time_column(table: Spreadsheet) -> str:
    named = [name for name in table.header if _TIME_NAME.fullmatch(key(name))]
    first = table.sample[0] if table.sample else table.header
    dated = [name for name, cell in zip(table.header, first, strict=True) if is_date(cell)]
    return next(iter(named + dated), "")


def stated_unit(table: Spreadsheet, index: int) -> str:
    return table.units[index] or split_unit(table.header[index])[1]


def _guess_columns(
    table: Spreadsheet, time_column: str
) -> tuple[tuple[MappedColumn, ...], tuple[str, ...]]:
    columns, texts, sample = [], [], table.sample[:200]
    for index, name in enumerate(table.header):
        cells = [row[index] for row in sample if row[index].lower() not in MISSING]
        if index == table.index(time_column) or key(name) == SIMULATED_COLUMN:
            continue
        if key(name) in _LABEL_NAMES:
            columns.append(MappedColumn(name=name, type=LABEL))
        elif _MARKER_NAME.fullmatch(key(name)):
            columns.append(MappedColumn(name=name, type=MARKER))
        elif sum(map(_is_number, cells[:20])) >= len(cells[:20]) / 2:
            kind = next((kind for kind, rule in _TYPE_OF_NAME if rule.fullmatch(key(name))), None)
            kind = kind or guess_type(split_unit(name)[0]) or "Misc"
            columns.append(MappedColumn(name=name, type=kind, unit=stated_unit(table, index)))
        elif not is_value(cells[0]):
            texts.append(name)
    warnings = [f"Columns of text were left out: {', '.join(texts)}."] if texts else []
    if sum(column.type == "EEG" for column in columns) > len(columns) / 2:
        # Among electrodes, a short unknown name such as "P" or "M1" is one more.
        columns = [
            replace(c, type="EEG") if c.type == "Misc" and len(key(c.name)) < 3 else c
            for c in columns
        ]
    if any(column.type == "EEG" and not column.unit for column in columns):
        warnings.append("The table names no unit for its EEG, which is taken to be in µV.")
        columns = [replace(c, unit=c.unit or MICROVOLTS) if c.type == "EEG" else c for c in columns]
    return tuple(columns), tuple(warnings)


def _is_number(cell: str) -> bool:
    if cell.lower() in ("true", "false", "inf", "-inf"):
        return True
    return is_value(cell) and ":" not in cell and not is_date(cell)
