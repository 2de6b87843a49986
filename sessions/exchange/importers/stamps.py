"""Making sense of the time stamps and packet counters in files."""

from __future__ import annotations

import numpy as np

_RATE_TOLERANCE = 0.25
_LATE_S = 5.0


def steady_rate_hz(time_s: np.ndarray, declared_hz: float = 0.0) -> float:
    """The rate that the stamps keep, or 0 if they keep none. A plausible `declared_hz` wins."""
    steps_s = np.diff(time_s)
    if not len(steps_s):
        return declared_hz
    typical_s = float(np.median(steps_s))
    if declared_hz and abs(typical_s * declared_hz - 1) < _RATE_TOLERANCE:
        return declared_hz
    if typical_s > 0 and is_exact(time_s, typical_s):
        return _tidy(1 / steps_s[np.abs(steps_s / typical_s - 1) < 1e-3].mean(), 1e-4)
    # Stamps that are rounded, or given to whole packets, are steady only over many samples.
    per_stamp = len(steps_s) / max(1, np.count_nonzero(steps_s))
    stride = max(1, min(round(25 * per_stamp), len(steps_s) // 8))
    periods_s = np.diff(time_s[::stride]) / stride
    typical_s = float(np.median(periods_s))
    if typical_s <= 0:
        return declared_hz
    if declared_hz and abs(typical_s * declared_hz - 1) < _RATE_TOLERANCE:
        return declared_hz
    steady = np.abs(periods_s / typical_s - 1) < 0.15
    tolerance = max(0.002, min(0.01, 1 / len(steps_s)))
    return _tidy(1 / periods_s[steady].mean(), tolerance) if steady.mean() >= 0.8 else 0.0


def spread(time_s: np.ndarray) -> np.ndarray:
    """Samples that share a stamp of whole seconds are spread across that second."""
    if not len(time_s) or (np.diff(time_s) < 0).any() or ((time_s - time_s[0]) % 1).any():
        return time_s
    seconds, first, counts = np.unique(time_s, return_index=True, return_counts=True)
    usual = np.median(counts[1:-1] if len(counts) > 2 else counts.max())
    if usual < 2:
        return time_s
    # A second in which recording starts holds only its last samples; one in which it stops, its
    # first.
    starts, stops = np.diff(seconds, prepend=-np.inf) > 1, np.diff(seconds, append=np.inf) > 1
    room = np.where(starts | stops, np.maximum(counts, usual), counts)
    place = np.arange(len(time_s)) - np.repeat(first - (room - counts) * starts, counts)
    return time_s + place / np.repeat(room, counts)


def is_exact(time_s: np.ndarray, period_s: float) -> bool:
    """Whether stamps were computed from the rate, and so have no jitter to remove."""
    return len(time_s) < 2 or bool(np.mean(np.abs(np.diff(time_s) / period_s - 1) < 1e-3) >= 0.9)


def _tidy(rate_hz: float, tolerance: float) -> float:
    whole = round(rate_hz)
    is_whole = abs(rate_hz - whole) < tolerance * rate_hz
    return float(whole if is_whole else f"{rate_hz:.6g}")


class CounterClock:
    """Turns a packet counter into seconds since its first packet, block after block.

    A counter cannot show an outage longer than its own cycle; the stamps tell how many whole
    cycles went by. With `may_not_wrap`, a step forward is believed whatever its size.
    """

    def __init__(self, rate_hz: float, wrap: int, may_not_wrap: bool = False) -> None:
        self._rate_hz = rate_hz
        self._wrap = wrap
        self._may_not_wrap = may_not_wrap
        self._last: tuple[float, float] | None = None
        self._count = 0.0

    def seconds(self, counts: np.ndarray, stamps_s: np.ndarray) -> np.ndarray:
        last_count, last_s = self._last or (counts[0], stamps_s[0])
        raw = np.diff(counts, prepend=last_count)
        by_stamps = np.diff(stamps_s, prepend=last_s) * self._rate_hz
        steps, slack = raw % self._wrap, _LATE_S * self._rate_hz
        # Packets that merely came late leave the counter unbroken.
        broken = (steps != 1) | (by_stamps > slack)
        cycles = np.nan_to_num(np.round((by_stamps - steps) / self._wrap))
        steps += broken * np.maximum(cycles, 0) * self._wrap
        # What no number of cycles explains is a restart.
        steps = np.where(broken & (np.abs(by_stamps - steps) > slack), np.round(by_stamps), steps)
        if self._may_not_wrap:
            steps = np.where(raw > 0, raw, steps)
        steps = np.maximum(steps, 1)
        if self._last is None:
            steps[0] = 0
        total = self._count + np.cumsum(steps)
        self._last, self._count = (counts[-1], stamps_s[-1]), total[-1]
        return total / self._rate_hz
