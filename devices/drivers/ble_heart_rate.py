"""Any chest strap or armband with the standard Bluetooth heart rate service."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from ...sessions.base.errors import CabinlabError
from ..driver import Sink, clock_s
from ..transports import ble
from ..wire import heart_rate
from . import base

_BATTERY_EVERY_S = 60.0


class Battery:
    """Reads the standard battery level once a minute."""

    def __init__(self, link: ble.BleLink, sink: Sink) -> None:
        self._link = link
        self._sink = sink
        self._asked_s = -math.inf

    def note(self, heard: ble.Notification) -> None:
        if heard.uuid == heart_rate.BATTERY and len(heard.data) == 1:
            self._sink.battery(min(heard.data[0], 100) / 100)
        elif heard.arrival_s - self._asked_s > _BATTERY_EVERY_S:
            self._asked_s = heard.arrival_s
            self._link.read_later(heart_rate.BATTERY)


class Beats:
    """A stream with one row for each beat. Its first column is the interval that ended there."""

    def __init__(self, sink: Sink, name: str, units: Mapping[str, str], address: str) -> None:
        info = base.signal(name, "RR", 0, units, details={"address": address})
        self._port = sink.declare("beats", info)
        self._last_s = -math.inf

    def push(self, rows: Sequence[Sequence[float]], arrival_s: float) -> None:
        if rows:
            time_s = heart_rate.beat_times_s([row[0] for row in rows], arrival_s, self._last_s)
            self._last_s = arrival_s
            self._port.push(time_s, np.array(rows), arrival_s)


class BleHeartRateDriver(base.BleDriver):
    title = "Bluetooth heart rate monitor"
    kind = ble.DeviceFamily(
        "heart rate monitor", (), heart_rate.SERVICE, "Put it on: a strap wakes on moist skin."
    )
    hint = f"{kind.cure} Close any phone app or watch that is connected to it."
    options = (base.ADDRESS,)
    # Monitors send about once a second, at no fixed rate, so this driver watches for silence.
    silence_s: ClassVar[float] = 2.5

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        with self.connect(sink, stop) as link:
            link.subscribe(heart_rate.MEASUREMENT)
            details = {"address": link.address, "model": link.name}
            info = base.signal("Heart rate", "HR", 0, {"heart_rate": "bpm"}, details=details)
            battery, heard_s, rates, beats = Battery(link, sink), clock_s(), None, None
            while True:
                if heard := link.receive():
                    battery.note(heard)
                elif clock_s() - heard_s > self.silence_s + self.reply_timeout_s:
                    raise CabinlabError(f"The monitor sends nothing. {self.kind.cure}")
                elif rates and clock_s() - heard_s > self.silence_s:
                    rates.close("The monitor has gone silent.")
                    rates = None
                is_rate = heard and heard.uuid == heart_rate.MEASUREMENT
                if not (heard and is_rate and (measured := heart_rate.decode(heard.data))):
                    continue
                heard_s, rates = heard.arrival_s, rates or sink.declare("rate", info)
                rates.push(np.array([heard_s]), np.array([[measured.rate_bpm]]), heard_s)
                if measured.intervals_s:  # not every monitor sends them
                    beats = beats or Beats(sink, "RR intervals", {"interval": "s"}, link.address)
                    beats.push([[each] for each in measured.intervals_s], heard_s)
                sink.status("No skin contact." if measured.contact is False else "")
