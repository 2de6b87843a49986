"""Any of the paper's seven feature sets with any of its five classifiers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.units import MICROVOLTS
from ...framework.contract import Method, Values
from ...framework.needs import Input, Needs
from ...framework.probability import out_of_fold_sharpness, softmax
from ...framework.settings import setting
from ...framework.training import Training, Weights
from ...networks.settings import TrainingSettings, fit_setting
from ..psd_svm import fit_svm, svm_scores
from .signals import RATE_HZ, alpha_band, entropies, vehicle_statistics

if TYPE_CHECKING:
    from torch import nn

FEATURES = (
    *("approximate", "differential", "fuzzy", "sample", "multiscale"),
    *("vehicle", "vehicle+multiscale"),
)
CLASSIFIERS = ("bilstm", "lstm", "cnn", "svm", "knn")
# The SVM and kNN keep their examples, and neighbouring windows add little.
_MAX_KEPT_EXAMPLES = 4000


@dataclass(frozen=True)
class MseSettings(TrainingSettings):
    features: str = setting(
        "multiscale", "An entropy, vehicle statistics or both", choices=FEATURES
    )
    classifier: str = fit_setting("bilstm", "What reads the sequence", choices=CLASSIFIERS)
    channels: tuple[str, ...] = setting(("O1", "O2"), "EEG channels; empty for all")
    vehicle_channels: tuple[str, ...] = setting(("speed",), "Vehicle channels; empty for all")
    window_s: float = setting(2.0, "Length of a window", limits=(1, 30))
    step_s: float = setting(0.5, "Time between windows", limits=(0.05, 60))
    history: int = fit_setting(5, "Windows in a sequence", limits=(1, 200))
    scales: int = setting(5, "Scales of multiscale entropy", limits=(1, 20))
    m: int = setting(2, "Length of a template", limits=(1, 10))
    r: float = setting(0.15, "Tolerance, as a share of the window's SD", limits=(0.01, 2))
    artifact_rule: str = setting(
        "magnitude",
        "Which wavelet coefficients are halved",
        choices=("magnitude", "signed", "none"),
    )
    units: int = fit_setting(32, "LSTM units each way, or CNN filters", limits=(1, 1024))
    layers: int = fit_setting(1, "LSTM layers", limits=(1, 8))
    batch: int = fit_setting(64, "Examples in a training step", limits=(2, 4096))
    learning_rate: float = fit_setting(0.005, "AdamW's first step size", limits=(1e-6, 1))
    c: float = fit_setting(1.0, "The SVM's cost of an error", limits=(1e-6, 1e4))
    neighbours: int = fit_setting(15, "Neighbours that vote in kNN", limits=(1, 1000))


class MseBilstm(Method):
    name = "mse-bilstm"
    summary = "Multiscale entropy of the alpha band, read by a BiLSTM (Zuo et al., 2022)"
    Settings = MseSettings
    quick_settings: ClassVar[Mapping[str, Any]] = {"units": 8, "passes": 8, "learning_rate": 0.02}

    def declare(self) -> Needs:
        s, inputs = self.settings, []
        self._entropy = s.features.removeprefix("vehicle").removeprefix("+")
        if self._entropy:
            eeg = Input(
                name="eeg",
                type="EEG",
                channels=s.channels,
                units=(MICROVOLTS,),
                rate_hz=RATE_HZ,
                min_rate_hz=64,
                any_scale=self._entropy != "differential",
            )
            inputs.append(eeg)
        if s.features.startswith("vehicle"):
            channels = s.vehicle_channels
            inputs.append(
                Input(name="vehicle", type="Vehicle", channels=channels, physiological=False)
            )
        return Needs(inputs=tuple(inputs), window_s=s.window_s, step_s=s.step_s, history=s.history)

    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        parts = []
        if self._entropy:
            alpha = alpha_band(windows["eeg"], self.settings.artifact_rule)
            parts.append(entropies(alpha, self._entropy, self.settings))
        if vehicle := self.needs.input("vehicle"):
            if windows["vehicle"].shape[-1] < 2:
                raise CabinlabError(
                    f"At {vehicle.rate_hz:g} Hz, a window of {self.needs.window_s:g} s has too few "
                    "vehicle samples. Set a longer window_s."
                )
            parts.append(vehicle_statistics(windows["vehicle"], vehicle.rate_hz))
        return np.hstack([part.reshape(len(part), np.prod(part.shape[1:])) for part in parts])

    def display_values(self, features: np.ndarray) -> Values:
        if not self._entropy:
            return {}
        channels = len(self.needs.inputs[0].channels)
        scales = self.settings.scales if self._entropy == "multiscale" else 1
        return {"entropy": features[: channels * scales].reshape(channels, scales).mean(axis=0)}

    def fit(self, training: Training) -> Weights:
        low, middle, high = np.percentile(training.x[:, -1], (16, 50, 84), axis=0)
        # A pedal that is mostly at rest has no spread between percentiles.
        spread = np.maximum((high - low) / 2, 0.1 * training.x[:, -1].std(axis=0))
        weights = {"middle": middle, "spread": np.where(spread > 1e-12, spread, 1)}
        x = _scaled(training.x, weights)
        if self.settings.classifier in ("svm", "knn"):
            return weights | self._fit_on_examples(x.reshape(len(x), -1), training)
        from ...networks.fitting import fit_network

        return weights | fit_network(lambda: self._network(weights), x, training, self.settings)

    def load(self, weights: Weights) -> None:
        self._weights = weights
        if self.settings.classifier in ("svm", "knn"):
            self._score = lambda x: weights["sharpness"] * self._by_examples(weights, x)
        else:
            from ...networks.fitting import load_network

            self._score = load_network(lambda: self._network(weights), weights)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return softmax(self._score(_scaled(x, self._weights)))

    def _network(self, weights: Weights) -> nn.Module:
        from ...networks.layouts import Recurrent, SequenceCnn

        s, sizes = self.settings, (len(weights["middle"]), len(self.classes))
        if s.classifier == "cnn":
            return SequenceCnn(*sizes, s.units, s.dropout)
        return Recurrent(*sizes, s.units, s.layers, s.classifier == "bilstm", s.dropout)

    def _fit_on_examples(self, x: np.ndarray, training: Training) -> Weights:
        y = training.y

        def fit_rows(rows: np.ndarray) -> Weights:
            random = np.random.default_rng(training.seed)
            classes = [random.permutation(rows[y[rows] == index]) for index in np.unique(y)]
            each = min(*map(len, classes), _MAX_KEPT_EXAMPLES // len(classes))
            rows = np.concatenate([members[:each] for members in classes])
            if self.settings.classifier == "svm":
                return fit_svm(x[rows], y[rows], len(self.classes), self.settings.c)
            return {"examples": x[rows].astype(np.float32), "targets": y[rows]}

        sharpness = out_of_fold_sharpness(
            training, lambda fit, check: self._by_examples(fit_rows(fit), x[check])
        )
        return fit_rows(np.arange(len(y))) | {"sharpness": np.array(sharpness)}

    def _by_examples(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        x = x.reshape(len(x), -1)
        if self.settings.classifier == "svm":
            return svm_scores(weights, x)
        return np.log(knn_votes(weights, x, len(self.classes), self.settings.neighbours) + 0.5)


def knn_votes(weights: Weights, x: np.ndarray, classes: int, neighbours: int) -> np.ndarray:
    """examples × classes: how many of the nearest kept examples are of each class."""
    examples, votes = weights["examples"].astype(float), []
    count = min(neighbours, max(1, len(examples) // classes))
    for batch in np.array_split(x, len(x) // 1024 + 1):
        distances = (examples**2).sum(axis=1) - 2 * batch @ examples.T
        nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        votes.append(np.eye(classes)[weights["targets"][nearest]].sum(axis=1))
    return np.concatenate(votes)


def _scaled(x: np.ndarray, weights: Weights) -> np.ndarray:
    """Linear near the training's median and logarithmic far from it: braking has long tails."""
    return np.arcsinh((x - weights["middle"]) / weights["spread"])
