"""First-level features: one value for each window, measure and group of channels."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ...signals.bands import Band
from ...signals.scalp import position

# The paper's figure of its groups names no electrodes. Each goes to the nearest of these.
GROUP_CENTRES = {
    "front": (0.0, 0.62),
    "left front": (-0.56, 0.28),
    "right front": (0.56, 0.28),
    "centre": (0.0, 0.0),
    "left back": (-0.56, -0.3),
    "right back": (0.56, -0.3),
    "back": (0.0, -0.62),
}
Groups = dict[str, list[int]]
_TINY = 1e-30


def channel_groups(names: Sequence[str]) -> Groups:
    """Up to seven groups by place. A lone channel joins the nearest group, so that it has a pair.

    Channels with no 10-20 name form the group "unplaced".
    """
    places = {i: at for i, name in enumerate(names) if (at := position(name))}
    centres = dict(GROUP_CENTRES)
    while True:
        groups: Groups = {name: [] for name in centres}
        for index, place in places.items():
            nearest = min(centres, key=lambda name: math.dist(place, centres[name]))
            groups[nearest].append(index)
        groups = {name: members for name, members in groups.items() if members}
        lone = [name for name, members in groups.items() if len(members) == 1]
        if not lone or len(groups) == 1:
            break
        centres = {name: centres[name] for name in groups if name != lone[0]}
    unplaced = [index for index in range(len(names)) if index not in places]
    return groups | ({"unplaced": unplaced} if unplaced else {})


@lru_cache(maxsize=8)
def band_filter(band_hz: Band, rate_hz: float, samples: int, kept: int) -> np.ndarray:
    """samples × kept: a causal Butterworth band-pass that gives a window's newest samples.

    It starts at rest on the window's first sample, so an offset leaves no trace.
    """
    from scipy.signal import butter, sosfilt

    from_first = np.eye(samples)
    from_first[0] -= 1
    sections = butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    return np.asarray(sosfilt(sections, from_first))[:, -kept:].copy()


def measure_names(band_hz: Band, features: str) -> tuple[str, ...]:
    """Wavelet entropy compares octaves, so it says nothing of a band as narrow as alpha or beta."""
    wide = band_hz[1] >= 4 * band_hz[0]
    if features == "reduced":
        return ("mean", "distance", "wavelet entropy" if wide else "curve length")
    return tuple(name for name in (*_SINGLE, *_PAIRWISE) if wide or name != "wavelet entropy")


def first_level(x: np.ndarray, groups: Groups, measures: Sequence[str]) -> np.ndarray:
    """windows × measures × groups, from windows × channels × samples."""
    channels, first, second, pairs = _averaging(tuple(map(tuple, groups.values())), x.shape[1])
    columns = [
        _SINGLE[name](x) @ channels
        if name in _SINGLE
        else _PAIRWISE[name](x, first, second) @ pairs
        for name in measures
    ]
    return np.stack(columns, axis=1)


@lru_cache(maxsize=8)
def _averaging(groups: tuple[tuple[int, ...], ...], count: int) -> tuple[np.ndarray, ...]:
    """Matrices that average channels, and pairs of channels, into groups; and those pairs."""
    member = np.array([[index in group for group in groups] for index in range(count)], float)
    first, second = np.nonzero(np.triu(member @ member.T, 1))
    pairs = member[first]
    return member / member.sum(axis=0), first, second, pairs / np.maximum(pairs.sum(axis=0), 1)


def _moment(x: np.ndarray, order: int) -> np.ndarray:
    z = (x - x.mean(axis=-1, keepdims=True)) / (x.std(axis=-1, keepdims=True) + _TINY)
    return (z * z * (z if order == 3 else z * z)).mean(axis=-1)


def _peaks(x: np.ndarray) -> np.ndarray:
    return ((x[..., 1:-1] > x[..., :-2]) & (x[..., 1:-1] > x[..., 2:])).sum(axis=-1)


def _wavelet_entropy(x: np.ndarray) -> np.ndarray:
    """Shannon entropy of the energy in each db4 level (Rosso et al., 2001)."""
    import pywt

    levels = pywt.wavedec(x, "db4", mode="periodization", axis=-1)
    energy = np.stack([(level * level).sum(axis=-1) for level in levels])
    share = energy / (energy.sum(axis=0) + _TINY)
    return -(share * np.log(share + _TINY)).sum(axis=0)


def _products(x: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """a·a, a·b and b·b for each pair."""
    gram = x @ x.swapaxes(1, 2)
    return gram[:, first, first], gram[:, first, second], gram[:, second, second]


def _distance(x: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    aa, ab, bb = _products(x, first, second)
    return np.sqrt(np.maximum(aa - 2 * ab + bb, 0))


def _t_statistic(x: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The size of the paired t statistic; its sign would depend on the order of channels."""
    mean, count = x.mean(axis=-1), x.shape[-1]
    error = _distance(x - mean[..., None], first, second) / np.sqrt(count * (count - 1))
    return np.abs(mean[:, first] - mean[:, second]) / (error + 1e-12)


def _correlation(x: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    aa, ab, bb = _products(x - x.mean(axis=-1, keepdims=True), first, second)
    return ab / (np.sqrt(aa * bb) + _TINY)


_SINGLE: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": lambda x: x.mean(axis=-1),
    "variance": lambda x: x.var(axis=-1),
    "skewness": lambda x: _moment(x, 3),
    "kurtosis": lambda x: _moment(x, 4),
    "curve length": lambda x: np.abs(np.diff(x)).sum(axis=-1),
    "peaks": _peaks,
    "variance to range": lambda x: x.var(axis=-1) / (np.ptp(x, axis=-1) + _TINY),
    "power": lambda x: (x * x).mean(axis=-1),
    "nonlinear energy": lambda x: (x[..., 1:-1] ** 2 - x[..., :-2] * x[..., 2:]).mean(axis=-1),
    "wavelet entropy": _wavelet_entropy,
}
_PAIRWISE = {"distance": _distance, "t statistic": _t_statistic, "correlation": _correlation}
