"""Artifact subspace reconstruction, the method of EEGLAB: calibrated once, then streaming.

Calibration learns how strong clean EEG is in each spatial direction. Afterwards, directions that
grow far stronger are dropped and rebuilt from the others. Arrays are channels × samples of EEG
that has been high-passed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...sessions.base.errors import CabinlabError

MIN_CALIBRATION_S = 10.0
_WINDOW_S = 0.5
_MAX_DROPPED_SHARE = 0.66
# Gains by frequency while judging: eyes (slow) and muscle (fast) count more, and alpha less.
_EMPHASIS = ((0, 2, 3, 13, 16, 40, 80), (3, 0.75, 0.33, 0.33, 1, 1, 3))


@dataclass(frozen=True, eq=False)
class AsrCalibration:
    """`mixing` is the square root of the clean covariance.

    Each row of `limits` is a principal direction, as long as the most RMS that it may have.
    """

    rate_hz: float
    mixing: np.ndarray
    limits: np.ndarray

    def reconstruction(self, covariances: np.ndarray) -> np.ndarray:
        """For each covariance, the matrix that cleans its samples: the identity if they are."""
        count = len(self.mixing)
        variances, directions = np.linalg.eigh(covariances)
        kept = variances < ((self.limits @ directions) ** 2).sum(axis=1)
        kept[:, : max(1, count - round(_MAX_DROPPED_SHARE * count))] = True
        matrices = np.tile(np.eye(count), (len(covariances), 1, 1))
        if (spoilt := ~kept.all(axis=1)).any():
            rotations = directions[spoilt].swapaxes(1, 2)
            heard = rotations @ self.mixing * kept[spoilt, :, None]
            matrices[spoilt] = self.mixing @ np.linalg.pinv(heard, 1e-10) @ rotations
        return matrices


def calibrate(eeg: np.ndarray, rate_hz: float, cutoff: float = 20.0) -> AsrCalibration:
    """Learn from the clean parts of `eeg`. Limits lie `cutoff` SDs above the usual RMS."""
    if eeg.shape[1] < round(MIN_CALIBRATION_S * rate_hz) or not np.isfinite(eeg).all():
        raise CabinlabError(f"Artifact removal calibrates on {MIN_CALIBRATION_S:g} s of whole EEG.")
    length = round(_WINDOW_S * rate_hz)

    def windows(values: np.ndarray) -> np.ndarray:
        return sliding_window_view(values, length, axis=1)[:, :: length // 3].swapaxes(0, 1)

    rms = np.sqrt((windows(eeg) ** 2).mean(axis=2))
    usual, spread = _clean_level(rms)
    odd = (rms > usual + 5 * spread) | (rms < usual - 3.5 * spread)
    counts = odd.sum(axis=1)
    clean = counts <= max(0.2 * len(eeg), np.percentile(counts, 25))
    judged = windows(_emphasised(eeg, rate_hz)[0])[clean]
    covariances = judged @ judged.swapaxes(1, 2) / length
    variances, directions = np.linalg.eigh(_geometric_median(covariances))
    strengths = ((covariances @ directions) * directions).sum(axis=1)
    usual, spread = _clean_level(np.sqrt(strengths.clip(0)))
    mixing = directions * np.sqrt(variances.clip(0)) @ directions.T
    return AsrCalibration(rate_hz, mixing, (usual + cutoff * spread)[:, None] * directions.T)


class Cleaner:
    """Cleans one stream. Output lags by at most 0.5 s, and chunk sizes do not change it."""

    def __init__(self, calibration: AsrCalibration) -> None:
        self._calibration = calibration
        self._block = round(_WINDOW_S * calibration.rate_hz / 2)
        self._waiting = self._judged = np.empty((len(calibration.mixing), 0))
        self._filter_state: np.ndarray | None = None
        self._matrix: np.ndarray | None = None

    def process(self, chunk: np.ndarray) -> np.ndarray:
        """The next cleaned samples, of this chunk or earlier ones."""
        if not np.isfinite(chunk).all():
            raise CabinlabError("Artifact removal cannot take missing values.")
        if not chunk.shape[1]:
            return chunk
        rate_hz, size = self._calibration.rate_hz, self._block
        judged, self._filter_state = _emphasised(chunk, rate_hz, self._filter_state)
        self._waiting = np.hstack([self._waiting, chunk])
        self._judged = np.hstack([self._judged, judged])
        # A block fades between the matrices of its two edges, each judged from the blocks on
        # both sides of it. So an artifact is dropped in full from its first sample.
        count = self._waiting.shape[1] // size - 1
        if count < 1:
            return chunk[:, :0]
        pairs = sliding_window_view(self._judged, 2 * size, axis=1)[:, ::size].swapaxes(0, 1)
        ends = self._calibration.reconstruction(pairs @ pairs.swapaxes(1, 2) / (2 * size))
        starts = np.concatenate([ends[:1] if self._matrix is None else [self._matrix], ends[:-1]])
        blocks = self._waiting[:, : count * size].reshape(-1, count, size).swapaxes(0, 1)
        self._matrix = ends[-1]
        self._waiting, self._judged = (v[:, count * size :] for v in (self._waiting, self._judged))
        return np.hstack(list(_faded(starts, ends, blocks)))

    def finish(self) -> np.ndarray:
        """The samples still waiting, when the stream ends."""
        waiting, judged = self._waiting, self._judged
        self._waiting = self._judged = waiting[:, :0]
        if not waiting.shape[1]:
            return waiting
        last = self._calibration.reconstruction((judged @ judged.T / judged.shape[1])[None])[0]
        first = last if self._matrix is None else self._matrix
        head, tail = waiting[:, : self._block], waiting[:, self._block :]
        return np.hstack([_faded(first, last, head), last @ tail])


def clean(eeg: np.ndarray, calibration: AsrCalibration) -> np.ndarray:
    """One stretch, cleaned from nothing but its own samples."""
    cleaner = Cleaner(calibration)
    return np.hstack([cleaner.process(eeg), cleaner.finish()])


def _faded(start: np.ndarray, end: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    share = np.sin(np.pi / 2 * np.arange(1, blocks.shape[-1] + 1) / blocks.shape[-1]) ** 2
    return (1 - share) * (start @ blocks) + share * (end @ blocks)


def _emphasised(
    eeg: np.ndarray, rate_hz: float, state: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    from scipy.signal import lfilter

    gain, poles = _emphasis_filter(rate_hz)
    state = np.zeros((len(eeg), len(poles) - 1)) if state is None else state
    return lfilter([gain], poles, eeg, zi=state)  # pyright: ignore


@lru_cache(maxsize=4)
def _emphasis_filter(rate_hz: float) -> tuple[float, np.ndarray]:
    """An all-pole fit to `_EMPHASIS` by the Yule-Walker equations. It delays next to nothing."""
    from scipy.linalg import solve_toeplitz

    edges_hz = np.minimum(_EMPHASIS[0], rate_hz / 2 - 1)
    gains = np.interp(np.fft.rfftfreq(4096, 1 / rate_hz), edges_hz, _EMPHASIS[1])
    lags = np.fft.irfft(gains**2)[: round(rate_hz / 8) + 1]
    weights = solve_toeplitz(lags[:-1], lags[1:])
    return float(np.sqrt(lags[0] - weights @ lags[1:])), np.r_[1, -weights]


def _clean_level(rms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and SD of each column's clean part, judged from its lower half.

    Artifacts only ever add power, so what lies far above is peeled off.
    """
    kept = rms
    for _ in range(5):
        low, usual = np.nanquantile(kept, (0.1587, 0.5), axis=0)
        kept = np.where(rms <= usual + 3 * (usual - low), rms, np.nan)
    return usual, usual - low  # pyright: ignore


def _geometric_median(matrices: np.ndarray) -> np.ndarray:
    """By Weiszfeld's iteration."""
    centre = np.median(matrices, axis=0)
    for _ in range(100):
        distances = np.linalg.norm(matrices - centre, axis=(1, 2))
        previous, centre = centre, np.average(matrices, 0, 1 / (distances + 1e-30))
        if np.linalg.norm(centre - previous) <= 1e-7 * np.linalg.norm(centre):
            break
    return centre
