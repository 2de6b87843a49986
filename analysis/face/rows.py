"""Turning measured frames, which come unevenly, into the rows of regular streams."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...sessions.base.types import StreamInfo
from ..networks.image_network import FEATURE_COUNTS
from . import streams
from .eyes import Eyes

# A frame stands for this long, unless a newer one is tracked.
MAX_AGE_S = 0.2
_ROUNDING_S = 1e-6

# Times and samples, by stream type.
Rows = dict[str, tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Measures:
    """One frame's face. `points` are the stored landmarks; only some frames have an `embedding`."""

    pose_deg: np.ndarray
    eye_aspect: float
    shape: np.ndarray
    points: np.ndarray
    embedding: np.ndarray | None = None


def face_infos(
    video_id: str, name: str, image_network: str = "", camera: StreamInfo | None = None
) -> dict[str, StreamInfo]:
    """The streams of one video, by type. They share a live `camera`'s delay."""
    infos = [streams.state_info(name), streams.shape_info(name), streams.landmarks_info(name)]
    if image_network:
        infos.append(streams.embedding_info(name, image_network, FEATURE_COUNTS[image_network]))
    if camera:
        infos = [replace(x, delay_s=camera.delay_s, simulated=camera.simulated) for x in infos]
    return {
        info.type: replace(info, details={**info.details, streams.VIDEO_DETAIL: video_id})
        for info in infos
    }


class RowMaker:
    """A row holds the newest frame taken by its time, and NaN if that is old or has no face.

    Rows lie on whole multiples of their period. The same frames give the same rows however often
    `until` is called, so live and offline tracking agree.
    """

    def __init__(self, infos: dict[str, StreamInfo], start_s: float) -> None:
        self._widths = {kind: len(info.channel_names) for kind, info in infos.items()}
        self._row = math.ceil((start_s - _ROUNDING_S) * streams.RATE_HZ)
        self._waiting: deque[tuple[float, Measures | None]] = deque()
        self._frame_s = -math.inf
        self._face: Measures | None = None
        self._embedding: np.ndarray | None = None
        self._eyes = Eyes(streams.RATE_HZ)

    def add(self, time_s: float, face: Measures | None) -> None:
        self._waiting.append((time_s, face))

    def forget_person(self) -> None:
        """Learn afresh how wide the open eyes are."""
        self._eyes = Eyes(streams.RATE_HZ)

    def skip_to(self, time_s: float) -> None:
        """Leave a gap in place of any rows before a moment that have not been given yet."""
        self._row = max(self._row, math.ceil(time_s * streams.RATE_HZ))

    def until(self, time_s: float) -> Rows:
        """The rows up to and including a moment that have not been given yet."""
        made: dict[str, list[tuple[float, np.ndarray]]] = {}
        per_embedding = round(streams.RATE_HZ / streams.EMBEDDING_RATE_HZ)
        while (row_s := self._row / streams.RATE_HZ) <= time_s + _ROUNDING_S:
            values = self._values(row_s)
            for kind, width in self._widths.items():
                if kind != streams.EMBEDDING or self._row % per_embedding == 0:
                    row = values.get(kind)
                    row = np.full(width, np.nan) if row is None else row
                    made.setdefault(kind, []).append((row_s, row))
            self._row += 1
        return {
            kind: (np.array([x for x, _ in rows]), np.array([x for _, x in rows], np.float32))
            for kind, rows in made.items()
        }

    def _values(self, row_s: float) -> dict[str, np.ndarray | None]:
        while self._waiting and self._waiting[0][0] <= row_s + _ROUNDING_S:
            self._frame_s, self._face = self._waiting.popleft()
            if self._face is None:
                self._embedding = None
            elif self._face.embedding is not None:
                self._embedding = self._face.embedding
        face, age_s = self._face, max(row_s - self._frame_s, 0.0)
        if face is None or age_s > MAX_AGE_S:
            self._embedding = None
            self._eyes.step(math.nan)
            return {}
        return {
            streams.STATE: np.append(face.pose_deg, self._eyes.step(face.eye_aspect)),
            streams.SHAPE: face.shape,
            streams.LANDMARKS: np.append(face.points, age_s),
            streams.EMBEDDING: self._embedding,
        }
