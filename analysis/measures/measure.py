"""What an entry of the catalogue holds."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from .evidence import Evidence, Need, Stretch
from .quantities import Quantity
from .settings import MeasureSettings


@dataclass(frozen=True)
class Reading:
    """One measure of one stretch. `value` is None if too little of the stretch was usable.

    `used_s` is the time that went into it, or None for a measure of single events. A `unit` of
    None stands for the measure's own.
    """

    value: float | None
    used_s: float | None = None
    unit: str | None = None


@dataclass(frozen=True, order=True)
class Topic:
    """Measures that share a table and a figure. If they are `levels`, zero means little."""

    place: int
    title: str
    levels: bool = False


GLANCES = Topic(1, "Glances away from the road")
DRIVING = Topic(2, "Driving")
BODY = Topic(3, "Body", levels=True)


@dataclass(frozen=True)
class Pooling:
    """How a participant's trials become one value, and the sentence that says so."""

    combine: Callable[[Sequence[float]], float]
    method: str


MEAN = Pooling(fmean, "A participant's value is the mean of their trials.")


@dataclass(frozen=True, kw_only=True)
class Account:
    """What a sentence on a method may tell of a study, with each list already put in words.

    `measured` holds ids, and `sources` the channels of each quantity, by its name.
    """

    settings: MeasureSettings
    measured: Collection[str]
    sources: Mapping[str, str]
    glance_labels: str
    stimulus_labels: str
    brake_thresholds: str


@dataclass(frozen=True, kw_only=True)
class Measure:
    """An entry of the catalogue.

    Attributes
    ----------
    id
        For code. Like `name`, it never changes once released.
    name
        As the tables and the page show it.
    unit
        The usual one. A reading has another if its channel cannot be converted.
    topic
        The table and figure of the page that it joins.
    needs
        The quantities, labels and events without which a session does not have it.
    compute
        Called only if the needs are met. It gives None if the measure does not apply to the
        stretch, as a reaction time does not where there is no stimulus.
    method
        Its sentence in the methods paragraph. One that measures share is printed once.
    pooling
        From a participant's trials to their value.
    obstacle
        Why a session that meets the needs still cannot be measured, or "".
    nhtsa_limit
        Drawn as a line, in `unit`.
    page_place
        Higher ones come later in the topic's table. Equal ones keep the catalogue's order.
    """

    id: str
    name: str
    unit: str
    topic: Topic
    needs: tuple[Need, ...]
    compute: Callable[[Stretch], Reading | None]
    method: str | Callable[[Account], str]
    pooling: Pooling = MEAN
    obstacle: Callable[[Evidence], str] = lambda _: ""
    nhtsa_limit: float | None = None
    page_place: int = 0

    @property
    def title(self) -> str:
        return self.name[0].upper() + self.name[1:]

    def lacks(self, evidence: Evidence) -> list[str]:
        """The names of the needs that a session does not meet."""
        return [need.name for need in self.needs if not evidence.has(need)]

    def of(self, stretch: Stretch) -> Reading | None:
        """None if the session cannot give this measure, or it does not apply to the stretch."""
        if self.lacks(stretch.evidence) or self.obstacle(stretch.evidence):
            return None
        reading = self.compute(stretch)
        return replace(reading, unit=self.unit) if reading and reading.unit is None else reading

    def sentence(self, account: Account) -> str:
        return self.method if isinstance(self.method, str) else self.method(account)


def mean_of(quantity: Quantity) -> Callable[[Stretch], Reading]:
    return statistic_of(quantity, np.mean)


def sd_of(quantity: Quantity) -> Callable[[Stretch], Reading]:
    return statistic_of(quantity, lambda values: values.std(ddof=1), least=2)


def statistic_of(
    quantity: Quantity, statistic: Callable[[np.ndarray], float | np.floating], least: int = 1
) -> Callable[[Stretch], Reading]:
    """A `compute` over the usable samples, if there are at `least` so many. It keeps their unit."""

    def compute(stretch: Stretch) -> Reading:
        values = np.concatenate([np.empty(0), *stretch.runs(quantity)])
        value = float(statistic(values)) if len(values) >= least else None
        return Reading(value, stretch.used_s(quantity), stretch.evidence.series(quantity).unit)

    return compute
