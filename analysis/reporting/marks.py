"""What a session's events, labels and protocol mean: tasks, glances and stimuli."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...sessions.base.types import Event
from ...sessions.labelling.labels import BadMarks
from ...sessions.recording.protocol_log import PARTICIPANT_SOURCE, ProtocolRun, read_protocol_runs
from ...sessions.storage.layers import CONSENSUS
from ...sessions.storage.session import Session
from ..framework.classes import label_key, labelled_events
from ..measures.catalogue.braking import SAME_MOMENT_S
from ..measures.glances import off_road
from ..measures.settings import STIMULI, MeasureSettings
from ..measures.spans import Spans

WHOLE = "whole session"
AS_RECORDED = "as recorded"
_ROAD = re.compile(r"((forward|on)[ -])?road( glance)?|glance:? (at |to )?(the )?road")
_GLANCE = re.compile(r".*\b(glances?|off[ -]road)\b.*")
_BRAKING = re.compile(r"""^\s*(?i:response)\s*=\s*["']brake["']""", re.MULTILINE)
# The bundled glance scheme's. They count only beside "road": alone, "phone" may well be a task.
_PLACES = ("map", "phone", "instruments", "left mirror", "rear mirror", "right mirror", "elsewhere")


@dataclass(frozen=True)
class TaskRun:
    """One run of a task. `number` counts that task's runs in the session from 1."""

    task: str
    number: int
    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class Marks:
    """`withdrawn` is time that no measure uses: pauses, and attempts that were run again.

    `Evidence` explains the fields that it takes from here.
    """

    layer: str
    events: list[Event]
    runs: list[ProtocolRun]
    bad: BadMarks
    withdrawn: Spans
    trials: list[TaskRun]
    glance_labels: list[str]
    away: Spans | None
    unseen: Spans
    stimuli: list[Event]
    presses_s: list[float] | None


def read_marks(session: Session, settings: MeasureSettings) -> Marks:
    layer, runs = _choose_layer(session, settings.layer), read_protocol_runs(session.path)
    recorded = labelled_events(session)
    coded = labelled_events(session, layer) if layer else []
    coded_glances, recorded_glances = (_glances(each, settings) for each in (coded, recorded))
    glances = coded_glances or recorded_glances
    # An annotator's version of a label takes the place of what was marked live.
    replaced = {label_key(each.label) for each in coded}
    replaced |= {label_key(each.label) for each in recorded_glances if coded_glances}
    events = sorted(coded + [each for each in recorded if label_key(each.label) not in replaced])
    withdrawn = Spans(
        [(x.onset_s, x.onset_s + x.duration_s) for run in runs for x in run.pauses],
        [(x.onset_s, x.onset_s + x.duration_s) for run in runs for x in run.steps if not x.kept],
    )
    bad = session.bad_marks()
    cameras = [x for x in session.streams.values() if coded_glances and x.info.is_video]
    away = off_road(
        [(each.onset_s, each.end_s) for each in glances],
        bridge_s=settings.bridge_s,
        shortest_s=settings.shortest_glance_s,
    )
    looks = {label_key(each.label) for each in glances}
    presses_s = [
        x.onset_s for x in recorded if (x.source, x.label) == (PARTICIPANT_SOURCE, "brake")
    ]
    return Marks(
        layer=layer,
        events=events,
        runs=runs,
        bad=bad,
        withdrawn=withdrawn,
        trials=_trials(session, runs, [x for x in events if label_key(x.label) not in looks]),
        glance_labels=sorted(looks),
        away=away if glances else None,
        unseen=Spans(
            withdrawn.rows,
            bad.spans_s(""),
            *(rows for x in cameras for rows in (bad.spans_s(x.id), _long_gaps_s(x.gaps_s))),
        ),
        stimuli=_stimuli(events, settings, withdrawn),
        presses_s=presses_s if presses_s or any(_BRAKING.search(x.text) for x in runs) else None,
    )


def _stimuli(events: list[Event], settings: MeasureSettings, withdrawn: Spans) -> list[Event]:
    """One that has two names, in a clip's labels and in the protocol's, counts once."""
    wanted, found = {label_key(label) for label in settings.stimuli or STIMULI}, []
    for event in (each for each in events if label_key(each.label) in wanted):
        same = found and event.onset_s - found[-1].onset_s < SAME_MOMENT_S
        if not same and not withdrawn.holds(event.onset_s):
            found.append(event)
    return found


def _long_gaps_s(gaps_s: np.ndarray) -> list[list[float]]:
    """A dropped frame or two hides no glance."""
    return [gap for gap in gaps_s.tolist() if gap[1] - gap[0] >= 0.5]


def _choose_layer(session: Session, chosen: str | None) -> str:
    layers = {name.casefold(): name for name in session.layers()}
    if chosen is not None:
        return layers.get(chosen.casefold(), "")
    return layers.get(CONSENSUS) or (next(iter(layers.values())) if len(layers) == 1 else "")


def _glances(events: list[Event], settings: MeasureSettings) -> list[Event]:
    keys = {label_key(each.label) for each in events}
    if settings.off_road:
        away = {label_key(label) for label in settings.off_road}
    else:
        away = {key for key in keys if _GLANCE.fullmatch(key) and not _ROAD.fullmatch(key)}
        away |= set(_PLACES) if any(map(_ROAD.fullmatch, keys)) else set()
    return [each for each in events if each.duration_s > 0 and label_key(each.label) in away]


def _trials(session: Session, runs: list[ProtocolRun], events: list[Event]) -> list[TaskRun]:
    names: dict[str, str] = {}
    spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for step in (step for run in runs for step in run.steps):
        if step.kind == "trial" and step.kept and step.stamp and step.duration_s > 0:
            names.setdefault(key := label_key(step.name), step.name)
            spans[key].append((step.onset_s, step.onset_s + step.duration_s))
    taken = {*names, WHOLE}
    for event in events:
        key = label_key(event.label)
        whole = event.onset_s <= 0 and event.end_s >= session.duration_s
        if event.duration_s > 0 and key not in taken and not whole and not _ROAD.fullmatch(key):
            names.setdefault(key, event.label)
            spans[key].append((event.onset_s, event.end_s))
    trials = [TaskRun(WHOLE, 1, 0.0, session.duration_s)]
    for key, rows in spans.items():
        inside = [(max(start, 0.0), min(end, session.duration_s)) for start, end in rows]
        inside = [row for row in inside if row[1] > row[0]]
        trials += [TaskRun(names[key], number, *row) for number, row in enumerate(inside, 1)]
    return trials
