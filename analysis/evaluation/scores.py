"""Scores of test predictions, with intervals over participants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...sessions.base.errors import CabinlabError
from ..framework.contract import Method, Replay

Interval = tuple[float, float] | None
ROC_POINTS = 51


@dataclass(frozen=True)
class PersonScore:
    """`balanced_accuracy` and `auc` are None for someone tested on a single class."""

    balanced_accuracy: float | None
    auc: float | None
    windows: int
    measures: Mapping[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True)
class ClassScore:
    """Over all test windows. `roc` is the hit rate at false alarm rates from 0 to 1."""

    precision: float | None
    recall: float | None
    f1: float | None
    auc: float | None
    windows: int
    roc: Sequence[float] = ()


@dataclass(frozen=True)
class MethodMeasure:
    mean: float | None
    interval: Interval


@dataclass(frozen=True, kw_only=True)
class Scores:
    """Every participant and class counts the same in `balanced_accuracy`.

    `interval` is its 95 % interval over participants. `coverage` is the share of labelled test
    windows that got an estimate. `confusion` has a row for each true class. `measures` are the
    method's own.
    """

    balanced_accuracy: float
    interval: Interval
    auc: float | None
    coverage: float
    confusion: Sequence[Sequence[int]]
    per_class: Mapping[str, ClassScore]
    per_person: Mapping[str, PersonScore]
    measures: Mapping[str, MethodMeasure] = field(default_factory=dict)

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        parts = {"per_class": ClassScore, "per_person": PersonScore, "measures": MethodMeasure}
        typed = {
            name: {key: kind(**each) for key, each in values[name].items()}
            for name, kind in parts.items()
        }
        return cls(**{**values, **typed})


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def t_interval(centre: float, error: float, count: int) -> tuple[float, float]:
    from scipy.stats import t

    half = float(t.ppf(0.975, count - 1)) * error
    return centre - half, centre + half


def mean_interval(values: Sequence[float]) -> Interval:
    if len(values) < 2:
        return None
    error = float(np.std(values, ddof=1) / np.sqrt(len(values)))
    return t_interval(float(np.mean(values)), error, len(values))


def balanced_over_people(recalls: np.ndarray) -> tuple[float, Interval]:
    """From people × classes, NaN where someone lacks a class.

    Classes are averaged last, so that a class which few people have still counts in full. The
    jackknife interval equals Student's when everyone has every class.
    """
    known, count = np.isfinite(recalls), len(recalls)
    sums, totals = np.nansum(recalls, axis=0), known.sum(axis=0)
    centre = float((sums / totals).mean())
    if totals.min() < 2:
        return centre, None
    without = ((sums - np.nan_to_num(recalls)) / (totals - known)).mean(axis=1)
    low, high = t_interval(centre, float(np.sqrt((count - 1) * without.var())), count)
    return centre, (max(0.0, low), min(1.0, high))


def _class_scores(y: np.ndarray, probabilities: np.ndarray, index: int) -> ClassScore:
    from sklearn.metrics import auc, roc_curve

    actual, chosen = y == index, probabilities.argmax(axis=1) == index
    hits, area, curve = int((actual & chosen).sum()), None, []
    if actual.any() and not actual.all():
        false_rate, hit_rate, _ = roc_curve(actual, probabilities[:, index])
        area = float(auc(false_rate, hit_rate))
        curve = np.interp(np.linspace(0, 1, ROC_POINTS), false_rate, hit_rate).round(4).tolist()
    return ClassScore(
        hits / int(chosen.sum()) if chosen.any() else None,
        hits / int(actual.sum()) if actual.any() else None,
        2 * hits / int(actual.sum() + chosen.sum()) if actual.any() else None,
        area,
        int(actual.sum()),
        curve,
    )


def _tested(replays: Sequence[Replay]) -> tuple[np.ndarray, np.ndarray, int]:
    """Classes and probabilities of labelled windows with an estimate; how many were labelled."""
    y = np.concatenate([each.track.targets for each in replays])
    probabilities = np.concatenate([each.probabilities for each in replays])
    kept = (y >= 0) & np.isfinite(probabilities).all(axis=1)
    return y[kept], probabilities[kept], int((y >= 0).sum())


def score(method: Method, replays: Sequence[Replay]) -> Scores:
    y, probabilities, labelled = _tested(replays)
    indexes = range(len(method.classes))
    if absent := [method.classes[index] for index in indexes if index not in y]:
        raise CabinlabError(f"No test window of class '{absent[0]}' got an estimate.")
    per_person, recalls = {}, []
    for person in sorted({each.track.participant for each in replays}):
        own = [each for each in replays if each.track.participant == person]
        own_y, own_probabilities, _ = _tested(own)
        if len(own_y):
            classes = [_class_scores(own_y, own_probabilities, index) for index in indexes]
            recalls.append([each.recall for each in classes])
            per_person[person] = PersonScore(
                _mean(recalls[-1]) if len(np.unique(own_y)) > 1 else None,
                _mean([each.auc for each in classes]),
                len(own_y),
                {name: _number(value) for name, value in method.scores(own).items()},
            )
    confusion = np.zeros((len(indexes), len(indexes)), int)
    np.add.at(confusion, (y, probabilities.argmax(axis=1)), 1)
    per_class = {method.classes[i]: _class_scores(y, probabilities, i) for i in indexes}
    balanced_accuracy, interval = balanced_over_people(np.array(recalls, float))
    return Scores(
        balanced_accuracy=balanced_accuracy,
        interval=interval,
        auc=_mean([each.auc for each in per_class.values()]),
        coverage=len(y) / labelled,
        confusion=confusion.tolist(),
        per_class=per_class,
        per_person=per_person,
        measures=_measures(list(per_person.values())),
    )


def _measures(people: Sequence[PersonScore]) -> dict[str, MethodMeasure]:
    measures = {}
    for name in dict.fromkeys(name for each in people for name in each.measures):
        values = [v for each in people if (v := each.measures.get(name)) is not None]
        measures[name] = MethodMeasure(_mean(values), mean_interval(values))
    return measures
