"""Parting windows into folds, so that no test sample is ever trained on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...sessions.base.errors import CabinlabError
from ..framework.classes import label_key
from ..framework.training import NO_CLASS, SessionWindows, Training, overlaps
from ..models.dataset import Dataset

# Each split with what it tests on.
SPLITS = {
    "participant": "on unseen people",
    "session": "on unseen sessions of known people",
    "clip": "on unseen clips, with known people",
    "trial": "on unseen trials of known people",
    "block": "on unseen time blocks of the same recordings",
    "shuffled": "on shuffled windows (optimistic)",
}
BLOCK_GAP_S = 5.0
_UNTESTED = -1


@dataclass(frozen=True, eq=False)
class Fold:
    train: Sequence[SessionWindows]
    test: Sequence[SessionWindows]


def default_split(dataset: Dataset, per_person: bool = False) -> str:
    """The strictest split that the sessions allow."""
    if len({track.participant for track in dataset.tracks}) > 1 and not per_person:
        return "participant"
    for split in ("session", "trial"):
        try:
            make_folds(dataset, split, per_person=per_person)
        except CabinlabError:
            continue
        return split
    return "block"


def make_folds(
    dataset: Dataset, split: str, count: int = 0, *, seed: int = 0, per_person: bool = False
) -> list[Fold]:
    """At most `count` folds (10 of people, else 5, if it is 0); `per_person`, so many for each."""
    if count < 0 or count == 1:
        raise CabinlabError(f"There must be at least 2 folds, not {count}.")
    people = sorted({track.participant for track in dataset.tracks})
    if split == "participant" and (per_person or len(people) < 2):
        raise CabinlabError(
            "A model for each person cannot be tested on unseen people. Choose another split."
            if per_person
            else f"All sessions are of participant '{people[0]}', so none is left to test on. "
            "Name the participants, or split by session, trial or block."
        )
    if split == "trial" and dataset.method.uses_marks:
        raise CabinlabError(f"{dataset.method.name} needs unbroken time: split by block instead.")
    count = count or (10 if split == "participant" else 5)
    folds = []
    for group in [[person] for person in people] if per_person else [people]:
        tracks = [track for track in dataset.tracks if track.participant in group]
        numbers = _fold_numbers(tracks, split, count, seed, dataset.method.uses_marks)
        for number in np.setdiff1d(np.concatenate(numbers), _UNTESTED):
            held = [each == number for each in numbers]
            fold = _fold(tracks, held, split, dataset.method.needs.history)
            if any((track.targets >= 0).any() for track in fold.test):
                _check_classes(fold, dataset, split)
                folds.append(fold)
    return folds


def _fold_numbers(
    tracks: Sequence[SessionWindows], split: str, count: int, seed: int, uses_marks: bool
) -> list[np.ndarray]:
    """The fold in which each window of each track is tested."""
    rng = np.random.default_rng(seed)
    if split == "participant":
        people = rng.permutation(sorted({track.participant for track in tracks})).tolist()
        return [np.full(len(track), people.index(track.participant) % count) for track in tracks]
    if split == "shuffled":
        return [rng.permutation(len(track)) % count for track in tracks]
    if split == "clip":
        return _clip_numbers(tracks, count)
    if split == "block":
        return [_blocks(track, count, by_class=not uses_marks) for track in tracks]
    # Sessions or trials are dealt out in turn, for each person and set of classes.
    dealt: Counter[tuple[str, bytes]] = Counter()
    numbers = []
    for track in tracks:
        edges_s = np.unique([(e.onset_s, e.end_s) for e in track.events if split == "trial"])
        units = np.searchsorted(edges_s, (track.start_s + track.end_s) / 2)
        numbers.append(np.zeros(len(track), int))
        for unit in np.unique(units):
            targets = track.targets[units == unit]
            key = (track.participant, np.unique(targets[targets >= 0]).tobytes())
            numbers[-1][units == unit] = dealt[key] % count
            dealt[key] += 1
    return numbers


def _clip_numbers(tracks: Sequence[SessionWindows], count: int) -> list[np.ndarray]:
    """A clip is in the same fold for everyone. Those with like classes are dealt out in turn."""
    showings: list[tuple[int, np.ndarray, str]] = []
    classes: dict[str, set[int]] = {}
    for index, track in enumerate(tracks):
        middle_s = (track.start_s + track.end_s) / 2
        for clip in track.clips:
            inside = (middle_s >= clip.onset_s) & (middle_s < clip.end_s)
            showings.append((index, inside, label_key(clip.label)))
            classes.setdefault(showings[-1][2], set()).update(track.targets[inside].tolist())
    if len(classes) < 2:
        raise CabinlabError(
            f"The sessions show only the clip '{next(iter(classes), '')}', so none is left to "
            "test on. Attach the clips to the sessions as stimuli, or choose another split."
        )
    order = sorted(classes, key=lambda name: (sorted(classes[name] - {NO_CLASS}), name))
    numbers = [np.full(len(track), _UNTESTED) for track in tracks]
    for index, inside, name in showings:
        numbers[index][inside] = order.index(name) % count
    return numbers


def _blocks(track: SessionWindows, count: int, *, by_class: bool) -> np.ndarray:
    numbers = np.arange(len(track)) * count // len(track)
    for index in np.unique(track.targets[track.targets >= 0]) if by_class else ():
        rows = np.flatnonzero(track.targets == index)
        numbers[rows] = np.arange(len(rows)) * count // len(rows)
    return numbers


def _fold(
    tracks: Sequence[SessionWindows], held: Sequence[np.ndarray], split: str, history: int
) -> Fold:
    train, test = [], []
    gap_s = BLOCK_GAP_S if split in ("block", "clip") else 0.0
    for track, tested in zip(tracks, held, strict=True):
        hidden = replace(track, targets=np.where(tested, track.targets, NO_CLASS))
        if split == "shuffled":
            train.append(replace(track, targets=np.where(tested, NO_CLASS, track.targets)))
            test.append(hidden)
            continue
        pieces = []
        for first, end in _runs(tested):
            # The windows before a run are its history, and not scored with it.
            piece = hidden.piece(max(0, first - history + 1), end)
            scored = np.arange(len(piece)) >= len(piece) - (end - first)
            pieces.append(replace(piece, targets=np.where(scored, piece.targets, NO_CLASS)))
        spans_s = np.reshape([(p.start_s[0] - gap_s, p.end_s[-1] + gap_s) for p in pieces], (-1, 2))
        apart = ~tested & ~overlaps(track.start_s, track.end_s, *spans_s.T)
        train += [track.piece(first, end) for first, end in _runs(apart)]
        test += pieces
    return Fold(train, test)


def _runs(mask: np.ndarray) -> list[list[int]]:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def _check_classes(fold: Fold, dataset: Dataset, split: str) -> None:
    history = dataset.method.needs.history
    seen = set(Training(fold.train, history).y.tolist()) if fold.train else set()
    for index, name in enumerate(dataset.method.classes):
        if index not in seen:
            raise CabinlabError(
                f"Split by {split}, a fold has no example of '{name}' left to train on. "
                "Add sessions, or choose another split."
            )


def shuffle_classes(dataset: Dataset, seed: int) -> Dataset:
    """A control that must score at chance: each person's classes are dealt out at random.

    For a method that learns from the times of events, the events move instead.
    """
    rng = np.random.default_rng(seed)
    if dataset.method.uses_marks:
        return replace(dataset, tracks=[_move_events(dataset, t, rng) for t in dataset.tracks])
    tracks = [replace(track, targets=track.targets.copy()) for track in dataset.tracks]
    for person in sorted({track.participant for track in tracks}):
        own = [track.targets for track in tracks if track.participant == person]
        pool = rng.permutation(np.concatenate([each[each >= 0] for each in own]))
        for targets in own:
            targets[targets >= 0], pool = np.split(pool, [(targets >= 0).sum()])
    return replace(dataset, tracks=tracks)


def _move_events(
    dataset: Dataset, track: SessionWindows, rng: np.random.Generator
) -> SessionWindows:
    """The events in another order, at random free places: a plain shift could land on a rhythm."""
    first_s, events = float(track.start_s[0]), track.events
    free_s = max(0.0, track.end_s[-1] - first_s - sum(event.duration_s for event in events))
    moved, used_s = [], 0.0
    offsets_s = np.sort(rng.uniform(0, free_s, len(events))).tolist()
    for index, offset_s in zip(rng.permutation(len(events)), offsets_s, strict=True):
        moved.append(replace(events[index], onset_s=first_s + offset_s + used_s))
        used_s += events[index].duration_s
    return dataset.labelled(track, moved)
