"""What finding beats in a pulse and in an ECG have in common. NumPy only."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MIN_BPM, MAX_BPM = 30.0, 230.0
# How far an interval may lie from those around it, as a share of them.
TOLERANCE = 0.3
MIN_STEADY_SHARE = 0.6


def summits(values: np.ndarray) -> np.ndarray:
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def refined(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where a parabola through each summit and its neighbours peaks."""
    before, at, after = values[rows - 1], values[rows], values[rows + 1]
    return rows + (before - after) / (2 * (before - 2 * at + after))


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    return sliding_window_view(np.pad(values, reach, "reflect"), 2 * reach + 1)


def strong_summits(values: np.ndarray, grid_hz: float, share: float, apart_s: float) -> np.ndarray:
    """The rows of the summits that reach `share` of the height of the beats around them."""
    # Every 2 s hold a beat. The median over such stretches ignores a movement in one of them.
    size = min(round(2 * grid_hz), len(values))
    highest = sliding_window_view(values, size)[:: size // 2].max(axis=1)
    usual = np.median(_around(highest, 3), axis=1)
    rows = summits(values)
    level = np.interp(rows, (np.arange(len(usual)) + 1) * (size // 2), usual)
    kept: list[int] = []
    for row in rows[values[rows] > share * level].tolist():
        if not kept or row - kept[-1] >= apart_s * grid_hz:
            kept.append(row)
        elif values[row] > values[kept[-1]]:
            kept[-1] = row
    return np.array(kept, int)


def plausible(intervals_s: np.ndarray) -> np.ndarray:
    usual_s = np.median(_around(intervals_s, 5), axis=1)
    good = (np.abs(intervals_s - usual_s) <= TOLERANCE * usual_s) & (intervals_s <= 60 / MIN_BPM)
    return np.where(good, intervals_s, np.nan)


def count_jumps(rows: np.ndarray) -> int:
    """How often the interval between beats changes by more than a heart's does."""
    return int((np.abs(np.diff(np.log(np.diff(rows)))) > TOLERANCE).sum())
