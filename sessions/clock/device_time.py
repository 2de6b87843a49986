"""Placing a device's counter on the recorder's clock, from the times at which its packets came.

A packet can be late but never early, so the lag (arrival minus counter time) has a floor, and
that floor is the device's clock. A mean would follow the radio's bursts instead.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..base.blocks import Column, change, rows_with_step, steps, take
from .line_fit import Line

# In a stream's details: its protocol has no counter, so loss shows only as lasting lateness.
UNCOUNTED = {"loss": "seen from arrival times only"}

# A lasting change of lag that is this large is a pause or a jump, not a slower link.
_STEP_S = 0.25
_SMALLEST_UNCOUNTED_STEP_S = 0.015
_LOOK_BACK_S = 10.0
_CATCH_UP_S = 30.0
_LEAST_PROOF_S = 1.0
# No clock changes its rate by as much, so a lag that falls faster is a backlog that drains.
_SLOWEST_DRAIN = 5e-4
_LEAST_DRIFT_SPAN_S = 5.0
_OWN_DRIFT_SPAN_S = 300.0
# How fast the floor may bend down: a rate that changes by 10 ppm in 10 minutes of warming up.
_BEND_PER_S = 10e-6 / 600
# The floor's last stretches rest on few packets, so its slope is taken this far from each end.
_END_S = 150.0
_TOUCH_S = 0.001


def place_counter(
    time_s: Column, end_rows: np.ndarray, arrival_s: np.ndarray, *, counted: bool
) -> int:
    """Turn the counter of a stream that came in chunks into times. Gives its number of runs."""
    # A restart inside a chunk cuts the chunk in two.
    cuts = np.union1d(end_rows[end_rows > 0], rows_with_step(time_s, lambda step_s: step_s < 0))
    heard_s = arrival_s[np.searchsorted(end_rows, cuts)]
    first_rows, last_s = np.r_[0, cuts[:-1]], take(time_s, cuts - 1)
    restarted = take(time_s, first_rows[1:]) <= last_s[:-1]
    holes = _holes(_widest_steps(time_s, first_rows)[1:])
    edges = _run_edges(last_s, heard_s, restarted, holes, counted)
    for (start, end), line in zip(pairwise(edges), _fit_runs(last_s, heard_s, edges), strict=True):
        change(time_s, first_rows[start], cuts[end - 1], line)
    return len(edges) - 1


def _widest_steps(time_s: Column, first_rows: np.ndarray) -> np.ndarray:
    """Of each chunk, counting the step into it."""
    widest_s = np.full(len(first_rows), -np.inf)
    for rows, steps_s in steps(time_s):
        first, end = np.searchsorted(first_rows, [rows.start, rows.stop - 1], side="right")
        chunks = slice(first - 1, end)
        inside_s = np.maximum.reduceat(steps_s, (first_rows[chunks] - rows.start).clip(0))
        widest_s[chunks] = np.maximum(widest_s[chunks], inside_s)
    return widest_s


def place_by_offsets(
    source_s: np.ndarray, arrival_s: np.ndarray, offsets_s: np.ndarray, *, counted: bool
) -> np.ndarray:
    """The times of markers, from the (stamp, lag) of every chunk of the stream that they are in."""
    last_s, heard_s = offsets_s[:, 0], offsets_s.sum(axis=1)
    edges = _run_edges(last_s, heard_s, np.diff(last_s) < 0, _holes(np.diff(last_s)), counted)
    run_of_row = np.searchsorted(heard_s[edges[1:-1]], arrival_s + 1e-6)
    time_s = np.empty(len(source_s))
    for run, line in enumerate(_fit_runs(last_s, heard_s, edges)):
        time_s[run_of_row == run] = line(source_s[run_of_row == run])
    return time_s


def _fit_runs(last_s: np.ndarray, heard_s: np.ndarray, edges: list[int]) -> list[Line]:
    """A short run tells its drift poorly, so it takes that of the longest: it is the same clock."""
    runs = [(last_s[start:end], heard_s[start:end]) for start, end in pairwise(edges)]
    longest = max(runs, key=lambda run: np.ptp(run[0]))
    longest_s, ends_s = np.ptp(longest[0]), np.array([longest[0].min(), longest[0].max()])
    of_longest = _fit(*longest)
    rate = np.ptp(of_longest(ends_s)) / longest_s if longest_s else 1.0

    def fit(run: tuple[np.ndarray, np.ndarray]) -> Line:
        if np.ptp(run[0]) < min(_OWN_DRIFT_SPAN_S, longest_s / 2):
            return _at_rate(*run, rate)
        return of_longest if run is longest else _fit(*run)

    return [fit(run) for run in runs]


def _at_rate(last_s: np.ndarray, heard_s: np.ndarray, rate: float = 1.0) -> Line:
    lag_s = (heard_s - rate * last_s).min()
    return lambda source_s: rate * source_s + lag_s


def _holes(steps_s: np.ndarray) -> np.ndarray:
    return steps_s > 1.5 * (np.median(steps_s) if len(steps_s) else 0.0)


def _run_edges(
    last_s: np.ndarray, heard_s: np.ndarray, restarted: np.ndarray, holes: np.ndarray, counted: bool
) -> list[int]:
    """The first chunk of each stretch in which the counter kept time, and then the end."""
    lag_s, steps_s = heard_s - last_s, np.diff(last_s)
    chunk_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    step_s = _STEP_S if counted else np.clip(0.75 * chunk_s, _SMALLEST_UNCOUNTED_STEP_S, _STEP_S)
    changes_s = np.diff(lag_s)
    # With no hole in the count, a fall in lag only means that the packets before it were late.
    leapt = (changes_s < -step_s) & holes
    edges = [0]
    for stretch in np.split(np.arange(len(lag_s)), np.flatnonzero(restarted) + 1):
        start, end = stretch[0], stretch[-1] + 1
        for at in start + 1 + np.flatnonzero(((changes_s > step_s) | leapt)[start : end - 1]):
            since = max(edges[-1], np.searchsorted(heard_s, heard_s[at - 1] - _LOOK_BACK_S))
            until = min(end, np.searchsorted(heard_s, heard_s[at] + _CATCH_UP_S))
            before_s = lag_s[min(since, at - 1) : at].min()
            after = slice(at, max(until, at + 1))
            after_s = lag_s[after].min()
            # A backlog comes all at once, perhaps just before the end. A new floor must last.
            paused = (
                after_s - before_s > step_s
                and np.ptp(heard_s[after][lag_s[after] < after_s + step_s]) >= _LEAST_PROOF_S
                and not _drains(last_s[start:end], lag_s[start:end], at - start, before_s, after_s)
            )
            # While a backlog drains, as just after connecting, the lag falls with no leap at all.
            settled = heard_s[at - 1] - heard_s[edges[-1]] >= _LEAST_PROOF_S
            if paused or (leapt[at - 1] and settled and before_s - lag_s[at] > step_s):
                edges.append(int(at))
        edges.append(int(end))
    return edges


def _drains(
    last_s: np.ndarray, lag_s: np.ndarray, rise: int, before_s: float, after_s: float
) -> bool:
    """Whether the lag, which rose at chunk `rise`, ever comes back: then the link was slow."""
    firsts = np.flatnonzero(np.diff(last_s // _LOOK_BACK_S, prepend=-np.inf))
    floors_s = np.minimum.reduceat(lag_s, firsts)
    drifts = np.diff(floors_s) / np.diff(last_s[firsts])
    # The drift before the rise is the clock's own; later it may be that of the drain.
    known = drifts[firsts[1:] < rise][:-1]
    drift = float(np.median(known)) if len(known) > 1 else 0.0
    elapsed_s = last_s[rise:] - last_s[rise]
    least_s = (lag_s[rise:] - (drift - _SLOWEST_DRAIN) * elapsed_s).min()
    return bool(least_s < (before_s + after_s) / 2)


def _fit(last_s: np.ndarray, heard_s: np.ndarray) -> Line:
    lag_s, span_s = heard_s - last_s, float(np.ptp(last_s))
    if min(span_s, np.ptp(heard_s)) < _LEAST_DRIFT_SPAN_S:
        return _at_rate(last_s, heard_s)
    middle_s = last_s.min() + span_s / 2
    # The lowest point of each second is enough to find the floor.
    seconds = np.floor(last_s)
    order = np.lexsort((lag_s, seconds))
    lowest = order[np.diff(seconds[order], prepend=-np.inf) > 0]
    x, y = last_s[lowest] - middle_s, lag_s[lowest]
    # If bursts keep step with packets, the lag is a slow sawtooth that seldom touches its floor.
    # The floor must then be stiff enough to bridge a whole tooth.
    bent = y + _BEND_PER_S / 2 * x**2
    touches = x[bent - np.interp(x, *_lower_hull(x, bent)) < _TOUCH_S]
    tooth_s = float(np.diff(touches).max())
    bend = min(_BEND_PER_S / 2, _TOUCH_S / tooth_s**2)
    # A hull bends only up. Bending the points up first lets the floor bend down that much too.
    hull_x, hull_y = _lower_hull(x, y + bend * x**2)
    reach_s = max(0.0, span_s / 2 - max(_END_S, 1.5 * tooth_s))
    slopes = np.diff(hull_y) / np.diff(hull_x)

    def slope_at(inner: np.ndarray) -> np.ndarray:
        edge = (np.searchsorted(hull_x, inner) - 1).clip(0, len(slopes) - 1)
        return slopes[edge] - 2 * bend * inner

    def line(source_s: np.ndarray) -> np.ndarray:
        at = source_s - middle_s
        inner = at.clip(-reach_s, reach_s)
        floor_s = np.interp(inner, hull_x, hull_y) - bend * inner**2
        return source_s + floor_s + slope_at(inner) * (at - inner)

    if slope_at(np.array([-reach_s]))[0] < -0.75:  # mostly a backlog, which hides the rate
        return _at_rate(last_s, heard_s)
    return line


def _lower_hull(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hull: list[tuple[float, float]] = []
    for px, py in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1:
            (ax, ay), (bx, by) = hull[-2:]
            if (bx - ax) * (py - ay) > (by - ay) * (px - ax):
                break
            hull.pop()
        hull.append((px, py))
    return np.array([point[0] for point in hull]), np.array([point[1] for point in hull])
