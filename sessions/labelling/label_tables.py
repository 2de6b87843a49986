"""Labels as a table: Cabinlab's label CSV, BIDS events.tsv, and whatever is typed like them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TextIO

from ..base.errors import CabinlabError
from ..spreadsheets.cells import MISSING, is_value, key, parse_number, parse_seconds, time_unit
from ..spreadsheets.reader import Spreadsheet, cell_error, open_table
from ..spreadsheets.writer import write_table
from .labels import MAX_LABELS, Label

ATTRIBUTE_PREFIX = "attribute:"
_TIME_NAMES = {
    "onset": ("onset", "start", "start time", "begin", "begin time", "time"),
    "duration": ("duration", "length"),
    "end": ("end", "end time", "stop", "stop time", "offset"),
}
NAMES = {
    part: tuple(name + unit for name in names for unit in ("", " s", " sec", " seconds", " ms"))
    for part, names in _TIME_NAMES.items()
} | {
    "label": ("label", "trial_type", "behavior", "behaviour", "annotation", "event", "description"),
    "frame": ("frame",),
    "video": ("video",),
    "note": ("note", "notes", "comment"),
    "origin": ("origin",),
    "draft": ("draft",),
    "simulated": ("simulated",),
}
_RESERVED = {key(name) for names in NAMES.values() for name in names}
Warn = Callable[[str], None]


def read_label_csv(path: Path, *, encoding: str = "", warn: Warn | None = None) -> list[Label]:
    """The labels in a table. With no `warn` to tell, a file that is cut off is refused."""
    with open_table(path, encoding=encoding) as table:
        return table_labels(table, warn)


def table_labels(table: Spreadsheet, warn: Warn | None) -> list[Label]:
    # BIDS needs no trial_type; its codes are then in "value".
    for names in (NAMES["label"], ("value",)):
        if (index := table.row_with(NAMES["onset"], names)) is not None:
            break
    else:
        found = ", ".join(max((cells for _, cells in table.head[:5]), key=len))[:100]
        raise CabinlabError(f"labels need the columns onset, duration and label; found: {found}")
    below = table.head[index + 1][1] if index + 1 < len(table.head) else [""]
    table.set_header(
        index,
        units=any(time_unit("", cell.strip("[]()")) for cell in below[:2])
        and not any(map(is_value, below)),
    )
    reader, labels = _RowReader(table), []
    rows = table.rows()
    for line, cells in rows:
        try:
            labels.append(reader.label(line, cells))
        except CabinlabError as error:
            if not (warn and next(rows, None) is None and table.source.is_cut):
                raise
            warn(f"The file seems cut off, so its last row is left out: {error}.")
        if len(labels) > MAX_LABELS:
            raise CabinlabError(f"it has over {MAX_LABELS:,} labels, the limit for a layer")
    for text in table.warnings:
        if warn:
            warn(text)
        elif "cut off" in text:
            raise CabinlabError(text)
    return labels


def read_seconds(table: Spreadsheet, line: int, cells: list[str], column: int) -> float:
    name = table.header[column]
    try:
        return parse_seconds(
            cells[column], table.decimal, time_unit(name, table.units[column]) or "s"
        )
    except ValueError as error:
        raise cell_error(line, name, cells[column], error) from error


class _RowReader:
    def __init__(self, table: Spreadsheet) -> None:
        self._table = table
        self._at: dict[str, int] = {}
        for part, names in NAMES.items():
            found = [index for name in names if (index := table.index(name)) is not None]
            if found:
                self._at[part] = found[0]
            if found and table.index(f"{table.header[found[0]]} 2") is not None:
                raise CabinlabError(f"it has the column '{table.header[found[0]]}' twice")
        self._value = table.index("value")
        self._at.setdefault("label", self._value or 0)
        self._is_bids = key(table.header[self._at["label"]]) in ("trialtype", "value")
        self._attributes = {
            index: name.removeprefix(ATTRIBUTE_PREFIX)
            for index, name in enumerate(table.header)
            if index not in self._at.values()
        }

    def label(self, line: int, cells: list[str]) -> Label:
        if self._is_bids:
            cells = ["" if cell == "n/a" else cell for cell in cells]
        text = {part: cells[index] for part, index in self._at.items()}
        onset_s, duration_s, end_s = (
            read_seconds(self._table, line, cells, self._at[part]) if part in text else math.nan
            for part in _TIME_NAMES
        )
        name = text["label"] or (cells[self._value] if self._value is not None else "")
        if math.isnan(onset_s) or not name:
            raise CabinlabError(f"line {line} has no {'onset' if name else 'label'}")
        if math.isnan(duration_s):
            duration_s = 0.0 if math.isnan(end_s) else round(end_s - onset_s, 9)
        if duration_s < 0:
            raise CabinlabError(f"line {line} ends {-duration_s:g} s before it starts")
        return Label(
            onset_s,
            duration_s,
            name,
            frame=self._frame(line, text.get("frame", "")),
            attributes={name: cells[i] for i, name in self._attributes.items() if cells[i]},
            note=text.get("note", ""),
            origin=text.get("origin", ""),
            video=text.get("video", ""),
            draft=text.get("draft", "").lower() in ("1", "true", "yes"),
        )

    def _frame(self, line: int, text: str) -> int | None:
        if text.lower() in MISSING:
            return None
        try:
            frame = parse_number(text, self._table.decimal)
        except ValueError:
            frame = math.nan
        if not (0 <= frame < 1e12 and frame % 1 == 0):
            raise cell_error(line, "frame", text, "is not a frame number")
        return int(frame)


def label_rows(labels: Iterable[Label]) -> tuple[list[str], list[list[object]]]:
    """A header and rows that `read_label_csv` reads back. Unused columns are left out."""
    labels = list(labels)
    columns: dict[str, list[object]] = {
        "onset": [float(each.onset_s) for each in labels],
        "duration": [float(each.duration_s) for each in labels],
        "label": [each.label for each in labels],
        "frame": ["" if each.frame is None else each.frame for each in labels],
    }
    for part in ("video", "note", "origin", "draft"):
        if any(values := [getattr(each, part) for each in labels]):
            columns[part] = [int(value) if part == "draft" else value for value in values]
    for name in sorted({name for each in labels for name in each.attributes}):
        clashes = key(name) in _RESERVED or name.startswith(ATTRIBUTE_PREFIX)
        title = ATTRIBUTE_PREFIX + name if clashes else name
        columns[title] = [each.attributes.get(name, "") for each in labels]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def write_label_csv(file: TextIO, labels: Iterable[Label], *, simulated: bool = False) -> None:
    """Open `file` with newline=""."""
    header, rows = label_rows(labels)
    mark = [1] if simulated else []
    write_table(file, header + ["simulated"] * len(mark), (row + mark for row in rows))
