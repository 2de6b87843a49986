"""What the Study workspace shows and runs, without Qt."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from .... import analysis
from ....analysis.evaluation.outcome import Evaluation
from ....analysis.framework.classes import label_key, labelled_events
from ....analysis.framework.contract import Method
from ....analysis.framework.registry import method_class, method_names
from ....analysis.models.cards import MODELS_FOLDER, Card
from ....sessions.base.errors import CabinlabError
from ....sessions.base.progress import Progress
from ....sessions.files.layout import RECORDING, safe_name
from ....sessions.storage.finding import find_sessions
from ....sessions.storage.session import open_session

EVALUATIONS_FOLDER = "evaluations"
# The file that now holds an evaluation, the evaluation, and why not, if it does not.
Kept = tuple[Path, Evaluation, str]


@dataclass(frozen=True)
class SessionRow:
    """`labels` has, for each layer ("" is the recorded events), (label, duration) of every one."""

    path: Path
    participant: str
    duration_s: float
    simulated: bool
    labels: Mapping[str, Sequence[tuple[str, float]]]


@dataclass(frozen=True)
class LabelRow:
    label: str
    count: int
    total_s: float


@dataclass(frozen=True)
class Study:
    """What a study folder holds. `problems` name the files that could not be read."""

    folder: Path
    sessions: Sequence[SessionRow] = ()
    evaluations: Mapping[Path, Evaluation] = field(default_factory=dict)
    models: Sequence[Card] = ()
    methods: Mapping[str, type[Method]] = field(default_factory=dict)
    problems: Sequence[str] = ()


def read_study(folder: Path, progress: Progress) -> Study:
    problems: list[str] = []

    def read_each(read: Any, keys: Sequence[Any], text: str) -> dict[Any, Any]:
        found = {}
        for number, key in enumerate(keys):
            progress(number / len(keys), text)
            try:
                found[key] = read(key)
            except CabinlabError as error:
                problems.append(str(error))
        return found

    paths = [path for path in find_sessions([folder]) if (path / RECORDING).is_file()]
    saved = sorted((folder / EVALUATIONS_FOLDER).glob("[!.]*.json"), key=os.path.getmtime)
    return Study(
        folder,
        list(read_each(_read_session, paths, "Reading sessions").values()),
        read_each(analysis.load_evaluation, saved, "Reading evaluations"),
        analysis.list_models(folder, problems),
        read_each(method_class, method_names(), "Finding methods"),
        problems,
    )


def _read_session(path: Path) -> SessionRow:
    with open_session(path) as session:
        labels = {
            layer: [(event.label, event.duration_s) for event in labelled_events(session, layer)]
            for layer in ("", *session.layers())
        }
        return SessionRow(path, session.participant, session.duration_s, session.simulated, labels)


def layers_of(sessions: Sequence[SessionRow]) -> list[str]:
    return sorted({layer for each in sessions for layer in each.labels} - {""})


def labels_of(sessions: Sequence[SessionRow], layer: str) -> list[LabelRow]:
    spellings: dict[str, str] = {}
    counts, totals_s = Counter[str](), dict[str, float]()
    for label, duration_s in (pair for each in sessions for pair in each.labels.get(layer, ())):
        key = label_key(label)
        spellings.setdefault(key, label)
        counts[key] += 1
        totals_s[key] = totals_s.get(key, 0.0) + duration_s
    # Spans first: instants, such as typed notes, are many and seldom classes.
    keys = sorted(spellings, key=lambda key: (totals_s[key] == 0, key))
    return [LabelRow(spellings[key], counts[key], totals_s[key]) for key in keys]


def unused_path(folder: Path, name: str, suffix: str = "") -> Path:
    """A file or folder named after `name` that overwrites nothing."""
    base = safe_name(name, "model")
    names = (base if number == 1 else f"{base}-{number}" for number in count(1))
    return next(path for each in names if not (path := folder / (each + suffix)).exists())


@dataclass(frozen=True, kw_only=True)
class Design:
    """The choices for one training or evaluation. `options` are those that both take."""

    study: Path
    sessions: Sequence[Path]
    method: str
    classes: Mapping[str, Sequence[str]]
    settings: Mapping[str, str]
    options: Mapping[str, Any]
    per_person: bool = False
    shuffle_labels: bool = False

    def evaluate(self, progress: Progress) -> Kept:
        evaluation = analysis.evaluate(
            self.sessions,
            self.method,
            classes=self.classes,
            settings=self.settings,
            per_person=self.per_person,
            shuffle_labels=self.shuffle_labels,
            progress=progress,
            **self.options,
        )
        return self.keep(evaluation, self.method)

    def keep(self, evaluation: Evaluation, name: str) -> Kept:
        path = unused_path(self.study / EVALUATIONS_FOLDER, name, ".json")
        try:
            evaluation.save(path)
        except CabinlabError as error:
            return path, evaluation, str(error)
        return path, evaluation, ""

    def train(self, name: str, progress: Progress) -> Card:
        return analysis.train(
            self.sessions,
            self.method,
            unused_path(self.study / MODELS_FOLDER, name or self.method),
            classes=self.classes,
            settings=self.settings,
            progress=progress,
            **self.options,
        ).card

    def command(self) -> str:
        """The `cabinlab evaluate` line that does the same."""
        flags = {"per-person": self.per_person, "shuffle-labels": self.shuffle_labels}
        chosen = {"method": self.method, "classes": self.classes, "settings": self.settings}
        return command_line("evaluate", self.sessions, {**chosen, **self.options, **flags})


def command_line(command: str, sessions: Sequence[Path], options: Mapping[str, Any]) -> str:
    """`options` have the names and values that the Python call takes."""
    words = ["cabinlab", command, *map(str, sessions)]
    for name, value in options.items():
        if name == "classes":
            words.append("--classes")
            words += [k if list(v) == [k] else f"{k}={'+'.join(v)}" for k, v in value.items()]
        elif name == "settings":
            words += [word for k, v in value.items() for word in ("--set", f"{k}={v}")]
        elif value is True:
            words.append(f"--{name}")
        elif value and (name, value) != ("jobs", 1):
            text = ",".join(value) if isinstance(value, list) else str(value)
            words += [f"--{name.removesuffix('_s')}", text]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
