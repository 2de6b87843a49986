"""Records between two processes, over a socket or pipes. Sending never blocks."""

from __future__ import annotations

import contextlib
import io
import socket
import struct
import threading
from collections import deque
from collections.abc import Callable
from typing import IO

from ...sessions.base.records import Record, decode, encode

_LENGTH = struct.Struct("<I")
MAX_RECORD_BYTES = 64 << 20
_BUSY_BYTES = 8 << 20
_FULL_BYTES = 128 << 20

ByteStream = IO[bytes] | io.BufferedIOBase


def packed(record: Record) -> bytes:
    payload = encode(record)
    return _LENGTH.pack(len(payload)) + payload


def read_record(file: ByteStream, limit_bytes: int = MAX_RECORD_BYTES) -> Record | None:
    """The next record, or None once the other side has gone or has sent nonsense."""
    try:
        (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
        return decode(file.read(length)) if length <= limit_bytes else None
    except (OSError, ValueError, struct.error):
        return None


class Channel:
    """After `start`, calls `receive` on its own thread with each record, and last with None.

    `hang_up` must make a blocked read or write return.
    """

    def __init__(
        self, source: ByteStream, target: ByteStream, hang_up: Callable[[], object]
    ) -> None:
        self._source, self._target, self._hang_up = source, target, hang_up
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._changed = threading.Condition()
        self._closed = False

    def start(self, receive: Callable[[Record | None], None]) -> None:
        threading.Thread(target=self._read, args=(receive,), name="receive", daemon=True).start()
        threading.Thread(target=self._write, name="send", daemon=True).start()

    def send(self, message: bytes, *, droppable: bool = False) -> None:
        """Queue a `packed` record. A reader that falls far behind is cut off."""
        with self._changed:
            if self._closed or (droppable and self._waiting_bytes > _BUSY_BYTES):
                return
            self._waiting.append(message)
            self._waiting_bytes += len(message)
            self._changed.notify_all()
        if self._waiting_bytes > _FULL_BYTES:
            self.close()

    def close(self, flush_s: float = 0.0) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or not self._waiting_bytes, flush_s)
            self._closed = True
            self._waiting.clear()
            self._changed.notify_all()
        with contextlib.suppress(OSError):
            self._hang_up()

    def _read(self, receive: Callable[[Record | None], None]) -> None:
        with contextlib.suppress(OSError), self._source:
            while (record := read_record(self._source)) is not None:
                receive(record)
        self.close()
        receive(None)

    def _write(self) -> None:
        # A failed write ends only this thread: what the other side sent must still be read.
        with contextlib.suppress(OSError, ValueError), self._target:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._closed or self._waiting)
                    if self._closed:
                        return
                    batch = b"".join(self._waiting)
                    self._waiting.clear()
                self._target.write(batch)
                self._target.flush()
                with self._changed:
                    self._waiting_bytes -= len(batch)
                    self._changed.notify_all()


def socket_channel(connection: socket.socket, source: ByteStream) -> Channel:
    connection.settimeout(None)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def hang_up() -> None:
        with connection:
            connection.shutdown(socket.SHUT_RDWR)

    return Channel(source, connection.makefile("wb"), hang_up)
