"""Beats and heart rate from a photoplethysmogram. NumPy only, and quick enough for live views."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...sessions.base.errors import CabinlabError
from . import beats

MIN_RATE_HZ = 10.0
MIN_BPM, MAX_BPM = beats.MIN_BPM, beats.MAX_BPM
_GRID_HZ = 100.0
_BOTTOM_HZ = 0.5
# The second is for a slow pulse in noise.
_TOPS_HZ = (7.0, 4.0)
# How steep a beat's upstroke must be, as a share of those around it.
_STEEPNESSES = (0.7, 0.45)
_MIN_LIKENESS = 0.9
_MIN_SIZE = 1e-3


@dataclass(frozen=True, eq=False)
class Pulse:
    """The beats of a pulse. A signal with no clear pulse has none.

    Attributes
    ----------
    beats_s
        The systolic peaks, in seconds from the first sample.
    intervals_s
        The seconds from each beat to the next, timed at their steepest rise. NaN across a gap, and
        where a beat seems missed or spurious.
    """

    beats_s: np.ndarray
    intervals_s: np.ndarray

    @property
    def rate_bpm(self) -> float:
        """Beats per minute, from the mean of the sound intervals; NaN if there are none."""
        good = np.isfinite(self.intervals_s)
        # A misplaced beat spoils the intervals on both of its sides, though one may look right.
        sure = good & np.r_[True, good][:-1] & np.r_[good, True][1:]
        used = self.intervals_s[sure if 2 * sure.sum() >= good.sum() else good]
        return float(60 / used.mean()) if len(used) else math.nan

    @property
    def pnn50(self) -> float:
        """The share, from 0 to 1, of successive intervals that differ by over 50 ms, or NaN."""
        changes_s = np.diff(self.intervals_s)
        changes_s = changes_s[np.isfinite(changes_s)]
        return float((np.abs(changes_s) > 0.05).mean()) if len(changes_s) else math.nan


def heart_rate(signal: ArrayLike, rate_hz: float) -> float:
    """The mean heart rate in a photoplethysmogram.

    Parameters
    ----------
    signal
        The samples of one channel, in any unit and either way up. NaN samples are a gap.
    rate_hz
        Samples a second, at least 10.

    Returns
    -------
    float
        Beats per minute; NaN if there is no clear pulse.
    """
    return find_pulse(signal, rate_hz).rate_bpm


def find_pulse(signal: ArrayLike, rate_hz: float, *, max_bpm: float = MAX_BPM) -> Pulse:
    """Find the beats in a photoplethysmogram.

    Parameters
    ----------
    signal
        The samples of one channel, in any unit and either way up. NaN samples are a gap.
    rate_hz
        Samples a second, at least 10.
    max_bpm
        The highest rate to expect, in beats per minute. Of closer beats, the steeper is kept.

    Returns
    -------
    Pulse
        It has no beats if there is no clear pulse, or under 2 s of samples.
    """
    values = np.asarray(signal, float).squeeze()
    if values.ndim > 1:
        raise CabinlabError(f"A pulse is one channel, not an array of shape {values.shape}.")
    if not MIN_RATE_HZ <= rate_hz < math.inf:
        raise CabinlabError(f"A pulse needs at least {MIN_RATE_HZ:g} Hz, not {rate_hz}.")
    known = np.flatnonzero(np.isfinite(values))
    if len(known) >= 2 * rate_hz and np.ptp(values[known]):
        bridged = np.interp(np.arange(len(values)), known, values[known])
        missing_s = np.cumsum(~np.isfinite(values)) / rate_hz
        for top_hz in _TOPS_HZ:
            wave, grid_hz = _filtered(bridged, rate_hz, top_hz)
            if np.median(np.abs(wave)) < _MIN_SIZE * np.ptp(np.percentile(bridged, [5, 95])):
                break  # only the rounding steps of a drift
            on_grid = missing_s[(np.arange(len(wave)) * rate_hz / grid_hz).astype(int)]
            if pulse := _beats(wave, grid_hz, on_grid, 60 / max_bpm):
                return pulse
    return Pulse(np.empty(0), np.empty(0))


def _beats(wave: np.ndarray, grid_hz: float, missing_s: np.ndarray, apart_s: float) -> Pulse | None:
    """`missing_s` is how much of the signal was missing up to each sample."""
    slope = np.gradient(wave)
    # Raw light readings fall as blood arrives. Either way, the steeper edge is the upstroke.
    if np.percentile(slope, [3, 97]).sum() < 0:
        wave, slope = -wave, -slope
    tops, best, fewest_jumps = beats.summits(wave), None, math.inf
    needed_s = beats.MIN_STEADY_SHARE * (len(wave) / grid_hz - missing_s[-1] - 2)
    for steepness in _STEEPNESSES:
        strokes = beats.strong_summits(slope, grid_hz, steepness, apart_s)
        strokes = strokes[strokes < tops.max(initial=0)]
        if len(strokes) < 3:
            continue
        # The steepest point times a beat more exactly than its rounded top.
        intervals_s = beats.plausible(np.diff(beats.refined(slope, strokes)) / grid_hz)
        intervals_s[np.diff(missing_s[strokes]) > 0.1] = np.nan
        good = np.isfinite(intervals_s)
        # Weaker beats are let in only if they even out the rhythm, which a dicrotic wave does not.
        jumps = beats.count_jumps(strokes)
        if good.sum() < 2 or intervals_s[good].sum() < needed_s or jumps >= fewest_jumps:
            continue
        # A handful of waves of noise can look alike, so few beats must be more so.
        needed = max(_MIN_LIKENESS, 1 - 0.007 * good.sum())
        if _likeness(slope, strokes[:-1][good], strokes[1:][good]) >= needed:
            beats_s = beats.refined(wave, tops[np.searchsorted(tops, strokes)]) / grid_hz
            best, fewest_jumps = Pulse(beats_s, intervals_s), jumps
    return best


def _filtered(values: np.ndarray, rate_hz: float, top_hz: float) -> tuple[np.ndarray, float]:
    """Band-passed with zero phase, on a grid of about 100 Hz; and that grid's exact rate."""
    count = round(len(values) * _GRID_HZ / rate_hz)
    # Mirrored, so that the two ends do not meet in a step.
    spectrum = np.fft.rfft(np.r_[values, values[::-1]] - values.mean())
    hz = np.fft.rfftfreq(2 * len(values), 1 / rate_hz)[1:]
    spectrum[1:] /= (1 + (_BOTTOM_HZ / hz) ** 6) * (1 + (hz / top_hz) ** 6)
    return np.fft.irfft(spectrum, 2 * count)[:count], count * rate_hz / len(values)


def _likeness(slope: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> float:
    """How well a typical beat correlates with the median beat. Noise has no such shape."""
    length = int(np.median(ends - starts))
    rows = starts[:, None] + np.arange(-length // 3, length - length // 3)
    shapes = slope[rows.clip(0, len(slope) - 1)]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    shape = np.median(shapes, axis=0)
    return float(np.median(shapes @ shape) / np.linalg.norm(shape))
