"""The lowest and highest value in each pixel column of a trace, at any zoom.

Long streams get a summary file in the session's `cache/`: minima and maxima in equal bins of time,
each level four times as coarse as the one before. Binning by time keeps gaps where they are.
"""

from __future__ import annotations

import contextlib
import math
import zlib
from bisect import bisect_left
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..base.errors import CabinlabError
from ..base.progress import Progress, no_progress
from ..files.cache import cache_paths, writable_cache_path
from ..files.disk import GuardedFile, new_file
from ..files.layout import safe_name
from .hdf_contents import check_contents
from .session import Session, Stream

_SUMMARY_VERSION = 1
_ROWS_PER_BIN = 16
_LEVEL_FACTOR = 4
_COARSEST_BINS = 1024
_BLOCK_VALUES = 1 << 20
# Up to this many values are quicker to read than to summarise.
SMALL_VALUES = 400_000
_MAX_RAW_VALUES = 4 << 20


def reduce_columns(
    low: np.ndarray, high: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extremes of the rows between each pair of `edges`; NaN where there are none."""
    shape = (len(edges) - 1, low.shape[1])
    lowest, highest = np.full(shape, np.nan, low.dtype), np.full(shape, np.nan, low.dtype)
    counts = np.diff(edges)
    filled = np.flatnonzero(counts)
    starts, counts = edges[filled], counts[filled]
    if not len(filled):
        return lowest, highest
    if low.shape[1] < 8 or counts.max() > 64:
        lowest[filled] = np.fmin.reduceat(low[: edges[-1]], starts)
        highest[filled] = np.fmax.reduceat(high[: edges[-1]], starts)
        return lowest, highest
    # With many channels and short runs, whole rows at a time are several times quicker.
    least, most = low[starts], high[starts]
    for step in range(1, counts.max()):
        rows = starts + np.minimum(step, counts - 1)
        np.fmin(least, low[rows], out=least)
        np.fmax(most, high[rows], out=most)
    lowest[filled], highest[filled] = least, most
    return lowest, highest


class Trace:
    """One signal stream, read only where it is looked at."""

    def __init__(self, session: Session, stream: Stream) -> None:
        self.stream = stream
        self._folder = session.path
        self._width = len(stream.info.channel_names)
        self._dtype = np.result_type(stream.data.dtype, np.float32)
        self._time_s: Any = stream.time_s
        self._data: Any = stream.data
        self._summary: Any = None
        self._small = len(stream) * self._width <= SMALL_VALUES
        if self._small or not stream.info.is_regular:
            self._time_s = np.fmax.accumulate(stream.time_s[()])
        if self._small:
            self._data = stream.data[()]
            return
        self._first_s, last_s = float(self._time_s[0]), float(self._time_s[-1])
        self._bin_s = max(last_s - self._first_s, 1e-3) * _ROWS_PER_BIN / len(stream)
        self._bins = int((last_s - self._first_s) / self._bin_s) + 2
        # The name changes with the recording, so that a summary of another is never used.
        sample = stream.data[:: len(stream) // 8 + 1].tobytes()
        source = f"{session.started_utc} {stream.id} {len(stream)} {self._first_s} {last_s}"
        file_name = Path(stream.time_s.file.filename).name
        mark = zlib.crc32(f"{source} {file_name}".encode() + sample)
        self._name = f"summary-{_SUMMARY_VERSION}-{safe_name(stream.id, 'stream')}-{mark:08x}.h5"
        self.load_summary()

    @property
    def needs_summary(self) -> bool:
        return not self._small and self._summary is None

    def load_summary(self) -> None:
        for path in cache_paths(self._folder, self._name):
            if self.needs_summary:
                # A damaged one is made again.
                with contextlib.suppress(OSError, KeyError, RuntimeError, CabinlabError):
                    file = h5py.File(path, "r", locking=False)
                    check_contents(file, path)
                    self._summary = [
                        (file[f"{n}/low"], file[f"{n}/high"]) for n in range(len(file))
                    ] or None

    def close(self) -> None:
        if self._summary:
            self._summary[0][0].file.close()
            self._summary = None

    def samples(
        self, start_s: float, end_s: float, most: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Times and values in a view, and one more each side; None if there are over `most`."""
        first, end = self._row(start_s), self._row(end_s)
        if end - first > most:
            return None
        rows = slice(max(0, first - 1), end + 1)
        return self._time_s[rows], self._values(rows)

    def columns(
        self, start_s: float, end_s: float, count: int, channels: slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Minima and maxima, `count` × channels. None if that needs a summary not yet made."""
        edges_s = np.linspace(start_s, end_s, count + 1)
        column_s = (end_s - start_s) / count
        if self._summary and column_s >= self._bin_s:
            level = min(
                int(math.log(column_s / self._bin_s, _LEVEL_FACTOR)), len(self._summary) - 1
            )
            low, high = self._summary[level]
            # A bin goes to the column that holds its middle; those at the view's ends go in too.
            places = (edges_s - self._first_s) / (self._bin_s * _LEVEL_FACTOR**level)
            edges = np.r_[np.floor(places[0]), np.round(places[1:-1]), np.ceil(places[-1])]
            edges = np.clip(edges, 0, len(low)).astype(int)
            rows = slice(edges[0], edges[-1])
            return reduce_columns(low[rows][:, channels], high[rows][:, channels], edges - edges[0])
        rows = slice(self._row(start_s), self._row(end_s))
        if self.needs_summary and (rows.stop - rows.start) * self._width > _MAX_RAW_VALUES:
            return None
        values = self._values(rows, channels)
        return reduce_columns(values, values, np.searchsorted(self._time_s[rows], edges_s))

    def build_summary(self, progress: Progress = no_progress) -> None:
        """Write the summary file, on any thread. `load_summary` then puts it to use."""
        with (
            new_file(writable_cache_path(self._folder, self._name)) as scratch,
            GuardedFile(scratch) as guarded,
        ):
            with h5py.File(guarded, "w") as file:
                file.attrs.update(start=self._first_s, bin=self._bin_s, factor=_LEVEL_FACTOR)
                self._write_levels(file, guarded, progress)
            if guarded.error:
                raise guarded.error

    def _write_levels(self, file: Any, guarded: GuardedFile, progress: Progress) -> None:
        bins, finer = self._bins, None
        while finer is None or len(finer["low"]) > _COARSEST_BINS:
            level = file.create_group(str(len(file)))
            for name in ("low", "high"):
                level.create_dataset(name, (bins, self._width), self._dtype)
            block = max(1, _BLOCK_VALUES // (self._width * _ROWS_PER_BIN))
            for first in range(0, bins, block):
                if guarded.error:
                    return
                share = 0.9 * first / bins if finer is None else 0.95
                progress(share, f"Summarising {self.stream.info.name}")
                end = min(first + block, bins)
                extremes = self._bin(first, end) if finer is None else _coarsen(finer, first, end)
                level["low"][first:end], level["high"][first:end] = extremes
            bins, finer = -(-bins // _LEVEL_FACTOR), level

    def _bin(self, first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        edges_s = self._first_s + np.arange(first, end + 1) * self._bin_s
        rows = slice(self._row(edges_s[0]), self._row(edges_s[-1]))
        values = self._values(rows)
        return reduce_columns(values, values, np.searchsorted(self._time_s[rows], edges_s))

    def _row(self, time_s: float) -> int:
        return bisect_left(self._time_s, time_s)

    def _values(self, rows: slice, channels: slice = slice(None)) -> np.ndarray:
        values = self._data[rows][:, channels].astype(self._dtype)
        values[np.isinf(values)] = np.nan
        return values


def _coarsen(finer: Any, first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    rows = slice(first * _LEVEL_FACTOR, end * _LEVEL_FACTOR)
    low, high = finer["low"][rows], finer["high"][rows]
    edges = np.minimum(np.arange(end - first + 1) * _LEVEL_FACTOR, len(low))
    return reduce_columns(low, high, edges)
