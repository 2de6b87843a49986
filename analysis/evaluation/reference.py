"""The simple baseline that every score stands beside."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..framework.contract import Method
from ..framework.logistic import fit_logistic
from ..framework.needs import Input, Needs
from ..framework.probability import softmax
from ..framework.training import Training, Weights
from ..signals.bands import BANDS_HZ, band_power


@dataclass(frozen=True)
class _NoSettings:
    pass


class Reference(Method):
    """Takes over the needs and classes of the method that it is compared with."""

    name = "simple-baseline"
    summary = "Logistic regression on log band power (EEG) or mean, SD and mean change (the rest)"
    Settings = _NoSettings

    def declare(self) -> Needs:
        return Needs(inputs=(Input(name="any", type="EEG"),), window_s=1, step_s=1)

    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        columns = []
        for wanted in self.needs.inputs:
            data = windows[wanted.name]
            if wanted.type == "EEG" and wanted.rate_hz >= 64 and self.needs.window_s >= 0.5:
                power = band_power(data, wanted.rate_hz, list(BANDS_HZ.values()))
                columns.append(np.log10(power + 1e-12).reshape(len(data), -1))
            else:
                change = np.abs(np.diff(data, prepend=data[..., :1]))
                columns += [_mean(data, -1), _spread(data, -1), _mean(change, -1)]
        return np.hstack(columns)

    def fit(self, training: Training) -> Weights:
        x = _over_history(training.x)
        mean, scale = np.nan_to_num(_mean(x, 0)), np.nan_to_num(_spread(x, 0))
        scale[scale < 1e-12] = 1
        slope, bias = fit_logistic(np.nan_to_num((x - mean) / scale), training.y, 1.0)
        return {"mean": mean, "scale": scale, "slope": slope, "bias": bias}

    def load(self, weights: Weights) -> None:
        self._weights = weights

    def predict(self, x: np.ndarray) -> np.ndarray:
        weights = self._weights
        z = np.nan_to_num((_over_history(x) - weights["mean"]) / weights["scale"])
        return softmax(z @ weights["slope"] + weights["bias"])


def _over_history(x: np.ndarray) -> np.ndarray:
    return x[:, 0] if x.shape[1] == 1 else np.hstack([_mean(x, 1), _spread(x, 1)])


def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Of the values that are numbers; NaN, without a warning, if none is."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.isfinite(values).sum(axis)


def _spread(values: np.ndarray, axis: int) -> np.ndarray:
    return np.sqrt(_mean((values - np.expand_dims(_mean(values, axis), axis)) ** 2, axis))
