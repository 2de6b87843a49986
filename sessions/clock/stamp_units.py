"""Stamps that are not in seconds, or that tell no time at all."""

from __future__ import annotations

import numpy as np

from ..base.blocks import Column, change, take
from .arrivals import EARLY_S, FOREIGN_CLOCK_S, Arrivals, Finding, runs_of

UNIT_NAMES = {1e3: "ms", 1e6: "µs", 1e7: "units of 100 ns", 1e9: "ns"}
_COMPARED_PAIRS = 200
# Latency alone can make stamps seem this much faster or slower than their arrivals.
_PACE_TOLERANCE = 3.0
_STUCK_SHARE = 0.75
_FEWEST_CHUNKS, _SHORTEST_S = 3, 1.0


def units_of_pace(pace: float) -> float | None:
    """1 or a key of `UNIT_NAMES`, for stamps that go this far in a second."""
    likely = (u for u in (1.0, *UNIT_NAMES) if 1 / _PACE_TOLERANCE < pace / u < _PACE_TOLERANCE)
    return next(likely, None)


def convert_stretches(time_s: Column, offsets_s: np.ndarray, arrivals: Arrivals) -> list[Finding]:
    """A sender that is started again may stamp in another unit. Convert that part, in place."""
    newest, findings = take(time_s, arrivals.end_rows - 1), []
    is_foreign = abs(_lags_s(newest, offsets_s, arrivals)) > FOREIGN_CLOCK_S
    if (~is_foreign).sum() < _FEWEST_CHUNKS:
        return []
    for first, end in runs_of(is_foreign):
        at_s = arrivals.at_s[first:end]
        if len(at_s) < _FEWEST_CHUNKS or at_s[-1] - at_s[0] < _SHORTEST_S:
            continue
        if (units := units_of_pace(_pace(newest[first:end], at_s))) and units != 1:
            rows = (int(arrivals.end_rows[first - 1]) if first else 0, arrivals.end_rows[end - 1])
            change(time_s, *rows, lambda stamps, units=units: stamps / units)
            findings.append(Finding(*rows, converted_text(units)))
    return findings


def converted_text(units: float) -> str:
    return f"The stamps are in {UNIT_NAMES[units]}, not seconds; they are converted."


def units_per_s(time_s: Column, offsets_s: np.ndarray, arrivals: Arrivals) -> float | None:
    """1 for stamps in seconds, or a key of `UNIT_NAMES`. None if they do not follow time."""
    newest = take(time_s, arrivals.end_rows - 1)
    waits_s, stuck = np.diff(arrivals.at_s), np.diff(newest) == 0
    if stuck.sum() >= 2 and waits_s[stuck].sum() > max(1.0, _STUCK_SHARE * waits_s.sum()):
        return None
    lags_s = _lags_s(newest, offsets_s, arrivals)
    if np.mean((lags_s > -EARLY_S) & (lags_s < FOREIGN_CLOCK_S)) >= 0.5:
        return 1.0
    return units_of_pace(_pace(newest, arrivals.at_s))


def _lags_s(newest: np.ndarray, offsets_s: np.ndarray, arrivals: Arrivals) -> np.ndarray:
    if not len(offsets_s):
        return arrivals.at_s - newest
    return arrivals.at_s - newest - np.interp(arrivals.at_s, offsets_s.sum(axis=1), offsets_s[:, 1])


def _pace(stamps: np.ndarray, at_s: np.ndarray) -> float:
    """How far the stamps go in a second: a median, so that a few jumps do not count."""
    if len(at_s) < 2 or at_s[-1] <= at_s[0]:
        return 1.0
    # Chunks that are evenly spread in time, so that a burst counts as one.
    grid_s = np.linspace(at_s[0], at_s[-1], _COMPARED_PAIRS)
    chunks = np.unique(np.searchsorted(np.maximum.accumulate(at_s), grid_s, side="right") - 1)
    chunks = chunks[np.diff(at_s[chunks], prepend=-np.inf) > 0]
    if len(chunks) < 2:
        return 1.0
    apart = max(1, len(chunks) // 8)
    early, late = chunks[:-apart], chunks[apart:]
    return float(np.median((stamps[late] - stamps[early]) / (at_s[late] - at_s[early])))
