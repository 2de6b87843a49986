"""A helper process that trades messages with the engine over pipes, and ends with it."""

from __future__ import annotations

import contextlib
import os
import queue
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from ...sessions.base.records import Message, Record
from .channel import Channel, packed
from .starting import start_process


class Child:
    """`receive` is called on the engine's thread; last with "gone", unless it was closed."""

    def __init__(
        self,
        module: str,
        word: str,
        post: Callable[[Callable[[], None]], None],
        receive: Callable[[Message], None],
    ) -> None:
        self.ready = False
        self.process = process = start_process(
            module, word, log=module.rpartition(".")[2], pipes=True
        )
        assert process.stdin and process.stdout
        self._receive: Callable[[Message], None] | None = receive
        self._channel = Channel(process.stdout, process.stdin, process.kill)

        def pass_on(record: Record | None) -> None:
            if not isinstance(record, Message):
                with contextlib.suppress(OSError):
                    process.wait()
                record = Message("gone", {})
            post(partial(self._take, record))

        self._channel.start(pass_on)

    def send(self, kind: str, **body: Any) -> None:
        self._channel.send(packed(Message(kind, body)))

    def close(self) -> None:
        self._receive = None
        self._channel.close()

    def _take(self, message: Message) -> None:
        self.ready |= message.kind == "ready"
        if self._receive:
            self._receive(message)


class Parent:
    """The helper's end. The process ends when the engine does, however that ends."""

    def __init__(self) -> None:
        # Whatever a library prints goes to the log, not into the messages.
        target = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self.requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._channel = Channel(sys.stdin.buffer, target, lambda: os._exit(0))
        self._channel.start(self.requests.put)

    def send(self, kind: str, **body: Any) -> None:
        self._channel.send(packed(Message(kind, body)))

    def leave(self) -> None:
        """Send what is waiting, and end this process."""
        self._channel.close(flush_s=2.0)
