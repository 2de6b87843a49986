"""A child process that trades messages with the engine over pipes, and ends with it."""

from __future__ import annotations

import contextlib
import os
import queue
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from ...sessions.base.errors import describe
from .channel import Channel
from .codec import Decoder, Malformed
from .starting import start_process

# Beyond this they wait in the engine, which cuts off a child that falls too far behind.
_WAITING_REQUESTS = 256

_Request = TypeVar("_Request")
_Report = TypeVar("_Report")
Post = Callable[[Callable[[], None]], None]


@dataclass(frozen=True)
class Ready:
    """The child has started up. `warning` says what it must do without."""

    warning: str = ""


@dataclass(frozen=True)
class Ended:
    """The last that is heard of a child. `failure` is empty if it gave no reason."""

    failure: str = ""


@dataclass(frozen=True)
class Program(Generic[_Request, _Report]):
    """A module of `cabinlab.app` that runs as a child, and the unions of its messages.

    One in the `background` gives way to the recording when the processor is busy.
    """

    module: str
    log: str
    requests: Any
    reports: Any
    background: bool = False


class Child(Generic[_Request, _Report]):
    """The engine's end. Raises OSError if the process does not start.

    `receive` is called through `post`; last with `Ended`, unless the child was closed.
    """

    def __init__(
        self,
        program: Program[_Request, _Report],
        argument: str,
        post: Post,
        receive: Callable[[_Report | Ended], None],
    ) -> None:
        self.ready = False
        self.process = process = start_process(
            program.module, argument, log=program.log, pipes=True
        )
        assert process.stdin and process.stdout
        self._post = post
        self._receive: Callable[[_Report | Ended], None] | None = receive
        self._ending: Ended | None = None
        self._channel = Channel[_Request](process.stdout, process.stdin, process.kill)
        self._channel.start(Decoder[_Report | Ended](program.reports | Ended), self._on_message)

    def send(self, request: _Request, *, copy: bool = True) -> None:
        """Never blocks. Without `copy`, the request's arrays must not change afterwards."""
        self._channel.send(request, copy=copy)

    def kill(self) -> None:
        """For one that hangs. `Ended` follows."""
        self._channel.close()

    def close(self) -> None:
        self._receive = None
        self.kill()

    def _on_message(self, message: _Report | Ended | Malformed | None) -> None:
        if message is None:
            with contextlib.suppress(OSError):
                self.process.wait()
            self._post(partial(self._deliver, self._ending or Ended()))
        elif self._ending:
            return
        elif isinstance(message, Ended | Malformed):
            self._ending = message if isinstance(message, Ended) else Ended(message.text)
            self.kill()
        else:
            self._post(partial(self._deliver, message))

    def _deliver(self, message: _Report | Ended) -> None:
        self.ready |= isinstance(message, Ready)
        if self._receive:
            self._receive(message)


class Parent(Generic[_Request, _Report]):
    """The child's end. The process ends when the engine does, however that ends."""

    def __init__(self, program: Program[_Request, _Report]) -> None:
        if program.background and sys.platform != "win32":
            os.nice(5)
        # Whatever a library prints goes to the log, not into the messages.
        target = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        # On Windows, loading a library can hang while a thread waits on the standard input.
        source = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), sys.stdin.fileno())
        self.requests: queue.Queue[_Request] = queue.Queue(_WAITING_REQUESTS)
        self._channel = Channel[_Report | Ended](source, target, lambda: os._exit(0))
        self._channel.start(Decoder[_Request](program.requests), self._on_message)

    def send(self, report: _Report) -> None:
        self._channel.send(report)

    def run(self, serve: Callable[[Self], None]) -> None:
        """End this process when `serve` does. If that raises, the engine learns why."""
        failure = ""
        try:
            serve(self)
        except Exception as error:
            traceback.print_exc()
            failure = describe(error)
        self._leave(failure)

    def _on_message(self, message: _Request | Malformed | None) -> None:
        if isinstance(message, Malformed):
            self._leave(message.text)
        elif message is not None:
            self.requests.put(message)

    def _leave(self, failure: str) -> None:
        sys.stdout.flush()
        self._channel.send(Ended(failure))
        self._channel.close(flush_s=2.0)
