"""Blinks in EOG or frontal EEG. NumPy only, and quick enough for live views."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_GRID_HZ = 100.0
_TOP_HZ = 12.0
_LONGEST_S = 0.4


@dataclass(frozen=True, eq=False)
class Blinks:
    """When each blink peaks, and its height as a multiple of the channel's noise."""

    peaks_s: np.ndarray
    over_noise: np.ndarray

    def __len__(self) -> int:
        return len(self.peaks_s)


def find_blinks(
    time_s: np.ndarray,
    values: np.ndarray,
    *,
    least_over_noise: float = 10.0,
    least_share: float = 0.4,
) -> Blinks:
    """Brief upward pulses of one channel, in any unit. A quick glance up and back counts too.

    The values must be numbers. A pulse must be `least_over_noise` times as high as the noise, and
    reach `least_share` of the height of the tallest.
    """
    if len(values) < 2 or not np.ptp(values):
        return Blinks(np.empty(0), np.empty(0))
    signal = _low_passed(_on_grid(time_s, values))
    # What a window wider than a blink cannot fit under: steps of gaze and drift are left behind.
    half = round(_LONGEST_S * _GRID_HZ / 2)
    height = signal - _around(_around(signal, half).min(axis=1), half).max(axis=1)
    noise, tallest = float(np.median(height)), float(np.percentile(height, 99.5))
    above = height > max(least_over_noise * noise, least_share * tallest)
    onsets = np.flatnonzero(np.diff(above.astype(int)) == 1)
    onsets = onsets[np.diff(onsets, prepend=-np.inf) > half]
    peaks = np.array([row + height[row : row + half + 1].argmax() for row in onsets], int)
    # A made-up signal may have no noise at all.
    noise = max(noise, 1e-3 * float(height.max()))
    return Blinks(time_s.min() + peaks / _GRID_HZ, height[peaks] / noise)


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)


def _on_grid(time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Means over even steps of time, so that a fast signal does not alias. Gaps are bridged."""
    steps = np.round((time_s - time_s.min()) * _GRID_HZ).astype(int)
    counts = np.bincount(steps)
    filled = np.flatnonzero(counts)
    means = np.bincount(steps, values)[filled] / counts[filled]
    return np.interp(np.arange(len(counts)), filled, means)


def _low_passed(signal: np.ndarray) -> np.ndarray:
    """With zero phase and no mean. The signal is mirrored, so that its two ends do not meet."""
    hz = np.fft.rfftfreq(2 * len(signal), 1 / _GRID_HZ)
    spectrum = np.fft.rfft(np.r_[signal, signal[::-1]]) / (1 + (hz / _TOP_HZ) ** 4)
    spectrum[0] = 0
    return np.fft.irfft(spectrum)[: len(signal)]
