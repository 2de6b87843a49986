"""A window's link to its engine."""

from __future__ import annotations

import socket
import threading
import time
import uuid
from collections import deque

from ...devices.link import LINK_VERSION
from ...devices.link.reports import EngineLost, OtherVersion, Refused, Report, WindowMessage
from ...devices.link.requests import Hello, Request
from ...sessions.base.errors import CabinlabError, describe
from ..engine.directory import Address, running_engines
from ..processes.channel import Channel, socket_channel
from ..processes.codec import Decoder, Malformed
from ..processes.starting import log_path, start_process

_START_S = 60.0
_MAX_WAITING = 20_000
_REPORTS = Decoder[Report](Report)
_BLOCKED = "This window has no recorder, because another version of Cabinlab was recording."
_OTHER_VERSION = (
    "Another version of Cabinlab is recording. That goes on, but this window cannot show, mark or "
    "stop it. Stop it with that version, or end process {pid}; what was recorded is kept. Then "
    "start Cabinlab again."
)


class EngineClient:
    """Attaches to an engine that is recording, or else starts one. No call blocks.

    The last that `receive` gives is `EngineLost`, if the engine goes away. While another version
    records, it gives `OtherVersion`, and every request is refused.
    """

    def __init__(self, *, attach: bool = True) -> None:
        busy = running_engines(recording=True) if attach else []
        self.address = next((each for each in busy if each.link_version == LINK_VERSION), None)
        self.attached = self.address is not None
        self._received: deque[WindowMessage] = deque()
        self._unsent: list[Request] = []
        self._channel: Channel[Hello | Request] | None = None
        self._closed = False
        self._lock = threading.Lock()
        self._blocked = bool(busy) and not self.attached
        if self._blocked:
            # No engine of our own either: it would take the devices from under the recording.
            self._received.append(OtherVersion(_OTHER_VERSION.format(pid=busy[0].pid)))
        else:
            threading.Thread(target=self._connect, name="connect", daemon=True).start()

    def send(self, request: Request) -> None:
        with self._lock:
            if self._blocked:
                self._received.append(Refused(type(request).__name__, _BLOCKED))
            elif self._channel:
                self._channel.send(request)
            else:
                self._unsent.append(request)

    def receive(self) -> list[WindowMessage]:
        return [self._received.popleft() for _ in range(len(self._received))]

    def close(self) -> None:
        with self._lock:
            self._closed = True
        if self._channel:
            self._channel.close(flush_s=1.0)

    def _connect(self) -> None:
        try:
            self.address = address = self.address or _start_engine()
            connection = socket.create_connection(("127.0.0.1", address.port), _START_S)
        except (CabinlabError, OSError) as error:
            self._received.append(EngineLost(describe(error)))
            return
        channel = socket_channel(connection, connection.makefile("rb"))
        with self._lock:
            for message in (Hello(address.token), *self._unsent):
                channel.send(message)
            self._channel, closed = channel, self._closed
        channel.start(_REPORTS, self._on_report)
        if closed:
            channel.close(flush_s=1.0)

    def _on_report(self, report: Report | Malformed | None) -> None:
        # While the window is frozen, the engine does the dropping; it knows what can be spared.
        while len(self._received) > _MAX_WAITING and not self._closed:
            time.sleep(0.1)
        if isinstance(report, Malformed):
            report = Refused(report.name, report.text)
        self._received.append(report or EngineLost())


def _start_engine() -> Address:
    name = uuid.uuid4().hex[:12]
    process = start_process("service.main", name, log=f"engine-{name}")
    threading.Thread(target=process.wait, name="reap", daemon=True).start()
    deadline_s = time.monotonic() + _START_S
    while process.returncode is None and time.monotonic() < deadline_s:
        if address := next((each for each in running_engines() if each.name == name), None):
            if address.link_version != LINK_VERSION:
                raise CabinlabError("Cabinlab was updated while this window was open.")
            return address
        time.sleep(0.02)
    raise CabinlabError(f"The recorder did not start. See {log_path(f'engine-{name}')}.")
