"""Proposing off-road glances from head pose, after a look at the road and one at the map."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...sessions.base.errors import CabinlabError
from ...sessions.base.types import Event
from ...sessions.labelling.labels import Label
from ...sessions.storage.session import Session, Stream
from .streams import RATE_HZ, STATE, VIDEO_DETAIL

ROAD_LABEL, MAP_LABEL = "calibration: road", "calibration: map"
ORIGIN = "head-pose"

_LEAST_LOOK_S = 0.5
_LEAST_APART_DEG = 4.0
# The two poses must be this many times further apart than the head wavers in either.
_LEAST_CONTRAST = 4.0
# However far off the map is, a turn of this size has left the road.
_SURELY_AWAY_DEG = 15.0
# A glance starts and ends where the turn is this share of what it takes to count as one.
_EDGE_SHARE = 0.7
_SHORTEST_S = 0.2
_BRIDGED_S = 1.0
_SMOOTHED_ROWS = 5

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Calibration:
    """Yaw and pitch while looking at each place. It holds from `time_s` until the next one."""

    road_deg: np.ndarray
    map_deg: np.ndarray
    time_s: float = 0.0

    @property
    def apart_deg(self) -> float:
        return float(np.linalg.norm(self.map_deg - self.road_deg))

    @property
    def away_deg(self) -> float:
        return min(self.apart_deg / 2, _SURELY_AWAY_DEG)

    def __str__(self) -> str:
        yaw, pitch = self.map_deg - self.road_deg
        return (
            f"For the map, the head turns {abs(yaw):.0f}° {'left' if yaw > 0 else 'right'} "
            f"and {abs(pitch):.0f}° {'up' if pitch > 0 else 'down'}."
        )


def calibrate(time_s: np.ndarray, state: np.ndarray, road_s: Span, map_s: Span) -> Calibration:
    """From the rows of a face stream. Raises, saying what to do, if it would be no good."""
    centres, waver_deg = [], 0.0
    for place, (start_s, end_s) in (("road", road_s), ("map", map_s)):
        if end_s - start_s < _LEAST_LOOK_S:
            raise CabinlabError(f"The look at the {place} must last {_LEAST_LOOK_S} s or more.")
        pose = state[(time_s >= start_s) & (time_s < end_s), :2]
        pose = pose[np.isfinite(pose).all(axis=1)]
        if len(pose) < (end_s - start_s) * RATE_HZ / 2:
            raise CabinlabError(
                f"No face was seen for most of the look at the {place}. The camera must see the "
                "face in both poses."
            )
        centres.append(np.median(pose, axis=0))
        waver_deg = max(waver_deg, float(np.median(np.linalg.norm(pose - centres[-1], axis=1))))
    found = Calibration(centres[0], centres[1], min(road_s[0], map_s[0]))
    if found.apart_deg < _LEAST_APART_DEG:
        raise CabinlabError(
            f"The head turned only {found.apart_deg:.1f}° from the road to the map; "
            f"{_LEAST_APART_DEG:g}° is needed. Head pose cannot see a glance of the eyes alone."
        )
    if found.apart_deg < _LEAST_CONTRAST * waver_deg:
        raise CabinlabError(
            f"The head wavered by {waver_deg:.1f}°, too much for poses {found.apart_deg:.1f}° "
            "apart. It must be held still during each look."
        )
    return found


def marked_looks(marks: Iterable[Event | Label]) -> list[tuple[Span, Span]]:
    """(road, map) for each look at the map, with the look at the road that is nearest to it."""
    spans: dict[str, list[Span]] = {ROAD_LABEL: [], MAP_LABEL: []}
    for mark in marks:
        spans.get(mark.label, []).append((mark.onset_s, mark.end_s))
    return [
        (min(spans[ROAD_LABEL], key=lambda road_s: abs(road_s[1] - map_s[0])), map_s)
        for map_s in sorted(spans[MAP_LABEL])
        if spans[ROAD_LABEL]
    ]


def state_stream(session: Session, video_id: str = "") -> Stream:
    """The head pose of one video, or the only one that the session has."""
    found = {
        stream.info.details.get(VIDEO_DETAIL, stream.id): stream
        for stream in session.streams.values()
        if stream.info.type == STATE
    }
    if video_id in found or (len(found) == 1 and not video_id):
        return found[video_id or next(iter(found))]
    if found:
        raise CabinlabError(f"Choose a video with a tracked face with --video: {', '.join(found)}.")
    raise CabinlabError(f"{session.path} has no head pose yet. Run `cabinlab face` on it.")


def calibrations(state: Stream, looks: Sequence[tuple[Span, Span]]) -> list[Calibration]:
    time_s, rows = state.read()
    return [calibrate(time_s, rows, *look) for look in looks]


def propose_glances(state: Stream, known: Sequence[Calibration]) -> list[Label]:
    """Drafts named "map" or "elsewhere". The first calibration also holds before its time."""
    time_s, rows = state.read()
    if not len(time_s):
        return []
    known = sorted(known, key=lambda each: each.time_s)
    which = np.searchsorted([each.time_s for each in known[1:]], time_s, "right")
    pose = _smoothed(rows[:, :2].astype(float))
    road_deg, away_deg = (
        np.array([getattr(each, name) for each in known])[which]
        for name in ("road_deg", "away_deg")
    )
    turn = np.linalg.norm(pose - road_deg, axis=1) / away_deg
    lost, labels = np.isnan(turn), []
    for first, end in _runs(_bridged(turn > _EDGE_SHARE, lost)):
        far = turn[first:end] > 1
        if far.sum() < _SHORTEST_S * RATE_HZ:
            continue
        aim_deg, calibration = np.median(pose[first:end][far], axis=0), known[which[first]]
        at_map = np.linalg.norm(aim_deg - calibration.map_deg) <= calibration.apart_deg / 2
        onset_s = float(time_s[first])
        unsure = lost[max(first - 1, 0) : end + 1].any()
        labels.append(
            Label(
                onset_s,
                float(time_s[end - 1]) + 1 / RATE_HZ - onset_s,
                "map" if at_map else "elsewhere",
                note="The face was lost in or next to this glance." if unsure else "",
                origin=f"{ORIGIN}:{state.id}@{onset_s:.3f}",
                draft=True,
            )
        )
    return labels


def _smoothed(pose: np.ndarray) -> np.ndarray:
    """A running median; next to rows without a face, the pose as it is."""
    padded = np.pad(pose, ((_SMOOTHED_ROWS // 2,) * 2, (0, 0)), "edge")
    median = np.median(sliding_window_view(padded, _SMOOTHED_ROWS, axis=0), axis=2)
    return np.where(np.isnan(median), pose, median)


def _bridged(away: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """A face that is lost briefly, and turned away both before and after, was away all along."""
    away = away.copy()
    for first, end in _runs(lost):
        if first > 0 and end < len(away) and end - first <= _BRIDGED_S * RATE_HZ:
            away[first:end] = away[first - 1] and away[end]
    return away


def _runs(flags: np.ndarray) -> list[list[int]]:
    return np.flatnonzero(np.diff(np.r_[0, flags, 0])).reshape(-1, 2).tolist()
