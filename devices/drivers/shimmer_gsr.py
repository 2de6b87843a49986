"""Shimmer3 GSR+, over its Bluetooth serial port."""

from __future__ import annotations

import contextlib
import threading

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.settings import Option
from ..driver import Found, Sink, clock_s
from ..transports import serial_port
from ..transports.serial_port import SerialLink
from ..transports.waiting import attempts
from ..wire import shimmer
from ..wire.counter import PacketCounter
from . import base

_RANGES = ("8-63 kOhm", "63-220 kOhm", "220-680 kOhm", "680-4700 kOhm", "auto")


class ShimmerGsrDriver(base.LinkDriver):
    title = "Shimmer3 GSR+"
    hint = (
        "Switch it on, take it out of its dock, and pair it in the system's Bluetooth settings "
        "(code 1234). Choose its outgoing serial port. It needs the LogAndStream firmware."
    )
    options = (
        base.FormOption(
            "serial_port", "Serial port", "", required=True, suggest=serial_port.port_names
        ),
        Option("rate_hz", "Rate (Hz)", 51.2, minimum=1, maximum=512),
        Option("gsr_range", "GSR range", "auto", choices=_RANGES),
    )

    @classmethod
    def scan(cls, timeout_s: float) -> list[Found]:
        """A paired Shimmer cannot be told from other Bluetooth ports without opening them."""
        return [
            Found(f"{port.device}: {port.description}", {"serial_port": port.device})
            for port in serial_port.list_ports()
            if any(w in f"{port}".lower() for w in ("shimmer", "bluetooth", "rfcomm", "rn42"))
        ]

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        with SerialLink(self.settings["serial_port"], stop) as link:
            # It may still be streaming to a program that crashed.
            link.write(shimmer.STOP)
            for _ in attempts(self.reply_timeout_s):
                if not link.read():
                    break
            layout, firmware = self._set_up(link)
            try:
                link.write(shimmer.START)
                _listen(link, sink, layout, {"firmware": firmware})
            finally:
                with contextlib.suppress(CabinlabError):
                    link.write(shimmer.STOP)

    def _set_up(self, link: SerialLink) -> tuple[shimmer.Layout, str]:
        if self._ask(link, shimmer.ASK_HARDWARE)[1] != shimmer.SHIMMER3:
            raise CabinlabError(
                "This is not a Shimmer3. Other models, the Shimmer3R too, send another format."
            )
        firmware = self._ask(link, shimmer.ASK_FIRMWARE)
        if firmware[1] != shimmer.LOG_AND_STREAM:
            raise CabinlabError(
                "The Shimmer needs the LogAndStream firmware. Load it in Consensys."
            )
        gsr_range = _RANGES.index(self.settings["gsr_range"])
        for command in shimmer.set_up(self.settings["rate_hz"], gsr_range):
            self._ask(link, command)
        layout = shimmer.decode_inquiry(self._ask(link, shimmer.INQUIRE))
        if sorted(layout.channels) != [shimmer.PPG, shimmer.GSR] or not layout.divider:
            raise CabinlabError("The Shimmer did not switch on GSR and PPG. Is it a GSR+ unit?")
        return layout, f"{firmware[3]}.{firmware[5]}.{firmware[6]}"

    def _ask(self, link: SerialLink, command: bytes) -> bytes:
        link.write(command)
        received = b""
        for _ in attempts(self.reply_timeout_s):
            received = received[-1024:] + link.read()
            if (reply := shimmer.find_reply(command, received)) is not None:
                return reply
        raise CabinlabError(
            f"No Shimmer answers on {self.settings['serial_port']}. Switch it on, "
            "and choose its outgoing port."
        )


def _listen(link: SerialLink, sink: Sink, layout: shimmer.Layout, details: dict[str, str]) -> None:
    rate_hz = shimmer.TICKS_PER_S / layout.divider
    details = {**details, "gsr_range": _RANGES[min(layout.gsr_range, shimmer.AUTO_RANGE)]}
    ppg, gsr = (
        sink.declare(
            kind, base.signal(f"Shimmer {kind}", kind, rate_hz, {kind: u}, details=details)
        )
        for kind, u in (("PPG", "mV"), ("GSR", "µS"))
    )
    framer = shimmer.PacketFramer(layout)
    counter = PacketCounter(shimmer.TICK_MODULUS, 1 / shimmer.TICKS_PER_S, layout.divider)
    while True:
        data, arrival_s = link.read(), clock_s()
        for packet in framer.feed(data):
            ticks, raw = shimmer.decode_packet(packet, layout)
            if (count := counter.place(ticks, arrival_s)) is not None:
                time_s = np.array([count / shimmer.TICKS_PER_S])
                conductance_us = shimmer.conductance_us(raw[shimmer.GSR], layout.gsr_range)
                ppg.push(time_s, np.array([[shimmer.ppg_mv(raw[shimmer.PPG])]]), arrival_s)
                gsr.push(time_s, np.array([[conductance_us]]), arrival_s)
