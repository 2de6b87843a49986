"""Gathering what a method learns from, out of many sessions."""

from __future__ import annotations

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...sessions.base.errors import CabinlabError, Cancelled
from ...sessions.base.progress import Progress, no_progress
from ...sessions.base.types import Event, StreamInfo
from ...sessions.storage.finding import find_sessions
from ...sessions.storage.session import open_session
from ..framework.channels import settle
from ..framework.classes import (
    ClassLabels,
    choose_classes,
    class_events,
    label_key,
    labelled_events,
)
from ..framework.contract import Method
from ..framework.registry import method_class
from ..framework.training import SessionWindows, Training
from . import feature_cache as cache
from .extraction import extract

BASELINE_TASK = "baseline"
Sessions = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Classes = Sequence[str] | Mapping[str, Sequence[str]]
_FEW_EVENTS = 5


@dataclass(frozen=True, eq=False)
class Dataset:
    """`method` has its needs and classes settled. `rests` are the sessions of task "baseline"."""

    method: Method
    labels: ClassLabels
    other: str
    tracks: Sequence[SessionWindows]
    rests: Sequence[SessionWindows] = ()
    warnings: tuple[str, ...] = ()
    simulated: bool = False

    def counts(self) -> dict[str, int]:
        """How many examples each class has."""
        y = Training(self.tracks, self.method.needs.history).y
        totals = np.bincount(y, minlength=len(self.method.classes)).tolist()
        return dict(zip(self.method.classes, totals, strict=True))

    def key(self) -> str:
        """Changes with anything that could change a fit."""
        content = hashlib.sha256()
        for track in self.tracks:
            content.update(repr((track.participant, track.events, track.clips)).encode())
            for array in (track.features, track.usable, track.targets, track.end_s):
                content.update(np.ascontiguousarray(array).data)
        method = self.method
        described = (method.name, asdict(method.settings), asdict(method.needs), method.classes)
        return cache.digest(described, cache.code_digest(method), content.hexdigest())

    def labelled(self, track: SessionWindows, events: Sequence[Event]) -> SessionWindows:
        """`track` with the classes that these events give it."""
        earliest = np.maximum(np.arange(len(track)) - self.method.needs.history + 1, 0)
        targets = self.method.targets(track.start_s[earliest], track.end_s, events, self.other)
        return replace(track, events=tuple(events), targets=targets)


@dataclass(frozen=True)
class _Entry:
    path: Path
    is_rest: bool
    simulated: bool
    streams: Mapping[str, StreamInfo]
    events: Sequence[Event]
    bad_channels: frozenset[str]


def session_paths(sessions: Sessions, warnings: list[str]) -> list[Path]:
    """Adds a line to `warnings` if a study has unfinished sessions."""
    many = [sessions] if isinstance(sessions, str | os.PathLike) else sessions
    paths = find_sessions([Path(each) for each in many], warnings.append)
    if not paths:
        raise CabinlabError("Choose at least one session.")
    return paths


def part(progress: Progress, start: float, end: float) -> Progress:
    """`progress` for a stage that fills the stretch from `start` to `end`."""
    return lambda share, text: progress(start + share * (end - start), text)


def load_dataset(
    sessions: Sessions,
    method: str | Method,
    *,
    classes: Classes = (),
    other: str = "",
    layer: str = "",
    settings: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
) -> Dataset:
    """Cut the sessions into windows with features and classes; the arguments are `train`'s."""
    method = method_class(method)(settings) if isinstance(method, str) else method
    warnings: list[str] = []
    paths = session_paths(sessions, warnings)
    entries = _survey(paths, layer, warnings, part(progress, 0, 0.05))
    labels = choose_classes(classes, other, [event for each in entries for event in each.events])
    method.classes = method.name_classes(list(labels))
    if len(method.classes) < 2:
        raise CabinlabError(
            f"There is only the class '{next(iter(labels))}'. Choose a second, or make a class of "
            "the unlabelled time with --other NAME."
        )
    entries = [replace(each, events=class_events(each.events, labels)) for each in entries]
    taught = [each for each in entries if each.events or (other and not each.is_rest)]
    if idle := [each.path.name for each in entries if each not in taught and not each.is_rest]:
        warnings.append(f"Left out for having none of the classes: {_listed(idle)}.")
    spoilt = sorted({name for each in taught for name in each.bad_channels})
    declared, streams = method.needs, [each.streams for each in taught]
    method.needs = settle(declared, streams, spoilt)
    if spoilt and method.needs != settle(declared, streams):
        warnings.append(f"Channels marked bad are left out of every session: {_listed(spoilt)}.")
    empty = Dataset(method, labels, other, (), simulated=any(each.simulated for each in taught))
    rests = [each for each in entries if each.is_rest]
    found = _extract_all(empty, taught + [r for r in rests if r not in taught], warnings, progress)
    dataset = replace(
        empty,
        tracks=[found[each.path] for each in taught if each.path in found],
        rests=[found[each.path] for each in rests if each.path in found],
    )
    _check_examples(dataset, warnings)
    return replace(dataset, warnings=(*warnings, *_doubts(dataset)))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _survey(
    paths: Sequence[Path], layer: str, warnings: list[str], progress: Progress
) -> list[_Entry]:
    entries, without, layers = [], [], set()
    for number, path in enumerate(paths):
        progress(number / len(paths), "Reading sessions")
        with open_session(path) as session:
            is_rest = label_key(session.task) == BASELINE_TASK
            layers.update(session.layers())
            has_layer = not layer or label_key(layer) in map(label_key, session.layers())
            if not has_layer and not is_rest:
                without.append(path.name)
                continue
            streams = {key: each.info for key, each in session.streams.items()}
            marks = session.bad_marks()
            bad = frozenset(name for key in streams for name in marks.channels(key))
            events = labelled_events(session, layer) if has_layer else []
            entries.append(_Entry(session.path, is_rest, session.simulated, streams, events, bad))
    if layer and label_key(layer) not in map(label_key, layers):
        known = ", ".join(sorted(layers)) or "none"
        raise CabinlabError(f"No session has the label layer '{layer}'. They have: {known}.")
    if without:
        warnings.append(f"Left out for having no layer '{layer}': {_listed(without)}.")
    return entries


def _extract_all(
    dataset: Dataset, entries: Sequence[_Entry], warnings: list[str], progress: Progress
) -> dict[Path, SessionWindows]:
    tracks, unusable, total = {}, Counter[str](), 0
    refused: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for number, entry in enumerate(entries):
        stage = part(part(progress, 0.05, 1), number / len(entries), (number + 1) / len(entries))
        stage(0, f"Features of {entry.path.name}")
        try:
            with open_session(entry.path) as session:
                track, reasons = extract(session, dataset.method, stage)
        except Cancelled:
            raise
        except CabinlabError as error:
            refused.setdefault(str(error), []).append(entry.path.name)
            continue
        # Taken for two people, "p001" and "P001" would be on both sides of a split.
        person = spellings.setdefault(label_key(track.participant), track.participant)
        track = replace(track, participant=person)
        unusable += reasons
        total += len(track)
        if track.ready(dataset.method.needs.history).any():
            tracks[entry.path] = dataset.labelled(track, entry.events)
        else:
            why = reasons.most_common(1)[0][0] if reasons else "too short"
            refused.setdefault(f"No window is usable ({why}).", []).append(entry.path.name)
    cache.trim_cache()
    problems = [f"{_listed(names)}: {problem}" for problem, names in refused.items()]
    if not any(entry.path in tracks for entry in entries if entry.events or not entry.is_rest):
        raise CabinlabError(problems[0])
    warnings += [f"Left out {problem}" for problem in problems]
    if unusable:
        causes = "; ".join(f"{why} ({count})" for why, count in unusable.most_common(3))
        warnings.append(f"{unusable.total()} of {total} windows are left out. Chiefly: {causes}.")
    return tracks


def _check_examples(dataset: Dataset, warnings: Sequence[str]) -> None:
    for name, count in dataset.counts().items():
        if not count:
            why = dataset.method.why_no_example()
            raise CabinlabError(
                f"Class '{name}' has no example: {why} {' '.join(warnings)}".strip()
            )


def _doubts(dataset: Dataset) -> list[str]:
    """What could make a score flatter the method."""
    doubts = []
    tracks, classes = dataset.tracks, dataset.method.classes
    held = [set(track.targets[track.usable & (track.targets >= 0)].tolist()) for track in tracks]
    for index, name in enumerate(classes):
        if len(tracks) > 1 and sum(index in each for each in held) == 1:
            doubts.append(
                f"Class '{name}' is a single recording: a model may learn that recording instead."
            )
    recordings = Counter(
        (t.participant, c) for t, each in zip(tracks, held, strict=True) for c in each
    )
    if not doubts and len(tracks) > 1 and max(map(len, held)) == max(recordings.values()) == 1:
        doubts.append(
            "Each class is a single recording per person, so whatever else differs between those "
            "recordings, such as their order, can pass for the class."
        )
    if len(tracks) == 1:
        doubts.append("Every class is a single recording: a score says nothing of other days.")
    marked = Counter(event.label for track in tracks for event in track.events)
    if not doubts and (few := [name for name, count in marked.items() if count < _FEW_EVENTS]):
        counts = _listed([f"{marked[name]} of '{name}'" for name in few])
        doubts.append(f"Scores rest on very few labels: {counts}.")
    people = {track.participant for track in tracks}
    if len(people) > 1 and people & {"", "unknown"}:
        doubts.append("Sessions with no participant count as one more person, who may not be new.")
    first_with: dict[bytes, SessionWindows] = {}
    for track in tracks:
        content = hashlib.sha256(np.ascontiguousarray(track.features).data).digest()
        if (twin := first_with.setdefault(content, track)) is not track:
            names = f"{Path(twin.session).name} and {Path(track.session).name}"
            doubts.append(f"{names} hold the same signal: a test on one has seen the other.")
    return doubts
