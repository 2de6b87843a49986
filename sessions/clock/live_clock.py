"""A quick estimate of a stream's times while it arrives. Stored times are fitted later.

A stamp stands unless it is shown to be wrong: it lies after its own arrival, it is from another
clock altogether, it runs back, or it stands still. A late arrival alone shows nothing.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median_low

import numpy as np

from ..base.records import Samples
from ..base.types import StreamInfo
from .arrivals import FOREIGN_CLOCK_S, PLAUSIBLE_LAG_S
from .device_time import UNCOUNTED
from .stamp_units import units_of_pace

# A counter's rate is not exact, so only its least lag of so long counts; each part is one entry.
_RECENT_S, _PART_S = 10.0, 0.25
# How fast a real clock may part from ours. A lag that grows faster is latency.
_DRIFT = 2e-4
# Stamps may be this far ahead of their arrival by jitter and the error of a clock offset.
_AHEAD_S = 0.05
_JUMP_S = 0.5
# Stamps stand still if they move by less than the first in the time of the second.
_STILL_S, _STILL_FOR_S = 1e-3, 0.25
# A usual step of so many periods means stamps in ms or µs.
_WRONG_UNIT_PERIODS = 100
_CHUNKS_TO_TELL_UNIT = 5


class LiveClock:
    """`units_per_s` is 1000 once a regular stream is seen to be stamped in ms, and so on."""

    def __init__(self, info: StreamInfo) -> None:
        self.offset_s = 0.0
        self.units_per_s = 1.0
        self._seen_units: deque[float | None] = deque(maxlen=_CHUNKS_TO_TELL_UNIT)
        self._info = info
        self._noted: Samples | None = None
        self._lags_s: deque[float] = deque(maxlen=3 if info.is_regular else 1)
        self._estimate = _Counter(info) if info.clock == "device" else _Stamps(info)

    @property
    def lag_s(self) -> float:
        """How long before its arrival the stream says that its newest sample was taken."""
        return median_low(self._lags_s.copy() or [self.offset_s]) - self.offset_s

    @property
    def by_arrival(self) -> bool:
        """Whether the stamps cannot be taken as they are, so that times hold unknown latency."""
        return not self._lags_s or self._estimate.shift_s(self.offset_s) != self.offset_s

    def note(self, samples: Samples) -> None:
        if samples is self._noted:
            return
        if self._noted and self._info.is_regular and self._info.clock != "device":
            self._note_unit(self._noted, samples)
        self._noted, stamp_s = samples, float(samples.source_time_s[-1]) / self.units_per_s
        if math.isfinite(stamp_s):
            self._lags_s.append(samples.arrival_s - stamp_s)
            self._estimate.add(stamp_s, samples.arrival_s, self.offset_s)

    def _note_unit(self, before: Samples, samples: Samples) -> None:
        step = float(samples.source_time_s[-1]) - float(before.source_time_s[-1])
        units = units_of_pace(step * self._info.nominal_rate_hz / len(samples.source_time_s))
        self._seen_units.append(units)
        is_sure = self._seen_units.count(units) == _CHUNKS_TO_TELL_UNIT
        if units and is_sure and units != self.units_per_s:
            self.units_per_s, self._estimate = units, _Stamps(self._info)
            self._lags_s.clear()

    def times_s(self, samples: Samples) -> np.ndarray:
        """The chunk's times on the recorder's clock."""
        self.note(samples)
        time_s = samples.source_time_s / self.units_per_s + self._estimate.shift_s(self.offset_s)
        if self._info.is_regular and len(time_s) > 1 and self.by_arrival:
            period_s, steps_s = 1 / self._info.nominal_rate_hz, np.diff(time_s)
            if not steps_s.any() or steps_s.min() > _WRONG_UNIT_PERIODS * period_s:
                time_s = time_s[-1] - period_s * np.arange(len(time_s))[::-1]
        possible = np.isfinite(time_s) & (time_s <= samples.arrival_s + _AHEAD_S)
        return np.where(possible, time_s, samples.arrival_s) - self._info.delay_s


class _Stamps:
    """What to add to the stamps of a real clock: its offset, unless they are shown to be wrong."""

    def __init__(self, info: StreamInfo) -> None:
        self._is_regular = info.is_regular
        self._stamps_s: deque[float] = deque(maxlen=2)
        self._arrival_s = 0.0
        self._lag_s = self._least_s = math.inf
        self._latency_before_jump_s: float | None = None
        self._moved = (math.inf, 0.0)  # the stamp, and its arrival
        self._stands_still = False

    def add(self, stamp_s: float, arrival_s: float, offset_s: float) -> None:
        lag_s = arrival_s - stamp_s
        # Back from both of the last two, since one odd stamp proves nothing of its neighbours.
        if len(self._stamps_s) == 2 and stamp_s < min(self._stamps_s) - _JUMP_S:
            if self._is_regular and self.shift_s(offset_s) == offset_s:
                self._latency_before_jump_s = max(0.0, self._lag_s - offset_s)
            self._least_s = lag_s
        elif not self._is_regular and -_AHEAD_S <= lag_s - offset_s < PLAUSIBLE_LAG_S:
            self._least_s = lag_s  # between markers, a clock can be put right unseen
        else:
            drifted_s = self._least_s + _DRIFT * abs(arrival_s - self._arrival_s)
            self._least_s = min(drifted_s, max(lag_s, self._lag_s))
        if abs(stamp_s - self._moved[0]) > _STILL_S:
            self._moved = (stamp_s, arrival_s)
        still_for_s = _STILL_FOR_S if self._is_regular else PLAUSIBLE_LAG_S
        self._stands_still = arrival_s - self._moved[1] > still_for_s
        self._stamps_s.append(stamp_s)
        self._lag_s, self._arrival_s = lag_s, arrival_s
        if not self._jump_s(offset_s):
            self._latency_before_jump_s = None

    def shift_s(self, offset_s: float) -> float:
        if not self._stamps_s:
            return offset_s
        if self._stands_still:
            return self._lag_s
        if jump_s := self._jump_s(offset_s):
            return offset_s + jump_s
        least_s = min(self._least_s, self._lag_s)
        return offset_s if -_AHEAD_S <= least_s - offset_s < FOREIGN_CLOCK_S else least_s

    def _jump_s(self, offset_s: float) -> float:
        """How far the clock still is behind, since its stamps ran back."""
        if self._latency_before_jump_s is None:
            return 0.0
        jump_s = min(self._least_s, self._lag_s) - offset_s - self._latency_before_jump_s
        return jump_s if jump_s > _JUMP_S / 2 else 0.0


class _Counter:
    """What to add to a device's count of seconds: its least recent lag."""

    def __init__(self, info: StreamInfo) -> None:
        self._counts_loss = not UNCOUNTED.items() <= info.details.items()
        self._is_regular = info.is_regular
        self._parts: deque[tuple[float, float]] = deque()  # first arrival, and least lag
        self._stamp_s = -math.inf

    def add(self, stamp_s: float, arrival_s: float, _offset_s: float) -> None:
        lag_s, parts = arrival_s - stamp_s, self._parts
        # Where loss leaves no hole in the count, a much longer lag is the only sign of it.
        lost = not self._counts_loss and parts and lag_s - parts[-1][1] > PLAUSIBLE_LAG_S
        if lost or stamp_s < self._stamp_s or not self._is_regular:
            parts.clear()
        self._stamp_s = stamp_s
        if parts and arrival_s - parts[-1][0] < _PART_S:
            parts[-1] = (parts[-1][0], min(parts[-1][1], lag_s))
        else:
            parts.append((arrival_s, lag_s))
        while arrival_s - parts[0][0] > _RECENT_S:
            parts.popleft()

    def shift_s(self, offset_s: float) -> float:
        return min((lag_s for _, lag_s in self._parts), default=offset_s)
