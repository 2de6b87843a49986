"""Deriving corrected times from raw stamps, clock offsets and arrival times.

The steps change a column of times in place, so that it can stay on disk.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .blocks import (
    Column,
    blocks,
    fits_block,
    never_falling,
    of_chunks,
    read,
    rows_with_step,
    shift,
    steps,
    take,
)
from .breaks import Breaks, find_breaks, is_as_declared
from .device_time import UNCOUNTED, place_by_offsets, place_counter
from .lines import level_line, line_through, piecewise_line
from .notes import Note
from .types import VIDEO, StreamInfo

# Stored with a recording. It rises when a change of method gives other times.
TIMING_VERSION = 2
_JUMP_S = 0.5
# Stamps this far from their arrival come from some other clock, such as UNIX time.
FOREIGN_CLOCK_S = 120.0
PLAUSIBLE_LAG_S = 2.0
_OFFSET_KNOT_S = 60.0
_JITTER_KNOT_S = 30.0
# Samples that were held up have caught up within this time.
_CATCH_UP_S = 10.0


@dataclass(frozen=True, eq=False)
class Timing:
    """Times on the recorder's clock, gaps as (start, end) pairs, and what was repaired."""

    time_s: Column
    gaps_s: np.ndarray
    notes: tuple[Note, ...] = ()


def correct_times(
    info: StreamInfo,
    source_time_s: Column,
    clock_offsets_s: np.ndarray,
    arrivals: np.ndarray,
    into: Column = None,
) -> Timing:
    """Put a recorded stream on the recorder's clock.

    `clock_offsets_s` has rows (sender's time, offset). `arrivals` has one row per chunk:
    (samples so far, recorder's time). A device's counter is fitted to the arrivals. Markers on
    such a counter have, as their offsets, the stamp and lag of each chunk of their signal.
    The times are written `into` a column as long as the stamps, or else into a new array.
    """
    time_s = np.empty(len(source_time_s)) if into is None else into
    if not len(time_s):
        return Timing(time_s, np.empty((0, 2)))
    end_rows, arrival_s = arrivals[:, 0].astype(int), arrivals[:, 1]
    offsets_s = clock_offsets_s[np.isfinite(clock_offsets_s).all(axis=1)]
    all_stamped = True
    for rows in blocks(0, len(time_s)):
        time_s[rows] = stamps_s = source_time_s[rows]
        all_stamped &= bool(np.isfinite(stamps_s).all())
    place = _place if all_stamped else _place_partly_stamped
    notes = place(info, time_s, offsets_s, end_rows, arrival_s)
    shift(time_s, 0, len(time_s), -info.delay_s)
    timing = (_keep_counted if info.clock == "device" else _fit)(info, time_s)
    return Timing(time_s, timing.gaps_s, (*_whole(time_s, notes), *timing.notes))


def _whole(time_s: Column, texts: Iterable[str]) -> tuple[Note, ...]:
    return tuple(Note(float(time_s[0]), float(time_s[-1]), text) for text in texts)


def _place(
    info: StreamInfo, time_s: Column, offsets_s: np.ndarray, ends: np.ndarray, at_s: np.ndarray
) -> list[str]:
    """Move stamps or a counter to the recorder's clock, and say what was repaired."""
    if not (used := np.diff(ends, prepend=0) > 0).all():
        ends, at_s = ends[used], at_s[used]
    if info.clock != "device":
        _add_offsets(time_s, offsets_s, ends, at_s)
        return _anchor_to_arrivals(info, time_s, ends, at_s)
    counted = not UNCOUNTED.items() <= info.details.items()
    if len(offsets_s) and not info.is_regular:
        row_arrival_s = of_chunks(at_s, ends, slice(0, len(time_s)))
        time_s[:] = place_by_offsets(time_s[:], row_arrival_s, offsets_s, counted=counted)
        return []
    runs = place_counter(time_s, ends, at_s, counted=counted)
    note = f"The device's count broke off {runs - 1} times; each part is placed by its arrival."
    return [note] * (runs > 1)


def _place_partly_stamped(
    info: StreamInfo, column: Column, offsets_s: np.ndarray, ends: np.ndarray, at_s: np.ndarray
) -> list[str]:
    """Only a broken sender needs this, so it works on the whole column in memory."""
    time_s = column[:]
    invalid = ~np.isfinite(time_s)
    time_s[invalid] = at_s[np.searchsorted(ends, np.flatnonzero(invalid), side="right")]
    notes = [f"{invalid.sum()} stamps were not numbers; those times are estimates."]
    if not invalid.all():
        # Rows without a stamp take no part, or they would pass for jumps of the sender's clock.
        valid_s = time_s[~invalid]
        notes += _place(info, valid_s, offsets_s, np.r_[0, np.cumsum(~invalid)][ends], at_s)
        time_s[~invalid] = valid_s
        if info.is_regular:
            time_s[invalid] = _between_neighbours(time_s, invalid, 1 / info.nominal_rate_hz)
    column[:] = time_s
    return notes


def _between_neighbours(time_s: np.ndarray, invalid: np.ndarray, period_s: float) -> np.ndarray:
    rows = np.arange(len(time_s))
    lateness_s = (time_s - rows * period_s)[~invalid]
    return rows[invalid] * period_s + np.interp(rows[invalid], rows[~invalid], lateness_s)


def _keep_counted(info: StreamInfo, time_s: Column) -> Timing:
    """A counter has no jitter to remove, and every hole in it is a loss."""
    if not info.is_regular or len(time_s) < 2:
        return Timing(time_s, find_gaps(info, time_s))
    never_falling(time_s)
    period_s, notes = 1 / info.nominal_rate_hz, ()
    shortest_s = float(np.percentile([np.percentile(each, 10) for _, each in steps(time_s)], 10))
    if shortest_s > 0 and not is_as_declared(shortest_s, info.nominal_rate_hz):
        period_s = shortest_s
        notes = (f"Declared {info.nominal_rate_hz:g} Hz but sent about {1 / period_s:.4g} Hz.",)
    rows = rows_with_step(time_s, lambda step_s: step_s > 1.5 * period_s)
    return Timing(time_s, _before(rows, time_s, period_s), _whole(time_s, notes))


def fit_times(info: StreamInfo, time_s: np.ndarray) -> Timing:
    """Remove the jitter of a regular stream, piece by piece. Other times are left alone."""
    return _fit(info, time_s.copy())


def _fit(info: StreamInfo, time_s: Column) -> Timing:
    if not info.is_regular or len(time_s) < 2:
        return Timing(time_s, find_gaps(info, time_s))
    breaks = find_breaks(time_s, info.nominal_rate_hz)
    notes = []
    if breaks.rate_as_declared:
        edges = np.unique([0, *breaks.gap_rows, *breaks.back_rows, len(time_s)]).astype(int)
        _smooth_pieces(time_s, edges, breaks)
    else:
        notes.append(
            f"Declared {info.nominal_rate_hz:g} Hz but sent about {1 / breaks.period_s:.4g} Hz; "
            "times are not smoothed."
        )
    if len(breaks.back_rows):
        notes.append(f"Stamps ran back {len(breaks.back_rows)} times; time holds still there.")
    never_falling(time_s)
    return Timing(time_s, _gap_spans(time_s, breaks), _whole(time_s, notes))


def find_gaps(info: StreamInfo, time_s: Column) -> np.ndarray:
    """(start, end) of each stretch in which samples or frames are missing."""
    if info.is_regular:
        return _gap_spans(time_s, find_breaks(time_s, info.nominal_rate_hz))
    if info.type == VIDEO:
        # Cameras slow down in the dark, so only a long pause is a gap.
        longest_s = max(0.5, 3 / (info.nominal_rate_hz or 1))
        return _before(rows_with_step(time_s, lambda step_s: step_s > longest_s), time_s)
    return np.empty((0, 2))


def _before(rows: np.ndarray, time_s: Column, period_s: float = 0.0) -> np.ndarray:
    """For each row, the span from the end of the sample before it."""
    return np.column_stack([take(time_s, rows - 1) + period_s, take(time_s, rows)])


def _gap_spans(time_s: Column, breaks: Breaks) -> np.ndarray:
    spans, period_s = _before(breaks.gap_rows, time_s, breaks.period_s), breaks.period_s
    least_s = 0.0 if breaks.rate_as_declared else max(1.0, 10 * period_s) - period_s
    return spans[spans[:, 1] - spans[:, 0] > least_s]


def _smooth_pieces(time_s: Column, edges: np.ndarray, breaks: Breaks) -> None:
    # Steady packet loss makes very many short pieces, which are read from disk together.
    pieces = list(pairwise(edges.tolist()))
    while pieces:
        batch = [pieces.pop()]
        while pieces and fits_block(batch[0][1] - pieces[-1][0]):
            batch.append(pieces.pop())
        first, end = batch[-1][0], batch[0][1]
        if fits_block(end - first):
            block_s = time_s[first:end]
            for start, stop in batch:
                _remove_jitter(block_s, start - first, stop - first, breaks)
            time_s[first:end] = block_s
        else:
            _remove_jitter(time_s, first, end, breaks)


def _remove_jitter(time_s: Column, start: int, end: int, breaks: Breaks) -> None:
    length, period_s = end - start, breaks.period_s
    if length < 8:
        return
    extremes_s = [(each.min(), each.max()) for _, each in steps(time_s, start, end)]
    if np.ptp(extremes_s) < period_s / 1000:
        return

    def steady(rows: slice) -> np.ndarray:
        return np.arange(rows.start, rows.stop, rows.step) * period_s

    def lateness(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        steady_s = steady(rows)
        return steady_s, read(time_s, start + rows.start, start + rows.stop, rows.step) - steady_s

    if (length - 1) * period_s < PLAUSIBLE_LAG_S:  # too short to tell drift from jitter
        line = level_line(lateness(slice(0, length))[1])
    else:
        line = line_through(lateness, length, _JITTER_KNOT_S)
    strays = sum(
        np.count_nonzero(np.abs(lateness_s - line(steady_s)) > breaks.tolerance_s)
        for steady_s, lateness_s in map(lateness, blocks(0, length))
    )
    # A sender whose rate wanders is better described by its own stamps.
    if strays <= length / 10:
        for rows in blocks(0, length):
            steady_s = steady(rows)
            time_s[start + rows.start : start + rows.stop] = steady_s + line(steady_s)


def _add_offsets(
    time_s: Column, offsets_s: np.ndarray, end_rows: np.ndarray, arrival_s: np.ndarray
) -> None:
    """Clock offsets are fitted separately for every run of the sender's clock."""
    if not len(offsets_s):
        return
    runs = np.split(offsets_s, np.flatnonzero(np.abs(np.diff(offsets_s[:, 1])) > _JUMP_S) + 1)
    # A chunk belongs to the run that puts it nearest to its arrival.
    lag_s = arrival_s - take(time_s, end_rows - 1)
    run_of_chunk, least_s = np.zeros(len(lag_s), int), np.full(len(lag_s), np.inf)
    for index, run in enumerate(runs):
        misfit_s = np.abs(lag_s - np.interp(arrival_s, run.sum(axis=1), run[:, 1]))
        run_of_chunk[misfit_s < least_s] = index
        least_s = np.minimum(least_s, misfit_s)
    lines = [piecewise_line(run[:, 0], run[:, 1], _OFFSET_KNOT_S) for run in runs]
    for rows in blocks(0, len(time_s)):
        block_s, run_of_row = time_s[rows], of_chunks(run_of_chunk, end_rows, rows)
        for index in np.flatnonzero(np.bincount(run_of_row)):
            block_s[run_of_row == index] += lines[index](block_s[run_of_row == index])
        time_s[rows] = block_s


def _lag_changes(
    time_s: Column,
    end_rows: np.ndarray,
    arrival_s: np.ndarray,
    differ: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The rows that `differ(lags)` sets apart from the row before. It judges all but the first."""
    found = [np.empty(0, int)]
    for own in blocks(1, len(time_s)):
        rows = slice(own.start - 1, own.stop)
        lag_s = of_chunks(arrival_s, end_rows, rows) - time_s[rows]
        found.append(own.start + np.flatnonzero(differ(lag_s)))
    return np.concatenate(found)


def _brief_jumps(time_s: Column, end_rows: np.ndarray, arrival_s: np.ndarray) -> np.ndarray:
    """The edges of stretches that arrived before their stamps, and ended with a step back.

    In the stamps alone, these look like lateness that catches up.
    """
    edges = _lag_changes(time_s, end_rows, arrival_s, lambda lag_s: np.diff(lag_s < -_JUMP_S / 2))
    if arrival_s[0] - time_s[0] < -_JUMP_S / 2:
        edges = np.r_[0, edges]
    starts, ends = edges[: len(edges) // 2 * 2].reshape(-1, 2).T
    stepped_back = take(time_s, ends - 1) - take(time_s, ends) > _JUMP_S
    return np.r_[starts[stepped_back & (starts > 0)], ends[stepped_back]]


def _anchor_to_arrivals(
    info: StreamInfo, time_s: Column, end_rows: np.ndarray, arrival_s: np.ndarray
) -> list[str]:
    """Shift, in place, stretches whose stamps cannot be true; say what was done."""
    if info.is_regular:
        breaks = find_breaks(time_s, info.nominal_rate_hz)
        rows = np.r_[breaks.gap_rows, breaks.back_rows, _brief_jumps(time_s, end_rows, arrival_s)]
        rows = rows[np.abs(take(time_s, rows) - take(time_s, rows - 1)) > _JUMP_S + breaks.period_s]
    else:
        rows = _lag_changes(
            time_s, end_rows, arrival_s, lambda lag_s: np.abs(np.diff(lag_s)) > FOREIGN_CLOCK_S
        )
    notes = []
    lag_before_s = np.inf
    for start, end in pairwise(np.unique(np.r_[0, rows, len(time_s)]).astype(int)):
        first, last = np.searchsorted(end_rows, [start, end - 1], side="right")
        newest_s = take(time_s, np.minimum(end_rows[first : last + 1], end) - 1)
        heard_s = arrival_s[first : last + 1]
        lags_s = heard_s - newest_s
        lag_s = float(lags_s[heard_s <= heard_s[0] + _CATCH_UP_S].min())
        shift_s = 0.0
        jumped = abs(lag_before_s) < PLAUSIBLE_LAG_S and abs(lag_s - lag_before_s) > _JUMP_S
        if info.is_regular and jumped:
            shift_s = lag_s - lag_before_s
        elif min(abs(lag_s), abs(arrival_s[first] - time_s[start])) > FOREIGN_CLOCK_S:
            shift_s = lag_s
        if shift_s:
            shift(time_s, start, end, shift_s)
            notes.append(
                f"Samples {start} to {end - 1} were stamped {-shift_s:+.3f} s off; "
                "they are placed by their arrival."
            )
        lag_before_s = float(lags_s[heard_s >= heard_s[-1] - _CATCH_UP_S].min()) - shift_s
    return notes
