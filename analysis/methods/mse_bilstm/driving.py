"""Speed and deceleration before and after a moment, within trials and over them."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....sessions.storage.session import Session
from ...framework.channels import bind
from ...framework.needs import Input, Needs
from ...framework.training import overlaps
from ...output.tables import Cell, Table

Pair = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Motion:
    """Values are NaN where they are missing or marked bad; deceleration, across a gap too."""

    time_s: np.ndarray
    speed_km_h: np.ndarray
    deceleration_m_s2: np.ndarray

    def between(self, start_s: float, end_s: float) -> Motion:
        inside = (self.time_s >= start_s) & (self.time_s < end_s)
        return Motion(self.time_s[inside], self.speed_km_h[inside], self.deceleration_m_s2[inside])


@dataclass(frozen=True)
class Change:
    """(before, after) of one signal in one trial.

    `p` is the paper's unpaired t-test. It takes neighbouring samples as independent, which they
    are not, so it is far too small.
    """

    signal: str
    mean: Pair
    sd: Pair
    p: float | None


def read_motion(session: Session, channel: str) -> Motion:
    wanted = Input(
        name="vehicle", type="Vehicle", channels=(channel,), units=("m/s",), physiological=False
    )
    # Simulators often send at no steady rate, which only cutting windows would need.
    streams = {key: replace(each.info, nominal_rate_hz=1) for key, each in session.streams.items()}
    binding = bind(Needs(inputs=(wanted,), window_s=1, step_s=1), streams)["vehicle"]
    time_s, data = session.streams[binding.stream_id].read()
    speed = data[:, binding.columns[0]].astype(float) * binding.factors[0]
    bad_s = session.bad_marks().spans_s(binding.stream_id, binding.names)
    speed[overlaps(time_s, time_s, *bad_s.T) | ~np.isfinite(speed)] = np.nan
    steps_s = np.diff(time_s, prepend=np.nan)
    usual_s = np.median(steps_s[1:]) if len(time_s) > 1 else 0
    steps_s[~((steps_s > 0) & (steps_s < 3 * usual_s))] = np.nan
    return Motion(time_s, speed * 3.6, -np.diff(speed, prepend=np.nan) / steps_s)


def changes(motion: Motion, at_s: float) -> list[Change]:
    """Of each signal that has at least two samples on both sides."""
    from scipy.stats import ttest_ind

    found, later = [], motion.time_s >= at_s
    signals = {"speed (km/h)": motion.speed_km_h, "deceleration (m/s²)": motion.deceleration_m_s2}
    for name, values in signals.items():
        before, after = (values[side & np.isfinite(values)] for side in (~later, later))
        if min(len(before), len(after)) >= 2:
            mean = float(before.mean()), float(after.mean())
            sd = float(before.std(ddof=1)), float(after.std(ddof=1))
            found.append(Change(name, mean, sd, _p(ttest_ind, before, after)))
    return found


def driving_tables(
    trials: Sequence[tuple[str, str, float, Mapping[str, Sequence[Change]]]],
) -> list[Table]:
    """From (session, participant, marker, changes at each split) of each trial."""
    rows: list[list[Cell]] = []
    pooled: dict[tuple[str, str, str], list[tuple[str, Pair]]] = defaultdict(list)
    for session, person, marker_s, driving in trials:
        for split, found in driving.items():
            for each in found:
                rows.append([session, marker_s, split, each.signal, *each.mean, *each.sd, each.p])
                pooled[split, each.signal, "mean"].append((person, each.mean))
                pooled[split, each.signal, "SD"].append((person, each.sd))
    if not rows:
        return []
    within = ("mean before", "mean after", "SD before", "SD after", "p")
    paired = ("split at", "signal", "statistic", "before", "after", "n", "p")
    return [
        Table(
            "Driving in each trial (unpaired t-test on samples: optimistic)",
            ("session", "marker (s)", "split at", "signal", *within),
            rows,
        ),
        *(
            Table(
                f"Driving over {unit} (paired t-test, uncorrected)",
                paired,
                [[*key, *_paired(pairs, by_person)] for key, pairs in pooled.items()],
            )
            for unit, by_person in (("trials", False), ("participants", True))
        ),
    ]


def _paired(pairs: Sequence[tuple[str, Pair]], by_person: bool) -> list[Cell]:
    from scipy.stats import ttest_rel

    people, values = (np.array(each) for each in zip(*pairs, strict=True))
    if by_person:
        values = np.array([values[people == name].mean(axis=0) for name in np.unique(people)])
    p = _p(ttest_rel, *values.T) if len(values) > 1 else None
    return [*values.mean(axis=0).tolist(), len(values), p]


def _p(test: Callable[..., Any], first: np.ndarray, second: np.ndarray) -> float | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a speed that never changes has no p
        p = float(test(first, second).pvalue)
    return p if np.isfinite(p) else None
