"""Measures of how soon a stimulus is braked for."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....sessions.base.types import Event
from ..driving import BRAKED, NO_RESPONSE, UNSEEN, Reaction, brake_reaction
from ..evidence import Evidence, Marking, Stretch
from ..measure import DRIVING, Account, Measure, Reading
from ..quantities import BRAKE
from ..spans import SLACK_S, Spans

PEDAL, PRESS = "brake reaction", "brake response"
STIMULUS_EVENTS = Marking("stimuli", lambda evidence: bool(evidence.stimuli))
PRESS_EVENTS = Marking("brake responses", lambda evidence: evidence.presses_s is not None)
SAME_MOMENT_S = 0.05
# The first touch of the pedal, by the channel's unit.
_THRESHOLDS = {"ratio": 0.05, "%": 5.0, "N": 10.0}


@dataclass(frozen=True)
class Braking:
    """What followed one stimulus, by the measure of that name."""

    stimulus: Event
    measure: str
    reaction: Reaction
    resolution_s: float | None = None


def brake_threshold(evidence: Evidence) -> float | None:
    """In the brake channel's unit. None without such a channel, or with an unknown unit."""
    if not evidence.has(BRAKE):
        return None
    chosen = evidence.settings.brake_threshold
    return _THRESHOLDS.get(evidence.series(BRAKE).unit) if chosen is None else chosen


def brakings(evidence: Evidence) -> list[Braking]:
    """In order of onset. A response is awaited until the next stimulus or trial at the latest."""
    threshold = brake_threshold(evidence)
    stops_s = sorted([*evidence.trial_onsets_s, *(x.onset_s for x in evidence.stimuli), np.inf])
    found = []
    for stimulus in evidence.stimuli:
        onset_s = stimulus.onset_s
        next_s = stops_s[bisect_right(stops_s, onset_s + SAME_MOMENT_S / 2)]
        end_s = min(onset_s + evidence.settings.reaction_window_s, next_s)
        if threshold is not None:
            brake = evidence.series(BRAKE)
            reaction = brake_reaction(brake, onset_s, end_s, threshold)
            found.append(Braking(stimulus, PEDAL, reaction, brake.step_s))
        if evidence.presses_s is not None:
            reaction = _press(evidence.presses_s, evidence.unseen, onset_s, end_s)
            found.append(Braking(stimulus, PRESS, reaction))
    return found


def _press(presses_s: Sequence[float], unseen: Spans, onset_s: float, end_s: float) -> Reaction:
    index = bisect_right(presses_s, onset_s)
    press_s = presses_s[index] if index < len(presses_s) else np.inf
    if unseen.overlaps(onset_s, min(press_s, end_s)):
        return Reaction(UNSEEN)
    if press_s < end_s:
        return Reaction(BRAKED, press_s - onset_s)
    return Reaction(NO_RESPONSE)


def _mean_time(measure: str) -> Callable[[Stretch], Reading | None]:
    """Over the stimuli that begin in a stretch, and were braked for."""

    def compute(stretch: Stretch) -> Reading | None:
        found = stretch.evidence.once(brakings)
        first, end = (
            bisect_left(found, edge_s - SLACK_S, key=lambda each: each.stimulus.onset_s)
            for edge_s in (stretch.start_s, stretch.end_s)
        )
        reactions = [each.reaction for each in found[first:end] if each.measure == measure]
        if not reactions:
            return None
        times_s = [each.time_s for each in reactions if each.time_s is not None]
        return Reading(float(np.mean(times_s)) if times_s else None)

    return compute


def _method(account: Account, measure: str, until: str) -> str:
    return (
        f"{measure.capitalize()} time ran from the onset of {account.stimulus_labels} to {until}, "
        f"within {account.settings.reaction_window_s:g} s and before the next stimulus or trial."
    )


def _pedal_obstacle(evidence: Evidence) -> str:
    if brake_threshold(evidence) is None:
        return f"the brake is in '{evidence.series(BRAKE).unit}'. Give --brake-threshold."
    return ""


MEASURES = (
    Measure(
        id="brake_reaction",
        name=PEDAL,
        unit="s",
        topic=DRIVING,
        needs=(STIMULUS_EVENTS, BRAKE),
        compute=_mean_time(PEDAL),
        method=lambda account: _method(
            account, PEDAL, f"the first brake sample above {account.brake_thresholds}"
        ),
        obstacle=_pedal_obstacle,
    ),
    Measure(
        id="brake_response",
        name=PRESS,
        unit="s",
        topic=DRIVING,
        needs=(STIMULUS_EVENTS, PRESS_EVENTS),
        compute=_mean_time(PRESS),
        method=lambda account: _method(
            account, PRESS, "the first brake response that the protocol took"
        ),
    ),
)
