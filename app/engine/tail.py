"""The end of a recording: waiting for what was taken before Stop and is still on its way."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...sessions.base.records import Samples, Trouble
from .streams import LiveStream

WAIT_LIMIT_S = 10.0
# A stream that has been silent for so long is taken to be gone, not held up.
_SILENCE_S = 5.0
# What a punctual stream may need, and what a late one may need beyond its measured latency.
_GRACE_S = 0.3
_WORTH_TELLING_S = 0.75
# A punctual sender that falls silent this close to Stop was stopped with the recording.
_TOGETHER_S = 0.5


class Tail:
    """Picks, from what arrives after Stop, what belongs to the recording.

    A stream that flows is awaited until its times pass the end. A quiet one is awaited for its
    own latency, and for as long as any other is.
    """

    def __init__(
        self, began_s: float, end_s: float, streams: Mapping[str, LiveStream], now_s: float
    ) -> None:
        self.streams = {key: each for key, each in streams.items() if not each.retired}
        self._began_s, self._end_s, self._asked_s = began_s, end_s, now_s
        self._woke_s = -math.inf
        self._held: dict[str, list[Samples]] = {}
        self._passed_s: dict[str, float] = {}
        self._gone = {key for key, each in self.streams.items() if self._is_silent(each, now_s)}
        for stream_id in self.streams:
            self._note_progress(stream_id, now_s)

    def wake(self, now_s: float) -> None:
        """Nothing could arrive until now, so the wait begins anew."""
        self._asked_s = self._woke_s = now_s
        self._gone.clear()

    def keep(self, samples: Samples) -> list[Samples]:
        """The chunks to store. The stream has noted `samples` already."""
        stream_id = samples.stream_id
        stream = self.streams[stream_id]
        if samples.arrival_s - self._passed_s.get(stream_id, math.inf) > _GRACE_S:
            return []
        self._note_progress(stream_id, samples.arrival_s)
        count = len(samples.data)
        if samples.arrival_s > self._end_s:
            rows = np.flatnonzero(stream.clock.times_s(samples) <= self._cut_s(stream))
            count = int(rows[-1]) + 1 if len(rows) else 0
        kept = [*self._held.pop(stream_id, []), _part(samples, slice(count))] if count else []
        if stream.flows and count < len(samples.data):
            # If earlier times follow, these stamps were odd, and a cut would leave a false hole.
            self._held.setdefault(stream_id, []).append(_part(samples, slice(count, None)))
        return kept

    def is_over(self, now_s: float) -> bool:
        waited_s = now_s - self._asked_s
        return waited_s >= WAIT_LIMIT_S or (waited_s >= _GRACE_S and not self._awaited(now_s))

    def warnings(self, now_s: float) -> list[str]:
        waited_s, names = now_s - self._asked_s, ", ".join(self._awaited(now_s))
        if waited_s < _WORTH_TELLING_S or not names:
            return []
        left_s = math.ceil(WAIT_LIMIT_S - waited_s)
        return [f"Stopped. Waiting up to {left_s} s for the last samples of {names}."]

    def losses(self, now_s: float) -> list[Trouble]:
        """What has not come by now."""
        found = []
        for stream_id, stream in self.streams.items():
            start_s = max(self._began_s, self._missing_from_s(stream_id, now_s))
            if (missing_s := self._end_s - start_s) > stream.period_s:
                what = "did not arrive" if stream.flows else "may be missing"
                text = (
                    f"The last {missing_s:.2f} s before Stop {what}: the sender was late or "
                    f"silent, and the wait ended after {now_s - self._asked_s:.0f} s."
                )
                found.append(Trouble(stream_id, start_s, self._end_s, text, lost=True))
        return found

    def _awaited(self, now_s: float) -> list[str]:
        return [each.info.name for key, each in self.streams.items() if self._awaits(key, now_s)]

    def _awaits(self, stream_id: str, now_s: float) -> bool:
        stream = self.streams[stream_id]
        if stream.closed:
            return False
        if not stream.flows:
            return now_s < self._end_s + stream.latency_s + _GRACE_S
        if stream_id in self._passed_s:
            return now_s < self._passed_s[stream_id] + _GRACE_S
        return not self._is_silent(stream, now_s)

    def _is_silent(self, stream: LiveStream, now_s: float) -> bool:
        return now_s - max(stream.heard_s, self._woke_s) > _SILENCE_S

    def _note_progress(self, stream_id: str, now_s: float) -> None:
        stream = self.streams[stream_id]
        if stream.flows and stream.newest_s + stream.period_s > self._cut_s(stream):
            self._passed_s.setdefault(stream_id, now_s)
        else:
            self._passed_s.pop(stream_id, None)

    def _cut_s(self, stream: LiveStream) -> float:
        """Times that come from arrivals are too late by a latency that the stream cannot show."""
        if not stream.clock.by_arrival or (stream.info.clock == "device" and stream.flows):
            return self._end_s
        latencies_s = [each.latency_s for each in self._siblings(stream)]
        unseen_s = 0.0 if stream.info.clock == "device" else _GRACE_S
        return self._end_s + unseen_s + min(max(latencies_s, default=0.0), WAIT_LIMIT_S / 2)

    def _siblings(self, stream: LiveStream) -> list[LiveStream]:
        others = (each for each in self.streams.values() if each is not stream)
        return [each for each in others if each.sender == stream.sender and not each.closed]

    def _missing_from_s(self, stream_id: str, now_s: float) -> float:
        stream = self.streams[stream_id]
        if not stream.flows:
            latency_s = max(
                each.latency_s for each in (stream, *self._late_siblings(stream, now_s))
            )
            return math.inf if stream.closed else max(stream.newest_s, now_s - latency_s)
        # One that was gone at Stop, or never came, has its gap like any other outage.
        if stream_id in self._passed_s or stream_id in self._gone or math.isinf(stream.newest_s):
            return math.inf
        has_left = stream.closed and not self._is_silent(stream, now_s)
        has_ended = has_left or self._end_s - stream.newest_s < _TOGETHER_S
        is_punctual = stream.latency_s < _GRACE_S
        return math.inf if has_ended and is_punctual else stream.newest_s + stream.period_s

    def _late_siblings(self, stream: LiveStream, now_s: float) -> list[LiveStream]:
        siblings = self._siblings(stream)
        return [each for each in siblings if each.flows and not self._is_silent(each, now_s)]


def _part(samples: Samples, rows: slice) -> Samples:
    return replace(samples, source_time_s=samples.source_time_s[rows], data=samples.data[rows])
