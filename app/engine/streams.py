"""What the engine remembers of each live stream."""

from __future__ import annotations

import math
from collections import deque
from statistics import median_low

from ...devices.driver import clock_s
from ...devices.link.reports import Preview, StreamRecord
from ...devices.runtime.port import Frame, StreamStatus
from ...sessions.base.records import ClockOffset, Outage, Samples, StreamOpened
from ...sessions.base.types import StreamInfo
from ...sessions.clock.live_clock import LiveClock

_KEPT_MARKER_CHUNKS = 2000
_PREVIEW_WIDTH = 640
_PREVIEW_EVERY_S = 0.045


class LiveStream:
    """`rows` counts from the start of the latest recording.

    `newest_s` is the time of its newest sample, and `heard_s` is when that arrived. A stream that
    `flows` is never quiet for long, and from one that is `closed` nothing is on its way.
    """

    def __init__(self, stream_id: str, info: StreamInfo) -> None:
        self.info = info
        self.clock = LiveClock(info)
        self.rows = 0
        self.retired = False
        self.closed = False
        self.flows = info.is_regular
        self.period_s = 1 / info.nominal_rate_hz if info.is_regular else 0.0
        self.newest_s = -math.inf
        self.heard_s = clock_s()
        self.sender = info.details.get("hostname") or info.details.get("device") or stream_id
        self.offset: ClockOffset | None = None
        self.markers: deque[Samples] = deque(maxlen=_KEPT_MARKER_CHUNKS)
        self._stream_id = stream_id
        self._outage: Outage | None = None
        self._previewed_s = -math.inf
        # Several for markers, since one may be sent long after the moment that it marks.
        self._latencies_s: deque[float] = deque(maxlen=3 if info.is_markers else 1)

    @property
    def latency_s(self) -> float:
        """How long its samples lately took to arrive, as far as their stamps show."""
        return median_low(self._latencies_s or [self.info.delay_s])

    def follow(self, status: StreamStatus) -> None:
        self.closed = status.closed or self.retired
        if status.steady and status.rate_hz and self.info.is_signal and not self.info.is_regular:
            self.flows, self.period_s = True, 1 / status.rate_hz

    def note(self, record: Samples | Frame | ClockOffset | Outage) -> None:
        match record:
            case Frame():
                self.rows += 1
                self._heard(record.time_s - self.info.delay_s, clock_s())
            case Samples():
                self.rows += len(record.data)
                self._heard(float(self.clock.times_s(record)[-1]), record.arrival_s)
                if self.info.is_markers:
                    self.markers.append(record)
            case ClockOffset():
                self.offset, self.clock.offset_s = record, record.offset_s
            case Outage():
                self._outage = record if record.end_s is None else None

    def introduction(self) -> list[StreamRecord]:
        """What a recording or a window that begins now must know before the next samples."""
        records = (StreamOpened(self._stream_id, self.info), self.offset, self._outage)
        return [record for record in records if record]

    def preview(self, frame: Frame) -> Preview | None:
        if frame.time_s - self._previewed_s < _PREVIEW_EVERY_S:
            return None
        self._previewed_s = frame.time_s
        step = math.ceil(frame.bgr.shape[1] / _PREVIEW_WIDTH)
        return Preview(frame.stream_id, frame.bgr[::step, ::step])

    def _heard(self, time_s: float, arrival_s: float) -> None:
        self.newest_s, self.heard_s = time_s, arrival_s
        self._latencies_s.append(arrival_s - time_s)
