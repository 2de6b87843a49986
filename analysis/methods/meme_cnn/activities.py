"""Following marked activities, in training and live alike, and grouping their classes."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from ...framework.contract import Method, Output, Replay, Tracker

BLOCK_S = 0.5
# Marks an activity without saying which: the way to ask a model what it was.
ANY_ACTIVITY = "activity"
MAX_ACTIVITY_S = 300.0
_MIN_BLOCKS = 2
_GROUPINGS = {
    "four groups": {"p_crossroad": 0, "p_roundabout": 1, "p_parking": 2, "s_": 3},
    "primary or secondary": {"p_": 0, "s_": 1},
}


def blocks_within(end_s: np.ndarray, onset_s: float, until_s: float) -> np.ndarray:
    """The blocks, given by their ends, whose middles lie in an activity."""
    middle_s = end_s - BLOCK_S / 2
    return np.flatnonzero((middle_s >= onset_s) & (middle_s < until_s))


class ActivityTracker(Tracker):
    """Classifies an open activity so far, a whole one as it ends, and else the last seconds.

    `classify` takes blocks × features. An activity with a gap in it gets no estimate.
    """

    def __init__(
        self, method: Method, classify: Callable[[np.ndarray], np.ndarray], sliding_s: float
    ) -> None:
        super().__init__(method)
        self._classify, self._sliding = classify, round(sliding_s / BLOCK_S)
        self._blocks: deque[tuple[float, np.ndarray]] = deque(maxlen=int(MAX_ACTIVITY_S / BLOCK_S))
        self._open: dict[str, float] = {}
        self._ended: list[tuple[float, float]] = []

    def interrupt(self) -> None:
        self._blocks.clear()

    def mark(self, label: str, time_s: float, ended: bool) -> None:
        if not ended:
            self._open[label] = time_s
        elif (onset_s := self._open.pop(label, time_s)) < time_s:
            self._ended.append((onset_s, time_s))

    def step(self, features: np.ndarray, end_s: float) -> Output:
        self._blocks.append((end_s, features))
        ended, self._ended = self._ended, []
        if ended:
            return self._span(*ended[-1], whole=True)
        if self._open:
            return self._span(max(self._open.values()), end_s, whole=False)
        if len(self._blocks) < self._sliding:
            return Output(reason="collecting signal")
        return self._output(np.arange(len(self._blocks))[-self._sliding :], whole=False)

    def _span(self, onset_s: float, until_s: float, *, whole: bool) -> Output:
        ends_s = np.array([end_s for end_s, _ in self._blocks])
        if ends_s[0] - onset_s > 1.5 * BLOCK_S + 1e-6:
            return Output(reason="the activity's start is missing, or over 5 minutes ago")
        if len(rows := blocks_within(ends_s, onset_s, until_s)) < _MIN_BLOCKS:
            return Output(reason="the activity is under a second long")
        return self._output(rows, whole=whole)

    def _output(self, rows: np.ndarray, *, whole: bool) -> Output:
        probabilities = self._classify(np.stack([self._blocks[row][1] for row in rows.tolist()]))
        named = f"{ANY_ACTIVITY}: {self.method.classes[probabilities.argmax()]}"
        events = (named,) if whole else ()
        values = {"whole activity": [float(whole)]}
        return Output(probabilities, "", values, events, windows=len(self._blocks) - int(rows[0]))


def grouped_scores(classes: Sequence[str], replays: Sequence[Replay]) -> dict[str, float]:
    """Balanced accuracy over Konior's coarser groupings, if the classes are named as there."""
    y = np.concatenate([each.track.targets for each in replays])
    probabilities = np.concatenate([each.probabilities for each in replays])
    kept = (y >= 0) & np.isfinite(probabilities).all(axis=1)
    scores = {}
    for name, starts in _GROUPINGS.items():
        found = [[g for s, g in starts.items() if each.lower().startswith(s)] for each in classes]
        if all(found):
            group = np.ravel(found)
            truth = group[y[kept]]
            chosen = (probabilities[kept] @ np.eye(len(starts))[group]).argmax(axis=1)
            recalls = [(chosen[truth == each] == each).mean() for each in np.unique(truth)]
            scores[f"balanced accuracy, {name}"] = np.mean(recalls) if len(recalls) > 1 else np.nan
    return scores
