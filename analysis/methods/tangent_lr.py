"""Covariance matrices in their tangent space, and logistic regression (Barachant et al., 2013)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..framework.contract import Method, Values
from ..framework.eeg_input import eeg_input
from ..framework.logistic import fit_logistic
from ..framework.needs import Needs
from ..framework.probability import out_of_fold_sharpness, softmax
from ..framework.settings import setting
from ..framework.training import Training, Weights
from ..signals.bands import band_covariance, parse_bands
from ..signals.riemann import inverse_root, mean_covariance, shrink, tangent_vectors, whiten


@dataclass(frozen=True)
class TangentLrSettings:
    channels: tuple[str, ...] = setting((), "EEG channels; empty for all that the sessions share")
    window_s: float = setting(2.0, "Length of a window", limits=(0.5, 60))
    step_s: float = setting(1.0, "Time between estimates", limits=(0.05, 60))
    bands: tuple[str, ...] = setting(("1-40",), "One matrix for each band: a name, or 8-13 (Hz)")
    shrinkage: float = setting(
        0.001, "Share of the mean variance on the diagonal", limits=(1e-6, 1)
    )
    c: float = setting(1.0, "Inverse penalty", limits=(1e-8, 1e4), shapes_features=False)


class CovarianceMethod(Method):
    """Features are bands × channels × channels; a baseline re-centres them on the identity."""

    def declare(self) -> Needs:
        self._bands = parse_bands(self.settings.bands)
        eeg = eeg_input(self.settings.channels, self._bands)
        return Needs(inputs=(eeg,), window_s=self.settings.window_s, step_s=self.settings.step_s)

    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        matrices = band_covariance(windows["eeg"], self.needs.inputs[0].rate_hz, self._bands)
        return shrink(matrices, self.settings.shrinkage)

    def display_values(self, features: np.ndarray) -> Values:
        power = np.log10(np.diagonal(features, axis1=-2, axis2=-1))
        return {f"log power {name}": power[i] for i, name in enumerate(self.settings.bands)}

    def baseline(self, features: np.ndarray) -> np.ndarray:
        return mean_covariance(features)

    def recentre(self, features: np.ndarray, baseline: np.ndarray) -> np.ndarray:
        return whiten(features, inverse_root(baseline))


class TangentLr(CovarianceMethod):
    name = "tangent-lr"
    summary = "Covariance between EEG channels in its tangent space, and logistic regression"
    Settings = TangentLrSettings

    def fit(self, training: Training) -> Weights:
        matrices, y = training.x[:, 0], training.y
        whitener = inverse_root(mean_covariance(matrices))
        x = tangent_vectors(matrices, whitener).reshape(len(y), -1)

        def score(fit: np.ndarray, check: np.ndarray) -> np.ndarray:
            slope, bias = fit_logistic(x[fit], y[fit], self.settings.c)
            return x[check] @ slope + bias

        sharpness = out_of_fold_sharpness(training, score)
        slope, bias = fit_logistic(x, y, self.settings.c)
        return {"whitener": whitener, "slope": sharpness * slope, "bias": sharpness * bias}

    def load(self, weights: Weights) -> None:
        self._weights = weights

    def predict(self, x: np.ndarray) -> np.ndarray:
        vectors = tangent_vectors(x[:, 0], self._weights["whitener"]).reshape(len(x), -1)
        return softmax(vectors @ self._weights["slope"] + self._weights["bias"])
