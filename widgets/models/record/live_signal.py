"""The picture of one live signal, as columns of pixels."""

from __future__ import annotations

import math

import numpy as np

from ....analysis.face.streams import WIDE_TYPES
from ....analysis.signals.display_filter import DisplayFilter, FilterSettings
from ....analysis.signals.watched_stream import WatchedStream
from ....sessions.base.records import Samples
from ....sessions.base.types import StreamInfo
from ..columns import column_extremes, round_up

# Room for samples whose estimated times run a little ahead of the clock.
_AHEAD_COLUMNS = 64
_UNDRAWN_TYPES = ("Time", "Counter", "Flag", "Quality", *WIDE_TYPES)


class LiveSignal(WatchedStream):
    def __init__(self, info: StreamInfo, settings: FilterSettings) -> None:
        super().__init__(info)
        count = len(info.channel_names)
        self.shown = np.array([kind not in _UNDRAWN_TYPES for kind in info.channel_types])
        self.changed_from = 0  # the first column that the last `columns` did more to than move
        self.centres, self.spans = np.zeros(count), np.zeros(count)
        self._is_eeg = np.array([kind == "EEG" for kind in info.channel_types])
        self._max_step_s = max(0.1, 2.5 / info.nominal_rate_hz) if info.is_regular else 2.0
        self._new: list[tuple[np.ndarray, np.ndarray]] = []
        self._filter = DisplayFilter(info, settings)
        self._column_s = 0.0
        self._end_column = 0
        self._low = self._high = np.empty((0, count), np.float32)
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def add(self, samples: Samples) -> None:
        if self.keep(samples):
            self._column_s = 0.0
        self._new.append(self._chunks[-1])
        if len(self._new) > len(self._chunks):  # nothing is drawing
            self._new, self._column_s = [], 0.0

    def set_filter(self, settings: FilterSettings) -> None:
        self._filter, self._column_s = DisplayFilter(self.info, settings), 0.0
        self.spans[:] = 0

    def columns(self, now_s: float, span_s: float, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Lows and highs, as columns × channels, up to now. Only new samples are worked on."""
        column_s = span_s / width
        end_column = math.ceil(now_s / column_s) + _AHEAD_COLUMNS
        self.changed_from = width
        if column_s != self._column_s or len(self._low) != width + _AHEAD_COLUMNS:
            self._column_s, self._end_column, self._last = column_s, end_column, None
            self._low = np.full((width + _AHEAD_COLUMNS, len(self.shown)), np.nan, np.float32)
            self._high = self._low.copy()
            self.changed_from = 0
            self._filter.reset()
            self._new = [self.recent(span_s + 2)]
        if (shift := min(end_column - self._end_column, len(self._low))) > 0:
            for values in (self._low, self._high):
                values[:-shift] = values[shift:]
                values[-shift:] = np.nan
            self._end_column = end_column
        if self._new:
            new, self._new = self._new, []
            self._draw(*(np.concatenate(parts) for parts in zip(*new, strict=True)))
        return self._low[:width], self._high[:width]

    def rescale(self) -> None:
        """Fit each lane to what it shows, changing scales seldom. EEG channels share one."""
        known = np.flatnonzero(np.isfinite(self._low).any(axis=1))
        if not len(known):
            return
        low, high = (np.nan_to_num(v[known], posinf=0, neginf=0) for v in (self._low, self._high))
        lowest, highest = low.min(axis=0).astype(float), high.max(axis=0).astype(float)
        centres, wanted = (lowest + highest) / 2, (highest - lowest) * 1.05
        if (eeg := self._is_eeg).any():
            some = slice(None, None, max(1, len(known) // 128))
            edges = (
                np.percentile(low[some, eeg], 5, axis=0),
                np.percentile(high[some, eeg], 95, axis=0),
            )
            centres[eeg] = (edges[0] + edges[1]) / 2
            wanted[eeg] = np.median(edges[1] - edges[0])
        outgrown = wanted > self.spans * np.where(eeg, 1.5, 1)
        for index in np.flatnonzero(outgrown | (wanted < self.spans / 3) | (self.spans == 0)):
            self.spans[index] = round_up(wanted[index])
        moved = np.abs(centres - self.centres) > self.spans / 8
        self.centres[moved] = centres[moved]

    def _draw(self, time_s: np.ndarray, data: np.ndarray) -> None:
        if not len(time_s):
            return
        if self._last and time_s[0] - self._last[0][0] > self._max_step_s:
            self._filter.reset()
        with np.errstate(over="ignore"):
            data = self._filter.apply(data).astype(np.float32, copy=False)
        if self._last:
            time_s, data = np.r_[self._last[0], time_s], np.vstack([self._last[1], data])
        self._last = time_s[-1:], data[-1:]
        x = time_s / self._column_s - (self._end_column - len(self._low))
        first, end = (int(np.clip(each, 0, len(self._low))) for each in (x[0], x[-1] + 1))
        if end > first:
            self.changed_from = min(self.changed_from, first)
            step = self._max_step_s / self._column_s
            low, high = column_extremes(x - first, data, end - first, step)
            np.fmin(self._low[first:end], low, out=self._low[first:end])
            np.fmax(self._high[first:end], high, out=self._high[first:end])
