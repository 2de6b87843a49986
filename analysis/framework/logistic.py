"""Logistic regression, for methods and for the baseline beside them."""

from __future__ import annotations

import numpy as np


def fit_logistic(x: np.ndarray, y: np.ndarray, c: float) -> tuple[np.ndarray, np.ndarray]:
    """Slope (features × classes) and bias, with the classes weighted equally."""
    from sklearn.linear_model import LogisticRegression

    fitted = LogisticRegression(C=c, class_weight="balanced", max_iter=2000).fit(x, y)
    slope, bias = fitted.coef_.T, np.asarray(fitted.intercept_)
    if slope.shape[1] == 1:
        return np.hstack([0 * slope, slope]), np.hstack([0.0, bias])
    return slope, bias
