"""The measures of each trial of a session, as rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..measures.catalogue import all_measures
from ..measures.catalogue.braking import PRESS_EVENTS, brakings
from ..measures.catalogue.glances import GLANCE_LABELS
from ..measures.evidence import Evidence
from ..measures.quantities import BRAKE, LANE, SPEED, STEERING
from .marks import TaskRun

Row = dict[str, Any]


def _trial_columns(trial: TaskRun) -> Row:
    return {
        "task": trial.task,
        "trial": trial.number,
        "onset_s": trial.start_s,
        "duration_s": trial.end_s - trial.start_s,
    }


def measure_rows(evidence: Evidence, trials: Sequence[TaskRun]) -> list[Row]:
    rows, measures = [], all_measures()
    for trial in trials:
        stretch = evidence.between(trial.start_s, trial.end_s)
        for measure in measures:
            if reading := measure.of(stretch):
                row = {"measure": measure.name, "value": reading.value, "unit": reading.unit}
                if reading.used_s is not None:
                    row["left_out_s"] = max(0.0, stretch.duration_s - reading.used_s)
                rows.append(_trial_columns(trial) | row)
    return rows


def glance_rows(evidence: Evidence, trials: Sequence[TaskRun]) -> list[Row]:
    if not evidence.has(GLANCE_LABELS):
        return []
    names = ("count", "mean_s", "max_s", "long_count", "long_allowed", "long_percent", "total_s")
    names += ("left_out_s", "meets_long", "meets_mean", "meets_total")
    rows = []
    for trial in trials:
        glances = evidence.between(trial.start_s, trial.end_s).glances
        rows.append(_trial_columns(trial) | {name: getattr(glances, name) for name in names})
    return rows


def reaction_rows(evidence: Evidence) -> list[Row]:
    return [
        {
            "stimulus": each.stimulus.label,
            "onset_s": each.stimulus.onset_s,
            "measure": each.measure,
            "outcome": each.reaction.outcome,
            "reaction_s": each.reaction.time_s,
            "resolution_s": each.resolution_s,
        }
        for each in evidence.once(brakings)
    ]


def unmeasured(evidence: Evidence) -> list[str]:
    """What could not be measured in a session, and why.

    Of what a session lacks, only what any drive might be expected to have is told.
    """
    notes = []
    if not evidence.has(GLANCE_LABELS):
        notes.append("Glances: no span is labelled as one. Name the labels with --off-road.")
    if absent := [each.name for each in (SPEED, LANE, STEERING) if not evidence.has(each)]:
        notes.append(f"Driving: there is no channel for {', '.join(absent)}.")
    for measure in all_measures():
        if not measure.lacks(evidence) and (obstacle := measure.obstacle(evidence)):
            notes.append(f"{measure.title}: {obstacle}")
    if not evidence.stimuli and evidence.has(BRAKE):
        notes.append("Brake reaction: no event is a stimulus. Name the labels with --stimulus.")
    elif evidence.stimuli and not evidence.has(BRAKE) and not evidence.has(PRESS_EVENTS):
        notes.append("Brake reaction: there is no brake channel, and no brake response.")
    return notes
