"""One live stream: passes its chunks on, and watches it for silence, loss and odd clocks."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.records import ClockOffset, Outage, Samples, StreamOpened, Trouble
from ...sessions.base.types import TEXT, StreamInfo
from ...sessions.clock.arrivals import PLAUSIBLE_LAG_S
from ...sessions.clock.breaks import find_breaks
from ...sessions.clock.live_clock import LiveClock
from ...sessions.clock.stamp_units import UNIT_NAMES
from ..driver import clock_s

_HISTORY_S = 8.0
_MEASURE_EVERY_S = 1.0
# Late stamps catch up and lost ones do not, so a hole is counted only once it is this old.
_SETTLE_S = 2.0
_RATE_WARNING = 0.1
# An irregular stream that has kept up this rate is expected to go on.
_STEADY_HZ = 5.0


@dataclass(frozen=True, eq=False)
class Frame:
    stream_id: str
    time_s: float
    bgr: np.ndarray


@dataclass(frozen=True)
class Retired:
    """The stream will send no more: its device was removed, or came back with other channels."""

    stream_id: str


DeviceOutput = StreamOpened | Samples | ClockOffset | Outage | Trouble | Frame | Retired


@dataclass(frozen=True)
class StreamStatus:
    """`trouble` is an alarm and `warning` a doubt; both are empty when all is well.

    Rows count from the start of the latest recording. `closed` means that the connection has
    ended, and `steady` that silence would be a fault.
    """

    stream_id: str
    ready: bool
    rows: int
    lost_rows: int
    rate_hz: float | None
    trouble: str
    warning: str
    closed: bool = False
    steady: bool = False


class StreamPort:
    """Implements `Port`. The driver's thread pushes; one other thread may call `status`."""

    def __init__(
        self,
        stream_id: str,
        info: StreamInfo,
        emit: Callable[[DeviceOutput], None],
        silence_s: float,
    ) -> None:
        self.stream_id = stream_id
        self.info = info
        self.rows = 0
        self.heard_s = clock_s()
        self._emit = emit
        self._dtype = np.dtype(object if info.dtype == TEXT else info.dtype)
        self._clock = LiveClock(info)
        self._expects_data = info.nominal_rate_hz > 0 and not info.is_markers
        self._silence_s = max(silence_s, 3 / info.nominal_rate_hz if self._expects_data else 0)
        self._closed = ""
        self._outage_s: float | None = None
        self._recent: deque[tuple[float, int, np.ndarray]] = deque()
        self._measured_s = self.heard_s
        self._rate_hz: float | None = None
        self._lost_rows = 0
        self._counted_row = self._first_row = 0
        emit(StreamOpened(stream_id, info))

    def push(self, time_s: np.ndarray, data: np.ndarray, arrival_s: float | None = None) -> None:
        if not len(time_s):
            return
        # Copies, since drivers reuse their buffers.
        time_s, data = np.array(time_s, float), np.array(data, self._dtype, order="C")
        if data.shape != (len(time_s), len(self.info.channel_names)):
            raise CabinlabError(
                f"The driver sent {data.shape} values for {len(time_s)} samples of "
                f"{len(self.info.channel_names)} channels."
            )
        now_s = clock_s()
        samples = Samples(self.stream_id, time_s, data, now_s if arrival_s is None else arrival_s)
        self._emit(samples)
        self._clock.note(samples)
        self._heard(now_s, time_s)

    def push_frame(self, time_s: float, bgr: np.ndarray) -> None:
        self._emit(Frame(self.stream_id, time_s, bgr))
        self._heard(clock_s(), np.array([time_s]))

    def clock_offset(self, source_time_s: float, offset_s: float) -> None:
        self._clock.offset_s = offset_s
        self._emit(ClockOffset(self.stream_id, source_time_s, offset_s))

    def close(self, reason: str) -> None:
        self._closed = self._closed or reason
        self._begin_outage(self.heard_s if self._expects_data else clock_s())

    def reopen(self) -> None:
        self._closed = ""
        if not self._expects_data:
            self._end_outage(clock_s())

    def restart_counts(self) -> None:
        """For the thread that calls `status`. Earlier holes are never counted after this."""
        self._first_row = self.rows
        self._lost_rows, self._counted_row = 0, self._first_row + 1

    def is_silent(self, now_s: float) -> bool:
        return self._expects_data and now_s - self.heard_s > self._silence_s

    @property
    def expects_data(self) -> bool:
        return self._expects_data

    def status(self, now_s: float) -> StreamStatus:
        trouble = self._closed
        if self.is_silent(now_s):
            self._begin_outage(self.heard_s)
            trouble = trouble or (
                f"silent for {now_s - self.heard_s:.0f} s" if self.rows else "sends nothing"
            )
        if now_s - self._measured_s >= _MEASURE_EVERY_S:
            self._measure(now_s)
        ready = not trouble and (self.rows > 0 or not self._expects_data)
        rate_hz = None if trouble else self._rate_hz
        warning = "" if trouble else self._warning()
        return StreamStatus(
            self.stream_id,
            ready,
            self.rows - self._first_row,
            self._lost_rows,
            rate_hz,
            trouble,
            warning,
            closed=bool(self._closed),
            steady=self._expects_data,
        )

    def _heard(self, now_s: float, time_s: np.ndarray) -> None:
        self._recent.append((now_s, self.rows, time_s))
        # By count of samples, not by age: the stamps from before a long gap are needed to see it.
        keep_rows = max(_HISTORY_S * self.info.nominal_rate_hz, 256)
        while len(self._recent) > 2 and self.rows - self._recent[1][1] > keep_rows:
            self._recent.popleft()
        self.rows += len(time_s)
        self.heard_s = now_s
        self._end_outage(now_s)

    def _begin_outage(self, start_s: float) -> None:
        if self._outage_s is None:
            self._outage_s = start_s
            self._emit(Outage(self.stream_id, start_s, None))

    def _end_outage(self, end_s: float) -> None:
        start_s, self._outage_s = self._outage_s, None
        if start_s is not None:
            self._emit(Outage(self.stream_id, start_s, end_s))

    def _measure(self, now_s: float) -> None:
        self._measured_s = now_s
        chunks = self._recent.copy()
        if self.info.is_markers or not chunks:
            return
        time_s = np.concatenate([chunk[2] for chunk in chunks])
        if len(time_s) < 2 or not np.isfinite(time_s).all():
            return
        steps_s = np.diff(time_s)
        steps_s = steps_s[np.abs(steps_s) < self._silence_s]
        if steps_s.sum() > 0:
            self._rate_hz = len(steps_s) / float(steps_s.sum())
        if self.info.is_regular:
            self._count_loss(time_s, chunks[0][1])
        elif len(steps_s) == len(time_s) - 1 >= 20 and steps_s.max() < 3 / _STEADY_HZ:
            sustained = steps_s.sum() >= 3 or len(steps_s) >= 250
            self._expects_data |= bool(sustained and (self._rate_hz or 0) >= _STEADY_HZ)

    def _count_loss(self, time_s: np.ndarray, first_row: int) -> None:
        rate_hz = self.info.nominal_rate_hz
        settle_rows = 0 if self.info.clock == "device" else int(_SETTLE_S * rate_hz)
        rows = np.arange(max(1, self._counted_row - first_row), len(time_s) - settle_rows)
        self._counted_row = max(self._counted_row, first_row + len(time_s) - settle_rows)
        missing = (np.round((time_s[rows] - time_s[rows - 1]) * rate_hz) - 1).clip(0)
        # The search is costly, and only a step with room for a sample can be a loss.
        if missing.any() and (breaks := find_breaks(time_s, rate_hz)).rate_as_declared:
            self._lost_rows += int(missing[np.isin(rows, breaks.gap_rows)].sum())

    def _warning(self) -> str:
        info, rate_hz, lag_s = self.info, self._rate_hz, self._clock.lag_s
        if not self.rows and info.is_signal and not self._expects_data:
            return "has sent nothing yet"
        if unit := UNIT_NAMES.get(self._clock.units_per_s):
            return f"its stamps are in {unit}, not seconds, and are converted"
        if info.clock == "lsl" and abs(lag_s) > PLAUSIBLE_LAG_S:
            side = "behind" if lag_s > 0 else "ahead of"
            return f"its stamps are {abs(lag_s):.0f} s {side} the clock"
        settled = info.nominal_rate_hz > 0 and self.rows > 3 * info.nominal_rate_hz
        if rate_hz and settled and abs(rate_hz / info.nominal_rate_hz - 1) > _RATE_WARNING:
            return f"sends {rate_hz:.3g} Hz, not {info.nominal_rate_hz:g} Hz"
        return ""
