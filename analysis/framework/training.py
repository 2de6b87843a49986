"""What a method learns from: the windows of sessions, with their features and classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...sessions.base.progress import Progress, no_progress
from ...sessions.base.types import Event
from ...sessions.files.disk import new_file

Weights = dict[str, np.ndarray]
NO_CLASS = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class SessionWindows:
    """Consecutive windows of one session; every array has a row for each.

    `usable` is false where there is a gap, a flat line, railing or a span marked bad; features
    are not to be read there. `targets` holds the class of the estimate that ends with each
    window, or `NO_CLASS`. `events` are those with a chosen label, under their class's name.
    `clips` are the stimulus clips shown; a session with none is one clip, named by its task.
    Times are seconds since the session began.
    """

    participant: str
    session: str
    start_s: np.ndarray
    end_s: np.ndarray
    features: np.ndarray
    usable: np.ndarray
    targets: np.ndarray
    events: tuple[Event, ...] = ()
    clips: tuple[Event, ...] = ()

    def __len__(self) -> int:
        return len(self.end_s)

    def ready(self, history: int) -> np.ndarray:
        """Whether each window and the `history - 1` before it are usable."""
        good = np.concatenate([np.zeros(history, int), np.cumsum(self.usable)])
        return good[history:] - good[:-history] == history

    def sequences(self, rows: np.ndarray, history: int) -> np.ndarray:
        """rows × history × features, oldest first."""
        return self.features[rows[:, None] + np.arange(1 - history, 1)]

    def piece(self, first: int, end: int) -> SessionWindows:
        """Windows `first` up to `end`, with the events that reach into them."""
        arrays = ("start_s", "end_s", "features", "usable", "targets")
        from_s, to_s = self.start_s[first], self.end_s[end - 1]
        events = tuple(e for e in self.events if e.end_s >= from_s and e.onset_s <= to_s)
        return replace(self, events=events, **{a: getattr(self, a)[first:end] for a in arrays})


@dataclass(frozen=True)
class Checkpoint:
    """Where a long fit keeps its state, so that the same fit resumes after a cancel or crash."""

    path: Path | None = None

    def load(self) -> Weights | None:
        from safetensors import SafetensorError
        from safetensors.numpy import load

        try:
            return load(self.path.read_bytes()) if self.path else None
        except (OSError, SafetensorError):
            return None

    def save(self, state: Weights) -> None:
        if self.path:
            with new_file(self.path) as scratch:
                scratch.write_bytes(weights_bytes(state))


def weights_bytes(weights: Weights) -> bytes:
    from safetensors.numpy import save

    return save({name: np.array(value, order="C") for name, value in weights.items()})


@dataclass(frozen=True, eq=False)
class Training:
    """The training side of a fold, and nothing of its test side.

    Attributes
    ----------
    x
        Examples × history × features.
    y
        Each example's class, as a number from 0.
    participants
        Each example's participant.
    rows
        For each session, the windows that end an example.
    history
        How many windows an example has.
    seed
        For whatever the method leaves to chance.
    progress
        Takes the share done and a text. It raises when the user cancels, so call it often.
    checkpoint
        Keeps unfinished work, so that a long fit can resume.
    """

    tracks: Sequence[SessionWindows]
    history: int = 1
    seed: int = 0
    progress: Progress = no_progress
    checkpoint: Checkpoint = field(default_factory=Checkpoint)

    @cached_property
    def rows(self) -> list[np.ndarray]:
        """For each track, the windows that end an example."""
        return [np.flatnonzero(t.ready(self.history) & (t.targets >= 0)) for t in self.tracks]

    @cached_property
    def x(self) -> np.ndarray:
        """examples × history × features."""
        pairs = zip(self.tracks, self.rows, strict=True)
        return np.concatenate([track.sequences(rows, self.history) for track, rows in pairs])

    @cached_property
    def y(self) -> np.ndarray:
        return self._column("targets")

    @cached_property
    def participants(self) -> np.ndarray:
        return np.repeat([t.participant for t in self.tracks], [len(r) for r in self.rows])

    def inner_folds(self, count: int = 5) -> list[tuple[np.ndarray, np.ndarray]]:
        """Folds for choosing settings and for stopping early.

        They part people if there are three or more, else blocks of time that share no sample. Every
        fit side has all classes.

        Parameters
        ----------
        count
            How many are wanted.

        Returns
        -------
        list of tuple
            The rows of `x` to fit on, and those to validate on. With very little data there are
            none.
        """
        people, person = np.unique(self.participants, return_inverse=True)
        if len(people) >= 3:
            order = np.random.default_rng(self.seed).permutation(len(people))
            held = [order[person] % count == fold for fold in range(min(count, len(people)))]
            folds = [(~each, each) for each in held]
        else:
            block = np.zeros(len(self.y), int)
            for key in np.unique(keys := person * (self.y.max() + 1) + self.y):
                rows = np.flatnonzero(keys == key)
                block[rows] = np.arange(len(rows)) * count // len(rows)
            folds = [(self._apart_from(block == fold), block == fold) for fold in range(count)]
        classes = len(np.unique(self.y))
        return [
            (np.flatnonzero(fit), np.flatnonzero(check))
            for fit, check in folds
            if check.any() and len(np.unique(self.y[fit])) == classes
        ]

    def _column(self, name: str, shift: int = 0) -> np.ndarray:
        pairs = zip(self.tracks, self.rows, strict=True)
        return np.concatenate([getattr(track, name)[rows + shift] for track, rows in pairs])

    def _apart_from(self, held: np.ndarray) -> np.ndarray:
        start_s, end_s = self._column("start_s", 1 - self.history), self._column("end_s")
        sessions = np.repeat([t.session for t in self.tracks], [len(r) for r in self.rows])
        apart = ~held
        for session in np.unique(sessions):
            here = sessions == session
            spans = start_s[here & held], end_s[here & held]
            apart[here] &= ~overlaps(start_s[here], end_s[here], *spans)
        return apart


def overlaps(
    start_s: np.ndarray, end_s: np.ndarray, span_start_s: np.ndarray, span_end_s: np.ndarray
) -> np.ndarray:
    """Whether each window shares time with any of the spans. Merely touching does not count."""
    slack_s = 1e-6
    begun = np.searchsorted(np.sort(span_start_s), end_s - slack_s)
    ended = np.searchsorted(np.sort(span_end_s), start_s + slack_s, side="right")
    return begun > ended


def span_targets(
    start_s: np.ndarray,
    end_s: np.ndarray,
    events: Sequence[Event],
    classes: Sequence[str],
    other: str = "",
) -> np.ndarray:
    """The class of the innermost span around each window.

    A window that straddles that span's edge has none. Those that touch no span are of the class
    `other`, if one is named.
    """
    slack_s = 0.005  # a label's edge is never exact to the sample
    targets = np.full(len(end_s), classes.index(other) if other else NO_CLASS)
    span_s = np.full((len(end_s), 2), np.nan)
    spans = (event for event in events if event.duration_s > 0 and event.label in classes)
    for event in sorted(spans, key=lambda event: -event.duration_s):
        index = classes.index(event.label)
        touching = (end_s > event.onset_s + slack_s) & (start_s < event.end_s - slack_s)
        inside = (start_s >= event.onset_s - slack_s) & (end_s <= event.end_s + slack_s)
        # Of two classes on the very same span, neither is the inner one.
        rivals = (span_s == (event.onset_s, event.end_s)).all(axis=1) & (targets != index)
        targets[touching & (targets != index)] = NO_CLASS
        targets[inside & ~rivals] = index
        span_s[inside] = event.onset_s, event.end_s
    return targets
