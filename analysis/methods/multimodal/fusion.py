"""What `multimodal-elm` and `hazard-lstm` share: one classifier for each modality, one for all.

The single ones show what fusing adds, on the same windows and folds, and take over while a
modality is lost.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....sessions.base.errors import CabinlabError
from ...framework.contract import Method, Output, Replay, Tracker
from ...framework.needs import Input
from ...framework.probability import softmax
from ...framework.training import NO_CLASS, Checkpoint, SessionWindows, Training, Weights
from ...networks.image_network import weights_checksum
from ...networks.pretrained import MissingNetwork
from .eeg import Preparation
from .modalities import POWER, Families, Modality, Windows, make_modality, modality_names
from .settings import NO_NETWORK

FUSED = "fused"
# The values that hold what one modality alone makes of a window.
ALONE = "p "
Scorer = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Head:
    """One classifier's share of the features: its columns, and the width of each family."""

    columns: np.ndarray
    widths: tuple[int, ...]


class FusedMethod(Method):
    @abstractmethod
    def widths(self, modality: Modality) -> dict[str, int]:
        """The size of each family that `families` gives."""

    @abstractmethod
    def families(self, modality: Modality, windows: Windows) -> Families:
        """One modality's features."""

    @abstractmethod
    def fit_head(self, training: Training, widths: Sequence[int]) -> Weights:
        """Fit one classifier; the tracks hold only its columns."""

    @abstractmethod
    def load_head(self, weights: Weights) -> Scorer:
        """A function from examples × history × its columns to calibrated scores."""

    def inputs(self) -> tuple[Input, ...]:
        names = modality_names(self.settings.modalities)
        return tuple(
            replace(each, optional=name != names[0])
            for name in names
            for each in make_modality(name, self.settings).declare()
        )

    def modalities(self) -> list[Modality]:
        """Those that the training sessions had."""
        found, chosen = [], self.settings.modalities
        for name in modality_names(chosen):
            declared = make_modality(name, self.settings).declare()
            inputs = [settled for each in declared if (settled := self.needs.input(each.name))]
            if len(inputs) == len(declared):
                found.append(make_modality(name, self.settings, inputs))
            elif chosen != self.Settings().modalities:
                raise CabinlabError(
                    f"No session has a usable stream for the modality '{name}'. `cabinlab info` "
                    "lists their types; one with no steady rate needs the setting other_rate_hz."
                )
        return found

    @property
    def features_version(self) -> tuple[int, str]:  # pyright: ignore - other weights, other cache
        return 1, self._network_checksum()

    def _network_checksum(self) -> str:
        if not any("image" in self.widths(each) for each in self.modalities()):
            return ""
        try:
            return weights_checksum(self.settings.network)
        except MissingNetwork as error:
            raise CabinlabError(f"{error} Or train with network={NO_NETWORK}.") from error

    def features(self, windows: Windows) -> np.ndarray:
        """Without artifact removal, which needs a recording to calibrate on."""
        return self._featurer(0.0)(windows)

    def start_features(self) -> Callable[[Windows], np.ndarray]:
        return self._featurer(self.settings.asr_cutoff)

    def _featurer(self, cutoff: float) -> Callable[[Windows], np.ndarray]:
        prepare = Preparation(self.needs.step_s, cutoff, self.settings.asr_calibration_s)
        modalities = self.modalities()

        def features(windows: Windows) -> np.ndarray:
            if "eeg" in windows:
                cleaned = [prepare(w) if np.isfinite(w).all() else w for w in windows["eeg"]]
                windows = {**windows, "eeg": np.stack(cleaned)}
            parts = [part for m in modalities for part in self.families(m, windows).values()]
            return np.concatenate(parts, axis=-1).astype(np.float32)

        return features

    def heads(self) -> dict[str, Head]:
        """By modality, and last the fused one if there are several."""
        heads, first = {}, 0
        for modality in self.modalities():
            spans = []
            for family, width in self.widths(modality).items():
                if width and (family != POWER or self.settings.band_power):
                    spans.append(np.arange(first, first + width))
                first += width
            if not spans:
                raise CabinlabError("One EEG channel has no pairs: set band_power=yes.")
            heads[modality.name] = Head(np.concatenate(spans), tuple(map(len, spans)))
        if len(heads) > 1:
            columns = np.concatenate([each.columns for each in heads.values()])
            heads[FUSED] = Head(columns, tuple(w for each in heads.values() for w in each.widths))
        return heads

    def fit(self, training: Training) -> Weights:
        heads, history = self.heads(), self.needs.history
        weights = {"network": np.frombuffer(self._network_checksum().encode(), np.uint8)}
        for number, (name, head) in enumerate(heads.items()):
            needed = list(heads.values()) if name == FUSED else [head]

            def report(share: float, text: str, number: int = number, name: str = name) -> None:
                training.progress((number + share) / len(heads), f"{name}: {text}")

            report(0, "Fitting")
            tracks = [_narrowed(track, head, needed, history) for track in training.tracks]
            work = training.checkpoint.path
            checkpoint = Checkpoint(work and work.with_stem(f"{work.stem}-{number}"))
            own = replace(training, tracks=tracks, progress=report, checkpoint=checkpoint)
            if absent := [c for n, c in enumerate(self.classes) if n not in own.y]:
                if number and self.settings.go_on:
                    continue
                raise CabinlabError(f"No example of '{absent[0]}' has usable {name} features.")
            weights |= {f"{name}/{k}": v for k, v in self.fit_head(own, head.widths).items()}
        return weights

    def load(self, weights: Weights) -> None:
        if bytes(weights["network"]).decode() != self._network_checksum():
            raise CabinlabError(
                f"The model was trained with other {self.settings.network} weights than those "
                "installed. Install the same ones with `cabinlab networks`, or train it again."
            )
        self._heads, self._scorers = self.heads(), {}
        self._lost = {each.name: each.lost for each in self.modalities()}
        for name in self._heads:
            prefix = f"{name}/"
            own = {k.removeprefix(prefix): v for k, v in weights.items() if k.startswith(prefix)}
            if own or not self._scorers:
                self._scorers[name] = self.load_head(own)

    def judge(self, x: np.ndarray) -> Output:
        """The estimate for one example of history × features."""
        scores, nothing = {}, np.full(len(self.classes), np.nan)
        lost = [n for n in self._lost if _present(x, self._heads[n]).mean() < 0.5]
        for name, scorer in self._scorers.items():
            if name not in lost and not (lost and name == FUSED):
                scores[name] = scorer(x[None][..., self._heads[name].columns])[0]
        values = {ALONE + n: softmax(scores[n]) if n in scores else nothing for n in self._lost}
        if lost and (lost[0] == next(iter(self._lost)) or not self.settings.go_on):
            return Output(reason=f"{lost[0]}: {self._lost[lost[0]]}", values=values)
        fused = scores[FUSED] if FUSED in scores else np.mean(list(scores.values()), axis=0)
        return Output(softmax(fused), values=values)

    def predict(self, x: np.ndarray) -> np.ndarray:
        found = [self.judge(each).probabilities for each in x]
        return np.array([np.full(len(self.classes), np.nan) if p is None else p for p in found])

    def start(self) -> Tracker:
        return FusedTracker(self)

    def baseline(self, features: np.ndarray) -> np.ndarray:
        """NaN for a modality that was lost at rest, which then stays lost."""
        rows = features.reshape(-1, features.shape[-1])
        with np.errstate(invalid="ignore"):
            return (np.nansum(rows, axis=0) / np.isfinite(rows).sum(axis=0)).astype(np.float32)

    def scores(self, replays: Sequence[Replay]) -> dict[str, float]:
        names = [each.name for each in self.modalities()]
        if len(names) < 2:
            return {}
        y = np.concatenate([each.track.targets for each in replays])
        fused = np.concatenate([each.probabilities for each in replays])
        outputs, measures = [output for each in replays for output in each.outputs], {}
        for name in names:
            alone = np.array([_alone(each.values, name, len(self.classes)) for each in outputs])
            rows = (y >= 0) & np.isfinite(alone + fused).all(axis=1)
            measures[f"{name} alone"] = single = _balanced_accuracy(y[rows], alone[rows])
            measures[f"fused minus {name}"] = _balanced_accuracy(y[rows], fused[rows]) - single
        return measures


class FusedTracker(Tracker):
    method: FusedMethod  # pyright: ignore

    def step(self, features: np.ndarray, end_s: float) -> Output:
        self._recent.append(features)
        if len(self._recent) < self.method.needs.history:
            return Output(reason="collecting signal")
        return self.method.judge(np.stack(self._recent))


def _present(features: np.ndarray, head: Head) -> np.ndarray:
    """For each window, whether at least half of the head's features are numbers."""
    known = np.isfinite(features[..., head.columns])
    return known.mean(axis=tuple(range(1, known.ndim))) >= 0.5


def _narrowed(
    track: SessionWindows, head: Head, needed: Sequence[Head], history: int
) -> SessionWindows:
    """The head's columns, with a class only where every `needed` head has its signal."""
    taught = np.ones(len(track), bool)
    for each in needed:
        seen = np.convolve(_present(track.features, each), np.ones(history))[: len(track)]
        taught &= seen >= history / 2
    targets = np.where(taught, track.targets, NO_CLASS)
    return replace(track, features=track.features[..., head.columns], targets=targets)


def _alone(values: Mapping[str, Sequence[float] | np.ndarray], name: str, count: int) -> np.ndarray:
    return np.asarray(values.get(ALONE + name, [np.nan] * count))


def _balanced_accuracy(y: np.ndarray, probabilities: np.ndarray) -> float:
    recalls = [(probabilities[y == c].argmax(axis=1) == c).mean() for c in np.unique(y)]
    return float(np.mean(recalls)) if len(recalls) > 1 else np.nan
