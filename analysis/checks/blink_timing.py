"""Timing the same blinks in several signals. Arrays in, times out.

Blinks are found in one clear channel. Any other source, be it electrodes or the pixels of a
picture, is averaged around them, and whatever in it moves with the blinks becomes its trace.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..signals.blinks import find_blinks

MIN_BLINKS = 6
MAX_DELAY_S = 1.0
LAGS_S = np.arange(-1.5, 1.5, 0.002)

_SMOOTHING_S = 0.015
_SEARCH_LAGS_S = np.arange(-1.2, 1.21, 0.025)
# Lower than for counting blinks, since what is found here must pass the proof below.
_OVER_NOISE = 7.0
# Blinks that played no part in choosing a trace must show in it by this many standard errors.
_PROOF = 4.5
_RIVAL_SHARE, _RIVAL_APART_S = 0.7, 0.45
_LONGEST_STEP_S = 0.25


@dataclass(frozen=True, eq=False)
class BlinkSource:
    """`data` is samples × features. A change under `least_change` is rounding."""

    time_s: np.ndarray
    data: np.ndarray
    least_change: float = 1e-9

    @property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    def covers(self, blinks_s: np.ndarray) -> np.ndarray:
        """Whether each blink has unbroken samples all around it."""
        time_s = np.r_[-np.inf, self.time_s, np.inf]
        holes = np.r_[0, np.cumsum(np.diff(time_s) > _LONGEST_STEP_S)]
        first, last = (np.searchsorted(time_s, blinks_s + LAGS_S[edge]) for edge in (0, -1))
        return holes[last] == holes[first - 1]

    def around(self, blink_s: float) -> np.ndarray:
        """Search lags × features, less each feature's median."""
        place = np.interp(blink_s + _SEARCH_LAGS_S, self.time_s, np.arange(len(self.time_s)))
        rows = np.minimum(place.astype(int), len(self.time_s) - 2)
        share = (place - rows)[:, None].astype(np.float32)
        epoch = self.data[rows] * (1 - share) + self.data[rows + 1] * share
        return epoch - np.median(epoch, axis=0)


def smoothed(time_s: np.ndarray, data: np.ndarray) -> BlinkSource:
    """Without hum and muscle noise. The kernel is symmetric, so nothing moves in time."""
    from scipy.ndimage import gaussian_filter1d

    width = _SMOOTHING_S / float(np.median(np.diff(time_s)))
    return BlinkSource(time_s, gaussian_filter1d(data.astype(float), width, axis=0, mode="nearest"))


def clearest_blinks(source: BlinkSource) -> tuple[np.ndarray, float]:
    """The firm blinks in the clearest channel, either way up, and their height over its noise."""
    best = (np.empty(0), 0.0)
    for values in source.data.T:
        for upright in (values, -values):
            # The tallest pulses may be jolts, so the yardstick is the least of enough blinks.
            found = find_blinks(source.time_s, upright, least_over_noise=_OVER_NOISE, least_share=0)
            if len(found) >= MIN_BLINKS:
                usual = float(np.sort(found.over_noise)[-MIN_BLINKS])
                if usual > best[1]:
                    best = found.peaks_s[found.over_noise > 0.5 * usual], usual
    return best


def blink_shapes(source: BlinkSource, blinks_s: np.ndarray) -> np.ndarray | None:
    """Each blink as the source shows it, upright, at LAGS_S; None if it shows none."""
    halves = blinks_s[::2], blinks_s[1::2]
    sums = [_sums(source, half) for half in halves]
    proof = []
    for own, half, other in zip(sums, halves, halves[::-1], strict=True):
        weights, lag_s = _weights(own, len(half), source.least_change)
        shapes = _shapes(source, weights, other)
        spread = max(float((shapes - shapes.mean(axis=0)).std()), 1e-12)
        spread *= (len(other) / (len(other) - 1)) ** 0.5
        proof += (shapes[:, np.searchsorted(LAGS_S, lag_s)] / spread).tolist()
    # The median, since one jolt that happens to fall on a blink proves nothing.
    if np.median(proof) * len(proof) ** 0.5 < _PROOF:
        return None
    weights, _ = _weights(sums[0] + sums[1], len(blinks_s), source.least_change)
    return _shapes(source, weights, blinks_s)


def _sums(source: BlinkSource, blinks_s: np.ndarray) -> np.ndarray:
    sums = np.zeros((2, len(_SEARCH_LAGS_S), source.data.shape[1]))
    for blink_s in blinks_s.tolist():
        sums[0] += (epoch := source.around(blink_s))
        sums[1] += epoch**2
    return sums


def _weights(sums: np.ndarray, count: int, least_change: float) -> tuple[np.ndarray, float]:
    """Of the features that change most reliably around blinks; and the lag at which they do."""
    mean = sums[0] / count
    variance = (sums[1] / count - mean**2).mean(axis=0).clip(0) + least_change**2
    strength = mean**2 / variance
    row = int(strength.max(axis=1).argmax())
    chosen = strength[row] >= 0.3 * strength[row].max()
    return np.where(chosen, mean[row] / variance, 0), float(_SEARCH_LAGS_S[row])


def _shapes(source: BlinkSource, weights: np.ndarray, blinks_s: np.ndarray) -> np.ndarray:
    used = np.flatnonzero(weights)
    trace = source.data[:, used] @ weights[used]
    shapes = np.interp(np.add.outer(blinks_s, LAGS_S), source.time_s, trace)
    return shapes - np.median(shapes, axis=1, keepdims=True)


def is_ambiguous(shape: np.ndarray) -> bool:
    """Whether another blink fits as well, as when they come at an even, quick pace."""
    far = np.abs(LAGS_S - LAGS_S[shape.argmax()]) > _RIVAL_APART_S
    return bool(shape[far & (np.abs(LAGS_S) < 1.2)].max() > _RIVAL_SHARE * shape.max())


def closing_s(shape: np.ndarray) -> float:
    """When a mean blink is half way shut. That edge is steep, and filters move it least."""
    peak = int(shape.argmax())
    before = shape[(LAGS_S[peak] - 0.25 > LAGS_S) & (LAGS_S[peak] - 0.55 < LAGS_S)]
    half = (shape[peak] + (float(np.median(before)) if len(before) else 0.0)) / 2
    row = int(np.flatnonzero(shape[:peak] < half).max(initial=0))
    return float(np.interp(half, shape[row : row + 2], LAGS_S[row : row + 2]))


def lateness(shapes: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """How much later the same blinks close in `shapes`, and half of that figure's 95 % interval."""
    from ..evaluation.scores import t_interval

    def late_s(rows: np.ndarray) -> float:
        return closing_s(shapes[rows].mean(axis=0)) - closing_s(reference[rows].mean(axis=0))

    count = len(shapes)
    draws = np.random.default_rng(0).integers(count, size=(300, count))
    error_s = float(np.std([late_s(rows) for rows in draws])) * (count / (count - 1)) ** 0.5
    return late_s(np.arange(count)), t_interval(0, error_s, count)[1]
