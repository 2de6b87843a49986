"""Any simulator that can print lines of text to a UDP port."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...sessions.base.settings import Option
from ..driver import Sink
from ..wire import text_lines
from ..wire.framing import LineSplitter
from . import base
from .telemetry import Handler, ListeningDriver, Rows, listener_options


class UdpTextDriver(ListeningDriver):
    title = "Other simulator (text over UDP)"
    hint = (
        "Have the simulator send one line of numbers for each step, such as 27.5,-0.3,0.02,0, and "
        "lines such as event,lead car brakes. The manual has recipes."
    )
    options = (
        *listener_options(5500),
        Option(
            "columns",
            "Columns",
            "speed, acceleration, steering, brake",
            "In order, each with its unit if that is not SI: speed:km/h, steering:deg. "
            "A hyphen skips one.",
        ),
        Option("event_prefix", "Event lines start with", "event", "Empty if there are none."),
    )

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self._columns = text_lines.parse_columns(settings["columns"])

    def open(self, sink: Sink) -> Handler:
        units = {each.name: each.unit for each in self._columns if each.name != text_lines.SKIP}
        rows, prefix = Rows(sink, "Simulator", units), self.settings["event_prefix"].strip()
        events = sink.declare("events", base.marker_stream("Simulator events")) if prefix else None

        def handle(data: bytes, arrival_s: float) -> str:
            complaint = ""
            # A datagram ends its last line. Programs written in C may end it with a NUL too.
            for line in filter(str.strip, LineSplitter().feed(data.rstrip(b"\0") + b"\n")):
                if events and (label := text_lines.event_label(line, prefix)):
                    events.push(np.array([arrival_s]), np.array([[label]], object), arrival_s)
                    continue
                try:
                    rows.push(text_lines.decode_row(line, self._columns), arrival_s)
                except ValueError as error:
                    complaint = f"Ignoring a line: {error}."
            return complaint

        return handle
