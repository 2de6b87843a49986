"""Lasting changes of lag, which either the link or the sender's clock can have made.

Nothing tells which, so the stamps stand and the doubt is noted.
"""

from __future__ import annotations

import numpy as np

from ..base.blocks import Column, equal_parts, take
from .arrivals import EARLY_S, NOTED_ERROR_S, Arrivals, Finding, is_prompt, runs_of
from .jumps import Pieces

_TREND_PARTS = 5
_FEWEST_CHUNKS_A_PART = 4
_FINE_PARTS, _FEWEST_EQUAL_STEPS = 16, 5
# The least lag of a shorter stretch is mostly chance, unless it changes by a lot.
_SETTLED_S = 5.0
_LARGE_STEP_S = 0.25
_SMALLEST_EVENT_STEP_S = 0.1


def steady_drift_s(time_s: Column, arrivals: Arrivals) -> tuple[float, bool]:
    """How much the lag grew, if it did so throughout; and whether stamps overtook arrivals."""
    lags_s = arrivals.lags_s(time_s)
    if len(lags_s) < _TREND_PARTS * _FEWEST_CHUNKS_A_PART:
        return 0.0, False
    floors_s = _part_floors_s(lags_s, _TREND_PARTS)
    grown_s = floors_s[-1] - floors_s[0]
    if not grown_s or (np.diff(floors_s) / grown_s < 0.4 / _TREND_PARTS).any():
        return _drift_between_troubles_s(lags_s), False
    return float(grown_s * _TREND_PARTS / (_TREND_PARTS - 1)), floors_s[-1] < -EARLY_S


def _part_floors_s(lags_s: np.ndarray, parts: int) -> np.ndarray:
    return np.array([lags_s[part].min() for part in equal_parts(0, len(lags_s), parts)])


def _drift_between_troubles_s(lags_s: np.ndarray) -> float:
    """Congestion hides a drift for a while. Elsewhere the floor still moves in equal steps."""
    floors_s = _part_floors_s(lags_s, _FINE_PARTS)
    for sign in (1, -1):
        rises_s = np.diff(np.minimum.accumulate(floors_s[::sign][::-1])[::-1])
        rises_s = rises_s[rises_s > 0]
        usual_s = float(np.median(rises_s)) if len(rises_s) else 0.0
        if (abs(rises_s - usual_s) < 0.4 * usual_s).sum() >= _FEWEST_EQUAL_STEPS:
            return sign * usual_s * _FINE_PARTS
    return 0.0


def drift_doubts(drift_s: float, rows: int) -> list[Finding]:
    if abs(drift_s) < 0.75 * NOTED_ERROR_S:
        return []
    text = (
        f"Samples came ever {'later' if drift_s > 0 else 'sooner'} after their stamps, by "
        f"{abs(drift_s):.3f} s in all: the link changed, or the stamps drift. They are kept."
    )
    return [Finding(0, rows, text)]


def gap_doubts(pieces: Pieces) -> list[Finding]:
    """A gap at which the lag changed for good may hide a jump, or be nothing but one."""
    lag_s, elapsed_s = pieces.least_lag_s, np.cumsum(pieces.length_s)[:-1]
    before_s, after_s = _floors_s(lag_s)
    rise_s, excess_s = after_s - before_s, pieces.excess_s[1:]
    shorter_s = np.minimum(elapsed_s, pieces.length_s.sum() - elapsed_s)
    large = abs(rise_s) > np.where(shorter_s < _SETTLED_S, _LARGE_STEP_S, NOTED_ERROR_S)
    no_pause = abs(rise_s + excess_s) < NOTED_ERROR_S + 0.1 * abs(excess_s)
    rose_here = (rise_s > 0) & (excess_s > 0) & (lag_s[:-1] - before_s < rise_s / 2)
    found = np.flatnonzero(large & (no_pause | (rose_here & (shorter_s >= _SETTLED_S))))
    if not len(found):
        return []
    cut = int(found[abs(rise_s[found]).argmax()])
    return _sides(pieces.first_rows[cut + 1], pieces.end_rows[-1], before_s[cut], after_s[cut])


def lone_end_doubts(pieces: Pieces) -> list[Finding]:
    """A first or last stamp that lies apart has no neighbour to vouch for it."""
    if len(pieces.first_rows) < 2:
        return []
    text = "One stamp lies apart from all the others: samples were lost, or it is wrong."
    return [
        Finding(pieces.first_rows[end], pieces.end_rows[end], text)
        for end, step in ((0, 1), (-1, -1))
        if pieces.end_rows[end] - pieces.first_rows[end] == 1
        and pieces.excess_s[step] > NOTED_ERROR_S
        and pieces.least_lag_s[end] > pieces.least_lag_s.min() + NOTED_ERROR_S
    ]


def stuck_doubts(time_s: Column, arrivals: Arrivals) -> list[Finding]:
    """Events that came one after the other, and yet have one stamp."""
    stuck = np.diff(take(time_s, arrivals.end_rows - 1)) == 0
    text = "Events that came at different times share one stamp, which is kept."
    return [
        Finding(arrivals.end_rows[first] - 1, arrivals.end_rows[last], text)
        for first, last in runs_of(stuck)
        if arrivals.at_s[last] - arrivals.at_s[first] > NOTED_ERROR_S
    ]


def event_doubts(time_s: Column, arrivals: Arrivals) -> list[Finding]:
    """Events whose lag stepped to another level, and stayed there."""
    lag_s = arrivals.lags_s(time_s)
    if len(lag_s) < 2:
        return []
    before_s, after_s = _floors_s(lag_s)
    rise_s = after_s - before_s
    # A backlog builds up or drains; a jump is all there from one event to the next.
    at_once = abs(np.diff(lag_s) - rise_s) < abs(rise_s) / 2
    found = np.flatnonzero(at_once & (abs(rise_s) > _SMALLEST_EVENT_STEP_S))
    for cut in map(int, found[np.argsort(-abs(rise_s[found]))][:10]):
        later_s = lag_s[cut + 1 :] if rise_s[cut] > 0 else lag_s[: cut + 1]
        is_steady = np.median(later_s) - later_s.min() < abs(rise_s[cut]) / 4
        if is_steady and (len(later_s) > 2 or abs(rise_s[cut]) > _SETTLED_S):
            return _sides(arrivals.end_rows[cut], len(time_s), before_s[cut], after_s[cut])
    return []


def _floors_s(lag_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least lag before, and after, each place between two values."""
    return np.minimum.accumulate(lag_s)[:-1], np.minimum.accumulate(lag_s[::-1])[::-1][1:]


def _sides(cut_row: int, rows: int, before_s: float, after_s: float) -> list[Finding]:
    text = (
        f"The wait from stamp to arrival changed for good, by {after_s - before_s:+.3f} s: the "
        "link changed, or the clock jumped. The stamps are kept."
    )
    start = cut_row if is_prompt(np.maximum(before_s, 0)) else 0
    end = cut_row if is_prompt(np.maximum(after_s, 0)) else rows
    return [Finding(start, end, text)] if end > start else []
