"""Signals averaged around each kind of event: within a session, then over participants."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...sessions.base.types import Event
from ..evaluation.scores import t_interval
from ..framework.classes import label_key
from ..measures.series import Series
from .settings import ReportSettings

STEP_S = 0.25
MAX_KINDS = 48
_BATCH = 2048

# An event's label, a signal's name and its unit.
Key = tuple[str, str, str]


@dataclass(eq=False)
class LagSums:
    """At each lag, the sum of the changes from baseline and the number of events in it."""

    total: np.ndarray
    counts: np.ndarray
    used: int = 0
    left_out: int = 0

    def __add__(self, other: LagSums) -> LagSums:
        return LagSums(
            self.total + other.total,
            self.counts + other.counts,
            self.used + other.used,
            self.left_out + other.left_out,
        )


@dataclass(frozen=True, eq=False)
class Average:
    """`low` and `high` are NaN at a lag with under two participants."""

    label: str
    signal: str
    unit: str
    lags_s: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    participants: np.ndarray
    used: int
    left_out: int


def lags(settings: ReportSettings) -> np.ndarray:
    return STEP_S * np.arange(-int(settings.before_s / STEP_S), int(settings.after_s / STEP_S) + 1)


def onsets_by_label(events: Iterable[Event]) -> dict[str, list[float]]:
    """The commonest label first."""
    spellings: dict[str, str] = {}
    onsets_s = defaultdict(list)
    for event in events:
        onsets_s[spellings.setdefault(label_key(event.label), event.label)].append(event.onset_s)
    return dict(sorted(onsets_s.items(), key=lambda pair: -len(pair[1])))


def tally(series: Series, onsets_s: Sequence[float], lags_s: np.ndarray) -> LagSums:
    """An event counts if the signal covers half of the time before it, and half of that after."""
    found = LagSums(np.zeros(len(lags_s)), np.zeros(len(lags_s), int))
    before = lags_s < 0
    for first in range(0, len(onsets_s), _BATCH):
        epochs = series.at(np.add.outer(onsets_s[first : first + _BATCH], lags_s))
        known = np.isfinite(epochs)
        used = np.minimum(known[:, before].mean(axis=1), known[:, ~before].mean(axis=1)) >= 0.5
        changes = epochs[used] - np.nanmean(epochs[used][:, before], axis=1, keepdims=True)
        counts = known[used].sum(axis=0)
        found += LagSums(np.nansum(changes, axis=0), counts, int(used.sum()), int((~used).sum()))
    return found


def pool(
    sessions: Iterable[tuple[str, Mapping[Key, LagSums]]], lags_s: np.ndarray
) -> list[Average]:
    """From each session's participant and tallies. Every participant weighs the same."""
    spellings: dict[str, str] = {}
    people: dict[Key, dict[str, LagSums]] = defaultdict(dict)
    for participant, tallies in sessions:
        for (label, signal, unit), each in tallies.items():
            own = people[spellings.setdefault(label_key(label), label), signal, unit]
            person = label_key(participant)
            own[person] = own[person] + each if person in own else each
    return [_average(key, list(own.values()), lags_s) for key, own in people.items()]


def _average(key: Key, people: list[LagSums], lags_s: np.ndarray) -> Average:
    totals, counts = np.array([x.total for x in people]), np.array([x.counts for x in people])
    present = (counts > 0).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = totals / counts
        mean = np.nansum(means, axis=0) / present
        sd = np.sqrt(np.nansum((means - mean) ** 2, axis=0) / (present - 1))
    # Near a session's end only a few events go on, and their mean is not that of the rest.
    mean[2 * counts.sum(axis=0) < sum(x.used for x in people)] = np.nan
    reach = {n: t_interval(0, n**-0.5, n)[1] for n in set(present.tolist()) if n > 1}
    half = sd * np.array([reach.get(n, np.nan) for n in present.tolist()])
    used, left_out = sum(x.used for x in people), sum(x.left_out for x in people)
    return Average(*key, lags_s, mean, mean - half, mean + half, present, used, left_out)
