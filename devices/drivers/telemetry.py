"""What the simulator drivers share.

A simulator sends once for each picture that it draws, so its stream is irregular: every row is
stamped on arrival, and the stamps are never smoothed.
"""

from __future__ import annotations

import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from ...sessions.base.settings import Option
from ..driver import Sink, clock_s
from ..transports.network import UdpLink
from ..wire.simulators import Row
from . import base

# How long a complaint about unreadable packets stays up after the last of them.
_COMPLAINT_S = 5.0

# Takes a datagram and its arrival time, and says what is wrong with it, if anything.
Handler = Callable[[bytes, float], str]


class Rows:
    """A stream of named values. One that a packet lacks is stored as NaN."""

    def __init__(
        self, sink: Sink, name: str, units: Mapping[str, str], unverified: str = ""
    ) -> None:
        details = {"unverified": unverified} if unverified else {}
        info = base.signal(name, "Vehicle", 0, units, dtype="float64", details=details)
        self._port = sink.declare(name, info)
        self._names = info.channel_names

    def push(self, row: Row, arrival_s: float) -> None:
        values = [row.get(name, math.nan) for name in self._names]
        self._port.push(np.array([arrival_s]), np.array([values]), arrival_s)


def listener_options(port: int) -> tuple[Option, ...]:
    elsewhere = "127.0.0.1 hears only this computer. For a simulator on another, enter 0.0.0.0."
    return (
        Option("host", "Listen on", "127.0.0.1", elsewhere),
        base.port_option(port, "The same as in the simulator."),
    )


class ListeningDriver(base.LinkDriver):
    """Hears a simulator that sends without being asked."""

    restart_when_silent = False

    @abstractmethod
    def open(self, sink: Sink) -> Handler:
        """Declare the streams."""

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        with UdpLink(self.settings["host"], self.settings["port"], stop) as link:
            sink.status(f"Waiting for the simulator on UDP port {self.settings['port']}.")
            handle, complained_s = self.open(sink), -math.inf
            while True:
                if not (data := link.read()):
                    continue
                if complaint := handle(data, arrival_s := clock_s()):
                    complained_s = arrival_s
                if complaint or arrival_s - complained_s > _COMPLAINT_S:
                    sink.status(complaint)
