"""Principal components of fused features, and the extreme learning machine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...framework.training import Weights

_MAX_ROWS = 6000
_MAX_Z = 5.0


def fit_reduction(x: np.ndarray, widths: Sequence[int], count: int, seed: int) -> Weights:
    """Standardise rows × features, then keep `count` components.

    Each family of `widths` weighs the same, or 512 image features would drown 8 statistics.
    """
    from sklearn.utils.extmath import randomized_svd

    x = x[np.random.default_rng(seed).permutation(len(x))[:_MAX_ROWS]].astype(float)
    known = np.isfinite(x).sum(axis=0).clip(1)
    mean = np.nansum(x, axis=0) / known
    scale = np.sqrt(np.nansum((x - mean) ** 2, axis=0) / known)
    scale[scale <= 1e-7 * np.abs(mean)] = np.inf  # a feature that never varied has no say
    weights = {"mean": mean, "scale": scale}
    shares = np.repeat(1 / np.sqrt(np.maximum(widths, 1)), widths)
    _, sizes, axes = randomized_svd(
        _standardised(weights, x) * shares, min(count, *x.shape), random_state=seed
    )
    kept = max(1, int((sizes > 1e-6 * sizes[0]).sum()))
    # Scaled so that the components have a variance of 1 on average.
    spread = np.sqrt((sizes[:kept] ** 2).mean() / len(x)) or 1.0
    return weights | {"axes": (axes[:kept] * shares / spread).T.astype(np.float32)}


def reduced(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Along the last axis. A missing feature counts as its mean."""
    return _standardised(weights, x) @ weights["axes"]


def _standardised(weights: Weights, x: np.ndarray) -> np.ndarray:
    return np.nan_to_num((x - weights["mean"]) / weights["scale"]).clip(-_MAX_Z, _MAX_Z)


def random_layer(z: np.ndarray, units: int, seed: int) -> Weights:
    """Scales each column of `z` to ±1, and feeds it to random units."""
    rng, low, high = np.random.default_rng(seed), z.min(axis=0), z.max(axis=0)
    return {
        "centre": (high + low) / 2,
        "reach": np.where(high > low, (high - low) / 2, 1),
        "slopes": rng.uniform(-1, 1, (z.shape[1], units)),
        "biases": rng.uniform(-1, 1, units),
    }


def hidden(layer: Weights, z: np.ndarray) -> np.ndarray:
    """The triangular units' outputs, and a column of ones."""
    scaled = ((z - layer["centre"]) / layer["reach"]).clip(-1, 1)
    units = (1 - np.abs(scaled @ layer["slopes"] + layer["biases"])).clip(0)
    return np.column_stack([units, np.ones(len(z))])


def readouts(h: np.ndarray, y: np.ndarray, ridges: Sequence[float]) -> list[np.ndarray]:
    """For each ridge, the least-squares weights from `hidden` to ±1, with classes balanced."""
    counts = np.bincount(y)
    weighted = h / (counts[y] * len(counts))[:, None]
    gram, moments = weighted.T @ h, weighted.T @ (2 * np.eye(len(counts))[y] - 1)
    penalty = np.diag(np.r_[np.ones(h.shape[1] - 1), 0])
    # A trace of ridge stands in for the pseudo-inverse when some units never fire.
    return [np.linalg.solve(gram + max(each, 1e-10) * penalty, moments) for each in ridges]
