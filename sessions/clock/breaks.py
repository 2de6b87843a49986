"""Finding gaps and clock jumps in the stamps of a regular stream.

A stamp that is merely late is followed by samples that catch up; after a loss they never do.
That difference, not the size of a single step, tells jitter from a gap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.blocks import Column, blocks, read, steps

_CATCH_UP_S = 5.0
_MAX_TOLERANCE_S = 0.5
# Near the end there is no room to see jittery stamps catch up, so small steps prove nothing.
_UNPROVEN_S = 0.05
_RATE_TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class Breaks:
    """`gap_rows` and `back_rows` hold the first row after each gap and each backward jump."""

    gap_rows: np.ndarray
    back_rows: np.ndarray
    period_s: float
    tolerance_s: float
    rate_as_declared: bool


def is_as_declared(period_s: float, nominal_rate_hz: float) -> bool:
    return abs(period_s * nominal_rate_hz - 1) < _RATE_TOLERANCE


def find_breaks(time_s: Column, nominal_rate_hz: float) -> Breaks:
    count = len(time_s)
    if count < 2:
        period_s = 1 / nominal_rate_hz
        return Breaks(np.empty(0, int), np.empty(0, int), period_s, period_s / 2, True)
    reach = max(4, round(_CATCH_UP_S * nominal_rate_hz))
    period_s, typical_s, as_declared = _period(time_s, nominal_rate_hz, reach)
    gap_rows, back_rows, tolerances_s = [], [], []
    for own in blocks(0, count):
        # With the rows on both sides that the block's own are judged by.
        first, end = max(0, own.start - 2 * reach), min(count, own.stop + 2 * reach)
        *found, tolerance_s = _judge(time_s[first:end], period_s, typical_s, reach, nominal_rate_hz)
        for kept, rows in zip((gap_rows, back_rows), found, strict=True):
            kept.append(first + rows[(rows >= own.start - first) & (rows < own.stop - first)])
        tolerances_s.append(tolerance_s)
    tolerance_s = sorted(tolerances_s)[int(0.9 * len(tolerances_s))]
    return Breaks(
        np.concatenate(gap_rows), np.concatenate(back_rows), period_s, tolerance_s, as_declared
    )


def _period(time_s: Column, nominal_rate_hz: float, reach: int) -> tuple[float, float, bool]:
    """The true period, the typical step, and whether the stream keeps its declared rate."""
    medians_s = []
    for _, steps_s in steps(time_s):
        medians_s.append((typical_s := np.median(steps_s), np.median(np.abs(steps_s - typical_s))))
    typical_s, scatter_s = np.median(medians_s, axis=0).tolist()
    period_s, stride = 1 / nominal_rate_hz, max(1, min(reach, len(time_s) // 8))
    observed_s = float(np.median(np.diff(read(time_s, 0, len(time_s), stride)))) / stride
    as_declared = any(is_as_declared(each, nominal_rate_hz) for each in (observed_s, typical_s))
    if observed_s > 0:
        # Losses only ever lengthen the observed period, so the shorter one is the true one.
        period_s = min(period_s, observed_s) if as_declared else observed_s
    if scatter_s < period_s / 1000 and is_as_declared(typical_s, nominal_rate_hz):
        period_s = min(period_s, typical_s)  # a fast clock, which losses would hide
    return period_s, typical_s, as_declared


def _judge(
    time_s: np.ndarray, period_s: float, typical_s: float, reach: int, nominal_rate_hz: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The rows after gaps, those after backward jumps, and the lateness that is mere jitter."""
    count, steps_s = len(time_s), np.diff(time_s)
    lateness_s = time_s - time_s[0] - np.arange(count) * period_s
    ahead_s = _running_min(lateness_s, reach)
    # Steps that run back are left out, or one clock jump would pass for jitter.
    caught_up_s = lateness_s - ahead_s
    caught_up_s = caught_up_s[caught_up_s < _MAX_TOLERANCE_S]
    jitter_s = 2 * float(np.percentile(caught_up_s, 99))
    jitter_s += 4 * float(np.percentile(np.abs(steps_s - typical_s), 75))
    tolerance_s = period_s / 2 + min(jitter_s, _MAX_TOLERANCE_S)

    rise_s = ahead_s[1:] - lateness_s[:-1]
    is_gap = rise_s > tolerance_s
    if jitter_s > period_s / 100:
        tail = max(1, round(nominal_rate_hz / 2))
        is_gap[-tail:] &= rise_s[-tail:] > _UNPROVEN_S
    back_rows = [
        row
        for row in np.flatnonzero(steps_s < -tolerance_s) + 1
        if lateness_s[row] < lateness_s[max(0, row - reach) : row].min() - tolerance_s
        or steps_s[row - 1] < -_CATCH_UP_S
    ]
    # A stretch stamped far ahead and then put right hides from the look-ahead above.
    is_gap |= steps_s > _CATCH_UP_S + period_s
    return np.flatnonzero(is_gap) + 1, np.array(back_rows, int), tolerance_s


def _running_min(values: np.ndarray, length: int) -> np.ndarray:
    """The minimum of each value and the `length - 1` after it."""
    result = values.copy()
    covered = 1
    while covered < min(length, len(values)):
        shift = min(covered, length - covered)
        result[:-shift] = np.minimum(result[:-shift], result[shift:])
        covered += shift
    return result
