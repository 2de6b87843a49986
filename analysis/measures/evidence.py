"""What measures are computed from: one session's quantities and marks, and a stretch of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...sessions.base.types import Event
from .glances import Glances, measure_glances
from .quantities import Quantity
from .series import Series
from .settings import MeasureSettings
from .spans import Spans

_T = TypeVar("_T")


@dataclass(frozen=True)
class Marking:
    """Labels or events that a measure needs, and how to tell that a session has them."""

    name: str
    is_in: Callable[[Evidence], bool]


Need = Quantity | Marking


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """It is all in memory, so it outlasts the open session. `signals` are by quantity's name.

    `away` is None if nobody marked glances, which is not the same as there being none. So is
    `presses_s` if no protocol took brake responses. `unseen` is time whose marks cannot be trusted.
    """

    settings: MeasureSettings
    signals: Mapping[str, Series]
    events: Sequence[Event]
    away: Spans | None
    unseen: Spans
    stimuli: Sequence[Event]
    presses_s: Sequence[float] | None
    trial_onsets_s: Sequence[float]
    _worked_out: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def has(self, need: Need) -> bool:
        return need.name in self.signals if isinstance(need, Quantity) else need.is_in(self)

    def series(self, quantity: Quantity) -> Series:
        return self.signals[quantity.name]

    def once(self, work: Callable[[Evidence], _T]) -> _T:
        """What `work` makes of the whole session, kept for every later stretch."""
        if work not in self._worked_out:
            self._worked_out[work] = work(self)
        return self._worked_out[work]

    def between(self, start_s: float, end_s: float) -> Stretch:
        return Stretch(self, start_s, end_s)


class Stretch:
    """Any span of a session. It keeps what several measures share."""

    def __init__(self, evidence: Evidence, start_s: float, end_s: float) -> None:
        self.evidence, self.start_s, self.end_s = evidence, start_s, end_s
        self._runs: dict[Quantity, list[np.ndarray]] = {}

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @cached_property
    def glances(self) -> Glances:
        away = self.evidence.away or Spans()
        return measure_glances(away, self.start_s, self.end_s, self.evidence.unseen)

    def runs(self, quantity: Quantity) -> list[np.ndarray]:
        """Each unbroken run of usable samples, on even steps."""
        if quantity not in self._runs:
            series = self.evidence.series(quantity)
            self._runs[quantity] = series.even_runs(self.start_s, self.end_s)
        return self._runs[quantity]

    def used_s(self, quantity: Quantity) -> float:
        """The time that those runs stand for."""
        usable = self.evidence.series(quantity).usable
        return usable.seconds_in(self.start_s, self.end_s) if self.runs(quantity) else 0.0
