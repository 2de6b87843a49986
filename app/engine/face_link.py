"""Passing one camera's frames to a tracking process, which is started again if it dies."""

from __future__ import annotations

import queue
import threading
from collections import deque
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...analysis.face.rows import Measures
from ...analysis.face.streams import LARGEST_PX
from ...analysis.networks.pretrained import MissingNetwork, is_installed
from ...sessions.base.errors import CabinlabError, describe
from ..processes.children import Child, Ended, Ready
from .face_messages import FACE, FaceMeasured, FaceReport, TrackFrame

_WAITING_FRAMES = 3
_RESTART_S = 2.0
# One that says why it fails will most likely say so again, and each start takes processor time.
_RESTART_AFTER_ERROR_S = 20.0
_HUNG_S = 10.0
_HUNG_LOADING_S = 180.0

_Answer = TypeVar("_Answer", bound=FaceReport)


class _Died(Exception):
    """The process hangs, or has ended without saying why."""


class FaceLink:
    """Works on a thread of its own, from which it calls `measured(capture time, face)`.

    `trouble` says why nothing is tracked, and `warning` what is left out while tracking.
    """

    def __init__(
        self, image_network: str, measured: Callable[[float, Measures | None], None]
    ) -> None:
        self.trouble = self.warning = ""
        self.running = False
        self.child: Child[TrackFrame, FaceReport] | None = None
        self._image_network, self._measured = image_network, measured
        self._frames: deque[tuple[float, np.ndarray]] = deque(maxlen=_WAITING_FRAMES)
        self._wake, self._closed = threading.Event(), threading.Event()
        self._answers: queue.SimpleQueue[FaceReport | Ended] = queue.SimpleQueue()
        threading.Thread(target=self._run, name="face", daemon=True).start()

    def offer(self, time_s: float, bgr: np.ndarray) -> None:
        """Never blocks: when the tracker is behind, the oldest waiting frame is skipped."""
        self._frames.append((time_s, bgr))
        self._wake.set()

    def close(self) -> None:
        self._closed.set()
        self._wake.set()
        if child := self.child:
            child.kill()

    def _run(self) -> None:
        while not self._closed.is_set():
            pause_s = _RESTART_S
            try:
                self._use_process()
            except _Died:
                self.trouble = "Its process died, and is started again."
            except MissingNetwork as error:
                self.trouble = describe(error)
            except Exception as error:
                self.trouble, pause_s = describe(error), _RESTART_AFTER_ERROR_S
            self.running = False
            self._closed.wait(pause_s)

    def _use_process(self) -> None:
        if not is_installed("face"):
            raise MissingNetwork("face")
        lacks_network = self._image_network and not is_installed(self._image_network)
        self._answers = answers = queue.SimpleQueue()
        self.child = child = Child(FACE, self._image_network, lambda call: call(), answers.put)
        try:
            self.warning = self._await(Ready, _HUNG_LOADING_S).warning
            self.trouble, self.running = "", True
            while not self._closed.is_set():
                if self._frames:
                    self._track(child, *self._frames.popleft())
                elif lacks_network and is_installed(self._image_network):
                    return  # to start again with it
                else:
                    self._wake.wait()
                    self._wake.clear()
        finally:
            child.close()

    def _track(self, child: Child[TrackFrame, FaceReport], time_s: float, bgr: np.ndarray) -> None:
        if (scale := LARGEST_PX / max(bgr.shape)) < 1:
            import cv2

            bgr = cv2.resize(bgr, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        # A copy would hold up the engine's other threads.
        child.send(TrackFrame(time_s, bgr), copy=False)
        self._measured(time_s, self._await(FaceMeasured, _HUNG_S).face)

    def _await(self, kind: type[_Answer], within_s: float) -> _Answer:
        try:
            answer = self._answers.get(timeout=within_s)
        except queue.Empty:
            raise _Died from None
        if isinstance(answer, kind):
            return answer
        if not isinstance(answer, Ended):
            raise CabinlabError(f"The message '{type(answer).__name__}' came out of turn.")
        raise CabinlabError(answer.failure) if answer.failure else _Died()
