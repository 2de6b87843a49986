"""Which frame of a stimulus clip is due. A thread decodes a few frames ahead."""

from __future__ import annotations

import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....sessions.base.errors import describe
from ....sessions.video.frame_reader import VideoReader

_AHEAD = 6


@dataclass(frozen=True, eq=False)
class ClipFrame:
    number: int
    clip_s: float
    rgb: np.ndarray


class ClipPlayback:
    """A computer that is too slow leaves frames out, and never slows the clip down."""

    def __init__(self, clip: str, fit: tuple[int, int]) -> None:
        self.clip = clip
        self.failure = ""
        self._frames: deque[ClipFrame] = deque()
        self._room = threading.Semaphore(_AHEAD)
        self._reached_s = 0.0
        self._duration_s: float | None = None  # known once every frame has been decoded
        self._closed = False
        threading.Thread(target=self._decode, args=(fit,), name="clip", daemon=True).start()

    def due(self, clip_s: float) -> ClipFrame | None:
        """The newest frame up to `clip_s` that has not been given before."""
        self._reached_s, frame = clip_s, None
        while self._frames and self._frames[0].clip_s <= clip_s:
            frame = self._frames.popleft()
            self._room.release()
        return frame

    def is_over(self, clip_s: float) -> bool:
        return self._duration_s is not None and not self._frames and clip_s >= self._duration_s

    def close(self) -> None:
        self._closed = True
        self._room.release()

    def _decode(self, fit: tuple[int, int]) -> None:
        try:
            with VideoReader(Path(self.clip), cache_bytes=0) as reader:
                times_s, number = reader.index.time_s, 0
                while number < len(times_s) and self._room.acquire() and not self._closed:
                    if number:
                        number = max(number, int(np.searchsorted(times_s, self._reached_s)) - 1)
                    rgb = reader.rgb(number, fit)
                    self._frames.append(ClipFrame(number, float(times_s[number]), rgb))
                    number += 1
                self._duration_s = reader.index.duration_s
        except Exception as error:
            self.failure = describe(error)
