"""Broken lines through noisy points, for clocks whose drift changes as they warm up."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.blocks import blocks, equal_parts

Line = Callable[[np.ndarray], np.ndarray]


def level_line(y: np.ndarray) -> Line:
    middle = np.median(y)
    return lambda at: np.full(np.shape(at), middle)


def piecewise_line(x: np.ndarray, y: np.ndarray, knot_spacing: float) -> Line:
    return line_through(lambda rows: (x[rows], y[rows]), len(x), knot_spacing)


def line_through(
    points: Callable[[slice], tuple[np.ndarray, np.ndarray]], length: int, knot_spacing: float
) -> Line:
    """A line through the medians of stretches of `points(rows)`. Medians ignore outliers."""
    x, y = points(slice(0, length, len(blocks(0, length))))
    first, last = x[0], points(slice(length - 1, length))[0][0]
    count = min(max(2, int((last - first) / knot_spacing)), length // 3)
    if count < 2 or last <= first:
        return level_line(y)
    half = len(x) // 2
    run = np.median(x[half:]) - np.median(x[:half])
    slope = (np.median(y[half:]) - np.median(y[:half])) / run if run > 0 else 0.0
    stretches = map(points, equal_parts(0, length, count))
    knot_x, knot_y = np.transpose(
        [(np.median(x), np.median(y - slope * (x - first))) for x, y in stretches]
    )
    # The outer pieces go on to the ends of the data, and no further.
    ends = [
        knot_y[a] + (knot_y[b] - knot_y[a]) * (end - knot_x[a]) / ((knot_x[b] - knot_x[a]) or 1)
        for end, a, b in ((first, 0, 1), (last, -1, -2))
    ]
    knots = np.r_[first, knot_x, last], np.r_[ends[0], knot_y, ends[1]]
    return lambda at: (
        np.interp(at, *knots)
        + slope * (np.clip(at, first - knot_spacing, last + knot_spacing) - first)
    )
