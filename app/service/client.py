"""A window's link to its engine."""

from __future__ import annotations

import socket
import threading
import time
import uuid
from collections import deque
from typing import Any

from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import Message, Record
from ..engine.directory import Address, running_engines
from ..processes.channel import Channel, packed, socket_channel
from ..processes.starting import log_path, start_process

_START_S = 60.0
_MAX_WAITING = 20_000


class EngineClient:
    """Attaches to an engine that is recording, or else starts one. No call blocks.

    The last record that `receive` gives is a "lost" message, if the engine goes away.
    """

    def __init__(self, *, attach: bool = True) -> None:
        self.address: Address | None = None
        if attach:
            self.address = next(iter(running_engines(recording=True)), None)
        self.attached = self.address is not None
        self._received: deque[Record] = deque()
        self._unsent: list[bytes] = []
        self._channel: Channel | None = None
        self._closed = False
        self._lock = threading.Lock()
        threading.Thread(target=self._connect, name="connect", daemon=True).start()

    def send(self, kind: str, **body: Any) -> None:
        message = packed(Message(kind, body))
        with self._lock:
            if self._channel:
                self._channel.send(message)
            else:
                self._unsent.append(message)

    def receive(self) -> list[Record]:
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
            self._received.append(Message("lost", {"text": describe(error)}))
            return
        channel = socket_channel(connection, connection.makefile("rb"))
        with self._lock:
            for message in (packed(Message(address.token, {})), *self._unsent):
                channel.send(message)
            self._channel, closed = channel, self._closed
        channel.start(self._on_record)
        if closed:
            channel.close(flush_s=1.0)

    def _on_record(self, record: Record | None) -> None:
        # While the window is frozen, the engine does the dropping; it knows what can be spared.
        while len(self._received) > _MAX_WAITING and not self._closed:
            time.sleep(0.1)
        self._received.append(record or Message("lost", {"text": ""}))


def _start_engine() -> Address:
    name = uuid.uuid4().hex[:12]
    process = start_process("service.main", name, log=f"engine-{name}")
    threading.Thread(target=process.wait, name="reap", daemon=True).start()
    deadline_s = time.monotonic() + _START_S
    while process.returncode is None and time.monotonic() < deadline_s:
        if address := next((each for each in running_engines() if each.name == name), None):
            return address
        time.sleep(0.02)
    raise CabinlabError(f"The recorder did not start. See {log_path(f'engine-{name}')}.")
