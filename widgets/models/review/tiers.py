"""Layers, events and model output as rows of labels that can be searched by time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from enum import Enum
from itertools import groupby
from operator import is_

import numpy as np

from ....sessions.base.predictions import NO_ESTIMATE, Result
from ....sessions.base.types import Event
from ....sessions.labelling.labels import Label, in_time_order
from ....sessions.labelling.schemes import Scheme

_MAX_ROWS = 3
_MAX_EVENT_TIERS = 6
OTHER_TIER, BAD_TIER = "other", "bad"


class TierKind(Enum):
    OWN = "own"
    LAYER = "layer"
    CARRIED = "carried"
    EVENTS = "events"
    MODEL = "model"


@dataclass(frozen=True, eq=False)
class LabelSource:
    """Labels of one origin, in time order."""

    kind: TierKind
    name: str
    labels: list[Label]
    result: Result | None = None

    @property
    def title(self) -> str:
        simulated = self.result is not None and self.result.model.simulated
        return {
            TierKind.OWN: f"{self.name} (editing)",
            TierKind.CARRIED: f"{self.name}, from clips",
            TierKind.MODEL: f"{self.name} (simulated training)" if simulated else self.name,
        }.get(self.kind, self.name)


class Tier:
    """Overlapping labels are spread over `row_count` rows."""

    def __init__(self, source: LabelSource, name: str, labels: list[Label]) -> None:
        self.source, self.name, self.labels = source, name, labels
        self.onset_s = np.array([each.onset_s for each in labels], float)
        self.end_s = self.onset_s + np.array([each.duration_s for each in labels], float)
        numbers: dict[str, int] = {}
        self.name_numbers = np.array(
            [numbers.setdefault(x.label, len(numbers)) for x in labels], int
        )
        self.names = list(numbers)
        self.bad_numbers = [number for name, number in numbers.items() if Label(0, 0, name).is_bad]
        self._reach_s = np.maximum.accumulate(self.end_s)
        self.rows = self._stack()
        self.row_count = int(self.rows.max(initial=0)) + 1

    def visible(self, start_s: float, end_s: float) -> np.ndarray:
        """Indexes of the labels that touch a stretch of time."""
        first = np.searchsorted(self._reach_s, start_s)
        end = np.searchsorted(self.onset_s, end_s, "right")
        return first + np.flatnonzero(self.end_s[first:end] >= start_s)

    def hit(self, time_s: float, row: int, slack_s: float) -> Label | None:
        """The label under the pointer; of several, the nearest and then the shortest."""
        near = self.visible(time_s - slack_s, time_s + slack_s)
        near = near[self.rows[near] == row]
        if not len(near):
            return None
        onset_s, end_s = self.onset_s[near], self.end_s[near]
        # An instant has no inside, so it counts as hit anywhere within the slack.
        outside_s = np.maximum(np.maximum(onset_s - time_s, time_s - end_s), 0) * (end_s > onset_s)
        order = np.lexsort((np.abs(onset_s - time_s), end_s - onset_s, outside_s))
        return self.labels[near[order[0]]]

    def _stack(self) -> np.ndarray:
        rows = np.zeros(len(self.labels), int)
        if (self.onset_s[1:] >= self._reach_s[:-1] - 1e-6).all():
            return rows
        free_s = [-np.inf] * _MAX_ROWS
        spans = zip(self.onset_s.tolist(), self.end_s.tolist(), strict=True)
        for index, (onset_s, end_s) in enumerate(spans):
            row = 0
            while row < _MAX_ROWS - 1 and free_s[row] > onset_s + 1e-6:
                row += 1
            rows[index], free_s[row] = row, max(free_s[row], end_s)
        return rows


def tier_name(label: str, scheme: Scheme) -> str:
    if Label(0, 0, label).is_bad:
        return BAD_TIER
    code = scheme.code(label)
    return (code and code.group) or OTHER_TIER


def make_tiers(source: LabelSource, scheme: Scheme, earlier: Sequence[Tier] = ()) -> list[Tier]:
    """A tier for each exclusive group. The layer being edited shows its empty ones too.

    An edit leaves most tiers as they were; those are taken from `earlier`.
    """
    if source.kind is TierKind.MODEL:
        return [Tier(source, source.name, source.labels)]
    parts: dict[str, list[Label]] = defaultdict(list)
    if source.kind is TierKind.EVENTS:
        for each in source.labels:
            name = each.origin.partition(":")[2].rpartition("@")[0] or "events"
            parts[name if name in parts or len(parts) < _MAX_EVENT_TIERS else OTHER_TIER].append(
                each
            )
        return [Tier(source, name, labels) for name, labels in parts.items()]
    parts.update({code.group or OTHER_TIER: [] for code in scheme.codes})
    always = set(parts) if source.kind is TierKind.OWN else set()
    names = {label: tier_name(label, scheme) for label in {each.label for each in source.labels}}
    for each in source.labels:
        parts[names[each.label]].append(each)
    return [_tier(source, name, x, earlier) for name, x in parts.items() if x or name in always]


def _tier(source: LabelSource, name: str, labels: list[Label], earlier: Sequence[Tier]) -> Tier:
    for old in earlier:
        if (
            old.name == name
            and len(old.labels) == len(labels)
            and all(map(is_, old.labels, labels))
        ):
            tier = copy(old)
            tier.source = source
            return tier
    return Tier(source, name, labels)


def event_source(events: Sequence[Event]) -> LabelSource:
    labels = (
        Label(x.onset_s, max(x.duration_s, 0), x.label, origin=f"event:{x.source}@{x.onset_s:.3f}")
        for x in events
    )
    return LabelSource(TierKind.EVENTS, "Events", in_time_order(labels))


def model_source(run: str, result: Result) -> LabelSource:
    """Each run of windows with one class is a label.

    Of overlapping windows each covers only its newest part, so that a detection is not drawn
    further ahead of the model than one step.
    """
    start_s, end_s = result.start_s.copy(), result.end_s
    joined = np.flatnonzero(end_s[:-1] >= start_s[1:] - 1e-3)
    start_s[joined + 1] = end_s[joined]
    stretch = np.cumsum(np.r_[0, end_s[:-1] != start_s[1:]])[: len(start_s)]
    keys = list(zip(result.labels, stretch.tolist(), strict=True))
    labels = []
    for (name, _), members in groupby(range(len(keys)), keys.__getitem__):
        rows = list(members)
        onset_s = float(start_s[rows[0]])
        duration_s = max(float(end_s[rows[-1]]) - onset_s, 0.0)
        note = result.reasons[rows[0]] if name == NO_ESTIMATE else ""
        labels.append(
            Label(onset_s, duration_s, name, note=note, origin=f"model:{run}@{onset_s:.3f}")
        )
    labels += [
        Label(x.onset_s, x.duration_s, x.label, origin=f"model:{run}@{x.onset_s:.3f}")
        for x in result.events
    ]
    return LabelSource(TierKind.MODEL, run, in_time_order(labels), result)


def model_curve(result: Result) -> tuple[str, np.ndarray]:
    """The probability worth drawing: the second of two classes, or else the likeliest class's."""
    if len(result.model.classes) == 2:
        return f"p({result.model.classes[1]})", result.probabilities[:, 1]
    return "p(likeliest)", result.probabilities.max(axis=1)
