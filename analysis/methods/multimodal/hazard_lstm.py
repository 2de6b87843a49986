"""Two-second incidents from the trend of EEG and face features (Siddharth and Trivedi, 2020)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.types import Event
from ...framework.classes import label_key
from ...framework.contract import Output, Replay, Tracker
from ...framework.needs import Needs
from ...framework.settings import setting
from ...framework.training import (
    NO_CLASS,
    SessionWindows,
    Training,
    Weights,
    overlaps,
    span_targets,
)
from ...networks.settings import TrainingSettings, fit_setting
from .alarms import ALARM, Alarm, DriveScore, score_drive
from .fusion import FusedMethod, FusedTracker, Scorer
from .modalities import Families, Modality, Windows
from .reduction import fit_reduction, reduced
from .settings import FusionSettings, image_setting, modalities_setting

if TYPE_CHECKING:
    from torch import nn

# Signal before a window's first frame, in which its filters settle.
_LEAD_IN_S = 0.3
# An estimate is of the class of this much of its newest signal.
_EVIDENCE_S = 0.5
_MAX_EXAMPLES = 2000  # of each class
_WINDOWS_AT_ONCE = 500


@dataclass(frozen=True)
class HazardSettings(TrainingSettings, FusionSettings):
    modalities: tuple[str, ...] = modalities_setting("eeg", "face", "face-embedding")
    image_px: int = image_setting(64)
    incident_s: float = fit_setting(2.0, "Length of the sequence judged", limits=(0.5, 30))
    steps_per_s: float = setting(30.0, "Steps of the sequence in a second", limits=(1, 128))
    frame_s: float = setting(0.5, "Signal behind each step", limits=(0.25, 5))
    step_s: float = setting(0.2, "Time between estimates", limits=(0.02, 5))
    components: int = fit_setting(60, "Principal components kept", limits=(1, 500))
    units: tuple[int, ...] = fit_setting((200, 100), "Units of each LSTM layer", limits=(1, 2048))
    learning_rate: float = fit_setting(0.05, "First step size of SGD", limits=(1e-6, 1))
    momentum: float = fit_setting(0.9, "Momentum of SGD", limits=(0.01, 0.999))
    alarm_class: str = fit_setting("", 'Class that alarms; empty for "hazard…", or else the first')
    threshold: float = fit_setting(0.9, "Probability that raises an alarm", limits=(0.01, 1))
    confirm: int = fit_setting(2, "Estimates in a row that must reach it", limits=(1, 100))


class HazardLstm(FusedMethod):
    """Each window adds only its newest frames, so a frame's features are computed once."""

    name = "hazard-lstm"
    summary = "Hazards from two seconds of EEG, face or other signals, through an LSTM"
    Settings = HazardSettings
    quick_settings = MappingProxyType(
        {"network": "none", "steps_per_s": 5, "components": 8, "units": (8, 8), "passes": 2}
    )

    def declare(self) -> Needs:
        s = self.settings
        if not s.units:
            raise CabinlabError("Setting units needs at least one layer.")
        frames = max(1, round(s.step_s * s.steps_per_s))
        self._ages_s = np.arange(frames)[::-1] * s.step_s / frames
        window_s = round(_LEAD_IN_S + s.frame_s + s.step_s, 6)
        history = max(1, round(s.incident_s / s.step_s))
        return Needs(inputs=self.inputs(), window_s=window_s, step_s=s.step_s, history=history)

    def widths(self, modality: Modality) -> dict[str, int]:
        return modality.step_widths()

    def families(self, modality: Modality, windows: Windows) -> Families:
        return modality.steps(windows, self._ages_s)

    def name_classes(self, chosen: Sequence[str]) -> tuple[str, ...]:
        _alarm_index(chosen, self.settings.alarm_class)
        return tuple(chosen)

    @property
    def alarm_index(self) -> int:
        return _alarm_index(self.classes, self.settings.alarm_class)

    def targets(
        self, start_s: np.ndarray, end_s: np.ndarray, events: Sequence[Event], other: str
    ) -> np.ndarray:
        """Waiting for a whole incident to fill the sequence would make every alarm 2 s late."""
        spans = [replace(e, duration_s=e.duration_s or self.settings.incident_s) for e in events]
        targets = span_targets(end_s - _EVIDENCE_S, end_s, spans, self.classes, other)
        # What still has a hazard in view is no example of anything else.
        name = self.classes[self.alarm_index]
        edges_s = np.reshape([(e.onset_s, e.end_s) for e in spans if e.label == name], (-1, 2))
        targets[(targets != self.alarm_index) & overlaps(start_s, end_s, *edges_s.T)] = NO_CLASS
        return targets

    def fit_head(self, training: Training, widths: Sequence[int]) -> Weights:
        from torch.optim import SGD

        from ...networks.fitting import fit_network

        s, training = self.settings, _thinned(training)
        pairs = zip(training.tracks, training.rows, strict=True)
        newest = np.concatenate([track.features[rows, -1] for track, rows in pairs])
        weights = fit_reduction(newest, widths, s.components, training.seed)
        tracks = []
        for track in training.tracks:
            parts = np.array_split(track.features, len(track) // _WINDOWS_AT_ONCE + 1)
            few = np.concatenate([reduced(weights, each) for each in parts], dtype=np.float32)
            tracks.append(replace(track, features=few))
        training = replace(training, tracks=tracks)
        return weights | fit_network(
            lambda: self._network(weights),
            _in_one_row(training.x),
            training,
            s,
            optimiser=lambda parameters: SGD(parameters, s.learning_rate, s.momentum),
        )

    def load_head(self, weights: Weights) -> Scorer:
        from ...networks.fitting import load_network

        score = load_network(lambda: self._network(weights), weights)
        return lambda x: score(_in_one_row(reduced(weights, x)))

    def _network(self, weights: Weights) -> nn.Module:
        from .lstm import StackedLstm

        s = self.settings
        return StackedLstm(weights["axes"].shape[1], s.units, len(self.classes), s.dropout)

    def start(self) -> Tracker:
        return _AlarmTracker(self)

    def scores(self, replays: Sequence[Replay]) -> dict[str, float]:
        sessions = dict.fromkeys(each.track.session for each in replays)
        drives = (self._drive([r for r in replays if r.track.session == s]) for s in sessions)
        return sum(drives, DriveScore()).measures() | super().scores(replays)

    def _drive(self, pieces: Sequence[Replay]) -> DriveScore:
        """Test pieces of one session, joined again so that no hazard or alarm counts twice."""
        by_time: dict[float, float] = {}
        for piece in pieces:
            column = piece.probabilities[:, self.alarm_index]
            for end_s, value in zip(piece.track.end_s.tolist(), column.tolist(), strict=True):
                if math.isnan(by_time.get(end_s, math.nan)):
                    by_time[end_s] = value
        end_s, values = np.array(sorted(by_time.items())).T
        events = sorted({event for piece in pieces for event in piece.track.events})
        return self.score_drive(end_s, values, events)

    def score_drive(
        self, end_s: np.ndarray, probabilities: np.ndarray, events: Sequence[Event]
    ) -> DriveScore:
        """From the alarm class's probability at each time, and events under their class's name."""
        s = self.settings
        alarm = Alarm(s.threshold, s.confirm)
        rises = np.array([alarm.step(each) for each in probabilities.tolist()], bool)
        hazards = [each for each in events if each.label == self.classes[self.alarm_index]]
        estimated_s = end_s[np.isfinite(probabilities)]
        return score_drive(end_s[rises], estimated_s, s.step_s, hazards, s.incident_s)


class _AlarmTracker(FusedTracker):
    def __init__(self, method: HazardLstm) -> None:
        super().__init__(method)
        self._index = method.alarm_index
        self._alarm = Alarm(method.settings.threshold, method.settings.confirm)

    def step(self, features: np.ndarray, end_s: float) -> Output:
        output = super().step(features, end_s)
        found = output.probabilities
        rises = self._alarm.step(math.nan if found is None else found[self._index])
        values = {**output.values, "alarm": [self._alarm.raised]}
        return replace(output, values=values, events=(ALARM,) if rises else ())

    def interrupt(self) -> None:
        super().interrupt()
        self._alarm.step(math.nan)


def _alarm_index(classes: Sequence[str], chosen: str) -> int:
    keys = [label_key(name) for name in classes]
    if not chosen:
        return next((n for n, key in enumerate(keys) if key.startswith("hazard")), 0)
    if label_key(chosen) not in keys:
        raise CabinlabError(f"alarm_class '{chosen}' is not one of {', '.join(classes)}.")
    return keys.index(label_key(chosen))


def _in_one_row(x: np.ndarray) -> np.ndarray:
    """examples × steps × features, from examples × windows × frames × features."""
    return x.reshape(len(x), -1, x.shape[-1])


def _thinned(training: Training) -> Training:
    """Hours of calm driving would fill the memory, and neighbouring sequences add little."""
    rng, tracks = np.random.default_rng(training.seed), list[SessionWindows]()
    shares = _MAX_EXAMPLES / np.bincount(training.y).clip(1)
    for track, rows in zip(training.tracks, training.rows, strict=True):
        kept = rows[rng.random(len(rows)) < shares[track.targets[rows]]]
        targets = np.full(len(track), NO_CLASS)
        targets[kept] = track.targets[kept]
        tracks.append(replace(track, targets=targets))
    return replace(training, tracks=tracks)
