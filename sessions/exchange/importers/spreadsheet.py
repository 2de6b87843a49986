"""Importing a table of measurements, a block of rows at a time."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...base.errors import CabinlabError
from ...base.types import Event, StreamInfo
from ...base.units import known_type, stored_unit
from ...clock.line_fit import piecewise_line
from ...spreadsheets.cells import MISSING, look_alikes, split_unit
from ...spreadsheets.reader import RowBlock, Spreadsheet, open_table
from ...spreadsheets.row_sources import NotATable
from . import wearables
from .draft import Draft, DraftStream, check_event_count
from .job import ImportJob, NotRecognised
from .label_files import holds_labels
from .mapping import LABEL, MARKER, SESSION, MappedColumn, Mapping, look_up
from .table_clock import RowClock, Stamps, column_index
from .table_layout import SIMULATED_COLUMN, Layout, plain_layout, stated_unit
from .vendors import vendor_layout

_DRIFT_KNOT_S = 60.0
_CODE = re.compile(r"(-?\d+)[.,]0*")


def read(job: ImportJob) -> None:
    if re.search(r"^\w{12}_\d{14}_(disconnect|classification)\.csv", job.source.name):
        raise NotRecognised("it is a side file of the JINS MEME logger, with no samples")
    try:
        with open_table(
            job.source, encoding=job.mapping.encoding, sheet=job.mapping.sheet
        ) as table:
            if not wearables.read_table(job, table):
                _read_rows(job, table, find_layout(table, job.mapping))
            for text in table.warnings:
                job.warn(text)
    except NotATable as error:
        raise NotRecognised(str(error)) from error


def find_layout(table: Spreadsheet, chosen: Mapping) -> Layout:
    if not chosen.columns or table.row_with(*(column.name for column in chosen.columns)) is None:
        if layout := vendor_layout(table, chosen):
            return layout
        if not chosen.columns and holds_labels(table):
            raise NotATable("it holds labels; name the session that they belong to as the output")
    return plain_layout(table, chosen)


def _read_rows(job: ImportJob, table: Spreadsheet, layout: Layout) -> None:
    job.format, job.mapping = layout.format, layout.mapping
    if not (layout.mapping.time_column or layout.mapping.rate):
        raise NotATable("it has no time column; give its rate (--rate HZ) or a mapping")
    if layout.counter and not layout.mapping.rate:
        raise CabinlabError("its header does not give the rate; give it (--rate HZ)")
    if all(column.role for column in layout.mapping.columns):
        raise NotATable("it has no column of measurements")
    columns = {column_index(table, column.name): column for column in layout.mapping.columns}
    split = next((index for index, column in columns.items() if column.role == SESSION), None)
    stamps = Stamps(table, layout) if layout.mapping.time_column else None
    parts: dict[str, _Part] = {}
    for block in table.blocks():
        stamps_s = _read_stamps(job, layout, stamps, block)
        cells = {
            index: _codes(block, index, column) if column.role else block.numbers(index)
            for index, column in columns.items()
        }
        names = np.full(len(block), "", object) if split is None else cells[split]
        for name in dict.fromkeys(names):
            rows = np.flatnonzero(names == name)
            if split is not None and not name:
                raise CabinlabError(f"line {block.lines[rows[0]]} has no '{table.header[split]}'")
            if name not in parts:
                parts[name] = _Part(job.draft(name), table, layout, stamps, columns)
            parts[name].add(block, rows, stamps_s[rows], cells)
            parts[name].draft.report(table.source.share_read)
    for part in parts.values():
        part.finish()
    for text in layout.warnings:
        job.warn(text)


def _read_stamps(
    job: ImportJob, layout: Layout, stamps: Stamps | None, block: RowBlock
) -> np.ndarray:
    try:
        if stamps:
            return stamps.read(block)
    except CabinlabError as error:
        if not layout.counter:
            raise
        if not any("counter alone" in text for text in job.warnings):
            job.warn(f"Some rows are timed by the counter alone: {error}.")
    return np.full(len(block), np.nan)


def _codes(block: RowBlock, index: int, column: MappedColumn) -> np.ndarray:
    """A column of labels, with 1.0 spelled 1 and the mapping's names in place."""
    texts, names = block.texts(index), {}
    for text in set(texts):
        code = found[1] if (found := _CODE.fullmatch(text)) else text
        is_empty = text.lower() in MISSING - {"none"} or (column.role == MARKER and code == "0")
        names[text] = "" if is_empty else look_up(column.values, code)
    return np.array([names[text] for text in texts], object)


class _Part:
    """The rows of a table that make one session."""

    def __init__(
        self,
        draft: Draft,
        table: Spreadsheet,
        layout: Layout,
        stamps: Stamps | None,
        columns: dict[int, MappedColumn],
    ) -> None:
        self.draft = draft
        self._layout = layout
        self._stamps = stamps
        self._columns = columns
        self._clock = RowClock(table, layout, stamps)
        self._signals = _signals(table, layout, columns)
        self._streams: dict[str, DraftStream] = {}
        self._runs = {index: ("", 0.0) for index, c in columns.items() if c.role in (LABEL, MARKER)}
        self._last_s, self._step_s = 0.0, 0.0
        if layout.participant:
            draft.attributes["participant"] = layout.participant

    def add(
        self, block: RowBlock, rows: np.ndarray, stamps_s: np.ndarray, cells: dict[int, np.ndarray]
    ) -> None:
        time_s = self._clock.read(block, rows, stamps_s)
        source_s = np.where(np.isfinite(stamps_s), stamps_s, time_s)
        self.draft.starts_by_s = min(self.draft.starts_by_s, time_s.min())
        for info, indices, factors in self._signals:
            data = np.column_stack([cells[index][rows] for index in indices]) * factors
            per_row = len(indices) // len(info.channel_names)
            data, own_s = data.reshape(per_row * len(rows), -1), time_s.repeat(per_row)
            if per_row == 2:
                own_s[1::2] += 1 / info.nominal_rate_hz
            # A row with none of a stream's values is no sample of it.
            if (filled := ~np.isnan(data).all(axis=1)).any():
                self._stream(info).add(
                    own_s[filled], data[filled], source_s.repeat(per_row)[filled]
                )
        for index in self._runs:
            self._add_events(index, cells[index][rows], time_s)
        check_event_count(len(self.draft.events))
        self._last_s = time_s[-1]
        if len(time_s) > 1 and not self._step_s:
            self._step_s = float(np.median(np.diff(time_s)))

    def _stream(self, info: StreamInfo) -> DraftStream:
        if info.name not in self._streams:
            self._streams[info.name] = stream = self.draft.stream(info)
            stream.jittery = self._clock.follows_stamps
            stream.measure_rate = self._clock.follows_stamps
        return self._streams[info.name]

    def _add_events(self, index: int, names: np.ndarray, time_s: np.ndarray) -> None:
        column = self._columns[index]
        changed = names != np.r_[np.array([self._runs[index][0]], object), names[:-1]]
        if column.role == MARKER:
            # A trigger line holds its code for many rows; a typed mark counts each time.
            self.draft.events += [
                Event(float(time_s[row]), 0.0, names[row], column.channel or column.name)
                for row in np.flatnonzero(names != "")
                if changed[row] or not names[row].lstrip("-").isdigit()
            ]
            self._runs[index] = (names[-1], 0.0)
        else:
            for row in np.flatnonzero(changed):
                self._end_run(index, float(time_s[row]))
                self._runs[index] = (names[row], float(time_s[row]))

    def _end_run(self, index: int, end_s: float) -> None:
        name, start_s = self._runs[index]
        if name:
            source = self._columns[index].name
            self.draft.events.append(Event(start_s, max(0.0, end_s - start_s), name, source))

    def finish(self) -> None:
        draft, stamps = self.draft, self._stamps
        draft.lasts_until_s = self._last_s
        for index in self._runs:
            if self._columns[index].role == LABEL:
                self._end_run(index, self._last_s + self._step_s)
                draft.lasts_until_s = self._last_s + self._step_s
        if alike := look_alikes(event.label for event in draft.events):
            draft.warn(alike)
        draft.clock_origin = self._clock.origin()
        if stamps and not (stamps.unit or stamps.is_clock or stamps.origin) and self._step_s > 1.5:
            draft.warn(
                f"'{stamps.name}' names no unit and was read as seconds, so rows lie "
                f"{self._step_s:g} s apart. If that is wrong, set the time unit in a mapping."
            )
        pairs = np.concatenate([np.empty((0, 2)), *self._clock.pairs])
        if len(pairs) < 2:
            return
        time_s, lag_s = pairs[:, 0], pairs[:, 1] - pairs[:, 0]
        if self._layout.drifts and time_s[-1] > _DRIFT_KNOT_S:
            draft.drift = piecewise_line(time_s, lag_s, _DRIFT_KNOT_S)
        elif abs(lag_s[-1] - lag_s[0]) > 1.5:
            draft.warn(
                f"Times follow the packet counter; by the end, the file's stamps differ from it "
                f"by {lag_s[-1] - lag_s[0]:+.1f} s."
            )


def _signals(
    table: Spreadsheet, layout: Layout, columns: dict[int, MappedColumn]
) -> list[tuple[StreamInfo, list[int], np.ndarray]]:
    """Each stream, its columns, and their factors."""
    groups: dict[str, dict[int, MappedColumn]] = {}
    for index, column in columns.items():
        if not column.role:
            kind = known_type(column.type) or column.type
            unit, factor = stored_unit(kind, column.unit or stated_unit(table, index))
            column = replace(column, type=kind, unit=unit, scale=column.scale * factor)
            groups.setdefault(column.stream or kind, {})[index] = column
    flag = table.index(SIMULATED_COLUMN)
    simulated = flag is not None and any(row[flag] == "1" for row in table.sample[:1])
    signals = []
    for name, members in groups.items():
        per_row = 2 if name == layout.paired else 1
        channels = list(members.values())[: len(members) // per_row]
        if (
            per_row == 2
            and [c.channel for c in members.values()] != [c.channel for c in channels] * 2
        ):
            raise CabinlabError(f"its columns of '{name}' do not come in pairs")
        types = tuple(column.type for column in channels)
        info = StreamInfo(
            name=name,
            type=next((kind for kind in types if known_type(kind)), types[0]),
            nominal_rate_hz=float(per_row * layout.mapping.rate),
            channel_names=tuple(c.channel or split_unit(c.name)[0] for c in channels),
            channel_types=types,
            units=tuple(column.unit for column in channels),
            dtype="float64",
            simulated=simulated,
            details={name: value for name, value in layout.details.items() if value},
        )
        signals.append((info, list(members), np.array([c.scale for c in members.values()])))
    return signals
