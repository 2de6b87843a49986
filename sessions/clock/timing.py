"""Deriving corrected times from raw stamps, clock offsets and arrival times.

A stamp stands unless it is shown to be wrong; docs/format.md gives the rules. The steps change
a column of times in place, so that it can stay on disk.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..base.blocks import Column, blocks, never_falling, rows_with_step, shift, steps, take
from ..base.notes import Note
from ..base.types import StreamInfo
from .arrivals import NOTED_ERROR_S, Arrivals, Finding, runs_of
from .breaks import Breaks, find_breaks, is_as_declared
from .bunches import crowded_rows
from .device_time import UNCOUNTED, place_by_offsets, place_counter
from .jitter import remove_jitter
from .stamp_repair import repair_stamps

# Stored with a recording. It rises when a change of method gives other times.
TIMING_VERSION = 2
# No clock in any unit reads more, and sums of larger stamps overflow.
_LARGEST_STAMP = 1e20
# Notes with one text are joined across so long, or a flickering fault would make thousands.
_JOINED_S = 2.0


@dataclass(frozen=True, eq=False)
class Timing:
    """Times on the recorder's clock, gaps as (start, end) pairs, and repairs and doubts."""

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
    offsets_s = clock_offsets_s[np.isfinite(clock_offsets_s).all(axis=1)]
    all_stamped = True
    for rows in blocks(0, len(time_s)):
        time_s[rows] = stamps_s = source_time_s[rows]
        all_stamped &= bool((abs(stamps_s) < _LARGEST_STAMP).all())
    place = _place if all_stamped else _place_partly_stamped
    findings = place(info, time_s, offsets_s, Arrivals.of(*arrivals.T))
    shift(time_s, 0, len(time_s), -info.delay_s)
    gaps_s, more = (_keep_counted if info.clock == "device" else _fit)(info, time_s)
    return Timing(time_s, gaps_s, _as_notes([*findings, *more], time_s))


def fit_times(info: StreamInfo, time_s: np.ndarray) -> Timing:
    """Remove the jitter of a regular stream, piece by piece. Other times are left alone."""
    time_s = time_s.copy()
    gaps_s, findings = _fit(info, time_s)
    return Timing(time_s, gaps_s, _as_notes(findings, time_s))


def find_gaps(info: StreamInfo, time_s: Column) -> np.ndarray:
    """(start, end) of each stretch in which samples or frames are missing."""
    if info.is_regular:
        return _gap_spans(time_s, find_breaks(time_s, info.nominal_rate_hz))
    if info.is_video:
        # Cameras slow down in the dark, so only a long pause is a gap.
        longest_s = max(0.5, 3 / (info.nominal_rate_hz or 1))
        return _before(rows_with_step(time_s, lambda step_s: step_s > longest_s), time_s)
    return np.empty((0, 2))


def _place(
    info: StreamInfo, time_s: Column, offsets_s: np.ndarray, arrivals: Arrivals
) -> list[Finding]:
    """Move stamps or a counter to the recorder's clock, and say what was repaired."""
    if info.clock != "device":
        return repair_stamps(info, time_s, offsets_s, arrivals)
    counted = not UNCOUNTED.items() <= info.details.items()
    if len(offsets_s) and not info.is_regular:
        row_arrival_s = arrivals.of_block(slice(0, len(time_s)))
        time_s[:] = place_by_offsets(time_s[:], row_arrival_s, offsets_s, counted=counted)
        return []
    runs = place_counter(time_s, arrivals.end_rows, arrivals.at_s, counted=counted)
    text = f"The device's count broke off {runs - 1} times; each part is placed by its arrival."
    return [Finding(0, len(time_s), text)] if runs > 1 else []


def _place_partly_stamped(
    info: StreamInfo, column: Column, offsets_s: np.ndarray, arrivals: Arrivals
) -> list[Finding]:
    """Only a broken sender needs this, so it works on the whole column in memory."""
    time_s = column[:]
    invalid = ~(abs(time_s) < _LARGEST_STAMP)
    time_s[invalid] = arrivals.of_rows(np.flatnonzero(invalid))
    text = f"{invalid.sum():,} stamps were not numbers; those times are estimates."
    findings = [Finding(first, end, text) for first, end in runs_of(invalid)]
    if not invalid.all():
        # Rows without a stamp take no part, or they would pass for jumps of the sender's clock.
        valid_s, valid_rows = time_s[~invalid], np.flatnonzero(~invalid)
        heard = Arrivals.of(np.r_[0, np.cumsum(~invalid)][arrivals.end_rows], arrivals.at_s)
        findings += [
            Finding(valid_rows[start], valid_rows[end - 1] + 1, text)
            for start, end, text in _place(info, valid_s, offsets_s, heard)
        ]
        time_s[~invalid] = valid_s
        if info.is_regular:
            time_s[invalid] = _between_neighbours(time_s, invalid, 1 / info.nominal_rate_hz)
    column[:] = time_s
    return findings


def _between_neighbours(time_s: np.ndarray, invalid: np.ndarray, period_s: float) -> np.ndarray:
    rows = np.arange(len(time_s))
    lateness_s = (time_s - rows * period_s)[~invalid]
    return rows[invalid] * period_s + np.interp(rows[invalid], rows[~invalid], lateness_s)


def _keep_counted(info: StreamInfo, time_s: Column) -> tuple[np.ndarray, list[Finding]]:
    """A counter has no jitter to remove, and every hole in it is a loss."""
    if not info.is_regular or len(time_s) < 2:
        return find_gaps(info, time_s), []
    never_falling(time_s)
    period_s, findings = 1 / info.nominal_rate_hz, []
    shortest_s = float(np.percentile([np.percentile(each, 10) for _, each in steps(time_s)], 10))
    if shortest_s > 0 and not is_as_declared(shortest_s, info.nominal_rate_hz):
        period_s = shortest_s
        text = f"Declared {info.nominal_rate_hz:g} Hz but sent about {1 / period_s:.4g} Hz."
        findings.append(Finding(0, len(time_s), text))
    rows = rows_with_step(time_s, lambda step_s: step_s > 1.5 * period_s)
    return _before(rows, time_s, period_s), findings


def _fit(info: StreamInfo, time_s: Column) -> tuple[np.ndarray, list[Finding]]:
    if not info.is_regular or len(time_s) < 2:
        return find_gaps(info, time_s), []
    breaks, findings = find_breaks(time_s, info.nominal_rate_hz), []
    if breaks.rate_as_declared:
        edges = np.unique([0, *breaks.gap_rows, *breaks.back_rows, len(time_s)]).astype(int)
        if (moved_s := remove_jitter(time_s, edges, breaks.period_s)) > NOTED_ERROR_S:
            text = (
                f"Stamps jitter by {1000 * moved_s:.0f} ms, and are smoothed. "
                "A loss or a jump of that size would not be seen."
            )
            findings.append(Finding(0, len(time_s), text))
    else:
        text = (
            f"Declared {info.nominal_rate_hz:g} Hz but sent about {1 / breaks.period_s:.4g} Hz; "
            "times are not smoothed."
        )
        findings.append(Finding(0, len(time_s), text))
    findings += _hold_still(time_s)
    if breaks.rate_as_declared:
        findings += crowded_rows(time_s, breaks.period_s)
    return _gap_spans(time_s, breaks), findings


def _hold_still(time_s: Column) -> list[Finding]:
    """Keep time from running back, and name the rows that this moves far."""
    findings, highest_s = [], -np.inf
    for rows in blocks(0, len(time_s)):
        stamps_s = time_s[rows]
        held_s = np.maximum.accumulate(np.maximum(stamps_s, highest_s))
        for first, end in runs_of(held_s - stamps_s > NOTED_ERROR_S / 2, rows.start):
            findings.append(Finding(first, end, "Stamps ran back; time holds still there."))
        time_s[rows], highest_s = held_s, held_s[-1]
    return findings


def _as_notes(findings: Iterable[Finding], time_s: Column) -> tuple[Note, ...]:
    """Each finding's stretch, from the earliest to the latest time of its rows."""
    notes: list[Note] = []
    for start, end, text in sorted(findings, key=lambda each: (each.text, each.start_row)):
        ends_s = [f(time_s[rows]) for rows in blocks(start, end) for f in (np.min, np.max)]
        note = Note(float(min(ends_s)), float(max(ends_s)), text)
        if notes and notes[-1].text == text and note.start_s - notes[-1].end_s < _JOINED_S:
            last = notes.pop()
            note = replace(note, start_s=min(last.start_s, note.start_s))
            note = replace(note, end_s=max(last.end_s, note.end_s))
        notes.append(note)
    return tuple(sorted(notes))


def _before(rows: np.ndarray, time_s: Column, period_s: float = 0.0) -> np.ndarray:
    """For each row, the span from the end of the sample before it."""
    return np.column_stack([take(time_s, rows - 1) + period_s, take(time_s, rows)])


def _gap_spans(time_s: Column, breaks: Breaks) -> np.ndarray:
    spans, period_s = _before(breaks.gap_rows, time_s, breaks.period_s), breaks.period_s
    least_s = 0.0 if breaks.rate_as_declared else max(1.0, 10 * period_s) - period_s
    return spans[spans[:, 1] - spans[:, 0] > least_s]
