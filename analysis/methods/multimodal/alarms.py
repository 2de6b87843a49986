"""Turning probabilities into hazard alarms, and scoring those over a continuous drive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....sessions.base.types import Event

ALARM = "hazard alarm"
# An alarm counts for a hazard from its onset until this long after its end.
GRACE_S = 1.0
_RELEASE_SHARE = 0.5


class Alarm:
    """Rises once `confirm` estimates in a row reach `threshold`, and falls below half of it."""

    def __init__(self, threshold: float, confirm: int) -> None:
        self.raised = False
        self._threshold, self._confirm, self._run = threshold, confirm, 0

    def step(self, probability: float) -> bool:
        """Whether this estimate raises the alarm. NaN, for no estimate, lets it fall."""
        self._run = self._run + 1 if probability >= self._threshold else 0
        rises = not self.raised and self._run >= self._confirm
        self.raised = rises or (self.raised and probability >= _RELEASE_SHARE * self._threshold)
        return rises


@dataclass(frozen=True)
class DriveScore:
    """`delays_s` has an entry for each hazard, NaN if it was missed.

    `quiet_s` is the time with an estimate and no hazard; `open_s` the time in which an alarm would
    count for each hazard.
    """

    onsets_s: tuple[float, ...] = ()
    delays_s: tuple[float, ...] = ()
    open_s: tuple[float, ...] = ()
    false_alarms_s: tuple[float, ...] = ()
    quiet_s: float = 0.0

    def __add__(self, other: DriveScore) -> DriveScore:
        return DriveScore(**{k: v + vars(other)[k] for k, v in vars(self).items()})

    def measures(self) -> dict[str, float]:
        caught_s = [each for each in self.delays_s if not math.isnan(each)]
        per_s = len(self.false_alarms_s) / self.quiet_s if self.quiet_s else math.nan
        return {
            "hazards caught": _mean([not math.isnan(each) for each in self.delays_s]),
            "caught by chance": _mean([1 - math.exp(-per_s * each) for each in self.open_s]),
            "false alarms an hour": 3600 * per_s,
            "delay (s)": _mean(caught_s),
        }


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values) if values else math.nan


def score_drive(
    alarms_s: np.ndarray,
    estimated_s: np.ndarray,
    step_s: float,
    hazards: Sequence[Event],
    incident_s: float,
) -> DriveScore:
    """`estimated_s` are the times that had an estimate. A hazard marked as an instant lasts
    `incident_s`; one that came while there was no estimate is missed."""
    false, quiet = np.ones(len(alarms_s), bool), np.ones(len(estimated_s), bool)
    delays_s, open_s = [], []
    for hazard in hazards:
        open_s.append((hazard.duration_s or incident_s) + GRACE_S)
        since_s, watched_s = alarms_s - hazard.onset_s, estimated_s - hazard.onset_s
        inside = (since_s >= 0) & (since_s <= open_s[-1])
        delays_s.append(float(since_s[inside].min()) if inside.any() else math.nan)
        false &= ~inside
        quiet &= (watched_s < 0) | (watched_s > open_s[-1])
    return DriveScore(
        tuple(each.onset_s for each in hazards),
        tuple(delays_s),
        tuple(open_s),
        tuple(alarms_s[false].tolist()),
        float(quiet.sum() * step_s),
    )
