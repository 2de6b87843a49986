"""Removing the jitter of a regular stream's stamps, and nothing else.

Jitter is measured from the steps between stamps, a few seconds at a time. A line replaces the
stamps only where they lie no further from it than that. Where the rate changes, or wanders as a
simulator's frames do, the stamps stray far from any line, and are kept.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.blocks import Column, blocks, fits_block, steps
from .arrivals import runs_of
from .line_fit import level_line, piecewise_line

_WINDOW_S, _FEWEST_WINDOW_ROWS = 2.0, 32
_NEIGHBOURS = 5
_KNOT_S = 30.0
_FEWEST_ROWS = 8
_FEWEST_WINDOWS_TO_SPLIT = 8
# In multiples of the jitter: how far a window's middle, a run of stamps and a lone one may stray.
_WINDOW_REACH, _RUN_REACH, _LONE_REACH = 1.5, 4.0, 12.0
# Steps that differ by less than this share of a period are even.
_EVEN = 1e-3


def _window_rows(period_s: float) -> int:
    return max(_FEWEST_WINDOW_ROWS, round(_WINDOW_S / period_s))


def _in_windows(values: np.ndarray, rows: int) -> np.ndarray:
    """Rows of `rows` values. The last overlaps the one before, so that it is full."""
    rows = min(rows, len(values))
    starts = np.minimum(np.arange(0, len(values), rows), len(values) - rows)
    return sliding_window_view(values, rows)[starts]


def usual_shortfall_s(time_s: Column, period_s: float) -> float:
    """How far steps commonly fall short of the period. Losses only lengthen steps."""
    shortest_s = [
        _in_windows(steps_s, _window_rows(period_s)).min(axis=1) for _, steps_s in steps(time_s)
    ]
    if sum(map(len, shortest_s)) < 3:  # too few for one jump to be outvoted
        shortest_s = [np.percentile(steps_s, [10]) for _, steps_s in steps(time_s)]
    return max(0.0, period_s - float(np.median(np.concatenate(shortest_s))))


def remove_jitter(time_s: Column, edges: np.ndarray, period_s: float) -> float:
    """Smooth, in place, each piece between `edges`. Gives how far stamps commonly had to move."""
    moves_s: list[float] = []
    # Steady packet loss makes very many short pieces, which are read from disk together.
    pieces = [part for piece in pairwise(edges.tolist()) for part in blocks(*piece)]
    while pieces:
        batch = [pieces.pop()]
        while pieces and fits_block(batch[0].stop - pieces[-1].start):
            batch.append(pieces.pop())
        rows = slice(batch[-1].start, batch[0].stop)
        stamps_s = time_s[rows]
        parts = [slice(each.start - rows.start, each.stop - rows.start) for each in batch]
        smooth_s = _smoothed(stamps_s, parts, period_s)
        moved_s = _in_windows(abs(smooth_s - stamps_s), _window_rows(period_s))
        moves_s += moved_s.max(axis=1).tolist()
        time_s[rows] = smooth_s
    return float(np.median(moves_s))


def _smoothed(stamps_s: np.ndarray, parts: list[slice], period_s: float) -> np.ndarray:
    if len(stamps_s) < _FEWEST_ROWS:
        return stamps_s
    jitter_s = _jitter_s(stamps_s, [part.start for part in parts], period_s)
    if not jitter_s.any():
        return stamps_s
    smooth_s, tried, fitted = stamps_s.copy(), 0, 0
    waiting = [part for part in parts if part.stop - part.start >= _FEWEST_ROWS]
    while waiting:
        part = waiting.pop()
        length = part.stop - part.start
        line_s = _fitting_line(stamps_s[part], jitter_s[part], period_s)
        if line_s is not None:
            smooth_s[part], fitted, tried = line_s, fitted + length, tried + length
        elif length >= _FEWEST_WINDOWS_TO_SPLIT * _window_rows(period_s):
            middle = part.start + length // 2
            waiting += [slice(part.start, middle), slice(middle, part.stop)]
        else:
            tried += length
    # Where most stamps wander, those that fit a line do so by chance.
    return smooth_s if fitted > 0.6 * tried else stamps_s


def _jitter_s(stamps_s: np.ndarray, cuts: list[int], period_s: float) -> np.ndarray:
    """For each row, the root mean square of the uneven steps around it, gaps left out.

    Even steps do not count, since a sender may stamp one sample of each chunk and infer the rest.
    """
    steps_s = np.diff(stamps_s, prepend=np.nan)
    is_step = np.ones(len(steps_s), bool)
    is_step[[0, *cuts]] = False
    steps_s[~is_step] = np.median(steps_s[1:])
    rows = _window_rows(period_s)
    windows = _in_windows(steps_s, rows)
    uneven_s = windows - np.median(windows, axis=1, keepdims=True)
    is_uneven = (abs(uneven_s) > _EVEN * period_s) & _in_windows(is_step, rows)
    each_s = np.sqrt((uneven_s**2 * is_uneven).sum(axis=1) / is_uneven.sum(axis=1).clip(1))
    around_s = sliding_window_view(np.pad(each_s, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    return np.repeat(np.median(around_s, axis=1), rows)[: len(stamps_s)]


def _fitting_line(stamps_s: np.ndarray, jitter_s: np.ndarray, period_s: float) -> np.ndarray | None:
    """The stamps on a line, but for strays; None if no line fits them within their jitter."""
    steady_s = np.arange(len(stamps_s)) * period_s
    lateness_s = stamps_s - stamps_s[0] - steady_s
    if steady_s[-1] < _WINDOW_S:  # too short to tell drift from jitter
        line = level_line(lateness_s)
    else:
        line = piecewise_line(steady_s, lateness_s, _KNOT_S)
    off_s = lateness_s - line(steady_s)
    off = off_s / np.maximum(jitter_s, _EVEN * period_s)
    middles = np.median(_in_windows(off, _window_rows(period_s)), axis=1)
    # For white noise this root mean square is 0.71; for a random walk it grows without end.
    if abs(middles).max() > _WINDOW_REACH or np.mean(off.clip(-3, 3) ** 2) > 0.9**2:
        return None
    stays = abs(off) > _RUN_REACH
    for first, end in runs_of(stays):
        stays[first:end] = end - first > 1 or abs(off[first]) > _LONE_REACH
    return np.where(stays, stamps_s, stamps_s - off_s)
