"""`meme-cnn`, and the simple baseline that sees the same activities."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ....sessions.base.types import Event
from ...framework.contract import Method, Replay, Tracker
from ...framework.logistic import fit_logistic
from ...framework.needs import Input, Needs
from ...framework.probability import softmax
from ...framework.settings import setting
from ...framework.training import NO_CLASS, Training, Weights, overlaps
from ...framework.windows import window_samples
from ...networks.settings import TrainingSettings, fit_setting
from .activities import ANY_ACTIVITY, BLOCK_S, ActivityTracker, blocks_within, grouped_scores
from .preparation import prepare

if TYPE_CHECKING:
    from torch import nn


@dataclass(frozen=True)
class MemeSettings(TrainingSettings):
    passes: int = fit_setting(60, "Most passes over the examples", limits=(1, 10_000))
    patience: int = fit_setting(20, "Stop after so many passes with no gain", limits=(1, 10_000))
    learning_rate: float = fit_setting(0.004, "AdamW's first step size", limits=(1e-6, 1))
    final_learning_rate: float = fit_setting(0.0002, "Its last step size", limits=(0, 1))
    dropout: float = fit_setting(0.4, "Share of units dropped in training", limits=(0, 0.9))
    filters: int = fit_setting(128, "Filters in each convolution", limits=(2, 1024))
    samples: int = fit_setting(3000, "Length that each activity is given", limits=(30, 20_000))
    eog_hz: float = fit_setting(10.0, "Cut-off of the EOG's low-pass filter", limits=(1, 100))
    sliding_s: float = fit_setting(8.0, "Window outside marked activities", limits=(1, 120))
    channels: tuple[str, ...] = setting((), "EOG channels; empty for all that the sessions share")


class _ActivityMethod(Method):
    """Features are half a second of raw samples; an activity is a run of such blocks."""

    Settings = MemeSettings
    can_calibrate = False  # each activity is z-scored by itself

    @abstractmethod
    def describe(self, acceleration: np.ndarray, eog: np.ndarray) -> np.ndarray:
        """One activity as the classifier's input."""

    @abstractmethod
    def class_scores(self, described: np.ndarray) -> np.ndarray:
        """activities × classes, before softmax."""

    def declare(self) -> Needs:
        eog = Input(
            name="eog", type="EOG", channels=self.settings.channels, any_scale=True, min_rate_hz=40
        )
        motion = Input(
            name="motion", type="Acceleration", any_scale=True, physiological=False, min_rate_hz=20
        )
        return Needs(inputs=(eog, motion), window_s=BLOCK_S, step_s=BLOCK_S, spans=(ANY_ACTIVITY,))

    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        flat = [windows[each.name].reshape(len(windows["eog"]), -1) for each in self.needs.inputs]
        return np.hstack(flat).astype(np.float32)

    def targets(
        self, start_s: np.ndarray, end_s: np.ndarray, events: Sequence[Event], other: str
    ) -> np.ndarray:
        """One estimate for each activity: the last inside it. Unlabelled time is cut likewise."""
        targets = np.full(len(end_s), NO_CLASS)
        spans = [event for event in events if event.duration_s > 0 and event.label in self.classes]
        if other:
            length = round(self.settings.sliding_s / BLOCK_S)
            rows = np.arange(length - 1, len(end_s), length)
            edges_s = np.reshape([(each.onset_s, each.end_s) for each in spans], (-1, 2)).T
            free = ~overlaps(start_s[rows - length + 1], end_s[rows] + BLOCK_S, *edges_s)
            targets[rows[free]] = self.classes.index(other)
        for event in sorted(spans, key=lambda event: -event.duration_s):
            rows = blocks_within(end_s, event.onset_s, event.end_s)
            # Before the tracker hears of this end, or of the next start.
            if len(rows := rows[end_s[rows] < event.end_s + BLOCK_S / 4]) >= 2:
                targets[rows[-1]] = self.classes.index(event.label)
        return targets

    def examples(self, training: Training) -> Iterator[np.ndarray]:
        """The unbroken run of blocks behind each example, as the classifier's input."""
        for track, rows in zip(training.tracks, training.rows, strict=True):
            for row in rows.tolist():
                middle_s = track.end_s[row] - BLOCK_S / 2
                onsets_s = [e.onset_s for e in track.events if e.onset_s <= middle_s < e.end_s]
                onset_s = max(onsets_s, default=track.end_s[row] - self.settings.sliding_s)
                blocks = blocks_within(track.end_s, float(onset_s), float(track.end_s[row]))
                after_gap = blocks > blocks[~track.usable[blocks]].max(initial=-1)
                yield self._joined(track.features[blocks[after_gap]])

    def predict(self, x: np.ndarray) -> np.ndarray:
        return softmax(self.class_scores(np.stack([self._joined(blocks) for blocks in x])))

    def start(self) -> Tracker:
        return ActivityTracker(
            self, lambda run: self.predict(run[None])[0], self.settings.sliding_s
        )

    def scores(self, replays: Sequence[Replay]) -> dict[str, float]:
        return grouped_scores(self.classes, replays)

    def _joined(self, blocks: np.ndarray) -> np.ndarray:
        shapes = [(len(i.channels), window_samples(i, BLOCK_S)) for i in self.needs.inputs]
        parts = np.split(blocks, [np.prod(shapes[0])], axis=1)
        eog, motion = (
            np.hstack(list(p.reshape(-1, *s))) for p, s in zip(parts, shapes, strict=True)
        )
        return self.describe(motion, eog)


class _ActivityBaseline(_ActivityMethod):
    """Logistic regression on each channel's mean, SD and mean change over the activity."""

    name = "simple-baseline"

    def describe(self, acceleration: np.ndarray, eog: np.ndarray) -> np.ndarray:
        summaries = [(x.mean(1), x.std(1), np.abs(np.diff(x)).mean(1)) for x in (acceleration, eog)]
        return np.concatenate([np.ravel(each) for each in summaries])

    def fit(self, training: Training) -> Weights:
        x = np.stack(list(self.examples(training))).astype(float)
        mean, scale = x.mean(axis=0), np.maximum(x.std(axis=0), 1e-12)
        slope, bias = fit_logistic((x - mean) / scale, training.y, 1.0)
        return {"mean": mean, "scale": scale, "slope": slope, "bias": bias}

    def load(self, weights: Weights) -> None:
        self._weights = weights

    def class_scores(self, described: np.ndarray) -> np.ndarray:
        w = self._weights
        return (described - w["mean"]) / w["scale"] @ w["slope"] + w["bias"]


class MemeCnn(_ActivityMethod):
    name = "meme-cnn"
    summary = "Driving activity from EOG and head acceleration, by three convolutions (Konior)"
    quick_settings: ClassVar[Mapping[str, Any]] = {
        "filters": 12,
        "samples": 120,
        "passes": 12,
        "sliding_s": 3,
    }

    def describe(self, acceleration: np.ndarray, eog: np.ndarray) -> np.ndarray:
        s = self.settings
        return prepare(acceleration, eog, self.needs.inputs[1].rate_hz, s.eog_hz, s.samples)

    def fit(self, training: Training) -> Weights:
        from ...networks.fitting import fit_network

        x = np.stack(list(self.examples(training)))
        last = self.settings.final_learning_rate
        return fit_network(
            self._network, x, training, self.settings, final_learning_rate=last, curves=True
        )

    def load(self, weights: Weights) -> None:
        from ...networks.fitting import load_network

        self.curves, self.best_pass = weights["curves"], int(weights["best_pass"])
        self._score = load_network(self._network, weights)

    def class_scores(self, described: np.ndarray) -> np.ndarray:
        return self._score(described)

    def simple_baseline(self) -> Method:
        return _ActivityBaseline(asdict(self.settings))

    def _network(self) -> nn.Module:
        from .network import activity_network

        eog, motion = (len(each.channels) for each in self.needs.inputs)
        s = self.settings
        return activity_network(2 * eog + motion, len(self.classes), s.filters, s.dropout)
