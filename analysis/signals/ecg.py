"""Beats of an electrocardiogram. NumPy only, and quick enough for live views."""

from __future__ import annotations

import math

import numpy as np

from . import beats
from .pulse import Pulse
from .skin import moving_average

MIN_RATE_HZ = 50.0
_GRID_HZ = 250.0
# Above the P and T waves; below mains hum, and most of the muscles' and the amplifier's noise.
_BAND_HZ = (8.0, 25.0)
_QRS_S = 0.1
# How strong a QRS complex must be, as a share of those around it.
_STRENGTHS = (0.6, 0.35)
_MIN_LIKENESS = 0.85
# How far the complexes must stand out from what lies between them.
_MIN_CONTRAST = 2.2
_MIN_SIZE = 1e-3


def find_heartbeats(values: np.ndarray, rate_hz: float) -> Pulse:
    """The QRS complexes of one lead, in any unit and either way up. NaN samples are a gap."""
    best, fewest_jumps = Pulse(np.empty(0), np.empty(0)), math.inf
    known = np.flatnonzero(np.isfinite(values))
    if rate_hz < MIN_RATE_HZ or len(known) < 2 * rate_hz or not np.ptp(values[known]):
        return best
    bridged = np.interp(np.arange(len(values)), known, values[known])
    wave, grid_hz = _filtered(bridged, rate_hz)
    if np.percentile(np.abs(wave), 98) < _MIN_SIZE * np.ptp(np.percentile(bridged, [5, 95])):
        return best  # only the rounding steps of a drift
    strength = np.sqrt(moving_average(wave**2, grid_hz, _QRS_S))
    missing_s = np.cumsum(~np.isfinite(values)) / rate_hz
    missing_s = missing_s[(np.arange(len(wave)) * rate_hz / grid_hz).astype(int)]
    needed_s = beats.MIN_STEADY_SHARE * (len(known) / rate_hz - 2)
    for share in _STRENGTHS:
        rows = beats.strong_summits(strength, grid_hz, share, 60 / beats.MAX_BPM)
        rows = _whole(rows, missing_s, grid_hz)
        if len(rows) < 3 or np.median(strength[rows]) < _MIN_CONTRAST * np.percentile(strength, 25):
            continue
        rows, likeness = _aligned(wave, rows, grid_hz)
        intervals_s = beats.plausible(np.diff(rows) / grid_hz)
        intervals_s[np.diff(missing_s[rows.astype(int)]) > 0] = np.nan
        # Weaker beats are let in only if they even out the rhythm, which T waves do not.
        jumps = beats.count_jumps(rows)
        needed = max(_MIN_LIKENESS, 1 - 0.01 * len(rows))
        if likeness >= needed and np.nansum(intervals_s) >= needed_s and jumps < fewest_jumps:
            best, fewest_jumps = Pulse(rows / grid_hz, intervals_s), jumps
    return best


def _filtered(values: np.ndarray, rate_hz: float) -> tuple[np.ndarray, float]:
    """Band-passed with zero phase, on a grid of about 250 Hz; and that grid's exact rate."""
    count = round(len(values) * _GRID_HZ / rate_hz)
    # Mirrored, so that the two ends do not meet in a step.
    spectrum = np.fft.rfft(np.r_[values, values[::-1]] - values.mean())
    hz = np.fft.rfftfreq(2 * len(values), 1 / rate_hz)[1:]
    spectrum[1:] /= (1 + (_BAND_HZ[0] / hz) ** 4) * (1 + (hz / _BAND_HZ[1]) ** 10)
    wave = np.fft.irfft(spectrum, 2 * count)[:count] * count / len(values)
    return wave, count * rate_hz / len(values)


def _whole(rows: np.ndarray, missing_s: np.ndarray, grid_hz: float) -> np.ndarray:
    """Without the beats that an end or a gap cuts into: the cut itself looks like one."""
    reach = round(1.5 * _QRS_S * grid_hz)
    rows = rows[(rows >= reach) & (rows < len(missing_s) - reach)]
    return rows[missing_s[rows + reach] == missing_s[rows - reach]]


def _aligned(wave: np.ndarray, rows: np.ndarray, grid_hz: float) -> tuple[np.ndarray, float]:
    """Each beat moved to where it best fits the usual one, and how well a typical beat fits."""
    reach = round(_QRS_S * grid_hz / 2)
    near = np.arange(-reach, reach + 1)
    around = wave[rows[:, None] + near]
    sign = 1 if np.median(around.max(axis=1) + around.min(axis=1)) >= 0 else -1
    rows = rows + near[(sign * around).argmax(axis=1)]
    shape = np.median(wave[rows[:, None] + near], axis=0)
    fit = np.correlate(wave, shape, "same")
    summits = beats.summits(fit)
    rows = rows + near[fit[rows[:, None] + near].argmax(axis=1)]
    rows = summits[np.searchsorted(summits, rows).clip(max=len(summits) - 1)]
    found = wave[(rows[:, None] + 2 * near).clip(0, len(wave) - 1)]
    found /= np.linalg.norm(found, axis=1, keepdims=True)
    usual = np.median(found, axis=0)
    return beats.refined(fit, rows), float(np.median(found @ usual) / np.linalg.norm(usual))
