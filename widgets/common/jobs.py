"""Running a long job away from the window's thread."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from ...sessions.base.errors import CabinlabError, Cancelled, describe
from ...sessions.base.progress import Progress

_POLL_MS = 30


class Job(QObject):
    """Starts `work(progress)` on a thread. Exactly one of done, failed and cancelled follows.

    The thread never touches Qt: a timer fetches its news, so the job may outlive its parent.
    """

    progressed = Signal(float, str)
    done = Signal(object)
    failed = Signal(str)
    cancelled = Signal()

    def __init__(self, work: Callable[[Progress], Any], parent: QObject) -> None:
        super().__init__(parent)
        self._state = state = _State()
        self._thread = threading.Thread(target=state.run, args=(work,), name="job", daemon=True)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.destroyed.connect(lambda: state.cancel.set())
        self._thread.start()
        self._timer.start()

    @property
    def running(self) -> bool:
        return self._timer.isActive()

    def cancel(self) -> None:
        """Takes effect at the work's next progress report."""
        self._state.cancel.set()

    def _poll(self) -> None:
        state = self._state
        if self._thread.is_alive():
            if state.progress:
                self.progressed.emit(*state.progress)
            return
        self._timer.stop()
        if isinstance(state.error, Cancelled):
            self.cancelled.emit()
        elif state.error:
            self.failed.emit(describe(state.error))
        else:
            self.done.emit(state.result)


class _State:
    def __init__(self) -> None:
        self.cancel = threading.Event()
        self.progress: tuple[float, str] | None = None
        self.result: Any = None
        self.error: Exception | None = None

    def run(self, work: Callable[[Progress], Any]) -> None:
        try:
            self.result = work(self._report)
        except Exception as error:
            if not isinstance(error, CabinlabError | OSError):
                logging.getLogger(__name__).exception("A job failed")
            self.error = error

    def _report(self, share: float, text: str) -> None:
        if self.cancel.is_set():
            raise Cancelled
        self.progress = (share, text)
