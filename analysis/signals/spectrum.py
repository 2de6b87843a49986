"""Welch's power spectrum in NumPy alone, since SciPy takes too long to load for the window."""

from __future__ import annotations

import numpy as np


def power_spectrum(
    data: np.ndarray, rate_hz: float, segment_s: float = 2.0
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and power per Hz as frequencies × channels. Hann, half overlap."""
    length = max(2, min(len(data), round(segment_s * rate_hz)))
    segments = np.lib.stride_tricks.sliding_window_view(data, length, axis=0)
    segments = segments[:: length - length // 2].astype(float)
    window = np.hanning(length + 1)[:-1]
    segments = (segments - segments.mean(axis=-1, keepdims=True)) * window
    power = (np.abs(np.fft.rfft(segments)) ** 2).mean(axis=0).T / (rate_hz * window @ window)
    power[1 : None if length % 2 else -1] *= 2
    return np.fft.rfftfreq(length, 1 / rate_hz), power
