"""One button that sums up the checks before Record, and the notice after Stop."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QPushButton, QSizePolicy

from ...analysis.checks import BLINK_TASK
from ...analysis.checks.verdict import DOUBT, KEEP, REPEAT, Verdict, check_session
from ...devices.link.readiness import FAIL, PASS, WAIT, WARN, Check
from ...devices.link.reports import Outcome, RecordingBegan, WindowMessage
from ...devices.link.rig_status import RigStatus
from ...sessions.files.disk import free_bytes
from ..common.jobs import JobRunner
from ..common.notices import Notices
from ..common.plain_text import plain_tooltip, show_message
from ..common.theme import colours
from ..models.record.live_rig import LiveRig
from ..record.session_bar import SessionBar
from .dialog import SIGNS, ChecksDialog

_REFRESH_MS = 500
_DISK_EVERY_S = 5.0
_LEVELS = {KEEP: "info", DOUBT: "warning", REPEAT: "alarm"}
_TOPIC = "verdict"
_SHOWN_REASONS, _SHOWN_LETTERS = 3, 330


class ChecksButton(QPushButton):
    """`planned_s` gives the loaded protocol's length, or 0."""

    def __init__(
        self, live: LiveRig, bar: SessionBar, notices: Notices, planned_s: Callable[[], float]
    ) -> None:
        super().__init__("Chec&ks")
        self.checks: list[Check] = []
        self.dialog = ChecksDialog(self, live, bar)
        self._live, self._bar, self._notices, self._planned_s = live, bar, notices, planned_s
        self._free_bytes: int | None = None
        self._disk, self._judging = JobRunner(self), JobRunner(self)
        self._disk_due_s = 0.0
        self._task = ""
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.clicked.connect(self.dialog.show_in_front)
        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        live.on_message.append(self._on_message)

    def refresh(self) -> None:
        recording = self._live.status.recording
        self.setVisible(not recording)  # the banner tells of trouble then
        if recording or not self._bar.isVisible():
            return
        self._look_at_disk()
        planned_s = self.dialog.planned_s(self._planned_s())
        self.checks = self._live.run_checks(self._free_bytes, planned_s)
        self.dialog.show_checks(self.checks)
        problems = [each for each in self.checks if each.is_problem]
        states = {each.state for each in self.checks}
        state = next(each for each in (FAIL, WARN, WAIT, PASS) if each in states)
        words = ", ".join(each.name.lower() for each in problems)
        words = words or ("all pass" if state == PASS else "waiting")
        self.setText(f"{SIGNS[state]}  Chec&ks: {words}")
        self.setToolTip(plain_tooltip("\n".join(each.text for each in problems or self.checks)))
        colour = {FAIL: colours().alarm, WARN: colours().warning}.get(state)
        style = f"ChecksButton {{ color: {colour}; font-weight: bold }}" if colour else ""
        if style != self.styleSheet():
            self.setStyleSheet(style)

    def _look_at_disk(self) -> None:
        """On a thread: a network drive that has gone can take a minute to say so."""
        if self._live.now_s < self._disk_due_s or self._disk.busy:
            return
        study, self._disk_due_s = self._bar.study, self._live.now_s + _DISK_EVERY_S
        self._disk.start(
            lambda _: free_bytes(study), self._set_free, lambda _: self._set_free(None)
        )

    def _set_free(self, count: int | None) -> None:
        self._free_bytes = count

    def _on_message(self, message: WindowMessage) -> None:
        if isinstance(message, RigStatus) and self._live.status.recording:
            self._task = self._live.status.recording.task
        elif isinstance(message, RecordingBegan):
            self._notices.withdraw(_TOPIC)
            self.dialog.hide()
        elif isinstance(message, Outcome) and not message.error and self._task != BLINK_TASK:
            self._judge(Path(message.folder))

    def _judge(self, folder: Path) -> None:
        self._judging.start(
            lambda progress: check_session(folder, progress),
            lambda verdict: self._show_verdict(folder, verdict),
            lambda text: self._notices.post(_TOPIC, f"It could not be checked: {text}", "warning"),
        )

    def _show_verdict(self, folder: Path, verdict: Verdict) -> None:
        if self._live.status.recording and verdict.advice == KEEP:
            return  # the next run has begun, and good news can wait
        name = folder.name + (" (simulated)" if verdict.simulated else "")
        reasons = verdict.problems or [each.text for each in verdict.reasons]
        text = f"{verdict.headline}: {name}. {' '.join(reasons[:_SHOWN_REASONS])}"
        actions: dict[str, Callable[[], object]] = {}
        if len(reasons) > _SHOWN_REASONS or len(text) > _SHOWN_LETTERS:
            text = f"{text[:_SHOWN_LETTERS]} …"
            whole = "\n\n".join(each.text for each in verdict.reasons)
            title = f"{verdict.headline}: {name}"
            actions["All reasons"] = lambda: show_message(self.window(), title, whole)
        actions["Report…"] = lambda: self._report(folder)
        self._notices.post(_TOPIC, text, _LEVELS[verdict.advice], actions)

    def _report(self, folder: Path) -> None:
        from ..transfer.report_dialog import ReportDialog

        ReportDialog(self.window(), self._bar.study, [folder]).show()
