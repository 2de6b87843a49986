"""One event's predictor: which features make a pattern, and what each pattern foretells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....sessions.base.progress import Progress
from ...framework.training import SessionWindows, Weights
from .blocks import Watch, block_scores
from .patterns import PatternTable, bin_patterns, timing_patterns
from .periods import periods
from .selection import floating_search, neighbour_error
from .settings import GlanceSettings, Target

MIN_EVENTS = 3
# Selection takes time in the square of its examples.
_SELECTION_EXAMPLES = 400


@dataclass(frozen=True, eq=False)
class Decisions:
    """The decisions of one period: second-level features, time into it, lead on its event."""

    x: np.ndarray
    elapsed_s: np.ndarray
    lead_s: np.ndarray


class Predictor:
    """`timing` is the chance predictor: the same learning, on the time since the last event."""

    def __init__(self, target: Target, settings: GlanceSettings, weights: Weights) -> None:
        self.target, self._settings = target, settings
        self._fixed = {name: weights[f"{target.name}.{name}"] for name in ("chosen", "low", "high")}
        self.table, self.timing = (
            PatternTable(target, _within(f"{target.name}.{name}.", weights))
            for name in ("table", "timing")
        )

    def pattern(self, series: np.ndarray) -> int:
        """Of the newest row of steps × first-level features."""
        x = _second_level(series, np.array([len(series) - 1]), self.target, self._settings)
        chosen, low, high = self._fixed.values()
        return int(bin_patterns(x[:, chosen], low, high, self._settings.bins)[0])

    def learn(self, patterns: np.ndarray, elapsed_s: np.ndarray, lead_s: np.ndarray) -> None:
        self.table.learn(patterns, lead_s)
        self.timing.learn(timing_patterns(elapsed_s, self.target), lead_s)

    def weights(self) -> Weights:
        return _weights(self.target, self._fixed, self.table, self.timing)


def _second_level(
    series: np.ndarray, rows: np.ndarray, target: Target, settings: GlanceSettings
) -> np.ndarray:
    from .trends import trends

    falling = settings.time_share == "falling"
    return trends(series, rows, target.trend_steps, target.stride, settings.line_tolerance, falling)


def track_decisions(
    track: SessionWindows, columns: slice, glance: str, target: Target, settings: GlanceSettings
) -> list[Decisions]:
    """What the tracker would decide on in each period of a training track."""
    if not track.usable.any():
        return []
    rows = np.arange(len(track))
    run = rows - np.maximum.accumulate(np.where(track.usable, -1, rows))
    rows = rows[(run >= target.trend_steps) & ((run - target.trend_steps) % target.stride == 0)]
    # The track may end just before an event that it does not list.
    unknown_from_s, time_s = track.end_s[-1] - target.horizon_s, track.end_s[rows]
    series, found = np.ascontiguousarray(track.features[:, columns]), []
    for period in periods(track.events, glance, track.end_s[track.usable][0]):
        inside = period.watched(time_s, target)
        inside &= (time_s < unknown_from_s) | np.isfinite(period.until_s)
        if period.awaits == target.name and inside.any():
            at_s = time_s[inside]
            lead_s = np.where(period.before_event(at_s, target), period.until_s - at_s, np.nan)
            x = _second_level(series, rows[inside], target, settings)
            found.append(Decisions(x, at_s - period.since_s, lead_s))
    return found


def fit_predictor(
    seen: Sequence[Decisions], target: Target, settings: GlanceSettings, seed: int, say: Progress
) -> Weights:
    """Empty if there are too few events, or nothing else, to learn from.

    Floating search offers a subset of each size. Nearest neighbours gain from more features than
    a table can fill, so the size is that whose table did best on each period before learning it.
    """
    watch = Watch.of([each.lead_s for each in seen], sum(any(e.lead_s > 0) for e in seen))
    if watch.events < MIN_EVENTS or (watch.lead_s > 0).all():
        return {}
    x = np.concatenate([each.x for each in seen])
    low, high = np.quantile(x, (settings.bin_trim, 1 - settings.bin_trim), axis=0)
    high = np.where(high > low, high, low + 1)
    subsets = _subsets(((x - low) / (high - low)).clip(0, 1), watch, settings, seed, say)
    trials = []
    for number, chosen in enumerate(subsets):
        table, alarms = PatternTable(target), []
        for each in seen:
            say(
                0.5 + 0.5 * number / len(subsets), f"Learning patterns for a glance's {target.name}"
            )
            patterns = bin_patterns(each.x[:, chosen], low[chosen], high[chosen], settings.bins)
            alarms.append(table.scores(patterns) > table.threshold)
            table.learn(patterns, each.lead_s)
        merit = block_scores(watch, np.concatenate(alarms), target)["block accuracy"]
        trials.append((merit, chosen, table))
    _, chosen, table = max(trials, key=lambda trial: trial[0])
    timing = PatternTable(target)
    for each in seen:
        timing.learn(timing_patterns(each.elapsed_s, target), each.lead_s)
    fixed = {"chosen": np.array(chosen), "low": low[chosen], "high": high[chosen]}
    return _weights(target, fixed, table, timing)


def _subsets(
    x: np.ndarray, watch: Watch, settings: GlanceSettings, seed: int, say: Progress
) -> list[list[int]]:
    random, before = np.random.default_rng(seed), watch.lead_s > 0
    sides = [random.permutation(np.flatnonzero(side)) for side in (before, ~before)]
    each = min(*map(len, sides), _SELECTION_EXAMPLES // 2)
    # Shuffled, so that ties between neighbours favour neither side.
    rows = random.permutation(np.concatenate([side[:each] for side in sides]))
    error = neighbour_error(x[rows], before[rows], watch.period[rows])

    def reported(subset: Sequence[int]) -> float:
        say(0.5 * len(subset) / settings.max_features, "Selecting features")
        return error(subset)

    return floating_search(reported, x.shape[1], settings.max_features)


def _weights(target: Target, fixed: Weights, table: PatternTable, timing: PatternTable) -> Weights:
    parts = {"": fixed, "table.": table.arrays(), "timing.": timing.arrays()}
    return {f"{target.name}.{p}{k}": v for p, arrays in parts.items() for k, v in arrays.items()}


def _within(prefix: str, arrays: Weights) -> Weights:
    return {k.removeprefix(prefix): value for k, value in arrays.items() if k.startswith(prefix)}
