"""All that a report takes from one session. Only this is kept once the session is closed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...sessions.base.predictions import Result
from ...sessions.base.progress import Progress
from ...sessions.base.types import Event
from ...sessions.recording.protocol_log import PARTICIPANT_SOURCE, ProtocolRun
from ...sessions.storage.layers import CONSENSUS, list_layers, read_layer
from ...sessions.storage.session import Session
from ..agreement.annotators import MAX_ANNOTATORS, agree
from ..checks.streams import FAULTS, StreamQuality, session_quality
from ..checks.verdict import Verdict, judge
from ..measures.catalogue.braking import brake_threshold
from ..measures.evidence import Evidence
from ..measures.quantities import BAND_NAMES, BRAKE
from ..measures.series import Series
from ..measures.spans import Spans
from . import averages, trials
from .marks import AS_RECORDED, Marks, read_marks
from .reading import read_evidence
from .settings import ReportSettings
from .trials import Row

_PLOTTED_POINTS = 700


@dataclass(frozen=True, eq=False)
class Curve:
    """The lowest, mean and highest value in equal steps of time; NaN where there is none."""

    name: str
    unit: str
    time_s: np.ndarray
    low: np.ndarray
    mean: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """`rows` are by table. The methods paragraph tells `facts`, and each quantity's source."""

    name: str
    participant: str
    task: str
    duration_s: float
    simulated: bool
    verdict: Verdict
    events: list[Event]
    missing: dict[str, Spans]
    runs: list[ProtocolRun]
    rows: dict[str, list[Row]]
    tallies: dict[averages.Key, averages.LagSums]
    curves: list[Curve]
    model_curves: dict[str, list[Curve]]
    notes: list[str]
    facts: dict[str, list[str]]
    sources: dict[str, str]


def examine(
    session: Session, name: str, settings: ReportSettings, progress: Progress, *, curves: bool
) -> Findings:
    marks = read_marks(session, settings)
    quality = session_quality(session, progress=lambda share, text: progress(0.4 * share, text))
    evidence = read_evidence(
        session,
        settings,
        lambda share, text: progress(0.4 + share, text),
        marks=marks,
        quality=quality,
    )
    signals = evidence.signals
    progress(0.9, "Measuring")
    verdict, results = judge(session, quality), session.results()
    # Answers are one kind of event, whatever was answered.
    events = [replace(x, label="answer") if _is_answer(x) else x for x in marks.events]
    onsets_s = averages.onsets_by_label(events)
    notes = trials.unmeasured(evidence) + _label_notes(session, marks, settings)
    if len(onsets_s) > averages.MAX_KINDS:
        notes.append(f"Averages: only the {averages.MAX_KINDS} commonest labels have one.")
    rows = _rows(session, marks, quality, evidence, verdict, results)
    rows["agreement"] = _agreement_rows(session, settings.tolerance_s)
    own = {"session": name, "participant": session.participant, "session_task": session.task}
    own |= {"simulated": session.simulated}
    return Findings(
        name=name,
        participant=session.participant,
        task=session.task,
        duration_s=session.duration_s,
        simulated=session.simulated,
        verdict=verdict,
        events=events,
        missing=_missing(quality, marks),
        runs=marks.runs,
        rows={table: [own | row for row in found] for table, found in rows.items()},
        tallies={
            (label, signal, series.unit): averages.tally(series, times_s, averages.lags(settings))
            for label, times_s in list(onsets_s.items())[: averages.MAX_KINDS]
            for signal, series in signals.items()
        },
        curves=[
            _curve(*each, session.duration_s) for each in signals.items() if curves and len(each[1])
        ],
        model_curves={
            run: _model_curves(result, session.duration_s)
            for run, result in results.items()
            if curves
        },
        notes=notes,
        facts=_facts(marks, evidence, results),
        sources={quantity: series.source for quantity, series in signals.items()},
    )


def _rows(
    session: Session,
    marks: Marks,
    quality: Sequence[StreamQuality],
    evidence: Evidence,
    verdict: Verdict,
    results: Mapping[str, Result],
) -> dict[str, list[Row]]:
    return {
        "sessions": [_session_row(session, marks, verdict)],
        "streams": [_stream_row(each, marks, session.duration_s) for each in quality],
        "channels": _channel_rows(quality),
        "events": [
            {"onset_s": x.onset_s, "duration_s": x.duration_s, "label": x.label, "source": x.source}
            for x in marks.events
        ],
        "protocol_steps": list(_step_rows(marks.runs)),
        "glances": trials.glance_rows(evidence, marks.trials),
        "brake_reactions": trials.reaction_rows(evidence),
        "measures": trials.measure_rows(evidence, marks.trials),
        "model_output": [x for run in results.items() for x in _model_rows(*run, marks, session)],
    }


def _missing(quality: Sequence[StreamQuality], marks: Marks) -> dict[str, Spans]:
    missing = {each.id: each.missing for each in quality}
    missing["marked bad"] = Spans([(x.onset_s, x.end_s) for x in marks.bad.labels])
    missing["paused or withdrawn"] = marks.withdrawn
    return {key: spans for key, spans in missing.items() if len(spans)}


def _is_answer(event: Event) -> bool:
    return event.source == PARTICIPANT_SOURCE and event.label.startswith("answer: ")


def _label_notes(session: Session, marks: Marks, settings: ReportSettings) -> list[str]:
    if marks.layer:
        return []
    if settings.layer:
        return [f"Labels: there is no layer '{settings.layer}', so the recorded events are used."]
    if settings.layer is None and session.layers():
        return ["Labels: the annotators have no consensus, so none of their layers is used."]
    return []


def _facts(marks: Marks, evidence: Evidence, results: Mapping[str, Result]) -> dict[str, list[str]]:
    facts: dict[str, list[str]] = {}
    facts["layers"] = [marks.layer] if marks.layer else []
    facts["glances"] = marks.glance_labels
    facts["stimuli"] = sorted({each.label for each in marks.stimuli})
    facts["models"] = [f"{x.model.name} (SHA-256 {x.model.sha256[:12]})" for x in results.values()]
    if (threshold := brake_threshold(evidence)) is not None:
        facts["thresholds"] = [f"{threshold:g} ({evidence.series(BRAKE).unit})"]
    return facts


def _session_row(session: Session, marks: Marks, verdict: Verdict) -> Row:
    return {
        "started_utc": session.started_utc,
        "duration_s": session.duration_s,
        "labels": marks.layer or AS_RECORDED,
        "advice": verdict.advice,
        "reasons": " ".join(verdict.problems),
    }


def _stream_row(stream: StreamQuality, marks: Marks, duration_s: float) -> Row:
    return {
        "stream": stream.id,
        "type": stream.type,
        "samples": stream.samples,
        "duration_s": duration_s,
        "nominal_hz": stream.nominal_rate_hz or None,
        "true_hz": stream.true_rate_hz,
        "gaps": len(stream.missing.touching(0, duration_s)),
        "missing_s": stream.missing_s,
        "marked_bad_s": Spans(marks.bad.spans_s(stream.id)).seconds_in(0, duration_s),
        "notes": " ".join(stream.notes),
    }


def _channel_rows(quality: Sequence[StreamQuality]) -> list[Row]:
    return [
        {"stream": stream.id, "channel": channel.name, "type": channel.type}
        | {f"{fault.replace(' ', '_')}_share": channel.shares.get(fault) for fault in FAULTS}
        for stream in quality
        for channel in stream.channels
    ]


def _step_rows(runs: Sequence[ProtocolRun]) -> Iterator[Row]:
    names = ("kind", "block", "name", "label", "stimulus", "attempt", "onset_s", "duration_s")
    names += ("stamp", "outcome", "kept", "answer", "expected", "correct")
    for run in runs:
        for step in run.steps:
            first = step.responses[0] if step.responses else None
            yield {name: getattr(step, name) for name in names} | {
                "protocol": run.name,
                "step": step.step + 1,
                "trial": step.trial or None,
                "response": first.label if first else "",
                "reaction_s": first.reaction_s if first else step.reaction_s,
            }


def _model_rows(run: str, result: Result, marks: Marks, session: Session) -> Iterator[Row]:
    """For each task, over the windows that have their middle in it."""
    middle_s = (result.start_s + result.end_s) / 2
    spoiled = Spans(
        marks.withdrawn.rows, marks.bad.spans_s(result.stream_id, result.model.channels)
    )
    good = np.isfinite(result.probabilities).all(axis=1)
    good &= ~spoiled.overlaps(result.start_s, result.end_s)
    order = np.argsort(middle_s)
    middle_s, good, probabilities = middle_s[order], good[order], result.probabilities[order]
    tasks = defaultdict(list)
    for trial in marks.trials:
        tasks[trial.task].append(
            np.arange(*np.searchsorted(middle_s, [trial.start_s, trial.end_s]))
        )
    for task, parts in tasks.items():
        inside = np.unique(np.concatenate(parts))
        used = probabilities[inside[good[inside]]]
        for index, name in enumerate(result.model.classes if len(inside) else ()):
            yield {
                "run": run,
                "model": result.model.name,
                "task": task,
                "class": name,
                "windows": len(used),
                "left_out": len(inside) - len(used),
                "mean_probability": float(used[:, index].mean()) if len(used) else None,
                "share": float((used.argmax(axis=1) == index).mean()) if len(used) else None,
                "simulated": session.simulated or result.model.simulated,
            }


def _agreement_rows(session: Session, tolerance_s: float) -> list[Row]:
    """The consensus is made from the others, so agreement with it would flatter them.

    Labels on stimulus clips are left out too: they would count again for every participant.
    """
    layers = {
        name: labels
        for name in list_layers(session.path)
        if name.casefold() != CONSENSUS
        and (labels := [x for x in read_layer(session.path, name) if not (x.is_bad or x.draft)])
    }
    if not 2 <= len(layers) <= MAX_ANNOTATORS:
        return []
    found = agree(layers, tolerance_s=tolerance_s, duration_s=session.duration_s)
    names = ("a", "b", "kappa", "same_share", "matched", "only_a", "only_b", "event_f1")
    return [
        {name: getattr(pair, name) for name in names}
        | {"onset_difference_s": (pair.onset_summary_s or {}).get("mean_absolute")}
        for pair in found.pairs
    ]


def _model_curves(result: Result, duration_s: float) -> list[Curve]:
    step_s = float(np.median(np.diff(result.end_s))) if len(result.end_s) > 1 else 1.0
    return [
        _curve(name, Series(result.end_s, values, max(step_s, 1e-3)), duration_s)
        for name, values in zip(result.model.classes, result.probabilities.T, strict=True)
    ]


def _curve(name: str, series: Series, duration_s: float) -> Curve:
    step_s = max(duration_s / _PLOTTED_POINTS, 1.05 * series.step_s)
    if name in BAND_NAMES:  # single windows are too noisy to tell four lines apart
        step_s = max(step_s, duration_s / 120)
    edges_s = np.arange(0, duration_s + step_s, step_s)
    edges = np.searchsorted(series.time_s, edges_s)
    counts, values = np.diff(edges), series.values[: edges[-1]]
    filled, found = np.flatnonzero(counts), np.full((3, len(counts)), np.nan)
    if len(filled):
        for row, reduce in enumerate((np.minimum, np.add, np.maximum)):
            found[row, filled] = reduce.reduceat(values, edges[filled])
        found[1, filled] /= counts[filled]
    return Curve(name, series.unit, edges_s[:-1] + step_s / 2, *found)
