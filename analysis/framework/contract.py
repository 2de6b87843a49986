"""The contract that every method keeps. docs/models.md says how to add one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ...sessions.base.types import Event
from .needs import Needs
from .settings import make_settings
from .training import SessionWindows, Training, Weights, span_targets

Values = Mapping[str, Sequence[float] | np.ndarray]
Features = Callable[[Mapping[str, np.ndarray]], np.ndarray]
# A mark reaches a tracker this long after it happened, live and offline alike: live, it needs
# some time to arrive.
MARK_DELAY_S = 0.25
_BATCH = 256


@dataclass(frozen=True, eq=False)
class Output:
    """What a tracker makes of one window.

    Parameters
    ----------
    probabilities
        One for each class, or None for no estimate.
    reason
        Why there is no estimate.
    values
        Numbers for live displays, which are stored with the result. Each name keeps one length.
    events
        Labels to emit at the window's end.
    windows
        How many windows lie behind it, if that is not the method's history.
    """

    probabilities: np.ndarray | None = None
    reason: str = ""
    values: Values = field(default_factory=dict)
    events: tuple[str, ...] = ()
    windows: int = 0


@dataclass(frozen=True, eq=False)
class Replay:
    """A method's output on a test track. `probabilities` is NaN where there is no estimate.

    `outputs` has an entry for each window if the method has a tracker of its own.
    """

    track: SessionWindows
    probabilities: np.ndarray
    outputs: Sequence[Output] = ()


class Tracker:
    """A method's state during one recording. This one keeps the last `history` windows.

    Times are in seconds on one clock, whose zero means nothing.

    Parameters
    ----------
    method
        The method whose state this is.
    """

    def __init__(self, method: Method) -> None:
        self.method = method
        self._recent: deque[np.ndarray] = deque(maxlen=method.needs.history)

    def step(self, features: np.ndarray, end_s: float) -> Output:
        """Take the next usable window.

        Parameters
        ----------
        features
            Those of that window.
        end_s
            When it ends, in seconds.

        Returns
        -------
        Output
            The estimate, or why there is none.
        """
        self._recent.append(features)
        values = self.method.display_values(features)
        if len(self._recent) < self.method.needs.history:
            return Output(reason="collecting signal", values=values)
        return Output(self.method.predict(np.stack(self._recent)[None])[0], values=values)

    def interrupt(self) -> None:
        """The next window was unusable or skipped: forget what relies on an unbroken run."""
        self._recent.clear()

    def mark(self, label: str, time_s: float, ended: bool) -> None:
        """A span of a chosen label began or ended; an instant does both.

        Only for a method with `uses_marks`, or with `spans` in its needs.
        """

    def learnt(self) -> Weights | None:
        """The method's weights after what was learnt online, to keep for this participant."""
        return None


class Method(ABC):
    """Turns windows into features, and features into class probabilities.

    The constructor only checks and stores. Before anything else is called, `needs` is replaced by
    one with every channel, unit and rate filled in, and `classes` is set.

    Parameters
    ----------
    settings
        Values or text, by name, for the fields of `Settings`. The rest keep their defaults.

    Attributes
    ----------
    name, summary
        Its name among the entry points, and one line about it.
    Settings
        A frozen dataclass of `setting` fields.
    needs
        What `declare` gave.
    classes
        The names of the columns of `predict`.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    Settings: ClassVar[type]
    # Whether the method learns from the times of events, and its tracker hears of them live.
    uses_marks: ClassVar[bool] = False
    can_calibrate: ClassVar[bool] = True
    # Settings that keep a fit to a second or so, for tests and first trials.
    quick_settings: ClassVar[Mapping[str, Any]] = {}
    # Raise it whenever `features` gives other numbers, so that cached ones are not reused.
    features_version: ClassVar[int] = 1

    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        self.settings: Any = make_settings(self.Settings, settings or {}, self.name)
        self.needs = self.declare()
        self.classes: tuple[str, ...] = ()

    @property
    def hears_marks(self) -> bool:
        return self.uses_marks or bool(self.needs.spans)

    @abstractmethod
    def declare(self) -> Needs:
        """What the method needs under its settings."""

    @abstractmethod
    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        """Turn windows into features.

        A row depends on its own window alone, and on nothing that was fitted: features are computed
        once, for all folds.

        Parameters
        ----------
        windows
            Windows × channels × samples by the name of each input, in its units and at its rate.

        Returns
        -------
        numpy.ndarray
            Windows × any shape.
        """

    @abstractmethod
    def fit(self, training: Training) -> Weights:
        """Learn.

        Parameters
        ----------
        training
            The examples, and ways to validate on them.

        Returns
        -------
        dict of numpy.ndarray
            All that `load` needs, by name.
        """

    @abstractmethod
    def load(self, weights: Weights) -> None:
        """Get ready to predict.

        Parameters
        ----------
        weights
            What `fit` returned.
        """

    @abstractmethod
    def predict(self, x: np.ndarray) -> np.ndarray:
        """Give the probability of each class.

        Parameters
        ----------
        x
            Examples × history × features.

        Returns
        -------
        numpy.ndarray
            Examples × classes.
        """

    def start_features(self) -> Features:
        """`features` for one recording, which may remember that recording's earlier windows.

        It gets the usable ones in order, in batches whose size must not change the result.
        """
        return self.features

    def start(self) -> Tracker:
        """Fresh state for one recording. It must leave the method itself unchanged."""
        return Tracker(self)

    def display_values(self, features: np.ndarray) -> Values:
        """What a live display shows of one window.

        Parameters
        ----------
        features
            Those of that window.

        Returns
        -------
        dict
            Numbers by name. Each name keeps one length.
        """
        return {}

    def name_classes(self, chosen: Sequence[str]) -> tuple[str, ...]:
        """The classes put out, given those that the user chose."""
        return tuple(chosen)

    def targets(
        self, start_s: np.ndarray, end_s: np.ndarray, events: Sequence[Event], other: str
    ) -> np.ndarray:
        """The class of each estimate, or `NO_CLASS`. `start_s` reaches back over the history."""
        return span_targets(start_s, end_s, events, self.classes, other)

    def why_no_example(self) -> str:
        """For a class that `targets` gave to no usable window."""
        return f"no span of it holds {self.needs.reach_s:g} s of usable signal."

    def baseline(self, features: np.ndarray) -> np.ndarray:
        """Sum up one person at rest.

        Parameters
        ----------
        features
            Windows × features of their rest.

        Returns
        -------
        numpy.ndarray
            What `recentre` takes.
        """
        return features.mean(axis=0)

    def recentre(self, features: np.ndarray, baseline: np.ndarray) -> np.ndarray:
        """See features from a person's own baseline.

        Parameters
        ----------
        features
            Windows × features.
        baseline
            What `baseline` gave for that person.

        Returns
        -------
        numpy.ndarray
            Of the same shape as `features`.
        """
        return features - baseline

    def simple_baseline(self) -> Method | None:
        """A baseline on this method's own features, where one on single windows would be unfair."""
        return None

    def scores(self, replays: Sequence[Replay]) -> dict[str, float]:
        """Further measures of the method's own.

        Parameters
        ----------
        replays
            One participant's test windows, with what the method made of them.

        Returns
        -------
        dict of float
            By names fit for a table.
        """
        return {}


def mark_edges(events: Sequence[Event]) -> list[tuple[float, bool, str]]:
    """(time, ended, label) of each start and end, in the order that a tracker hears of them."""
    starts = [(event.onset_s, False, event.label) for event in events]
    return sorted(starts + [(event.end_s, True, event.label) for event in events])


def replay(method: Method, track: SessionWindows) -> Replay:
    """Run a loaded method over cached features, as it would run live."""
    probabilities = np.full((len(track), len(method.classes)), np.nan)
    tracker, history = method.start(), method.needs.history
    if type(tracker) is Tracker:
        rows = np.flatnonzero(track.ready(history))
        for first in range(0, len(rows), _BATCH):
            batch = rows[first : first + _BATCH]
            probabilities[batch] = method.predict(track.sequences(batch, history))
        return Replay(track, probabilities)
    edges = deque(mark_edges(track.events if method.hears_marks else ()))
    outputs = []
    for row, end_s in enumerate(track.end_s.tolist()):
        while edges and edges[0][0] + MARK_DELAY_S <= end_s:
            time_s, ended, label = edges.popleft()
            tracker.mark(label, time_s, ended)
        if track.usable[row]:
            outputs.append(tracker.step(track.features[row], end_s))
        else:
            tracker.interrupt()
            outputs.append(Output(reason="unusable signal"))
        if outputs[-1].probabilities is not None:
            probabilities[row] = outputs[-1].probabilities
    return Replay(track, probabilities, outputs)
