"""The live face: its newest landmarks, and the steps of the glance calibration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....analysis.face import glances
from ....analysis.face.streams import LANDMARKS, STATE, VIDEO_DETAIL
from ....devices.link.requests import AddSystemSpan
from ....devices.link.rig_status import RECORDING
from ....sessions.base.errors import CabinlabError
from .live_rig import LiveRig
from .live_signal import LiveSignal

_SHOWN_FOR_S = 0.5
# The experimenter speaks, and the participant turns, before a look is measured.
TURN_S, LOOK_S = 3.0, 3.0
_ROWS_ARRIVE_S = 1.5


def face_signals(live: LiveRig, kind: str) -> dict[str, LiveSignal]:
    """By the id of their camera."""
    found = (signal for signal in live.signals.values() if signal.info.type == kind)
    return {signal.info.details.get(VIDEO_DETAIL, ""): signal for signal in found}


def is_tracked(live: LiveRig, video_id: str) -> bool:
    return video_id in face_signals(live, LANDMARKS)


def newest_points(live: LiveRig, video_id: str) -> np.ndarray | None:
    signal = face_signals(live, LANDMARKS)[video_id]
    time_s, rows = signal.recent(0.01)
    oldest_s = live.now_s - signal.info.delay_s - _SHOWN_FOR_S
    if not len(rows) or time_s[-1] < oldest_s or np.isnan(rows[-1]).any():
        return None
    return rows[-1, :-1].reshape(-1, 2)


@dataclass(frozen=True)
class Step:
    """`place` is where to look; it is empty once both looks are over."""

    place: str
    measuring: bool
    share_done: float


class GlanceCalibration:
    """One attempt. Only one that succeeds leaves marks in the recording."""

    def __init__(self, live: LiveRig) -> None:
        if problem := self.obstacle(live):
            raise CabinlabError(problem)
        self._live, self._began_s = live, live.now_s
        self._recording = live.status.recording

    @staticmethod
    def obstacle(live: LiveRig) -> str:
        if not face_signals(live, STATE):
            return "No camera tracks a face. Switch on 'Track the face' in the webcam's settings."
        if live.status.state != RECORDING:
            return "Start the recording first: the calibration is stored with it."
        return ""

    @property
    def step(self) -> Step:
        passed_s, each_s = self._live.now_s - self._began_s, TURN_S + LOOK_S
        place = ("road", "map", "")[min(int(passed_s // each_s), 2)]
        share = passed_s / (2 * each_s + _ROWS_ARRIVE_S)
        return Step(place, bool(place) and passed_s % each_s >= TURN_S, min(share, 1.0))

    def finish(self) -> glances.Calibration:
        """Judge the two looks, and mark them in the recording if they will do."""
        now, then = self._live.status.recording, self._recording
        if self.obstacle(self._live) or not (now and then and now.folder == then.folder):
            raise CabinlabError("The recording or the camera stopped during the calibration.")
        road_s, map_s = (
            (start_s, start_s + LOOK_S)
            for start_s in (self._began_s + TURN_S, self._began_s + 2 * TURN_S + LOOK_S)
        )
        found, errors = [], []
        for signal in face_signals(self._live, STATE).values():
            try:
                found.append(glances.calibrate(*signal.recent(np.inf), road_s, map_s))
            except CabinlabError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        for label, span_s in ((glances.ROAD_LABEL, road_s), (glances.MAP_LABEL, map_s)):
            self._live.send(AddSystemSpan(label, span_s[0], span_s[1]))
        return found[0]
