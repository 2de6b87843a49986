"""The two predictors taking turns during one recording."""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from ...framework.contract import Output, Tracker
from ...framework.training import Weights
from . import advice
from .patterns import strength, timing_patterns
from .periods import SLACK_S, Period, Turns
from .predictor import Predictor
from .settings import END, START

if TYPE_CHECKING:
    from .method import GlanceAtp

# The values of "watching".
WATCHING = {START: 1, END: 2}
# When nobody marks glances, a period never closes.
_MAX_PENDING = 20_000
_NO_DECISION = (math.nan, math.nan)


class GlanceTracker(Tracker):
    """Its values:

    - `watching`: 0 for nothing, 1 for a start, 2 for an end
    - `decision`: 1 for an alarm, else 0, of the method and of the timing predictor; NaN between
      decisions
    - `score`: the pattern's score and the threshold
    - `lead_s`: the expected time to the event while the alarm sounds, else NaN
    - `advice`: the place in `advice.ADVICE`, from 1, of advice given now, else 0
    - `events`: how many starts and ends the tables have learnt from
    """

    def __init__(self, method: GlanceAtp, weights: Weights) -> None:
        super().__init__(method)
        self._settings, self._glance = method.settings, method.glance
        self._columns = method.columns()
        self._targets = {target.name: target for target in method.settings.targets()}
        self._predictors = {
            name: Predictor(target, method.settings, weights)
            for name, target in self._targets.items()
            if f"{name}.chosen" in weights
        }
        self._recent = deque(maxlen=max(each.trend_steps for each in self._targets.values()))
        self._run = 0
        self._turns: Turns | None = None
        self._pending: deque[tuple[float, int]] = deque(maxlen=_MAX_PENDING)
        self._held = (0.0, 0.0, math.nan)  # score, threshold and lead of the last decision
        self._hazards, self._hazard_until_s = 0, -math.inf
        self._advised_s: dict[str, float] = {}
        self._advised_in_glance: set[str] = set()

    def interrupt(self) -> None:
        self._run = 0
        self._held = (0.0, 0.0, math.nan)

    def mark(self, label: str, time_s: float, ended: bool) -> None:
        if label != self._glance:
            self._hazards = max(0, self._hazards + (-1 if ended else 1))
            if not ended:
                self._hazard_until_s = time_s + self._settings.hazard_s
            return
        self._turns = self._turns or Turns(time_s)
        was = self._turns.period
        closed = self._turns.mark(time_s, ended)
        if closed and self._settings.learn_online:
            self._learn(closed)
        if self._turns.period is not was:
            self._pending.clear()
            self._advised_in_glance.clear()
            self._held = (0.0, 0.0, math.nan)

    def step(self, features: np.ndarray, end_s: float) -> Output:
        self._turns = self._turns or Turns(end_s)
        self._recent.append(features)
        self._run += 1
        period = self._turns.period
        target, predictor = self._targets[period.awaits], self._predictors.get(period.awaits)
        ready = self._run >= target.trend_steps
        watching = bool(ready and predictor and period.watched(np.array(end_s), target))
        decision = _NO_DECISION
        if predictor and watching and (self._run - target.trend_steps) % target.stride == 0:
            decision = self._decide(predictor, period, end_s)
        score, threshold, lead_s = self._held
        said = self._advise(period, end_s, decision[0] == 1)
        values = {
            "watching": [WATCHING[period.awaits] * watching],
            "decision": decision,
            "score": [score, threshold],
            "lead_s": [lead_s],
            "advice": [advice.ADVICE.index(said) + 1 if said else 0],
            "events": [self._events(START), self._events(END)],
        }
        events = (said,) if said else ()
        if not ready:
            return Output(None, "collecting signal", values, events)
        alarm = strength(score, threshold)
        return Output(np.array([1 - alarm, alarm]), "", values, events)

    def learnt(self) -> Weights | None:
        if not self._settings.learn_online:
            return None
        return {k: v for each in self._predictors.values() for k, v in each.weights().items()}

    def _events(self, name: str) -> int:
        return self._predictors[name].table.events if name in self._predictors else 0

    def _decide(self, predictor: Predictor, period: Period, end_s: float) -> tuple[float, float]:
        table, timing, target = predictor.table, predictor.timing, predictor.target
        pattern = predictor.pattern(np.array(self._recent)[:, self._columns[target.name]])
        self._pending.append((end_s, pattern))
        score = float(table.scores(np.array([pattern]))[0])
        alarm = score > table.threshold
        self._held = (score, table.threshold, table.lead_s(pattern) if alarm else math.nan)
        by_time = timing.scores(timing_patterns(np.array([end_s - period.since_s]), target))[0]
        return float(alarm), float(by_time > timing.threshold)

    def _learn(self, period: Period) -> None:
        predictor = self._predictors.get(period.awaits)
        if not predictor or not self._pending:
            return
        time_s, patterns = (np.array(each) for each in zip(*self._pending, strict=True))
        # A mark arrives late, and decisions made since belong to the next period.
        kept = period.watched(time_s, predictor.target)
        time_s, patterns = time_s[kept], patterns[kept]
        before = period.before_event(time_s, predictor.target)
        lead_s = np.where(before, period.until_s - time_s, np.nan)
        predictor.learn(patterns, time_s - period.since_s, lead_s)

    def _advise(self, period: Period, end_s: float, alarm: bool) -> str:
        s, lead_s = self._settings, self._held[2]
        hazard = self._hazards > 0 or end_s < self._hazard_until_s - SLACK_S
        if period.awaits == END:
            # With no alarm, the end is at least a horizon away.
            left_s = s.end_horizon_s if math.isnan(lead_s) else lead_s
            length_s = round(end_s - period.since_s + left_s, 6)
            said = advice.during_glance(length_s, hazard, s.safe_glance_s)
            if said in self._advised_in_glance:
                return ""
            self._advised_in_glance.add(said)
            return said
        said = advice.before_glance(round(lead_s, 6), hazard, s.reaction_s) if alarm else ""
        if not said or end_s - self._advised_s.get(said, -math.inf) < s.advice_gap_s - SLACK_S:
            return ""
        self._advised_s[said] = end_s
        return said
