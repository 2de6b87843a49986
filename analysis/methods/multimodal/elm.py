"""Attention from whole trials of EEG, pulse, skin and face (Siddharth and Trivedi, 2020)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from ...framework.needs import Needs
from ...framework.probability import fit_sharpness, log_loss
from ...framework.settings import setting
from ...framework.training import Training, Weights
from ...networks.settings import fit_setting
from ...signals.pulse import MAX_BPM
from .fusion import FusedMethod, Scorer
from .modalities import Families, Modality, Windows
from .reduction import fit_reduction, hidden, random_layer, readouts, reduced
from .settings import FusionSettings


@dataclass(frozen=True)
class ElmSettings(FusionSettings):
    window_s: float = setting(10.0, "Length of a window; at most that of a trial", limits=(2, 300))
    step_s: float = setting(1.0, "Time between estimates", limits=(0.1, 300))
    max_bpm: float = setting(MAX_BPM, "Fastest pulse that is followed", limits=(60, MAX_BPM))
    components: int = fit_setting(30, "Principal components kept", limits=(1, 500))
    units: int = fit_setting(170, "Triangular units", limits=(1, 5000))
    ridges: tuple[float, ...] = fit_setting(
        (0.0001, 0.001, 0.01, 0.1, 1.0), "Penalties that inner folds choose from", limits=(0, 1e6)
    )


class MultimodalElm(FusedMethod):
    name = "multimodal-elm"
    summary = "EEG, pulse, skin, face or other signals, fused in an extreme learning machine"
    Settings = ElmSettings
    quick_settings = MappingProxyType({"network": "none", "window_s": 3.0})

    def declare(self) -> Needs:
        s = self.settings
        return Needs(inputs=self.inputs(), window_s=s.window_s, step_s=s.step_s)

    def widths(self, modality: Modality) -> dict[str, int]:
        return modality.whole_widths()

    def families(self, modality: Modality, windows: Windows) -> Families:
        return modality.whole(windows)

    def fit_head(self, training: Training, widths: Sequence[int]) -> Weights:
        s, x, y = self.settings, training.x[:, 0], training.y
        weights = fit_reduction(x, widths, s.components, training.seed)
        z = reduced(weights, x)
        weights |= random_layer(z, s.units, training.seed)
        h, ridges = hidden(weights, z), sorted(s.ridges) or [0.0]
        ridge, sharpness = ridges[len(ridges) // 2], 1.0
        if folds := training.inner_folds(5):
            held = [h[check] @ np.array(readouts(h[fit], y[fit], ridges)) for fit, check in folds]
            truth, trials = np.concatenate([y[check] for _, check in folds]), []
            for each, scores in zip(ridges, np.concatenate(held, axis=1), strict=True):
                factor = fit_sharpness(scores, truth)
                trials.append((log_loss(factor * scores, truth), each, factor))
            _, ridge, sharpness = min(trials)
        return weights | {"readout": sharpness * readouts(h, y, [ridge])[0]}

    def load_head(self, weights: Weights) -> Scorer:
        return lambda x: hidden(weights, reduced(weights, x[:, 0])) @ weights["readout"]
