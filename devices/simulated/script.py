"""What the simulated participant does, and when."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from ...sessions.base.types import Event
from .activities import ACTIVITIES

SOURCE = "Script"
TRIAL, PHONE, GLANCE, HAZARD = "trial", "cellphone use", "map glance", "hazard"
REST, ATC_LOW, ATC_HIGH = "rest", "ATC low", "ATC high"
# Longer than any event plus the slowest response to it.
_MEMORY_S = 120.0


class Script:
    """An endless, seeded list of events, made as far ahead as it is asked for."""

    def __init__(self, scenario: str, seed: int) -> None:
        self._upcoming = _SCRIPTS[scenario](np.random.default_rng([seed, 0]))
        self._events = [next(self._upcoming)]

    def between(self, start_s: float, end_s: float) -> list[Event]:
        """Events that overlap the stretch. Those long before it are forgotten."""
        while self._events[-1].onset_s <= end_s:
            self._events.append(next(self._upcoming))
        while self._events[0].end_s < start_s - _MEMORY_S:
            del self._events[0]
        return [each for each in self._events if each.onset_s <= end_s and each.end_s >= start_s]

    def level(
        self,
        label: str,
        time_s: np.ndarray,
        *,
        ramp_s: float = 0.5,
        delay_s: float = 0.0,
        length_s: float | None = None,
        from_end: bool = False,
    ) -> np.ndarray:
        """0 to 1: how far each time is inside an event, or inside `length_s` from its edge."""
        level = np.zeros(len(time_s))
        reach_s = abs(delay_s) + ramp_s + (length_s or 0)
        for event in self.between(time_s[0] - reach_s, time_s[-1] + reach_s):
            if event.label == label:
                start_s = (event.end_s if from_end else event.onset_s) + delay_s
                end_s = start_s + (event.duration_s if length_s is None else length_s)
                inside = np.minimum(time_s - start_s, end_s + ramp_s - time_s) / ramp_s
                level = np.maximum(level, np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2)
        return level


def _drive(rng: np.random.Generator) -> Iterator[Event]:
    """Trials in which the driver uses the phone once, glances at the map and meets a hazard."""
    lengths_s = {PHONE: (10, 15), GLANCE: (2.1, 3.4), HAZARD: (2, 2)}
    time_s = 2.0
    for number in count():
        # The first trial shows each kind of event soon; later ones are shuffled.
        labels = [GLANCE, PHONE, HAZARD, GLANCE, GLANCE]
        start_s, events = time_s, []
        for label in map(str, rng.permutation(labels)) if number else labels:
            time_s += rng.uniform(5.5, 11) if events or number else 2.0
            events.append(Event(time_s, rng.uniform(*lengths_s[label]), label, SOURCE))
            time_s = events[-1].end_s
        time_s += 4
        yield Event(start_s, time_s - start_s, TRIAL, SOURCE)
        yield from events
        time_s += 3


def _flight(rng: np.random.Generator) -> Iterator[Event]:
    """Ten seconds each of rest, a short message and a long one, in shuffled order."""
    time_s = 2.0
    while True:
        for label in rng.permutation([REST, ATC_LOW, ATC_HIGH]):
            yield Event(time_s, 10.0, str(label), SOURCE)
            time_s += 14


def _activities(rng: np.random.Generator) -> Iterator[Event]:
    """The 16 activities in shuffled order, again and again, at a varying pace."""
    time_s = 2.0
    while True:
        for label in map(str, rng.permutation(list(ACTIVITIES))):
            duration_s = ACTIVITIES[label].duration_s * rng.uniform(0.75, 1.3)
            yield Event(time_s, duration_s, label, SOURCE)
            time_s += duration_s + 1.5


_SCRIPTS = {"drive": _drive, "flight": _flight, "activities": _activities}
SCENARIOS = tuple(_SCRIPTS)
