"""Moving an LSL sender's stamps to the recorder's clock, by the offsets that were measured."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..base.blocks import Column, change, equal_parts, rows_with_step, take
from .arrivals import EARLY_S, Arrivals, Finding
from .line_fit import piecewise_line

# A larger change of offset is a restart or a sleep of the sender's computer.
_RESTART_S = 0.5
_KNOT_S = 60.0
# A clock keeps to a straight line within a millisecond for this long, even while it warms up.
_STRAIGHT_S = 600.0
_LEAST_BAND_S = 0.001
_STEEPEST_DRIFT = 1e-3
_TRIED_POINTS = 40
_MOST = 2 / 3
# The sender's library hands out its last measurement, which may be from before a restart.
_STALE_S = 10.0
_SCATTER_TO_DOUBT_S = 0.005
# A probe that waits in a queue errs by half its wait, and is given up after a few seconds.
_QUEUED_S = (0.05, 2.5)
_STEADY_S = 0.003


def add_offsets(time_s: Column, offsets_s: np.ndarray, arrivals: Arrivals) -> list[Finding]:
    """`offsets_s` has rows (sender's time, offset). Each run of the clock is fitted alone."""
    if not len(offsets_s):
        return []
    runs = _clock_runs(_without_queued(offsets_s))
    cuts = [_first_row_of(after, before, time_s, arrivals) for before, after in pairwise(runs)]
    edges = np.maximum.accumulate([0, *cuts, len(time_s)]).tolist()
    findings = []
    for run, (start, end) in zip(runs, pairwise(edges), strict=True):
        measured_s, scatter_s = _without_outliers(run[:, 0], run[:, 1])
        line = piecewise_line(run[:, 0], measured_s, _KNOT_S)
        change(time_s, start, end, lambda stamps_s, line=line: stamps_s + line(stamps_s))
        if scatter_s > _SCATTER_TO_DOUBT_S and end > start:
            text = f"The sender's clock could be measured only to about {1000 * scatter_s:.0f} ms."
            findings.append(Finding(start, end, text))
    return findings


def _without_queued(offsets_s: np.ndarray) -> np.ndarray:
    """Leave out what a congested link measured, which would pass for a restart of the clock."""
    offset_s = offsets_s[:, 1]
    calm = abs(np.diff(offset_s)) < _STEADY_S
    steady = np.flatnonzero(calm[:-1] & calm[1:]) + 1
    if len(steady) < 3:
        return offsets_s
    after = np.searchsorted(steady, np.arange(len(offset_s)))
    sides = steady[np.clip([after - 1, after], 0, len(steady) - 1)]
    off_s = abs(offset_s[sides] - offset_s).min(axis=0)
    return offsets_s[(off_s < _QUEUED_S[0]) | (off_s > _QUEUED_S[1])]


def _clock_runs(offsets_s: np.ndarray) -> list[np.ndarray]:
    """A clock that restarts never comes back, so whatever lies between two like runs is noise."""
    runs: list[np.ndarray] = []
    for run in np.split(offsets_s, np.flatnonzero(abs(np.diff(offsets_s[:, 1])) > _RESTART_S) + 1):
        levels_s = np.array([np.median(earlier[-5:, 1]) for earlier in runs])
        if len(same := np.flatnonzero(abs(levels_s - np.median(run[:5, 1])) < _RESTART_S / 2)):
            runs[same[0] :] = [np.vstack([runs[same[0]], run])]
        else:
            runs.append(run)
    return runs


def _first_row_of(after: np.ndarray, before: np.ndarray, time_s: Column, arrivals: Arrivals) -> int:
    """Where one run of the clock gives way to the next: there the lags are likeliest."""
    window_s = [before[-1].sum() - _STALE_S, after[0].sum() + _STALE_S]
    first, end = np.searchsorted(arrivals.at_s, window_s)
    rows = np.r_[0, arrivals.end_rows][first : end + 1]
    if len(rows) < 2:
        return int(rows[0])
    jump_s = after[0, 1] - before[-1, 1]
    leaps = rows_with_step(time_s, lambda step_s: abs(step_s) > min(abs(jump_s), 2.0) / 4)
    rows = np.union1d(rows, leaps[(leaps > rows[0]) & (leaps < rows[-1])])
    lags_s = arrivals.of_rows(rows[1:] - 1) - take(time_s, rows[1:] - 1)

    def misfit(offset_s: float) -> np.ndarray:
        lag_s = lags_s - offset_s
        return np.r_[0, np.cumsum(np.where(lag_s < -EARLY_S, 1e6, np.log1p(abs(lag_s))))]

    old, new = misfit(before[-1, 1]), misfit(after[0, 1])
    # A backlog makes old samples look like new ones, but only a restart breaks the stamps.
    unbroken = ~np.isin(rows, [0, *leaps, len(time_s)])
    return int(rows[np.argmin(old + new[-1] - new + 1e3 * unbroken)])


def _without_outliers(at_s: np.ndarray, offset_s: np.ndarray) -> tuple[np.ndarray, float]:
    """The offsets, with those off the line that most agree on put on it; and the others' scatter.

    A congested link spoils offsets for minutes, all in one direction, which a median would follow.
    """
    if len(at_s) < 5:
        return offset_s, 0.0
    wobbles_s = abs(np.diff(offset_s, 2))
    # In the quietest quarter, a second difference is a third of its standard deviation.
    scatter_s = float(np.percentile(wobbles_s, 25)) / 0.32 / np.sqrt(6)
    band_s, kept_s = max(_LEAST_BAND_S, 3 * scatter_s), offset_s.copy()
    parts = np.clip(np.ceil(np.ptp(at_s) / _STRAIGHT_S), 1, len(at_s) // 5)
    for rows in equal_parts(0, len(at_s), int(parts)):
        x, y = at_s[rows] - at_s[rows.start], offset_s[rows] - offset_s[rows.start]
        agree = _agreeing(x, y, band_s)
        if agree.mean() < _MOST:  # then congestion has widened the band too
            agree = _agreeing(x, y, _LEAST_BAND_S / 2)
        if agree.sum() >= 3 and np.ptp(x[agree]) > 0:
            line_s = np.polyval(np.polyfit(x[agree], y[agree], 1), x)
            kept_s[rows] += np.where(abs(y - line_s) > band_s, line_s - y, 0.0)
    return kept_s, scatter_s


def _agreeing(x: np.ndarray, y: np.ndarray, band: float) -> np.ndarray:
    """The points near the best of the lines through two of them."""
    tried = np.unique(np.linspace(0, len(x) - 1, _TRIED_POINTS).astype(int))
    a, b = (tried[each] for each in np.triu_indices(len(tried), 1))
    possible = abs(y[b] - y[a]) < _STEEPEST_DRIFT * (x[b] - x[a])
    if not possible.any():
        return np.zeros(len(x), bool)
    a, b = a[possible], b[possible]
    best, least = np.zeros(len(x), bool), np.inf
    for start, slope in zip(a, (y[b] - y[a]) / (x[b] - x[a]), strict=True):
        misfit = np.minimum(abs(y - y[start] - slope * (x - x[start])), band)
        if (total := misfit.sum()) < least:
            best, least = misfit < band, total
    return best
