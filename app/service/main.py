"""The engine as the window starts it: it lives while it has a window or a recording."""

from __future__ import annotations

import contextlib
import importlib
import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator

from ..engine.core import Engine
from .server import Server

_FIRST_WINDOW_S = 60.0


@contextlib.contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """Set by Ctrl+C, a shutdown or a closed terminal, so that the recording is closed properly."""
    asked = threading.Event()
    numbers = [getattr(signal, name, 0) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
    # A signal that is ignored, as under nohup, stays ignored; Ctrl+C and SIGTERM always stop.
    numbers = numbers[:2] + [n for n in numbers[2:] if n and signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: asked.set()) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def serving_engine(name: str) -> Iterator[tuple[Engine, Server]]:
    # Loaded ahead, or the first frames of a recording would wait for it.
    threading.Thread(target=importlib.import_module, args=("av",), name="load av").start()
    engine = Engine()
    server = Server(engine, name)
    try:
        yield engine, server
    finally:
        try:
            engine.close()
        finally:
            server.close()


def main(name: str) -> None:
    logging.basicConfig(format="%(asctime)s %(name)s: %(message)s")
    deadline_s = time.monotonic() + _FIRST_WINDOW_S
    with stop_signals() as asked, serving_engine(name) as (engine, server):
        while not asked.is_set():
            engine.step()
            awaited = not server.has_had_client and time.monotonic() < deadline_s
            if not (server.clients or engine.recording or awaited):
                break


if __name__ == "__main__":
    main(sys.argv[1])
