"""`glance-atp` under the contract of all methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.types import Event
from ....sessions.base.units import MICROVOLTS
from ...framework.classes import label_key
from ...framework.contract import Method, Replay, Tracker
from ...framework.needs import Input, Needs
from ...framework.training import NO_CLASS, Training, Weights
from .blocks import Watch, accuracy_error, block_scores, random_scores
from .features import Groups, band_filter, channel_groups, first_level, measure_names
from .periods import periods
from .predictor import MIN_EVENTS, Predictor, fit_predictor, track_decisions
from .settings import START, STEP_S, GlanceSettings, Target
from .tracker import WATCHING, GlanceTracker

_ALARM = " alarm"


class GlanceAtp(Method):
    """Features are the first level of the start's predictor, then that of the end's."""

    name = "glance-atp"
    summary = (
        "Tells that a glance is about to start or end, learning as it runs (Wang et al., 2015)"
    )
    Settings = GlanceSettings
    uses_marks = True
    can_calibrate = False
    quick_settings: ClassVar[Mapping[str, Any]] = {"max_features": 2}

    def declare(self) -> Needs:
        self._targets: tuple[Target, Target] = self.settings.targets()
        self._groups_of: dict[tuple[str, ...], Groups] = {}
        lowest_hz = 2.2 * max(target.band_hz[1] for target in self._targets)
        eeg = Input(
            name="eeg",
            type="EEG",
            channels=self.settings.channels,
            units=(MICROVOLTS,),
            rate_hz=128.0 if lowest_hz <= 128 else 256.0,
            min_rate_hz=max(lowest_hz, 1 / STEP_S),
        )
        return Needs(inputs=(eeg,), window_s=self._targets[0].window_s, step_s=STEP_S)

    @property
    def glance(self) -> str:
        """The class that the user chose."""
        return self.classes[1].removesuffix(_ALARM)

    def name_classes(self, chosen: Sequence[str]) -> tuple[str, ...]:
        hazard = self.settings.hazard_label
        glances = [name for name in chosen if label_key(name) != label_key(hazard)] or chosen
        if len(glances) != 1 or label_key(glances[0]) == "no":
            raise CabinlabError(
                f"glance-atp predicts one class, such as 'map glance', and may have '{hazard}' "
                f"beside it. Choose one of: {', '.join(glances)}."
            )
        return "no" + _ALARM, glances[0] + _ALARM

    def groups(self) -> Groups:
        channels = self.needs.inputs[0].channels
        if channels not in self._groups_of:
            self._groups_of[channels] = channel_groups(channels)
        return self._groups_of[channels]

    def columns(self) -> dict[str, slice]:
        """Where each predictor's features lie."""
        start, end = self._targets
        return {start.name: slice(self._width(start)), end.name: slice(self._width(start), None)}

    def _width(self, target: Target) -> int:
        return len(measure_names(target.band_hz, self.settings.features)) * len(self.groups())

    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        eeg, rate_hz, parts = windows["eeg"], self.needs.inputs[0].rate_hz, []
        for target in self._targets:
            kept = round(target.window_s * rate_hz)
            band = eeg @ band_filter(target.band_hz, rate_hz, eeg.shape[-1], kept)
            measures = measure_names(target.band_hz, self.settings.features)
            parts.append(first_level(band, self.groups(), measures).reshape(len(eeg), -1))
        return np.hstack(parts).astype(np.float32)

    def targets(
        self, start_s: np.ndarray, end_s: np.ndarray, events: Sequence[Event], other: str
    ) -> np.ndarray:
        """Only windows that are watched for a start have a class.

        Pooled with those watched for an end, where events and alarms are both far more common,
        a blind predictor would score above chance.
        """
        target, targets = self._targets[0], np.full(len(end_s), NO_CLASS)
        for period in periods(events, self.glance, end_s[0]) if len(end_s) else ():
            if period.awaits == START:
                watched = period.watched(end_s, target)
                targets[watched] = period.before_event(end_s[watched], target)
        return targets

    def why_no_example(self) -> str:
        return (
            f"no '{self.glance}' starts after {self._targets[0].after_s:g} s of usable signal "
            "without one (setting min_driving_s)."
        )

    def fit(self, training: Training) -> Weights:
        weights: Weights = {}
        for number, target in enumerate(self._targets):

            def say(share: float, text: str, number: int = number) -> None:
                training.progress((number + share) / 2, text)

            seen, columns = [], self.columns()[target.name]
            for track in training.tracks:
                say(0, "Finding trends")
                seen += track_decisions(track, columns, self.glance, target, self.settings)
            weights |= fit_predictor(seen, target, self.settings, training.seed, say)
            if not weights:
                raise CabinlabError(
                    f"glance-atp needs at least {MIN_EVENTS} starts of '{self.glance}' that each "
                    f"follow {target.after_s:g} s without one (setting min_driving_s)."
                )
        return weights

    def load(self, weights: Weights) -> None:
        self._weights = weights
        # A trial compiles the second level and finds damaged weights now, not in mid-recording.
        for target in self._targets:
            if target.name == START or f"{target.name}.chosen" in weights:
                predictor = Predictor(target, self.settings, weights)
                pattern = predictor.pattern(np.zeros((target.trend_steps, self._width(target))))
                predictor.learn(np.array([pattern]), np.zeros(1), np.array([target.step_s]))

    def predict(self, x: np.ndarray) -> np.ndarray:
        raise CabinlabError("glance-atp predicts only while it follows a recording from its start.")

    def start(self) -> Tracker:
        return GlanceTracker(self, self._weights)

    def scores(self, replays: Sequence[Replay]) -> dict[str, float]:
        """Block measures of each event, for the method and for the two chance predictors."""
        scores = {}
        for target in self._targets:
            watch, decisions = self._watch(replays, target)
            alarms, by_time = (decisions == 1).T
            scores[f"{target.name}: events"] = float(watch.events)
            error = {"block accuracy, standard error": accuracy_error(watch, alarms, target)}
            for predictor, found in (
                ("", block_scores(watch, alarms, target) | error),
                (", random", random_scores(watch, alarms, target)),
                (", timing only", block_scores(watch, by_time, target)),
            ):
                for name, value in found.items():
                    scores[f"{target.name}: {name}{predictor}"] = value if len(alarms) else np.nan
        return scores

    def _watch(self, replays: Sequence[Replay], target: Target) -> tuple[Watch, np.ndarray]:
        """Only watched time is scored: staying silent just after an event earns nothing."""
        leads_s, decisions, events = [], [np.empty((0, 2))], 0
        for each in replays:
            track, values = each.track, [output.values for output in each.outputs]
            if not track.usable.any():
                continue
            decision = np.array([v.get("decision", (np.nan, np.nan)) for v in values])
            watching = np.array([v.get("watching", (0,))[0] for v in values])
            decided = np.isfinite(decision[:, 0]) & (watching == WATCHING[target.name])
            time_s, first_s = track.end_s, track.end_s[track.usable][0]
            able_from_s = time_s[0] + target.trend_steps * STEP_S + target.horizon_s
            for period in periods(track.events, self.glance, first_s):
                if period.awaits != target.name or period.until_s < able_from_s:
                    continue
                rows = decided & period.watched(time_s, target)
                if period.until_s > time_s[-1]:  # what follows the track's end is not known
                    rows &= time_s < time_s[-1] - target.horizon_s
                else:
                    events += period.ends_in_event(target)
                before = period.before_event(time_s[rows], target)
                leads_s.append(np.where(before, period.until_s - time_s[rows], np.nan))
                decisions.append(decision[rows])
        return Watch.of(leads_s, events), np.concatenate(decisions)
