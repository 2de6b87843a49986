"""The time of each row of a table: from its time column, a packet counter, or a rate."""

from __future__ import annotations

import contextlib
import math
from datetime import datetime, timedelta

import numpy as np

from ...base.errors import CabinlabError
from ...spreadsheets.cells import (
    MISSING,
    SECONDS_PER,
    date_order,
    is_date,
    parse_date,
    parse_seconds,
    parse_time_of_day,
    time_unit,
)
from ...spreadsheets.reader import RowBlock, Spreadsheet, cell_error
from .draft import EPOCH
from .stamps import CounterClock
from .table_layout import Layout

_DAY_S = 86400
# UNIX times from 1998 to 2096.
_UNIX_S = (9e8, 4e9)


def column_index(table: Spreadsheet, name: str) -> int:
    if (index := table.index(name)) is None:
        raise CabinlabError(f"it has no column '{name}', only {', '.join(table.header)[:300]}")
    return index


class Stamps:
    """Reads a time column as seconds since `origin`, which is None if it holds no dates."""

    def __init__(self, table: Spreadsheet, layout: Layout) -> None:
        mapping = layout.mapping
        self.origin: datetime | None = layout.started
        self.column = column_index(table, mapping.time_column)
        self.name = table.header[self.column]
        self.unit = mapping.time_unit or time_unit(self.name, table.units[self.column])
        cells = [row[self.column] for row in table.sample]
        first = next((cell for cell in cells if cell.lower() not in MISSING), "0")
        self._order = mapping.date_order or date_order(cells)
        self._has_dates = is_date(first)
        self.is_clock = not self._has_dates and ":" in first
        self._last_s, self._days = math.nan, 0
        if self.is_clock:
            self._take_date_column(table, mapping.date_order)
        elif not self._has_dates:
            self._detect_unix_time(first, table.decimal)
            self._detect_day_numbers(cells, table.decimal)

    def _take_date_column(self, table: Spreadsheet, order: str) -> None:
        if (index := table.index("date")) not in (None, self.column):
            dates = [row[index or 0] for row in table.sample]
            try:
                self.origin = parse_date(dates[0], order or date_order(dates)).replace(
                    hour=0, minute=0, second=0, microsecond=0
                )
            except ValueError as error:
                table.warnings.append(f"The session has no date, since '{dates[0]}' {error}.")

    def _detect_unix_time(self, first: str, decimal: str) -> None:
        try:
            value = parse_seconds(first, decimal)
        except ValueError:
            return  # `read` reports it, with its line
        for unit in [self.unit] if self.unit else ("s", "ms", "us", "ns"):
            if _UNIX_S[0] < value * SECONDS_PER[unit] < _UNIX_S[1]:
                self.origin, self.unit = EPOCH, unit

    def _detect_day_numbers(self, cells: list[str], decimal: str) -> None:
        """Spreadsheets count days. Read as seconds, their rows would come at over 50 kHz."""
        with contextlib.suppress(ValueError, IndexError):
            first, last = (parse_seconds(cells[row], decimal) for row in (0, -1))
            is_dense = 0 < (last - first) / len(cells) < 2e-5 or "date" in self.name.lower()
            if 30_000 < first < 70_000 and (self.unit == "d" or (is_dense and not self.unit)):
                self.origin, self.unit = datetime(1899, 12, 30), "d"

    def read(self, block: RowBlock) -> np.ndarray:
        if self._has_dates:
            return block.each(self.column, self._since_origin)
        if not self.is_clock:
            unit_s = SECONDS_PER[self.unit or "s"]

            def in_unit(text: str, decimal: str) -> float:
                return parse_seconds(text, decimal, self.unit or "s") / unit_s

            values = block.numbers(self.column, in_unit)
            return values * unit_s if unit_s >= 1 else values / round(1 / unit_s)
        time_s = block.numbers(self.column, _clock_seconds)
        days = self._days + np.cumsum(np.diff(time_s, prepend=self._last_s) < -0.9 * _DAY_S)
        self._last_s, self._days = time_s[-1], days[-1]
        return time_s + _DAY_S * days

    def _since_origin(self, text: str) -> float:
        if text.strip().lower() in MISSING:
            return math.nan
        moment = parse_date(text, self._order)
        self.origin = self.origin or moment.replace(hour=0, minute=0, second=0, microsecond=0)
        if (moment.tzinfo is None) != (self.origin.tzinfo is None):
            raise ValueError("and the first row do not both name a time zone")
        return (moment - self.origin).total_seconds()


def _clock_seconds(text: str, decimal: str) -> float:
    try:
        return parse_seconds(text, decimal)
    except ValueError:
        return parse_time_of_day(text)[0]


class RowClock:
    """Times for the rows of one session."""

    def __init__(self, table: Spreadsheet, layout: Layout, stamps: Stamps | None) -> None:
        self._layout = layout
        self._stamps = stamps
        self._rate_hz = layout.mapping.rate
        self._rows = 0
        self._last_s = -math.inf
        self._counter_column = table.index(layout.counter) if layout.counter else None
        self._counter = CounterClock(self._rate_hz, layout.wrap, layout.may_not_wrap)
        # Some (counter time, stamp) pairs, from which the counter's clock is placed.
        self.pairs: list[np.ndarray] = []

    @property
    def follows_stamps(self) -> bool:
        return self._stamps is not None and self._counter_column is None

    def read(self, block: RowBlock, rows: np.ndarray, stamps_s: np.ndarray) -> np.ndarray:
        if self._counter_column is not None:
            counts = block.numbers(self._counter_column)[rows]
            self._refuse(block, rows, ~np.isfinite(counts), self._counter_column, "is no count")
            time_s = self._counter.seconds(counts, stamps_s)
            pairs = np.column_stack([time_s, stamps_s])[np.isfinite(stamps_s)]
            self.pairs.append(pairs[:: max(1, round(self._rate_hz / 10)) | 1])
            return time_s
        if self._stamps is None:
            self._rows += len(rows)
            return np.arange(self._rows - len(rows), self._rows) / self._rate_hz
        self._refuse(block, rows, ~np.isfinite(stamps_s), self._stamps.column, "is not a time")
        if self._layout.format == "table":
            cause = (
                "is earlier than the row before; sort the rows, or give the column that tells "
                "the sessions apart the type 'session'"
            )
            runs_back = np.diff(stamps_s, prepend=self._last_s) < -0.5
            self._refuse(block, rows, runs_back, self._stamps.column, cause)
        self._last_s = stamps_s[-1]
        return stamps_s

    def origin(self) -> datetime | None:
        """The date at which this clock reads 0."""
        origin = self._stamps.origin if self._stamps else self._layout.started
        first = next((pairs[0] for pairs in self.pairs if len(pairs)), None)
        if origin is None or first is None:
            return origin
        return origin + timedelta(seconds=first[1] - first[0])

    def _refuse(
        self, block: RowBlock, rows: np.ndarray, is_bad: np.ndarray, column: int, cause: str
    ) -> None:
        if is_bad.any():
            row = rows[is_bad.argmax()]
            raise cell_error(block.lines[row], block.name(column), block.texts(column)[row], cause)
