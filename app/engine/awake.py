"""Keeping the computer and its screens awake while recording, and noticing if it sleeps."""

from __future__ import annotations

import logging
import os
import sys
import threading
import time

from ...devices.driver import clock_s
from ...sessions.base.errors import describe
from ...sessions.base.records import Trouble

_TICK_S = 0.25
_PAUSE_S = 2.0
# Long enough to read. After that the banner is needed for the devices.
_FAILURE_SHOWN_S = 8.0


class KeepAwake:
    """Until `release`. It works on its own thread, since the system may be slow to answer."""

    def __init__(self) -> None:
        self._failed_s: float | None = None
        self._released = threading.Event()
        if _has_desktop():
            threading.Thread(target=self._hold, name="keep awake", daemon=True).start()

    def release(self) -> None:
        self._released.set()

    def warnings(self) -> list[str]:
        if self._failed_s is None or clock_s() - self._failed_s > _FAILURE_SHOWN_S:
            return []
        return [
            "The computer cannot be kept awake. Turn off sleep and screen blanking in its settings."
        ]

    def _hold(self) -> None:
        try:
            from wakepy import keep

            with keep.presenting(on_fail="error"):
                self._released.wait()
        except Exception as error:
            logging.getLogger(__name__).info("Not kept awake: %s", describe(error))
            self._failed_s = clock_s()


def _has_desktop() -> bool:
    """Elsewhere it is the desktop that puts an idle computer to sleep, and that can be asked."""
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return sys.platform in ("win32", "darwin") or bool(has_screen)


def elapsed_s() -> float:
    """A clock that runs on during sleep, and that setting the time of day does not move."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


class PauseWatch:
    """Finds the stretches in which this process did not run at all.

    It has its own thread: if only the engine's is held up, the drivers go on and nothing is lost.
    """

    def __init__(self) -> None:
        self._last = (clock_s(), elapsed_s())
        self._found: list[Trouble] = []
        self._lock = threading.Lock()
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="pause watch", daemon=True).start()

    def take(self) -> list[Trouble]:
        """The pauses since the last call."""
        self._tick()
        with self._lock:
            found, self._found = self._found, []
        return found

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.wait(_TICK_S):
            self._tick()

    def _tick(self) -> None:
        with self._lock:
            (start_s, before_s), self._last = self._last, (clock_s(), elapsed_s())
            end_s, paused_s = self._last[0], self._last[1] - before_s
            if paused_s > _PAUSE_S:
                self._found.append(_pause(start_s, end_s, paused_s))


def _pause(start_s: float, end_s: float, paused_s: float) -> Trouble:
    uncounted_s = paused_s - (end_s - start_s)
    if uncounted_s > _PAUSE_S / 2:  # on Linux, the recorder's clock sleeps too
        text = (
            f"The computer slept for {uncounted_s:.0f} s, and nothing was recorded. The session's "
            "clock stood still, so its times leave that out."
        )
    else:
        text = (
            f"The computer slept, or the recorder was frozen, for {paused_s:.0f} s. What was sent "
            "meanwhile may be missing or late."
        )
    return Trouble("", start_s, max(end_s, start_s + _TICK_S), text, lost=True)
