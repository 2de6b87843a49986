"""BrainVision Recorder and RecView, through Remote Data Access."""

from __future__ import annotations

import threading

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.units import MICROVOLTS
from ..driver import Sink, clock_s
from ..transports.network import TcpLink
from ..wire import rda
from ..wire.framing import Framer
from . import base

_CURE = "In Recorder, tick Configuration > Preferences > Remote Data Access."
_START_MONITORING = "Start monitoring in Recorder."


class _Run:
    """The samples between one start message and the next."""

    def __init__(self, sink: Sink, start: rda.Start) -> None:
        self._start = start
        names = base.distinct(start.names)
        info = base.signal(
            *("BrainVision EEG", "EEG", start.rate_hz, dict.fromkeys(names, MICROVOLTS)),
            channel_types=[base.amplifier_channel_type(name) for name in names],
            details={"resolutions_uv": " ".join(f"{each:g}" for each in start.resolutions_uv)},
        )
        self._port = sink.declare("eeg", info)
        self._markers = base.SampleMarkers(sink, "BrainVision markers")
        self._number: int | None = None
        self._row = 0

    def push(self, message: bytes, arrival_s: float) -> None:
        if not (block := rda.decode_block(message, self._start)):
            return
        rows, rate_hz = len(block.values_uv), self._start.rate_hz
        step = 1 if self._number is None else (block.number - self._number) % 2**32
        # A step back means that the numbering began again; a repeated number says nothing.
        first = self._row + max(0, step - 1) * rows if step < 2**31 else 0
        self._number, self._row = block.number, first + rows
        self._port.push((first + np.arange(rows)) / rate_hz, block.values_uv, arrival_s)
        markers = [((first + row) / rate_hz, label) for row, label in block.markers]
        self._markers.push((self._row - 1) / rate_hz, arrival_s, markers)

    def close(self, reason: str) -> None:
        self._port.close(reason)
        self._markers.port.close(reason)


class BrainVisionRdaDriver(base.LinkDriver):
    title = "BrainVision Recorder (RDA)"
    hint = f"{_CURE} Then start monitoring."
    options = (
        base.host_option("Recorder"),
        base.port_option(51244, "51244 for Recorder, 51254 for RecView."),
    )

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        framer, run = Framer(rda.measure), None
        with TcpLink(self.settings["host"], self.settings["port"], _CURE, stop) as link:
            sink.status(_START_MONITORING)
            while True:
                data, arrival_s = link.read(), clock_s()
                for message in framer.feed(data):
                    kind = rda.kind(message)
                    if kind == rda.START:
                        if not (start := rda.decode_start(message)):
                            raise CabinlabError("Recorder sent a set-up that cannot be read.")
                        run = _Run(sink, start)
                        sink.status("")
                    elif kind == rda.STOP and run:
                        run.close(f"Recorder stopped. {_START_MONITORING}")
                        run = None
                    elif kind in (rda.DATA_16, rda.DATA_32) and run:
                        run.push(message, arrival_s)
                if not run and framer.skipped_bytes > 4096:
                    raise CabinlabError(
                        "The program on this port does not speak RDA. Check the port."
                    )
