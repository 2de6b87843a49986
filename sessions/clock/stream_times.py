"""A recorded stream on the session's time axis: when it is closed, and when it is timed again."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.blocks import Column, blocks, never_falling, of_chunks, shift, take
from ..base.errors import describe
from ..base.markers import marker_events
from ..base.notes import Note
from ..base.types import SYSTEM_SOURCE, Event, StreamInfo
from .timing import Timing, correct_times

GAP_PREFIX = "gap: "
# Shorter gaps are listed with their stream only, or packet loss would flood the events.
GAP_EVENT_S = 0.5
# A stream that starts or ends this far inside the session was missing for that time.
_EDGE_GAP_S = 2.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that a stream's times are derived from.

    The first three are as `correct_times` takes them. `outages_s` and `notes` are what the
    recorder knew to be missing or wrong, in seconds since the session began.
    """

    source_time_s: Column
    clock_offsets_s: np.ndarray
    arrivals: np.ndarray
    outages_s: np.ndarray
    notes: Sequence[Note] = ()


def session_timing(
    info: StreamInfo, evidence: Evidence, into: Column, begin_s: float, duration_s: float
) -> Timing:
    """Times since `begin_s`, written `into` a column. What cannot be corrected is kept raw."""
    try:
        timing = correct_times(
            info, evidence.source_time_s, evidence.clock_offsets_s, evidence.arrivals, into
        )
    except Exception as error:  # whatever a sender did, its samples and the others' are kept
        logging.getLogger(__name__).exception("The times of %s could not be corrected.", info.name)
        timing = _as_arrived(evidence.arrivals, into, describe(error))
    shift(into, 0, len(into), -begin_s)
    gaps_s = np.vstack([timing.gaps_s - begin_s, _missing(info, evidence, into, duration_s)])
    notes = [note.moved(-begin_s) for note in timing.notes]
    return Timing(into, _merged(gaps_s), tuple(sorted([*notes, *evidence.notes])))


def stream_events(
    info: StreamInfo, timing: Timing, markers: Sequence[tuple[int, str]], duration_s: float
) -> list[Event]:
    """A stream's long gaps, and its `markers`, which are (row, label) pairs."""
    onsets_s = take(timing.time_s, np.array([row for row, _ in markers], int))
    labelled = zip(onsets_s, (label for _, label in markers), strict=True)
    return marker_events(info, labelled, duration_s) + gap_events(info, timing.gaps_s.tolist())


def gap_events(info: StreamInfo, gaps_s: Iterable[Sequence[float]]) -> list[Event]:
    return [
        Event(start_s, end_s - start_s, GAP_PREFIX + info.name, SYSTEM_SOURCE)
        for start_s, end_s in gaps_s
        if end_s - start_s >= GAP_EVENT_S
    ]


def _as_arrived(arrivals: np.ndarray, into: Column, cause: str) -> Timing:
    for rows in blocks(0, len(into)):
        into[rows] = of_chunks(arrivals[:, 1], arrivals[:, 0].astype(int), rows)
    never_falling(into)
    text = f"The times could not be corrected, so each is that of its arrival. The cause: {cause}"
    return Timing(into, np.empty((0, 2)), (Note(float(into[0]), float(into[-1]), text),))


def _missing(info: StreamInfo, evidence: Evidence, time_s: Column, duration_s: float) -> np.ndarray:
    """The gaps that the stamps cannot show."""
    if info.nominal_rate_hz == 0 or info.is_markers:
        return evidence.outages_s
    if not len(time_s):
        return np.array([[0, duration_s]])
    period_s = 1 / info.nominal_rate_hz
    edges_s = [(0.0, time_s[0]), (time_s[-1] + period_s, duration_s)]
    missing = [
        (start_s, end_s)
        for start_s, end_s in edges_s
        if end_s - start_s > _EDGE_GAP_S + period_s
        or ((evidence.outages_s[:, 0] < end_s) & (evidence.outages_s[:, 1] > start_s)).any()
    ]
    return np.reshape(missing, (-1, 2))


def _merged(gaps_s: np.ndarray) -> np.ndarray:
    gaps_s = gaps_s[gaps_s[:, 1] > gaps_s[:, 0]]
    if not len(gaps_s):
        return gaps_s
    gaps_s = gaps_s[np.argsort(gaps_s[:, 0], kind="stable")]
    reached_s = np.maximum.accumulate(gaps_s[:, 1])
    apart = gaps_s[1:, 0] >= reached_s[:-1]
    return np.column_stack([gaps_s[np.r_[True, apart], 0], reached_s[np.r_[apart, True]]])
