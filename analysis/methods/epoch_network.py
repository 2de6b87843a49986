"""What `hybrid-cnn-lstm` and `deep-convnet` share: the epochs of Lee et al. (2022)."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...sessions.base.units import MICROVOLTS
from ..framework.contract import Method, Values
from ..framework.needs import Input, Needs
from ..framework.probability import softmax
from ..framework.settings import setting
from ..framework.training import Training, Weights
from ..networks.settings import TrainingSettings, fit_setting
from ..signals.bands import BANDS_HZ, band_power

if TYPE_CHECKING:
    from torch import nn

RATE_HZ = 100.0
_ICA_SAMPLES = 60_000


@dataclass(frozen=True)
class EpochSettings(TrainingSettings):
    channels: tuple[str, ...] = setting((), "EEG channels; empty for all that the sessions share")
    window_s: float = setting(1.0, "Length of an epoch", limits=(1, 10))
    step_s: float = setting(1.0, "Time between estimates", limits=(0.05, 60))
    mains_hz: tuple[float, ...] = setting((50.0, 60.0), "Frequencies to notch", limits=(10, 99))
    average: int = fit_setting(1, "Epochs whose scores make one estimate", limits=(1, 120))
    eog_limit: float = fit_setting(
        0.5, "Remove components that correlate more with an EOG channel; 1 for none", limits=(0, 1)
    )
    scaling: str = fit_setting(
        "epoch", "Divide by each epoch's RMS, or by the training's", choices=("epoch", "training")
    )
    augment: bool = fit_setting(True, "Vary sign, channel gains and start while training")


class EpochNetwork(Method):
    """Features are the filtered epoch itself: the EEG channels, then any EOG channels."""

    @abstractmethod
    def build(self, channels: int, samples: int) -> nn.Module:
        """The untrained network."""

    def declare(self) -> Needs:
        s = self.settings
        # Twice the network's rate, so that the notch and the 50 Hz edge come before decimation.
        common = {"units": (MICROVOLTS,), "rate_hz": 2 * RATE_HZ}
        inputs = [Input(name="eeg", type="EEG", channels=s.channels, min_rate_hz=RATE_HZ, **common)]
        if s.eog_limit < 1:
            inputs.append(Input(name="eog", type="EOG", any_scale=True, optional=True, **common))
        return Needs(inputs=tuple(inputs), window_s=s.window_s, step_s=s.step_s, history=s.average)

    @property
    def _channels(self) -> int:
        return len(self.needs.inputs[0].channels)

    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        signals = np.concatenate([windows[each.name] for each in self.needs.inputs], axis=1)
        matrix = epoch_filter(round(self.settings.window_s * RATE_HZ), self.settings.mains_hz)
        if (missing := len(matrix) - signals.shape[-1]) > 0:  # a window_s that rounds down
            signals = np.pad(signals, ((0, 0), (0, 0), (missing, 0)), "edge")
        return (signals[..., -len(matrix) :] @ matrix).astype(np.float32)

    def display_values(self, features: np.ndarray) -> Values:
        power = band_power(features[None, : self._channels], RATE_HZ, list(BANDS_HZ.values()))[0]
        return {f"log power {name}": np.log10(power[i] + 1e-12) for i, name in enumerate(BANDS_HZ)}

    def baseline(self, features: np.ndarray) -> np.ndarray:
        """Each channel's usual RMS. Its mean would say nothing: epochs are high-passed."""
        spread = np.median(features.std(axis=-1, keepdims=True), axis=0)
        return np.where(spread > 0, spread, 1).astype(np.float32)

    def recentre(self, features: np.ndarray, baseline: np.ndarray) -> np.ndarray:
        return features / baseline

    def fit(self, training: Training) -> Weights:
        from ..networks.fitting import fit_network

        pairs = zip(training.tracks, training.rows, strict=True)
        epochs = np.concatenate([track.features[rows] for track, rows in pairs])
        eeg, eog = epochs[:, : self._channels], epochs[:, self._channels :]
        training.progress(0, "Looking for eye components")
        weights = {
            "cleaning": eye_cleaning(eeg, eog, self.settings.eog_limit, training.seed),
            "rms": np.array(np.median(eeg.std(axis=(1, 2)))),
        }
        augment = _augment if self.settings.augment else None
        x = self._prepared(epochs, weights)
        return weights | fit_network(self._network, x, training, self.settings, augment)

    def load(self, weights: Weights) -> None:
        from ..networks.fitting import load_network

        self._weights, self._score = weights, load_network(self._network, weights)

    def predict(self, x: np.ndarray) -> np.ndarray:
        epochs = x.reshape(-1, *x.shape[2:])[:, : self._channels]
        # Estimates that average share most of their epochs; each is scored once.
        places: dict[bytes, int] = {}
        place = [places.setdefault(epoch.tobytes(), len(places)) for epoch in epochs]
        distinct = epochs[np.unique(place, return_index=True)[1]]
        scores = self._score(self._prepared(distinct, self._weights))[place]
        return softmax(scores.reshape(*x.shape[:2], -1).mean(axis=1))

    def _network(self) -> nn.Module:
        return self.build(self._channels, round(self.settings.window_s * RATE_HZ))

    def _prepared(self, epochs: np.ndarray, weights: Weights) -> np.ndarray:
        eeg = weights["cleaning"] @ epochs[:, : self._channels]
        by_epoch = self.settings.scaling == "epoch"
        rms = eeg.std(axis=(1, 2), keepdims=True) if by_epoch else weights["rms"]
        return np.clip(eeg / (rms + 1e-9), -20, 20).astype(np.float32)


@lru_cache(maxsize=4)
def epoch_filter(samples: int, mains_hz: tuple[float, ...]) -> np.ndarray:
    """The matrix that notches a 200 Hz epoch, band-passes it and leaves `samples` at 100 Hz.

    The notch subtracts the best-fitting sinusoids: a recursive one rings for most of a second.
    """
    from scipy.signal import butter, sosfiltfilt

    size = 2 * samples
    phase = 2 * np.pi * np.outer(np.arange(size) / (2 * RATE_HZ), mains_hz)
    hum = np.column_stack([np.ones(size), np.sin(phase), np.cos(phase)])
    notched = np.eye(size) - hum @ np.linalg.pinv(hum)
    sections = butter(2, (1, 50), "bandpass", fs=2 * RATE_HZ, output="sos")
    return sosfiltfilt(sections, notched, padtype="even", padlen=size - 1)[:, 1::2].copy()


def eye_cleaning(eeg: np.ndarray, eog: np.ndarray, limit: float, seed: int) -> np.ndarray:
    """channels × channels: removes the independent components that follow an EOG channel.

    Both arrays are epochs × channels × samples. With no EOG it changes nothing.
    """
    channels = eeg.shape[1]
    cleaning = np.eye(channels, dtype=np.float32)
    whole = np.flatnonzero(np.isfinite(eog).all(axis=(1, 2)))
    if not eog.size or not len(whole) or channels < 2:
        return cleaning
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    rows = np.random.default_rng(seed).permutation(whole)[: _ICA_SAMPLES // eeg.shape[-1]]
    brain, eyes = (np.hstack(list(each[rows])).T.astype(float) for each in (eeg, eog))
    variances = np.linalg.eigvalsh(np.cov(brain.T))
    rank = int((variances > 1e-9 * variances[-1]).sum())  # an average reference costs one
    ica = FastICA(rank, random_state=seed, max_iter=100, tol=1e-3)
    with warnings.catch_warnings():
        # Near-normal components never settle; the eye's, which are far from normal, soon do.
        warnings.simplefilter("ignore", ConvergenceWarning)
        sources = np.asarray(ica.fit_transform(brain))
    eyes = (eyes - eyes.mean(axis=0)) / (eyes.std(axis=0) + 1e-30)
    likeness = np.abs(sources.T @ eyes / len(eyes)).max(axis=1)
    removed = [index for index in np.argsort(-likeness)[: rank // 2] if likeness[index] > limit]
    mixing, unmixing = np.asarray(ica.mixing_), np.asarray(ica.components_)
    return (cleaning - mixing[:, removed] @ unmixing[removed]).astype(np.float32)


def _augment(epochs: np.ndarray, random: np.random.Generator) -> np.ndarray:
    count, channels, samples = epochs.shape
    gains = random.choice((-1, 1), (count, 1, 1)) * random.lognormal(0, 0.1, (count, channels, 1))
    return np.roll(epochs, random.integers(samples), axis=-1) * gains
