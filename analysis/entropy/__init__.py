"""Entropies of short windows. Each function takes windows × samples.

`m` is the template length and `r` the tolerance, as a share of each window's standard deviation.
A window that is flat or holds a value that is not finite gives NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ...sessions.base.errors import CabinlabError

__all__ = [
    "approximate_entropy",
    "differential_entropy",
    "fuzzy_entropy",
    "multiscale_entropy",
    "sample_entropy",
]

MAX_TEMPLATE = 32
# Starting a thread costs about as much as this many samples of multiscale entropy.
_SAMPLES_PER_THREAD = 16_384


def multiscale_entropy(
    windows: ArrayLike, scales: int = 5, m: int = 2, r: float = 0.15
) -> np.ndarray:
    """Sample entropy of each window at several coarse grains (Costa et al., 2002).

    Parameters
    ----------
    windows
        Windows × samples, in any unit.
    scales
        It is coarse-grained by 1 up to this many samples.
    m
        The length of a template, in samples.
    r
        The tolerance, as a share of each window's standard deviation at scale 1.

    Returns
    -------
    numpy.ndarray
        Windows × scales, in nats. It is infinite where no templates of `m` + 1 samples match, and
        NaN where none of `m` samples do.
    """
    from .kernels import multiscale

    if not isinstance(scales, Integral) or scales < 1:
        raise CabinlabError(f"scales must be a whole number from 1 up, not {scales}.")
    rows = _checked(windows, m, r, scales)
    result = np.empty((len(rows), scales))
    _share_rows(lambda part: multiscale(rows[part], int(m), float(r), result[part]), rows)
    return result


def sample_entropy(windows: ArrayLike, m: int = 2, r: float = 0.15) -> np.ndarray:
    """Sample entropy (Richman and Moorman, 2000): scale 1 of `multiscale_entropy`.

    Parameters
    ----------
    windows
        Windows × samples, in any unit.
    m
        The length of a template, in samples.
    r
        The tolerance, as a share of each window's standard deviation.

    Returns
    -------
    numpy.ndarray
        One value a window, in nats.
    """
    return multiscale_entropy(windows, 1, m, r)[:, 0]


def approximate_entropy(windows: ArrayLike, m: int = 2, r: float = 0.15) -> np.ndarray:
    """Approximate entropy (Pincus, 1991). Each template matches itself, so it is never infinite.

    Parameters
    ----------
    windows
        Windows × samples, in any unit.
    m
        The length of a template, in samples.
    r
        The tolerance, as a share of each window's standard deviation.

    Returns
    -------
    numpy.ndarray
        One value a window, in nats.
    """
    from .kernels import approximate

    rows = _checked(windows, m, r)
    result = np.full(len(rows), np.nan)
    tolerances = r * _spreads(rows)
    _share_rows(lambda part: approximate(rows[part], int(m), tolerances[part], result[part]), rows)
    return result


def fuzzy_entropy(windows: ArrayLike, m: int = 2, r: float = 0.15) -> np.ndarray:
    """Fuzzy entropy (Chen et al., 2007), with likeness exp(-d² / r) on the z-scored window.

    Parameters
    ----------
    windows
        Windows × samples, in any unit.
    m
        The length of a template, in samples.
    r
        The width of the likeness function.

    Returns
    -------
    numpy.ndarray
        One value a window, in nats.
    """
    from .kernels import squared_distances

    rows = _checked(windows, m, r)
    spreads, count = _spreads(rows), rows.shape[1] - m
    result = np.full(len(rows), np.nan)

    def likeness(row: np.ndarray, length: int) -> float:
        templates = np.lib.stride_tricks.sliding_window_view(row, length)[:count].T
        templates = np.ascontiguousarray(templates - templates.mean(axis=0))
        total, first, buffer = 0.0, 0, np.empty(max(count, 32_768))
        while first < count - 1:
            first, filled = squared_distances(templates, first, -1 / r, buffer)
            # NumPy's exponential is vectorised; numba's is not.
            total += np.exp(buffer[:filled], out=buffer[:filled]).sum()
        return total

    def work(part: slice) -> None:
        for index in np.arange(len(rows))[part][spreads[part] > 0]:
            row = rows[index] / spreads[index]
            result[index] = math.log(likeness(row, m) / likeness(row, m + 1))

    _share_rows(work, rows)
    return result


def differential_entropy(windows: ArrayLike) -> np.ndarray:
    """The entropy of a normal distribution with each window's variance.

    Parameters
    ----------
    windows
        Windows × samples. The result depends on their unit.

    Returns
    -------
    numpy.ndarray
        One value a window, in nats.
    """
    spreads = _spreads(_checked(windows, 1, 1.0))
    return np.log(math.sqrt(2 * math.pi * math.e) * np.where(spreads > 0, spreads, np.nan))


def _spreads(rows: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return (rows - rows[:, :1]).std(axis=1)  # so that a flat window gives exactly 0


def _checked(windows: ArrayLike, m: int, r: float, scales: int = 1) -> np.ndarray:
    rows = np.ascontiguousarray(windows, dtype=np.float64)
    if rows.ndim != 2:
        raise CabinlabError(f"Entropy needs windows × samples, not an array of shape {rows.shape}.")
    if not isinstance(m, Integral) or not 1 <= m <= MAX_TEMPLATE:
        raise CabinlabError(f"m must be a whole number from 1 to {MAX_TEMPLATE}, not {m}.")
    if not 0 < r < math.inf:
        raise CabinlabError(f"r must be a number above 0, not {r}.")
    if rows.shape[1] < (needed := (m + 2) * scales):
        raise CabinlabError(
            f"Windows of {rows.shape[1]} samples are too short: these settings need {needed}."
        )
    return rows


def _share_rows(work: Callable[[slice], None], rows: np.ndarray) -> None:
    """Run `work` on parts of `rows`, on as many cores as NUMBA_NUM_THREADS allows.

    Plain threads are used because numba's own pool may abort when two threads call into it.
    """
    from .kernels import CORES

    threads = max(1, min(CORES, rows.size // _SAMPLES_PER_THREAD))
    edges = [len(rows) * index // threads for index in range(threads + 1)]
    first, *others = map(slice, edges, edges[1:])
    if not others:
        work(first)
        return
    with ThreadPoolExecutor(len(others)) as pool:
        jobs = [pool.submit(work, part) for part in others]
        work(first)
        for job in jobs:
            job.result()
