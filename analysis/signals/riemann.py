"""Geometry of covariance matrices. The last two axes are channels × channels."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_MEAN_EXAMPLES = 1000
_MEAN_ROUNDS = 30


def matrix_function(
    matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """`function` applied to the eigenvalues of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def inverse_root(matrices: np.ndarray) -> np.ndarray:
    return matrix_function(matrices, lambda values: values**-0.5)


def shrink(matrices: np.ndarray, share: float) -> np.ndarray:
    """Invertible even after an average reference or ICA has taken a dimension away."""
    size = matrices.shape[-1]
    variance = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / size
    return (1 - share) * matrices + (share * variance + 1e-12) * np.eye(size)


def whiten(matrices: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    return whitener @ matrices @ whitener


def mean_covariance(matrices: np.ndarray) -> np.ndarray:
    """The Riemannian mean along the first axis, of at most a thousand evenly spread matrices."""
    matrices = matrices[:: -(-len(matrices) // _MEAN_EXAMPLES)]
    mean = matrix_function(matrix_function(matrices, np.log).mean(axis=0), np.exp)
    stride, before = 1.0, np.inf
    for _ in range(_MEAN_ROUNDS):
        whitener = inverse_root(mean)
        pull = matrix_function(whiten(matrices, whitener), np.log).mean(axis=0)
        size = np.abs(pull).max()
        if size < 1e-5:
            break
        # Widely spread matrices make a full step overshoot.
        stride, before = stride / 2 if size > 0.8 * before else stride, size
        mean = whiten(matrix_function(stride * pull, np.exp), matrix_function(mean, np.sqrt))
    return mean


def tangent_vectors(matrices: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Each matrix as a vector whose length is its distance from the whitener's reference."""
    logs = matrix_function(whiten(matrices, whitener), np.log)
    rows, columns = np.triu_indices(matrices.shape[-1])
    return logs[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
