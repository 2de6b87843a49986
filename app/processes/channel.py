"""Messages between two processes, over a socket or pipes. Sending never blocks."""

from __future__ import annotations

import contextlib
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any, Generic, TypeVar

from .codec import ByteStream, Decoder, Malformed, packed, packed_views

_BUSY_BYTES = 8 << 20
_FULL_BYTES = 128 << 20

_Sent = TypeVar("_Sent")
_Received = TypeVar("_Received")


class Channel(Generic[_Sent]):
    """After `start`, calls `receive` on its own thread with each message, and last with None.

    `hang_up` must make a blocked read or write return.
    """

    def __init__(
        self, source: ByteStream, target: ByteStream, hang_up: Callable[[], object]
    ) -> None:
        self._source, self._target, self._hang_up = source, target, hang_up
        self._waiting: deque[bytes | memoryview] = deque()
        self._waiting_bytes = 0
        self._changed = threading.Condition()
        self._closed = False

    def start(
        self,
        decoder: Decoder[_Received],
        receive: Callable[[_Received | Malformed | None], None],
    ) -> None:
        def read() -> None:
            with contextlib.suppress(OSError), self._source:
                for message in decoder.read(self._source):
                    receive(message)
            self.close()
            receive(None)

        threading.Thread(target=read, name="receive", daemon=True).start()
        threading.Thread(target=self._write, name="send", daemon=True).start()

    def send(self, message: _Sent, *, copy: bool = True) -> None:
        """Without `copy`, the message's arrays must not change afterwards."""
        self.send_packed(*([packed(message)] if copy else packed_views(message)))

    def send_packed(self, *pieces: bytes | memoryview, droppable: bool = False) -> None:
        """Queue one message. A reader that falls far behind is cut off."""
        with self._changed:
            if self._closed or (droppable and self._waiting_bytes > _BUSY_BYTES):
                return
            self._waiting.extend(pieces)
            self._waiting_bytes += sum(map(len, pieces))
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

    def _write(self) -> None:
        # A failed write ends only this thread: what the other side sent must still be read.
        with contextlib.suppress(OSError, ValueError), self._target:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._closed or self._waiting)
                    if self._closed:
                        return
                    batch = _joined(self._waiting)
                    self._waiting.clear()
                self._target.writelines(batch)
                self._target.flush()
                with self._changed:
                    self._waiting_bytes -= sum(map(len, batch))
                    self._changed.notify_all()


def _joined(pieces: Iterable[bytes | memoryview]) -> list[bytes | memoryview]:
    """As few writes as can be, without copying a view."""
    batch: list[bytes | memoryview] = []
    for is_view, run in groupby(pieces, lambda piece: isinstance(piece, memoryview)):
        neighbours = list(run)
        batch += neighbours if is_view else [b"".join(neighbours)]
    return batch


def socket_channel(connection: socket.socket, source: ByteStream) -> Channel[Any]:
    connection.settimeout(None)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def hang_up() -> None:
        with connection:
            connection.shutdown(socket.SHUT_RDWR)

    return Channel(source, connection.makefile("wb"), hang_up)
