"""Cleaning the EEG windows of one recording, and the conditional entropy of their channels."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ...signals import asr

RATE_HZ = 128.0
BAND_HZ = (4.0, 45.0)
_DRIFT_HZ = 1.0


class Preparation:
    """Removes artifacts from each window in turn, then keeps 4-45 Hz.

    It calibrates on the recording itself: after 10 s, and again whenever it has seen twice as
    much, until `calibration_s`. Windows before the first calibration come back as NaN. A `cutoff`
    of 0 leaves artifacts in.
    """

    def __init__(self, step_s: float, cutoff: float, calibration_s: float) -> None:
        self.calibration: asr.AsrCalibration | None = None
        self._step_rows, self._cutoff = round(step_s * RATE_HZ), cutoff
        self._seen: list[np.ndarray] = []
        self._due_rows: float = round(asr.MIN_CALIBRATION_S * RATE_HZ)
        self._final_rows = round(calibration_s * RATE_HZ)

    def __call__(self, window: np.ndarray) -> np.ndarray:
        eeg = _filtered(window, _DRIFT_HZ, None)
        if self._cutoff:
            self._learn(eeg)
            if self.calibration is None:
                return np.full(eeg.shape, np.nan)
            eeg = asr.clean(eeg, self.calibration)
        return _filtered(eeg, *BAND_HZ)

    def _learn(self, eeg: np.ndarray) -> None:
        if self._due_rows == math.inf:
            return
        self._seen.append(eeg[:, -self._step_rows :] if self._seen else eeg)
        rows = sum(each.shape[1] for each in self._seen)
        if rows >= self._due_rows:
            self.calibration = asr.calibrate(np.hstack(self._seen), RATE_HZ, self._cutoff)
            self._due_rows = min(2 * rows, self._final_rows)
            if rows >= self._final_rows:
                self._due_rows, self._seen = math.inf, []


def _filtered(eeg: np.ndarray, low_hz: float, high_hz: float | None) -> np.ndarray:
    from scipy.signal import sosfilt

    # Headsets sit far off zero. The median, unlike the first sample, cannot be a spike.
    start = np.median(eeg[:, :9], axis=1, keepdims=True)
    return np.asarray(sosfilt(_sections(low_hz, high_hz), eeg - start))


@lru_cache(maxsize=2)
def _sections(low_hz: float, high_hz: float | None) -> np.ndarray:
    from scipy.signal import butter

    if high_hz is None:
        return np.asarray(butter(2, low_hz, "highpass", fs=RATE_HZ, output="sos"))
    return np.asarray(butter(4, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos"))


def conditional_entropy(eeg: np.ndarray, bins: int = 0) -> np.ndarray:
    """H(later channel | earlier channel) in bits for each pair, from channels × samples.

    Each channel's range is cut into `bins` equal parts; 0 picks as many as leave five samples to
    a cell of the joint histogram.
    """
    channels, samples = eeg.shape
    bins = bins or max(2, round(math.sqrt(samples / 5)))
    low, span = eeg.min(axis=1, keepdims=True), np.ptp(eeg, axis=1, keepdims=True)
    codes = np.minimum(((eeg - low) / np.where(span > 0, span, 1) * bins).astype(int), bins - 1)
    given, other = np.triu_indices(channels, 1)
    return _entropy(codes[given] * bins + codes[other], bins**2) - _entropy(codes, bins)[given]


def _entropy(codes: np.ndarray, kinds: int) -> np.ndarray:
    cells = (codes + kinds * np.arange(len(codes))[:, None]).ravel()
    shares = np.bincount(cells, minlength=kinds * len(codes)).reshape(-1, kinds) / codes.shape[1]
    return -(shares * np.log2(np.where(shares > 0, shares, 1))).sum(axis=1)
