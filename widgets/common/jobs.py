"""Running a long job away from the window's thread."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from ...sessions.base.errors import CabinlabError, Cancelled, describe
from ...sessions.base.progress import Progress

Work = Callable[[Progress], Any]
_POLL_MS = 30


def _ignore(*news: object) -> None:
    pass


class JobRunner(QObject):
    """Runs a widget's jobs: `work(progress)` on a thread, and then one handler on the window's.

    The handlers of an abandoned job are never called, so a stale result cannot be shown. Jobs are
    cancelled when `parent` is deleted.

    `busy_changed` and `ended` come before the handler, which therefore has the last word.
    """

    progressed = Signal(float, str)
    busy_changed = Signal(bool)
    ended = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._wanted: list[Job] = []
        self._handlers: dict[Job, dict[str, Callable[..., object]]] = {}

    @property
    def busy(self) -> bool:
        return bool(self._wanted)

    def start(
        self,
        work: Work,
        done: Callable[[Any], object],
        failed: Callable[[str], object] = _ignore,
        cancelled: Callable[[], object] = _ignore,
    ) -> None:
        """Run this in place of any earlier job. `failed` is given a text for the user."""
        self.abandon()
        self.add(work, done, failed, cancelled)

    def add(
        self,
        work: Work,
        done: Callable[[Any], object],
        failed: Callable[[str], object] = _ignore,
        cancelled: Callable[[], object] = _ignore,
    ) -> None:
        """As `start`, but beside the earlier jobs."""
        job = Job(work, self)
        job.progressed.connect(lambda share, text: self._pass_on(job, share, text))
        job.done.connect(lambda result: self._end(job, "done", result))
        job.failed.connect(lambda text: self._end(job, "failed", text))
        job.cancelled.connect(lambda: self._end(job, "cancelled"))
        self._handlers[job] = {"done": done, "failed": failed, "cancelled": cancelled}
        self._wanted.append(job)
        if len(self._wanted) == 1:
            self.busy_changed.emit(True)

    def cancel(self) -> None:
        """Ask the newest job to stop at its next progress report. It may still finish."""
        if self._wanted:
            self._wanted[-1].cancel()

    def abandon(self) -> None:
        """Ask every job to stop, and hear no more of them."""
        for job in tuple(self._wanted):
            job.cancel()
            self._forget(job)

    def _pass_on(self, job: Job, share: float, text: str) -> None:
        if job in self._wanted:
            self.progressed.emit(share, text)

    def _end(self, job: Job, how: str, *outcome: object) -> None:
        handlers = self._handlers.pop(job)
        handler = handlers[how]
        # They may hold the last reference to a window, which would take this job with it. Qt
        # crashes if that happens inside the job's own code, so they are let go of afterwards.
        QTimer.singleShot(0, lambda: handlers.clear())
        job.deleteLater()
        if job in self._wanted:
            self._forget(job)
            handler(*outcome)

    def _forget(self, job: Job) -> None:
        self._wanted.remove(job)
        self.ended.emit()
        if not self._wanted:
            self.busy_changed.emit(False)


class Job(QObject):
    """Starts `work(progress)` on a thread. Exactly one of done, failed and cancelled follows.

    The thread never touches Qt: a timer fetches its news, so the job may outlive its parent.
    """

    progressed = Signal(float, str)
    done = Signal(object)
    failed = Signal(str)
    cancelled = Signal()

    def __init__(self, work: Work, parent: QObject) -> None:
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

    def run(self, work: Work) -> None:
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
