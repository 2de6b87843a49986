"""The pattern table, its scores (the paper's equations 5 and 6) and its adaptive threshold."""

from __future__ import annotations

import math

import numpy as np

from ...framework.training import Weights
from .blocks import Watch
from .settings import Target

_THRESHOLDS = 30
# The threshold is chosen on this many recent decisions, so that choosing it stays quick.
_REMEMBERED = 20_000
_TOTAL, _BEFORE, _EVENTS, _LEAD_S = range(4)


class PatternTable:
    """How often each pattern, a whole number, was seen: in all, and shortly before an event.

    Learning replaces the arrays and never writes into them, so tables may share them.
    """

    def __init__(self, target: Target, arrays: Weights | None = None) -> None:
        arrays = arrays or {}
        self.target = target
        self.patterns = arrays.get("patterns", np.empty(0, np.int64))  # sorted
        self.counts = arrays.get("counts", np.empty((0, 4)))
        self.events = int(arrays.get("events", 0))
        self.threshold = float(arrays.get("threshold", 0))
        self._recent = arrays.get("recent", np.empty(0, np.int64))
        self._watch = Watch(
            arrays.get("recent_period", np.empty(0, np.int64)),
            np.where((lead_s := arrays.get("recent_lead_s", np.empty(0))) > 0, lead_s, np.nan),
            0,
        )
        self._scores = self._all_scores()

    def arrays(self) -> Weights:
        return {
            "patterns": self.patterns,
            "counts": self.counts,
            "events": np.array(self.events),
            "threshold": np.array(self.threshold),
            "recent": self._recent,
            "recent_period": self._watch.period,
            "recent_lead_s": np.nan_to_num(self._watch.lead_s),
        }

    def scores(self, patterns: np.ndarray) -> np.ndarray:
        """0 for a pattern never seen before an event."""
        if not len(self.patterns):
            return np.zeros(len(patterns))
        rows = np.searchsorted(self.patterns, patterns).clip(max=len(self.patterns) - 1)
        return np.where(self.patterns[rows] == patterns, self._scores[rows], 0)

    def lead_s(self, pattern: int) -> float:
        """How long before an event a pattern that has a score came, on average."""
        counts = self.counts[np.searchsorted(self.patterns, pattern)]
        return float(counts[_LEAD_S] / counts[_BEFORE])

    def learn(self, patterns: np.ndarray, lead_s: np.ndarray) -> None:
        """Add one period's decisions. `lead_s` is NaN for those not within an event's horizon."""
        if not len(patterns):
            return
        new = np.setdiff1d(patterns, self.patterns)
        places = np.searchsorted(self.patterns, new)
        self.patterns = np.insert(self.patterns, places, new)
        self.counts = np.insert(self.counts, places, 0, axis=0)
        rows, before = np.searchsorted(self.patterns, patterns), lead_s > 0
        np.add.at(self.counts[:, _TOTAL], rows, 1)
        np.add.at(self.counts[:, _BEFORE], rows[before], 1)
        np.add.at(self.counts[:, _LEAD_S], rows[before], lead_s[before])
        self.counts[np.unique(rows[before]), _EVENTS] += 1
        self.events += bool(before.any())
        self._scores = self._all_scores()
        period = np.full(len(patterns), self._watch.period.max(initial=0) + 1)
        self._recent = np.concatenate([self._recent, patterns])[-_REMEMBERED:]
        self._watch = Watch(
            np.concatenate([self._watch.period, period])[-_REMEMBERED:],
            np.concatenate([self._watch.lead_s, lead_s])[-_REMEMBERED:],
            0,
        )
        if before.any():
            self.threshold = self._best_threshold()

    def _all_scores(self) -> np.ndarray:
        total, before, events, _ = self.counts.T
        if not self.events:
            return np.zeros(len(total))
        before_s, step_s = self.events * self.target.horizon_s, self.target.step_s
        ratio = before_s / max(total.sum() * step_s - before_s, step_s)
        return before / total / ratio * events / self.events

    def _best_threshold(self) -> float:
        """The one that would have given the most sensitivity plus specificity so far."""
        watch, scores = self._watch, self.scores(self._recent)
        tried = np.linspace(self._scores.min(), self._scores.max(), _THRESHOLDS + 1)[1:]
        hits = watch.before_events(scores)
        quiet = watch.held(scores, self.target.horizon_decisions)[np.isnan(watch.lead_s)]
        merit = (hits[:, None] > tried).mean(axis=0)
        merit += np.searchsorted(np.sort(quiet), tried, side="right") / max(len(quiet), 1)
        return float(tried[merit.argmax()])


def bin_patterns(x: np.ndarray, low: np.ndarray, high: np.ndarray, bins: int) -> np.ndarray:
    """One number for each row of features: its bins, as digits. Outliers take the end bins."""
    digits = np.floor((x - low) / (high - low) * bins).clip(0, bins - 1).astype(np.int64)
    return digits @ bins ** np.arange(x.shape[1], dtype=np.int64)


def timing_patterns(elapsed_s: np.ndarray, target: Target) -> np.ndarray:
    """Patterns for the predictor that knows only the time since the last event."""
    return np.floor(np.round(elapsed_s / (target.horizon_s / 2), 4)).astype(np.int64)


def strength(score: float, threshold: float) -> float:
    """A score on a scale of 0 to 1, which is above a half just when the alarm sounds."""
    share = score / (score + threshold) if score > 0 else 0.0
    return max(share, math.nextafter(0.5, 1)) if score > threshold else share
