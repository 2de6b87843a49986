"""The distraction position of each trial, and how the vehicle was driven around it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....sessions.base.errors import CabinlabError, Cancelled
from ....sessions.base.progress import Progress, no_progress
from ....sessions.base.types import Event
from ....sessions.storage.session import Session, open_session
from ...framework.channels import settle
from ...framework.classes import distinct_labels, label_key, labelled_events
from ...framework.needs import Needs
from ...framework.training import SessionWindows
from ...models.dataset import Sessions, part, session_paths
from ...models.extraction import extract
from ...output.tables import Table
from .driving import Change, Motion, changes, driving_tables, read_motion
from .method import MseBilstm
from .signals import RATE_HZ, alpha_band, entropies

PICTURE_HZ = np.arange(4, 20.5, 0.5)
MARKER, POSITION = "marker", "distraction position"


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkedTrial:
    """One marker and the time around it. Times are seconds since its session began.

    The curves have a row for the middle of each window, are means over channels, and are NaN where
    the signal is unusable. `entropy` is that of the highest scale, and `position_s` its lowest
    point. `power` has a column for each of `PICTURE_HZ`, in µV²/Hz. `driving` compares the time
    before and after the marker and the position.
    """

    session: str
    participant: str
    simulated: bool
    marker_s: float
    position_s: float
    time_s: np.ndarray
    entropy: np.ndarray
    amplitude_uv: np.ndarray
    power: np.ndarray
    motion: Motion | None
    driving: Mapping[str, Sequence[Change]]

    @property
    def delay_s(self) -> float:
        return self.position_s - self.marker_s


@dataclass(frozen=True)
class Distraction:
    trials: Sequence[MarkedTrial]
    warnings: Sequence[str]

    def tables(self) -> list[Table]:
        header = ("session", "participant", "marker (s)", "position (s)", "delay (s)", "entropy")
        rows = [
            [
                *(t.session, t.participant, t.marker_s, t.position_s, t.delay_s),
                *(float(np.nanmin(t.entropy)), float(np.isfinite(t.entropy).mean())),
            ]
            for t in self.trials
        ]
        mark = " (simulated data)" if any(each.simulated for each in self.trials) else ""
        tables = [Table("Distraction positions", (*header, "usable"), rows)]
        tables += driving_tables(
            [(t.session, t.participant, t.marker_s, t.driving) for t in self.trials]
        )
        return [replace(table, title=table.title + mark) for table in tables]


class _Curves(MseBilstm):
    """Features are entropy, alpha amplitude, then the alpha band's spectrum."""

    def declare(self) -> Needs:
        needs = super().declare()
        return replace(needs, inputs=(replace(needs.inputs[0], any_scale=False),), history=1)

    def features(self, windows: Mapping[str, np.ndarray]) -> np.ndarray:
        alpha = alpha_band(windows["eeg"], self.settings.artifact_rule)
        taper = np.hanning(alpha.shape[-1])
        waves = np.exp(-2j * np.pi * np.outer(np.arange(len(taper)) / RATE_HZ, PICTURE_HZ))
        power = np.abs((alpha * taper) @ waves) ** 2 * 2 / (RATE_HZ * (taper**2).sum())
        entropy = entropies(alpha, "multiscale", self.settings)[..., -1:]
        amplitude = np.abs(alpha).mean(axis=-1, keepdims=True)
        return np.concatenate([entropy, amplitude, power], axis=-1).mean(axis=1)


def distraction_positions(
    sessions: Sessions,
    label: str,
    *,
    trial: str = "",
    before_s: float = 12.0,
    after_s: float = 8.0,
    layer: str = "",
    settings: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
) -> Distraction:
    """Analyse the trial around each event with this label, under `mse-bilstm`'s settings.

    A trial is the span labelled `trial` that holds the marker, or else `before_s` to `after_s`.
    """
    chosen = {"step_s": 0.125, **(settings or {}), "features": "multiscale"}
    _Curves(chosen)  # a bad setting is no fault of a session
    trials, warnings, seen = [], [], []
    paths = session_paths(sessions, warnings)
    for number, path in enumerate(paths):
        with open_session(path) as session:
            try:
                seen += (events := labelled_events(session, layer))
                spans = _spans(events, label, trial, (before_s, after_s), path.name, warnings)
                stage = part(progress, number / len(paths), (number + 1) / len(paths))
                trials += _trials(session, spans, _Curves(chosen), stage, warnings) if spans else []
            except Cancelled:
                raise
            except CabinlabError as error:
                warnings.append(f"Left out {path.name}: {error}")
    if not trials:
        known = ", ".join(distinct_labels(seen)[:20]) or "none"
        absent = f"No session has the label '{label}'. They have: {known}."
        raise CabinlabError(warnings[0] if warnings else absent)
    return Distraction(trials, warnings)


def _spans(
    events: Sequence[Event],
    label: str,
    trial: str,
    around_s: tuple[float, float],
    name: str,
    warnings: list[str],
) -> list[tuple[float, float, float]]:
    """(start, marker, end) of each trial; a trial with several markers counts once."""
    markers_s = sorted({e.onset_s for e in events if label_key(e.label) == label_key(label)})
    if not trial:
        return [(at_s - around_s[0], at_s, at_s + around_s[1]) for at_s in markers_s]
    trials, spans = [e for e in events if label_key(e.label) == label_key(trial)], {}
    for at_s in markers_s:
        if span := next((e for e in trials if e.onset_s <= at_s < e.end_s), None):
            spans.setdefault(span, (span.onset_s, at_s, span.end_s))
        else:
            warnings.append(f"Left out the marker at {at_s:.1f} s of {name}: in no '{trial}' span.")
    return list(spans.values())


def _trials(
    session: Session,
    spans: Sequence[tuple[float, float, float]],
    method: _Curves,
    progress: Progress,
    warnings: list[str],
) -> list[MarkedTrial]:
    streams = {key: each.info for key, each in session.streams.items()}
    method.needs = settle(method.needs, [streams])
    track, name = extract(session, method, progress)[0], session.path.name
    try:
        motion = read_motion(session, (*method.settings.vehicle_channels, "speed")[0])
    except CabinlabError as error:
        motion = None
        warnings.append(f"No vehicle statistics for {name}: {error}")
    trials = []
    for span in spans:
        if found := _trial(session, track, motion, *span):
            trials.append(found)
        else:
            warnings.append(
                f"Left out the marker at {span[1]:.1f} s of {name}: its trial has no "
                f"{method.needs.window_s:g} s of usable EEG."
            )
    return trials


def _trial(
    session: Session,
    track: SessionWindows,
    motion: Motion | None,
    start_s: float,
    marker_s: float,
    end_s: float,
) -> MarkedTrial | None:
    inside = (track.start_s >= start_s) & (track.end_s <= end_s)
    if not track.usable[inside].any():
        return None
    curves = np.where(track.usable[inside, None], track.features[inside], np.nan)
    time_s = (track.start_s[inside] + track.end_s[inside]) / 2
    position_s = float(time_s[np.nanargmin(curves[:, 0])])
    motion = motion and motion.between(start_s, end_s)
    splits_s = {MARKER: marker_s, POSITION: position_s}
    return MarkedTrial(
        session=session.path.name,
        participant=session.participant,
        simulated=session.simulated,
        marker_s=marker_s,
        position_s=position_s,
        time_s=time_s,
        entropy=curves[:, 0],
        amplitude_uv=curves[:, 1],
        power=curves[:, 2:],
        motion=motion,
        driving={name: changes(motion, at_s) for name, at_s in splits_s.items() if motion},
    )
