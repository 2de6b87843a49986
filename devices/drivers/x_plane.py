"""X-Plane, which sends the datarefs that it is asked for."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Mapping
from typing import Any, ClassVar

from ...sessions.base.errors import CabinlabError
from ...sessions.base.settings import Option
from ...sessions.base.units import COUNTS
from ..driver import Sink, clock_s
from ..transports.network import UdpLink
from ..wire import simulators
from . import base
from .telemetry import Rows

_MAX_EXTRA = 100  # so that every reply fits one datagram
_CURE = "Start a flight, and in Settings > Network let X-Plane accept incoming connections."
_UNVERIFIED = (
    "The _raw channels and extra datarefs are stored as sent. The accelerations are gforce_axial "
    "and gforce_side times 9.80665, with X-Plane's signs."
)


class XPlaneDriver(base.LinkDriver):
    title = "X-Plane"
    hint = _CURE
    restart_when_silent = False
    ask_again_s: ClassVar[float] = 1.0
    options = (
        base.host_option("X-Plane"),
        base.port_option(49000),
        Option("rate_hz", "Rate (Hz)", 30, "At most the frame rate.", minimum=1, maximum=400),
        Option("datarefs", "More datarefs", "", "Names separated by commas; stored as sent."),
    )

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        extra = settings["datarefs"].replace(",", " ").split()
        if len(extra) > _MAX_EXTRA:
            raise CabinlabError(f"'datarefs' names {len(extra)}; the limit is {_MAX_EXTRA}.")
        for name in extra:
            if "/" not in name or len(name.encode()) > simulators.MAX_DATAREF_BYTES:
                raise CabinlabError(f"'{name[:60]}' is not a dataref, such as sim/time/paused.")
        self._datarefs = simulators.X_PLANE_DATAREFS | {name: name for name in extra}
        self._units = simulators.X_PLANE_CHANNELS | dict.fromkeys(extra, COUNTS)

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        with UdpLink.towards(self.settings["host"], self.settings["port"], stop) as link:
            try:
                self._listen(link, sink)
            finally:
                with contextlib.suppress(CabinlabError):
                    self._ask(link, 0)

    def _listen(self, link: UdpLink, sink: Sink) -> None:
        names, rows = dict(enumerate(self._datarefs)), None
        self._ask(link, self.settings["rate_hz"])
        began_s = quiet_since_s = clock_s()
        while True:
            data, now_s = link.read(), clock_s()
            if row := simulators.decode_x_plane(data, names):
                rows = rows or Rows(sink, "X-Plane", self._units, _UNVERIFIED)
                rows.push(row, now_s)
                quiet_since_s = now_s
            elif not rows and now_s - began_s > self.reply_timeout_s:
                where = f"{self.settings['host']}:{self.settings['port']}"
                raise CabinlabError(f"X-Plane does not answer at {where}. {_CURE}")
            elif now_s - quiet_since_s > self.ask_again_s + 1 / self.settings["rate_hz"]:
                self._ask(link, self.settings["rate_hz"])  # after a restart it has forgotten
                quiet_since_s = now_s

    def _ask(self, link: UdpLink, rate_hz: int) -> None:
        for number, dataref in enumerate(self._datarefs.values()):
            link.write(simulators.x_plane_request(rate_hz, number, dataref))
