"""Passing one camera's frames to a tracking process, which is started again if it dies."""

from __future__ import annotations

import contextlib
import subprocess
import threading
from collections import deque
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from ...analysis.face.rows import Measures
from ...analysis.face.streams import LARGEST_PX
from ...analysis.networks.pretrained import MissingNetwork, is_installed
from ...devices.driver import clock_s
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import Message
from ..processes.channel import packed, read_record
from ..processes.starting import start_process

_WAITING_FRAMES = 3
_RESTART_S = 2.0
# One that says why it fails will most likely say so again, and each start takes processor time.
_RESTART_AFTER_ERROR_S = 20.0
_HUNG_S = 10.0
_HUNG_LOADING_S = 180.0


class FaceLink:
    """Works on a thread of its own, from which it calls `measured(capture time, face)`.

    `trouble` says why nothing is tracked, and `warning` what is left out while tracking.
    """

    def __init__(
        self, image_network: str, measured: Callable[[float, Measures | None], None]
    ) -> None:
        self.trouble = self.warning = ""
        self.running = False
        self.process: subprocess.Popen[Any] | None = None
        self._image_network, self._measured = image_network, measured
        self._frames: deque[tuple[float, np.ndarray]] = deque(maxlen=_WAITING_FRAMES)
        self._wake, self._closed = threading.Event(), threading.Event()
        self._answer_due_s = np.inf
        threading.Thread(target=self._run, name="face", daemon=True).start()

    def offer(self, time_s: float, bgr: np.ndarray) -> None:
        """Never blocks: when the tracker is behind, the oldest waiting frame is skipped."""
        self._frames.append((time_s, bgr))
        self._wake.set()

    def kill_if_hung(self) -> None:
        if clock_s() > self._answer_due_s:
            self._kill()

    def close(self) -> None:
        self._closed.set()
        self._wake.set()
        self._kill()

    def _kill(self) -> None:
        if process := self.process:
            with contextlib.suppress(OSError):
                process.kill()

    def _run(self) -> None:
        while not self._closed.is_set():
            pause_s = _RESTART_S
            try:
                self._use_process()
            except BrokenPipeError:
                self.trouble = "Its process died, and is started again."
            except MissingNetwork as error:
                self.trouble = describe(error)
            except Exception as error:
                self.trouble = describe(error)
                # On Windows, writing to a process that has died is a plain OSError.
                if not (self.running and isinstance(error, OSError)):
                    pause_s = _RESTART_AFTER_ERROR_S
            self.running, self._answer_due_s = False, np.inf
            self._closed.wait(pause_s)

    def _use_process(self) -> None:
        if not is_installed("face"):
            raise MissingNetwork("face")
        lacks_network = self._image_network and not is_installed(self._image_network)
        with start_process(
            "engine.face_process", self._image_network, log="face", pipes=True
        ) as process:
            assert process.stdin and process.stdout
            self.process = process
            try:
                self._answer_due_s = clock_s() + _HUNG_LOADING_S
                self.warning = self._answer(process.stdout).body["warning"]
                self.trouble, self.running = "", True
                while not self._closed.is_set():
                    if self._frames:
                        self._track(process.stdin, process.stdout, *self._frames.popleft())
                    elif lacks_network and is_installed(self._image_network):
                        return  # to start again with it
                    else:
                        self._wake.wait()
                        self._wake.clear()
            finally:
                self._kill()

    def _track(self, target: IO[bytes], source: IO[bytes], time_s: float, bgr: np.ndarray) -> None:
        if (scale := LARGEST_PX / max(bgr.shape)) < 1:
            import cv2

            bgr = cv2.resize(bgr, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        self._answer_due_s = clock_s() + _HUNG_S
        target.write(packed(Message("frame", {"time_s": time_s, "shape": bgr.shape})))
        # Straight from the array: a copy would hold up the engine's other threads.
        target.write(np.ascontiguousarray(bgr).data)
        target.flush()
        face = self._answer(source).body["face"]
        self._measured(time_s, face and Measures(**face))

    def _answer(self, source: IO[bytes]) -> Message:
        answer, self._answer_due_s = read_record(source), np.inf
        if not isinstance(answer, Message):
            raise BrokenPipeError
        if answer.kind == "failed":
            raise CabinlabError(answer.body["text"])
        return answer
