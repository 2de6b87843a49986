"""Driving and glancing take turns. Each period is watched for the event that closes it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....sessions.base.types import Event
from ...framework.contract import mark_edges
from .settings import END, START, Target

# Times carry float noise that differs between live and offline.
SLACK_S = 1e-6


@dataclass(frozen=True)
class Period:
    """`awaits` is START while driving and END during a glance. `until_s` is infinite if open."""

    awaits: str
    since_s: float
    until_s: float = math.inf

    def ends_in_event(self, target: Target) -> bool:
        return max(target.after_s - SLACK_S, SLACK_S) <= self.until_s - self.since_s < math.inf

    def watched(self, time_s: np.ndarray, target: Target) -> np.ndarray:
        from_s = self.since_s + target.watch_from_s
        return (time_s >= from_s - SLACK_S) & (time_s < self.until_s - SLACK_S)

    def before_event(self, time_s: np.ndarray, target: Target) -> np.ndarray:
        """Which of these watched times lie within the horizon of the event."""
        return (self.until_s - time_s <= target.horizon_s + SLACK_S) & self.ends_in_event(target)


class Turns:
    """Follows the starts and ends of glances. Glances that overlap count as one."""

    def __init__(self, first_s: float) -> None:
        self.period = Period(START, first_s)
        self._open = 0

    def mark(self, time_s: float, ended: bool) -> Period | None:
        """The period that this mark closes, if any."""
        was, before = self.period, self._open
        self._open = max(0, before + (-1 if ended else 1))
        if before and self._open:
            return None
        self.period = Period(END if self._open else START, time_s)
        if not before and ended:  # a glance whose start was never heard: it was not driving
            return None
        return Period(was.awaits, was.since_s, time_s)


def periods(events: Sequence[Event], glance: str, first_s: float) -> list[Period]:
    """Every period of a recording that is first seen at `first_s`; the last is open."""
    turns = Turns(first_s)
    edges = mark_edges([event for event in events if event.label == glance])
    closed = [turns.mark(time_s, ended) for time_s, ended, _ in edges]
    return [*filter(None, closed), turns.period]
