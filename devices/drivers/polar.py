"""Polar Verity Sense and OH1 armbands: the PPG waveform."""

from __future__ import annotations

import threading
from collections import deque

from ...sessions.base.errors import CabinlabError
from ...sessions.base.settings import Option
from ...sessions.base.units import COUNTS
from ..driver import Sink
from ..transports import ble
from ..transports.waiting import attempts
from ..wire import polar
from . import base
from .ble_heart_rate import Battery, Beats

_REFUSALS = {
    3: "This Polar does not measure that. For a chest strap, use the ble-heart-rate driver.",
    10: "The Bluetooth adapter's packets are too small for PPG. Use a newer adapter.",
    13: "The Polar is on its charger. Take it off.",
}
_PPG_UNITS: dict[str, str] = dict.fromkeys(("PPG1", "PPG2", "PPG3", "ambient"), COUNTS)
_BEAT_UNITS = {"interval": "s", "error": "s", "moved": COUNTS}


class _Control:
    """Requests and replies. Data that comes between them is kept."""

    def __init__(self, link: ble.BleLink, timeout_s: float) -> None:
        self._link = link
        self._timeout_s = timeout_s
        self._early: deque[ble.Notification] = deque()

    def receive(self) -> ble.Notification | None:
        return self._early.popleft() if self._early else self._link.receive()

    def ask(self, request: bytes) -> dict[int, tuple[float, ...]]:
        status, parameters = self._exchange(request)
        if status == polar.ALREADY_SO:  # left running, with unknown settings
            self._exchange(bytes([polar.STOP, request[1]]))
            status, parameters = self._exchange(request)
        if status != polar.OK:
            refusal = f"The Polar refused a request (status {status}). Switch it off and on."
            raise CabinlabError(_REFUSALS.get(status, refusal))
        return polar.decode_settings(parameters)

    def _exchange(self, request: bytes) -> tuple[int, bytes]:
        self._link.write(polar.CONTROL, request, response=True)
        parameters, start = b"", bytes([polar.REPLY, *request[:2]])
        for _ in attempts(self._timeout_s):
            if not (heard := self._link.receive()):
                continue
            if heard.uuid != polar.CONTROL:
                self._early.append(heard)
            elif heard.data.startswith(start) and len(heard.data) > 3:
                parameters += heard.data[5:]
                if heard.data[3] or not any(heard.data[4:5]):
                    return heard.data[3], parameters
        raise CabinlabError("The Polar does not answer. Switch it off and on.")


class PolarDriver(base.BleDriver):
    title = "Polar Verity Sense or OH1"
    kind = ble.DeviceFamily(
        "Polar armband",
        ("Polar Sense", "Polar OH1"),
        polar.SERVICE,
        "Take it off its charger, and press its button until the light comes on.",
    )
    hint = f"{kind.cure} Choose heart rate mode. For a chest strap, choose Bluetooth heart rate."
    options = (
        base.ADDRESS,
        Option("intervals", "Pulse intervals", False, "The first come after about 25 s."),
    )

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        with self.connect(sink, stop) as link:
            link.subscribe(polar.CONTROL)
            link.subscribe(polar.DATA)
            try:
                self._measure(link, sink)
            finally:
                for kind in [polar.PPG] + ([polar.PPI] if self.settings["intervals"] else []):
                    link.farewell(polar.CONTROL, bytes([polar.STOP, kind]), response=True)

    def _measure(self, link: ble.BleLink, sink: Sink) -> None:
        control = _Control(link, self.reply_timeout_s)
        offered = control.ask(bytes([polar.GET_SETTINGS, polar.PPG]))
        chosen = {key: max(values) for key, values in offered.items() if key != polar.FACTOR}
        if not chosen.get(polar.RATE) or chosen.get(polar.CHANNELS, 4) != polar.PPG_CHANNELS:
            raise CabinlabError("This Polar does not offer the PPG of a Verity Sense or an OH1.")
        factor = control.ask(polar.start_request(polar.PPG, chosen)).get(polar.FACTOR, (1.0,))[0]
        beats = None
        if self.settings["intervals"]:
            control.ask(polar.start_request(polar.PPI, {}))
            beats = Beats(sink, "Polar intervals", _BEAT_UNITS, link.address)
        details = {"address": link.address, "model": link.name}
        info = base.signal("Polar PPG", "PPG", chosen[polar.RATE], _PPG_UNITS, details=details)
        port, clock = sink.declare("ppg", info), polar.FrameClock(info.nominal_rate_hz)
        battery = Battery(link, sink)
        while True:
            if not (heard := control.receive()):
                continue
            battery.note(heard)
            if heard.uuid == polar.CONTROL and heard.data[:1] == bytes([polar.STOPPED_BY_DEVICE]):
                raise CabinlabError("The Polar stopped measuring. Is it on its charger?")
            if heard.uuid != polar.DATA:
                continue
            if frame := polar.decode_ppg(heard.data):
                if (time_s := clock.stamps_s(frame)) is not None:
                    counts = frame.counts * (factor if frame.compressed else 1)
                    port.push(time_s, counts, heard.arrival_s)
            elif beats:
                beats.push(polar.decode_ppi(heard.data), heard.arrival_s)
