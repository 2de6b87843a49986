"""An average of linear classifiers on several views of the EEG's covariance in narrow bands.

People differ more than states do, and no one view suits every study. So each view is tried with
several penalties, with and without left and right mirrored, and inner folds pick those to average.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...sessions.base.errors import CabinlabError
from ..framework.channels import electrode
from ..framework.contract import Output, Tracker
from ..framework.needs import Needs
from ..framework.probability import fit_sharpness, log_loss, softmax
from ..framework.settings import setting
from ..framework.training import NO_CLASS, Training, Weights
from ..signals.riemann import inverse_root, mean_covariance, tangent_vectors
from .tangent_lr import CovarianceMethod

VIEWS = ("broadband", "bands", "shape", "coherence", "power", "relative")
_BANDS = ("1-4", "4-8", "8-10", "10-13", "13-20", "20-30", "30-40")
_PENALTIES = (0.1, 1.0, 10.0, 100.0)
_MAX_EXAMPLES = 1200


@dataclass(frozen=True)
class BandEnsembleSettings:
    channels: tuple[str, ...] = setting((), "EEG channels; empty for all that the sessions share")
    window_s: float = setting(2.0, "Length of a window", limits=(0.5, 60))
    step_s: float = setting(1.0, "Time between estimates", limits=(0.05, 60))
    history: int = setting(
        9, "Windows averaged for an estimate", limits=(1, 600), shapes_features=False
    )
    bands: tuple[str, ...] = setting(_BANDS, "One matrix for each band: a name, or 8-13 (Hz)")
    shrinkage: float = setting(
        0.001, "Share of the mean variance on the diagonal", limits=(1e-6, 1)
    )
    views: tuple[str, ...] = setting(VIEWS, "Views to try", choices=VIEWS, shapes_features=False)
    members: int = setting(8, "Classifiers to average", limits=(1, 48), shapes_features=False)


@dataclass(frozen=True, eq=False)
class _Candidate:
    view: str
    mirrored: bool
    penalty: int
    held_out: np.ndarray
    sharpness: float
    loss: float


class _GrowingTracker(Tracker):
    """Estimates from the first window on, with as much history as there is."""

    def step(self, features: np.ndarray, end_s: float) -> Output:
        self._recent.append(features)
        probabilities = self.method.predict(np.stack(self._recent)[None])[0]
        return Output(probabilities, values=self.method.display_values(features))


class BandEnsemble(CovarianceMethod):
    name = "band-ensemble"
    summary = (
        "Linear classifiers on EEG covariance in seven bands, chosen by inner folds and averaged"
    )
    Settings = BandEnsembleSettings
    quick_settings: ClassVar[Mapping[str, Any]] = {"history": 3, "bands": ("4-8", "8-13", "13-30")}

    def declare(self) -> Needs:
        if not self.settings.views:
            raise CabinlabError(f"Give at least one view of: {', '.join(VIEWS)}.")
        return replace(super().declare(), history=self.settings.history)

    def start(self) -> Tracker:
        return _GrowingTracker(self)

    def fit(self, training: Training) -> Weights:
        training = _thinned(training)
        matrices, y, classes = training.x.mean(axis=1), training.y, len(self.classes)
        swap = mirror_order(self.needs.inputs[0].channels)
        sides = (False, True) if swap != sorted(swap) else (False,)
        folds = training.inner_folds(5) or [(np.arange(len(y)),) * 2]
        checked = np.concatenate([check for _, check in folds])
        whiteners, vectors, candidates = {}, {}, []

        def ridge(view: str, mirrored: bool, rows: np.ndarray) -> list[np.ndarray]:
            x = vectors[view][: 1 + mirrored, rows]
            return fit_ridge(np.concatenate(x), np.tile(y[rows], len(x)), classes, _PENALTIES)

        for number, view in enumerate(self.settings.views):
            whiteners[view] = _whitener(view, matrices)
            both = (matrices, matrices[..., swap, :][..., swap])[: len(sides)]
            vectors[view] = np.stack([_vectors(view, each, whiteners[view]) for each in both])
            for mirrored in sides:
                scores = []
                for fit, check in folds:
                    training.progress(number / len(self.settings.views), f"Trying the view {view}")
                    x = vectors[view][0, check]
                    scores.append([x @ each[:-1] + each[-1] for each in ridge(view, mirrored, fit)])
                for penalty, held_out in enumerate(np.concatenate(scores, axis=1)):
                    sharpness = fit_sharpness(held_out, y[checked])
                    loss = log_loss(sharpness * held_out, y[checked])
                    candidates.append(
                        _Candidate(view, mirrored, penalty, held_out, sharpness, loss)
                    )
        chosen = sorted(candidates, key=lambda each: each.loss)[: self.settings.members]
        average = np.mean([each.sharpness * each.held_out for each in chosen], axis=0)
        share = fit_sharpness(average, y[checked]) / len(chosen)
        weights: Weights = {}
        for each in chosen:
            linear = ridge(each.view, each.mirrored, np.arange(len(y)))[each.penalty]
            key = f"{each.view}/linear"
            weights[key] = weights.get(key, 0) + share * each.sharpness * linear
            weights[f"{each.view}/whitener"] = whiteners[each.view]
        return weights

    def load(self, weights: Weights) -> None:
        self._members = [
            (view, weights[f"{view}/whitener"], weights[f"{view}/linear"])
            for view in VIEWS
            if f"{view}/linear" in weights
        ]
        if not self._members:
            raise ValueError("no view has weights")

    def predict(self, x: np.ndarray) -> np.ndarray:
        matrices = x.mean(axis=1)
        scores = [
            _vectors(view, matrices, whitener) @ linear[:-1] + linear[-1]
            for view, whitener, linear in self._members
        ]
        return softmax(np.sum(scores, axis=0))


def _thinned(training: Training) -> Training:
    """Every so many examples of each class: neighbours share most of their signal."""
    counts = np.bincount(training.y)
    strides = -(-counts * len(counts) // _MAX_EXAMPLES)
    tracks, seen = [], np.zeros(len(counts), int)
    for track, rows in zip(training.tracks, training.rows, strict=True):
        targets = np.full(len(track), NO_CLASS)
        for index, stride in enumerate(strides):
            own = rows[track.targets[rows] == index]
            targets[own[-seen[index] % stride :: stride]] = index
            seen[index] += len(own)
        tracks.append(replace(track, targets=targets))
    return replace(training, tracks=tracks)


def mirror_order(channels: Sequence[str]) -> list[int]:
    """For each electrode, the index of the one opposite; its own if there is none."""
    order = []
    for index, name in enumerate(channels):
        found = re.fullmatch(r"(\D+)(\d+)", name) if electrode(name) else None
        number = int(found[2]) if found else 0
        opposite = f"{found[1]}{number + 1 if number % 2 else number - 1}" if found else name
        order.append(channels.index(opposite) if opposite in channels else index)
    return order


def _matrices(view: str, matrices: np.ndarray) -> np.ndarray:
    power = np.diagonal(matrices, axis1=-2, axis2=-1)
    if view == "broadband":
        return matrices.sum(axis=1, keepdims=True)
    if view == "shape":  # without each band's overall size, which skull and gel set
        return matrices / np.exp(np.log(power).mean(axis=-1))[..., None, None]
    if view == "coherence":  # without any channel's size
        return matrices / np.sqrt(power[..., None] * power[..., None, :])
    return matrices


def _whitener(view: str, matrices: np.ndarray) -> np.ndarray:
    if view in ("power", "relative"):
        return np.zeros(1)
    return inverse_root(mean_covariance(_matrices(view, matrices[:: 1 + len(matrices) // 200])))


def _vectors(view: str, matrices: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    if view not in ("power", "relative"):
        return tangent_vectors(_matrices(view, matrices), whitener).reshape(len(matrices), -1)
    logs = np.log(np.diagonal(matrices, axis1=-2, axis2=-1))
    if view == "relative":
        logs = logs - logs.mean(axis=1, keepdims=True)
    return logs.reshape(len(matrices), -1)


def fit_ridge(
    x: np.ndarray, y: np.ndarray, classes: int, penalties: Sequence[float]
) -> list[np.ndarray]:
    """Ridge regression on class indicators, with the classes weighted equally.

    For each penalty, a multiple of the mean variance: (features + 1) × classes, the bias last.
    """
    weights = 1 / np.bincount(y)[y] / classes
    mean, root = weights @ x, np.sqrt(weights)[:, None]
    x, targets = root * (x - mean), root * (np.eye(classes)[y] - 1 / classes)
    wide = x.shape[1] > len(x)
    gram, right = (x @ x.T, targets) if wide else (x.T @ x, x.T @ targets)
    variance = np.trace(gram) / x.shape[1] + 1e-12
    fits = []
    for penalty in penalties:
        slope = np.linalg.solve(gram + penalty * variance * np.eye(len(gram)), right)
        slope = x.T @ slope if wide else slope
        # Scores of like size under every penalty, so that one range of sharpness serves all.
        slope = slope / (np.linalg.norm(x @ slope) + 1e-12)
        fits.append(np.vstack([slope, -mean @ slope]))
    return fits
