"""A live stream as its receiver sees it: its clock, its last half minute, and its faults."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...sessions.base.records import Samples
from ...sessions.base.types import StreamInfo
from ...sessions.clock.live_clock import LiveClock
from .quality import JUDGED_TYPES, channel_problems

HISTORY_S = 32.0
_QUALITY_S = 2.0


class WatchedStream:
    """`problems` has a verdict for each channel, by index, as `judge_quality` last found it."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.clock = LiveClock(info)
        self.problems: dict[int, str] = {}
        self._chunks: deque[tuple[np.ndarray, np.ndarray]] = deque()

    @property
    def can_be_judged(self) -> bool:
        info = self.info
        return info.is_regular and any(kind in JUDGED_TYPES for kind in info.channel_types)

    def keep(self, samples: Samples) -> bool:
        """Whether the clock was put right, so that all earlier samples are forgotten."""
        time_s = self.clock.times_s(samples)
        ran_back = bool(self._chunks and time_s[0] < self._chunks[-1][0][-1] - 1)
        if ran_back:
            self._chunks.clear()
        elif self._chunks:
            time_s[0] = max(time_s[0], self._chunks[-1][0][-1])
        time_s = np.maximum.accumulate(time_s)
        self._chunks.append((time_s, samples.data))
        while self._chunks[0][0][-1] < time_s[-1] - HISTORY_S:
            self._chunks.popleft()
        return ran_back

    def recent(self, length_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Unfiltered times and samples, up to the newest."""
        chunks = []
        for chunk in reversed(self._chunks):
            if chunks and chunk[0][-1] <= chunks[0][0][-1] - length_s:
                break
            chunks.append(chunk)
        if not chunks:
            return np.empty(0), np.empty((0, len(self.info.channel_names)))
        time_s, data = (np.concatenate(parts[::-1]) for parts in zip(*chunks, strict=True))
        first = np.searchsorted(time_s, time_s[-1] - length_s, side="right")
        return time_s[first:], data[first:]

    def judge_quality(self, now_s: float) -> None:
        time_s, data = self.recent(_QUALITY_S)
        fresh = len(time_s) and now_s - time_s[-1] < 2 * _QUALITY_S
        self.problems = channel_problems(self.info, data) if fresh else {}
