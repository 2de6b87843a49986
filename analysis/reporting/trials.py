"""The measures of each trial of a session, as rows."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..measures import driving
from ..measures.glances import Glances, measure_glances
from ..measures.series import Series
from ..measures.spans import SLACK_S, Spans
from .marks import SAME_MOMENT_S, Marks, TaskRun
from .settings import ReportSettings
from .signals import BAND_NAMES, BRAKE, CLOSURE, HEART, LANE, SKIN, SPEED, STEERING

Row = dict[str, Any]

LONGEST_GLANCE = "longest glance"
GLANCE_MEASURES = ("glances", "mean glance", LONGEST_GLANCE, "glances over 2 s", "eyes off road")
REVERSALS = {
    "steering reversals, 3°": driving.LARGE_REVERSALS,
    "steering reversals, 0.1°": driving.SMALL_REVERSALS,
}
PEDAL, PRESS = "brake reaction", "brake response"
DRIVING_MEASURES = ("mean speed", "speed SD", "lane position SD", *REVERSALS, PEDAL, PRESS)
BODY_MEASURES = (HEART, SKIN, CLOSURE, *BAND_NAMES)
# The first touch of the pedal, by the channel's unit.
BRAKE_THRESHOLDS = {"ratio": 0.05, "%": 5.0, "N": 10.0}


def trial_columns(trial: TaskRun) -> Row:
    return {
        "task": trial.task,
        "trial": trial.number,
        "onset_s": trial.start_s,
        "duration_s": trial.end_s - trial.start_s,
    }


def glance_rows(marks: Marks) -> list[Row]:
    names = ("count", "mean_s", "max_s", "long_count", "long_allowed", "long_percent", "total_s")
    names += ("left_out_s", "meets_long", "meets_mean", "meets_total")
    return [
        trial_columns(trial) | {name: getattr(glances, name) for name in names}
        for trial in marks.trials
        if (glances := _glances(marks, trial))
    ]


def _glances(marks: Marks, trial: TaskRun) -> Glances | None:
    if marks.away is None:
        return None
    return measure_glances(marks.away, trial.start_s, trial.end_s, marks.unseen)


def measure_rows(marks: Marks, signals: Mapping[str, Series], reactions: list[Row]) -> list[Row]:
    rows, onsets_s = [], [each["onset_s"] for each in reactions]
    for trial in marks.trials:
        columns = trial_columns(trial)
        found = [*_glance_measures(marks, trial), *_signal_measures(signals, trial)]
        for measure, value, unit, used_s in found:
            left_out_s = max(0.0, columns["duration_s"] - used_s)
            values = {"measure": measure, "value": value, "unit": unit, "left_out_s": left_out_s}
            rows.append(columns | values)
        first, end = (bisect_left(onsets_s, at - SLACK_S) for at in (trial.start_s, trial.end_s))
        for measure in (PEDAL, PRESS):
            if own := [each for each in reactions[first:end] if each["measure"] == measure]:
                times_s = [x["reaction_s"] for x in own if x["reaction_s"] is not None]
                value = float(np.mean(times_s)) if times_s else None
                rows.append(columns | {"measure": measure, "value": value, "unit": "s"})
    return rows


_Found = Iterator[tuple[str, float | None, str, float]]


def _glance_measures(marks: Marks, trial: TaskRun) -> _Found:
    if glances := _glances(marks, trial):
        used_s = trial.end_s - trial.start_s - glances.left_out_s
        values = (glances.count, glances.mean_s, glances.max_s, glances.long_percent)
        units = ("", "s", "s", "%", "s")
        for name, value, unit in zip(
            GLANCE_MEASURES, (*values, glances.total_s), units, strict=True
        ):
            yield name, value if used_s > SLACK_S else None, unit, used_s


def _signal_measures(signals: Mapping[str, Series], trial: TaskRun) -> _Found:
    for name, series in signals.items():
        if name not in (SPEED, LANE, STEERING, *BODY_MEASURES):
            continue
        runs = series.even_runs(trial.start_s, trial.end_s)
        values = np.concatenate([np.empty(0), *runs])
        used_s = series.usable.seconds_in(trial.start_s, trial.end_s) if runs else 0.0
        mean = float(values.mean()) if len(values) else None
        sd = float(values.std(ddof=1)) if len(values) > 1 else None
        if name == SPEED:
            yield "mean speed", mean, series.unit, used_s
            yield "speed SD", sd, series.unit, used_s
        elif name == LANE:
            yield "lane position SD", sd, series.unit, used_s
        elif name == STEERING:
            for measure, (gap_deg, cutoff_hz) in REVERSALS.items():
                if not _steering_obstacle(series, cutoff_hz):
                    rate, seconds = driving.reversal_rate(
                        runs, 1 / series.step_s, gap_deg, cutoff_hz
                    )
                    yield measure, rate, "1/min", seconds and min(used_s, seconds + series.step_s)
        else:
            yield name, mean, series.unit, used_s


def _steering_obstacle(steering: Series, cutoff_hz: float) -> str:
    if steering.unit != "°":
        how = " Give --steering-lock, the wheel's angle at 1." if steering.unit == "ratio" else ""
        return f"steering is in '{steering.unit}', which is no angle.{how}"
    if (needed_hz := driving.RATE_OVER_CUTOFF * cutoff_hz) * steering.step_s > 1 + SLACK_S:
        rate_hz = 1 / steering.step_s
        return f"steering is sampled at {rate_hz:.2g} Hz, and this needs {needed_hz:g} Hz."
    return ""


def brake_threshold(brake: Series, settings: ReportSettings) -> float | None:
    chosen = settings.brake_threshold
    return BRAKE_THRESHOLDS.get(brake.unit) if chosen is None else chosen


def reaction_rows(
    marks: Marks, signals: Mapping[str, Series], settings: ReportSettings
) -> list[Row]:
    """In order of onset. A response is awaited until the next stimulus or trial at the latest."""
    brake = signals.get(BRAKE)
    threshold = None if brake is None else brake_threshold(brake, settings)
    trials_s = [x.onset_s for run in marks.runs for x in run.steps if x.kind == "trial"]
    stops_s = sorted([*trials_s, *(each.onset_s for each in marks.stimuli), np.inf])
    rows = []
    for stimulus in marks.stimuli:
        onset_s = stimulus.onset_s
        next_s = stops_s[bisect_right(stops_s, onset_s + SAME_MOMENT_S / 2)]
        end_s = min(onset_s + settings.reaction_window_s, next_s)
        found: list[tuple[str, driving.Reaction, float | None]] = []
        if brake is not None and threshold is not None:
            reaction = driving.brake_reaction(brake, onset_s, end_s, threshold)
            found.append((PEDAL, reaction, brake.step_s))
        if marks.presses_s is not None:
            found.append((PRESS, _press(marks.presses_s, marks.unseen, onset_s, end_s), None))
        rows += [
            {
                "stimulus": stimulus.label,
                "onset_s": onset_s,
                "measure": measure,
                "outcome": reaction.outcome,
                "reaction_s": reaction.time_s,
                "resolution_s": resolution_s,
            }
            for measure, reaction, resolution_s in found
        ]
    return rows


def _press(presses_s: list[float], unseen: Spans, onset_s: float, end_s: float) -> driving.Reaction:
    index = bisect_right(presses_s, onset_s)
    press_s = presses_s[index] if index < len(presses_s) else np.inf
    if unseen.overlaps(onset_s, min(press_s, end_s)):
        return driving.Reaction(driving.UNSEEN)
    if press_s < end_s:
        return driving.Reaction(driving.BRAKED, press_s - onset_s)
    return driving.Reaction(driving.NO_RESPONSE)


def unmeasured(marks: Marks, signals: Mapping[str, Series], settings: ReportSettings) -> list[str]:
    """What could not be measured in a session, and why."""
    notes = []
    if marks.away is None:
        notes.append("Glances: no span is labelled as one. Name the labels with --off-road.")
    if absent := [name for name in (SPEED, LANE, STEERING) if name not in signals]:
        notes.append(f"Driving: there is no channel for {', '.join(absent)}.")
    for measure, (_, cutoff_hz) in REVERSALS.items() if STEERING in signals else ():
        if obstacle := _steering_obstacle(signals[STEERING], cutoff_hz):
            notes.append(f"{measure.capitalize()}: {obstacle}")
    if not marks.stimuli and BRAKE in signals:
        notes.append("Brake reaction: no event is a stimulus. Name the labels with --stimulus.")
    elif marks.stimuli and BRAKE not in signals and marks.presses_s is None:
        notes.append("Brake reaction: there is no brake channel, and no brake response.")
    elif marks.stimuli and BRAKE in signals and brake_threshold(signals[BRAKE], settings) is None:
        unit = signals[BRAKE].unit
        notes.append(f"Brake reaction: the brake is in '{unit}'. Give --brake-threshold.")
    return notes
