"""Turning a classifier's scores into probabilities that hold on data it has not seen."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .training import Training


def softmax(scores: np.ndarray) -> np.ndarray:
    raised = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return raised / raised.sum(axis=-1, keepdims=True)


def log_loss(scores: np.ndarray, y: np.ndarray) -> float:
    """Of examples × classes scores, with the classes weighted equally."""
    logs = np.log(softmax(scores.astype(float)) + 1e-300)
    # Platt's (1999) soft targets keep a small, separable sample from claiming certainty.
    doubt = 1 / (len(y) + 2)
    losses = -(1 - doubt) * logs[np.arange(len(y)), y] - doubt * logs.mean(axis=1)
    return float(np.average(losses, weights=1 / np.bincount(y)[y]))


def fit_sharpness(scores: np.ndarray, y: np.ndarray) -> float:
    """The factor on held-out scores (examples × classes) that gives the least log loss.

    This is temperature scaling (Guo et al., 2017), with classes weighted equally. It changes how
    sure a model is, never which class it picks.
    """
    factors = np.geomspace(0.01, 10, 61)
    return float(min(factors, key=lambda factor: log_loss(factor * scores, y)))


def out_of_fold_sharpness(
    training: Training, score: Callable[[np.ndarray, np.ndarray], np.ndarray], folds: int = 3
) -> float:
    """`fit_sharpness` over inner folds; `score(fit_rows, validation_rows)` fits and scores one."""
    inner = training.inner_folds(folds)
    scores = []
    for number, (fit, check) in enumerate(inner):
        training.progress(number / (len(inner) + 1), "Calibrating probabilities")
        scores.append(score(fit, check))
    if not inner:
        return 1.0
    return fit_sharpness(np.concatenate(scores), training.y[np.concatenate([c for _, c in inner])])
