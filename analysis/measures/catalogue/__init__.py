"""Every measure that Cabinlab takes. The report's rows, page and methods follow from these.

To add one, add a `Measure` to the `MEASURES` of a module here, and test it. To take one::

    evidence = read_evidence(session, MeasureSettings())  # from reporting.reading
    reading = find_measure("lane position SD").of(evidence.between(start_s, end_s))
"""

from __future__ import annotations

from ....sessions.base.errors import CabinlabError
from ..measure import Measure, Topic
from ..quantities import VEHICLE, Quantity
from . import body, braking, driving, eyes, glances


def all_measures() -> list[Measure]:
    """In the order of a trial's rows in the tables."""
    return [each for part in (glances, body, driving, eyes, braking) for each in part.MEASURES]


def find_measure(name: str) -> Measure:
    """By its id or its name, in any case."""
    for measure in all_measures():
        if name.strip().casefold() in (measure.id, measure.name.casefold()):
            return measure
    known = "; ".join(each.name for each in all_measures())
    raise CabinlabError(f"There is no measure '{name}'. The measures: {known}.")


def by_topic() -> dict[Topic, list[Measure]]:
    topics: dict[Topic, list[Measure]] = {}
    for measure in sorted(all_measures(), key=lambda each: each.topic):
        topics.setdefault(measure.topic, []).append(measure)
    return topics


def channel_quantities() -> list[Quantity]:
    """Those to look for by a channel's name: the vehicle's, and any other that a measure needs."""
    needed = (need for measure in all_measures() for need in measure.needs)
    named = [need for need in needed if isinstance(need, Quantity) and need.channels]
    return list(dict.fromkeys([*VEHICLE, *named]))
