"""Gathering the findings of one session or many."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ...sessions.base.wording import counted, listed
from ...sessions.files.layout import RECORDING
from ...sessions.storage.finding import find_sessions
from ...sessions.storage.session import open_session
from ..checks import BLINK_TASK
from ..framework.classes import label_key
from . import averages, pooling
from .findings import Findings, examine
from .settings import ReportSettings
from .tidy_tables import COLUMNS, tidy
from .trials import Row


@dataclass(frozen=True, eq=False)
class StudyFindings:
    """Its sessions are all simulated, or none is. `notes` say what was not measured."""

    title: str
    settings: ReportSettings
    sessions: list[Findings]
    tables: dict[str, list[Row]]
    averages: list[averages.Average]
    warnings: list[str]
    notes: list[str]

    @property
    def simulated(self) -> bool:
        return self.sessions[0].simulated

    @cached_property
    def session_tasks(self) -> set[str]:
        return {label_key(each.task) for each in self.sessions}

    @cached_property
    def participants(self) -> int:
        return len({label_key(each.participant) for each in self.sessions})

    def facts(self, topic: str) -> list[str]:
        return sorted({fact for each in self.sessions for fact in each.facts.get(topic, ())})

    def sources(self) -> dict[str, list[str]]:
        """The channels that each quantity came from."""
        found: dict[str, list[str]] = {}
        for quantity, source in sorted({x for each in self.sessions for x in each.sources.items()}):
            found.setdefault(quantity, []).append(source)
        return found


def gather(given: Sequence[Path], settings: ReportSettings, progress: Progress) -> StudyFindings:
    unfinished: list[str] = []
    folders = [each.parent if each.name == RECORDING else each for each in given]
    paths = find_sessions(folders, unfinished.append)
    if not paths:
        raise CabinlabError("Give at least one session.")
    root = _common_folder(paths)
    paths, warnings = _choose(paths, settings)
    sessions = []
    for index, path in enumerate(paths):

        def tell(share: float, _: str, index: int = index, name: str = path.name) -> None:
            progress((index + min(share, 1)) / len(paths), f"Measuring {name}")

        name = path.resolve().relative_to(root).as_posix() if root else str(path)
        with open_session(path) as session:
            sessions.append(
                (
                    session.started_utc,
                    examine(session, name, settings, tell, curves=len(paths) == 1),
                )
            )
    # In the order in which they were recorded, since a participant's first trial is special.
    found = [
        each
        for _, each in sorted(sessions, key=lambda pair: (label_key(pair[1].participant), pair[0]))
    ]
    _check_labels(found, settings)
    rows = {name: [row for x in found for row in x.rows.get(name, ())] for name in COLUMNS}
    pooled = averages.pool(((x.participant, x.tallies) for x in found), averages.lags(settings))
    rows["participants"] = pooling.participant_rows(rows["measures"])
    rows["summary"] = pooling.summary_rows(rows["participants"])
    rows["glance_limits"] = pooling.limit_rows(rows["glances"])
    rows["event_averages"] = pooling.average_rows(pooled, found[0].simulated)
    return StudyFindings(
        found[0].name if len(found) == 1 else root.name if root else "Study",
        settings,
        found,
        {name: tidy(name, own) for name, own in rows.items()},
        pooled,
        warnings + unfinished + _warnings(found),
        _tallied(note for each in found for note in each.notes) if found[1:] else found[0].notes,
    )


def _common_folder(paths: Sequence[Path]) -> Path | None:
    try:
        return Path(os.path.commonpath([path.resolve().parent for path in paths]))
    except ValueError:  # on different drives
        return None


def _choose(paths: list[Path], settings: ReportSettings) -> tuple[list[Path], list[str]]:
    """Opens every session first, so that a bad one is refused before any long work."""
    real, simulated, tests, layers = [], [], [], set[str]()
    for path in paths:
        with open_session(path) as session:
            kind = simulated if session.simulated else real
            (tests if session.task == BLINK_TASK else kind).append(path)
            layers.update(session.layers() if settings.layer else ())
    if settings.layer and settings.layer.casefold() not in map(str.casefold, layers):
        known = listed(sorted(layers), 20) or "none"
        raise CabinlabError(f"No session has the layer '{settings.layer}'. They have: {known}.")
    chosen = real or simulated or tests
    left_out = {
        "Simulated sessions are never pooled with real ones": simulated,
        "Blink tests are no part of a study": tests,
    }
    return chosen, [
        f"{why}. Left out: {listed([path.name for path in own])}."
        for why, own in left_out.items()
        if own and own is not chosen
    ]


def _check_labels(sessions: Sequence[Findings], settings: ReportSettings) -> None:
    present = {label_key(x.label): x.label for each in sessions for x in each.events}
    for label in (*settings.off_road, *settings.stimuli):
        if label_key(label) not in present:
            known = listed(sorted(present.values()), 20) or "none"
            raise CabinlabError(f"No session has the label '{label}'. They have: {known}.")


def _warnings(sessions: Sequence[Findings]) -> list[str]:
    found = []
    if (unnamed := sum(x.participant in ("", "unknown") for x in sessions)) > 1:
        found.append(f"{unnamed} sessions name no participant, and count as one person.")
    if silent := [x.name for x in sessions if any(run.silent for run in x.runs)]:
        found.append(f"Rehearsed with no sound, so nothing was heard: {listed(silent)}.")
    return found


def _tallied(notes: Iterable[str]) -> list[str]:
    return [f"{note} ({counted(count, 'session')})" for note, count in Counter(notes).most_common()]
