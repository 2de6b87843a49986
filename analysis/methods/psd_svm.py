"""Log band power and a support vector machine: a baseline of Lee et al. (2022)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..framework.contract import Method, Values
from ..framework.eeg_input import eeg_input
from ..framework.needs import Needs
from ..framework.probability import out_of_fold_sharpness, softmax
from ..framework.settings import setting
from ..framework.training import Training, Weights
from ..signals.bands import BANDS_HZ, band_power, parse_bands

# Fitting takes time in the square of the examples, and neighbouring windows add little.
_MAX_EXAMPLES = 8000


@dataclass(frozen=True)
class PsdSvmSettings:
    channels: tuple[str, ...] = setting((), "EEG channels; empty for all that the sessions share")
    window_s: float = setting(2.0, "Length of a window", limits=(0.5, 60))
    step_s: float = setting(1.0, "Time between estimates", limits=(0.05, 60))
    bands: tuple[str, ...] = setting(tuple(BANDS_HZ), "Bands, by name or as 8-13 (Hz)")
    c: float = setting(1.0, "Cost of an error", limits=(1e-6, 1e4), shapes_features=False)


class PsdSvm(Method):
    name = "psd-svm"
    summary = "Log power in EEG bands, and a support vector machine with a radial kernel"
    Settings = PsdSvmSettings

    def declare(self) -> Needs:
        self._bands = parse_bands(self.settings.bands)
        eeg = eeg_input(self.settings.channels, self._bands)
        return Needs(inputs=(eeg,), window_s=self.settings.window_s, step_s=self.settings.step_s)

    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        power = band_power(windows["eeg"], self.needs.inputs[0].rate_hz, self._bands)
        return np.log10(power + 1e-12)

    def display_values(self, features: np.ndarray) -> Values:
        return {f"log power {name}": features[i] for i, name in enumerate(self.settings.bands)}

    def fit(self, training: Training) -> Weights:
        x, y = training.x.reshape(len(training.y), -1), training.y

        def fit_rows(rows: np.ndarray) -> Weights:
            if len(rows) > _MAX_EXAMPLES:
                share = _MAX_EXAMPLES // len(self.classes)
                rng = np.random.default_rng(training.seed)
                each = (rng.permutation(rows[y[rows] == c])[:share] for c in np.unique(y))
                rows = np.concatenate(list(each))
            return fit_svm(x[rows], y[rows], len(self.classes), self.settings.c)

        sharpness = out_of_fold_sharpness(
            training, lambda fit, check: svm_scores(fit_rows(fit), x[check])
        )
        return fit_rows(np.arange(len(y))) | {"sharpness": np.array(sharpness)}

    def load(self, weights: Weights) -> None:
        self._weights = weights

    def predict(self, x: np.ndarray) -> np.ndarray:
        scores = svm_scores(self._weights, x.reshape(len(x), -1))
        return softmax(self._weights["sharpness"] * scores)


def fit_svm(x: np.ndarray, y: np.ndarray, classes: int, cost: float) -> Weights:
    """Standardise, then fit each class against the rest, with both sides weighted equally."""
    from sklearn.svm import SVC

    mean, scale = x.mean(axis=0), x.std(axis=0)
    scale[scale < 1e-12] = 1
    z = (x - mean) / scale
    dual, intercept = np.zeros((len(z), classes)), np.zeros(classes)
    for index in range(classes == 2, classes):  # with two classes, one machine serves both
        machine = SVC(C=cost, gamma=1 / z.shape[1], class_weight="balanced")  # pyright: ignore
        machine.fit(z, y == index)
        dual[machine.support_, index] = np.asarray(machine.dual_coef_)[0]
        intercept[index] = machine.intercept_[0]
    used = dual.any(axis=1)
    support = z[used].astype(np.float32)
    return {"mean": mean, "scale": scale, "support": support, "dual": dual[used], "bias": intercept}


def svm_scores(weights: Weights, x: np.ndarray) -> np.ndarray:
    """examples × classes, from the arrays of `fit_svm` alone."""
    z, support = (x - weights["mean"]) / weights["scale"], weights["support"].astype(float)
    distance = (z**2).sum(axis=1)[:, None] + (support**2).sum(axis=1) - 2 * z @ support.T
    return np.exp(-distance / z.shape[1]) @ weights["dual"] + weights["bias"]
