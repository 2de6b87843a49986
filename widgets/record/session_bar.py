"""Who and what is recorded, where to, and the Record button."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QHBoxLayout, QLabel, QLineEdit, QPushButton, QSizePolicy, QWidget

from ...analysis.checks import BLINK_TASK
from ...devices.link.rig_status import CLOSING, IDLE, RECORDING
from ...sessions.files.disk import free_bytes
from ...sessions.files.layout import check_writable, next_participant, next_session
from ..common.file_dialogs import choose_folder
from ..common.jobs import JobRunner
from ..common.plain_text import button_text, clock_text, plain_label, plain_tooltip
from ..common.theme import set_role
from ..models.record.live_rig import LiveRig
from .parts import tipped_button

BASELINE_TASK = "baseline"
_RECHECK_S = 5.0
_LOW_DISK_BYTES = 1 << 30
_BUTTON = {
    IDLE: ("●  Record", "primary"),
    RECORDING: ("■  Stop", "danger"),
    CLOSING: ("Saving…", "primary"),
}


class _RecordButton(QPushButton):
    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The second click would stop what the first began."""


class SessionBar(QWidget):
    study_changed = Signal(object)

    def __init__(self, live: LiveRig, study: Path, participant: str, task: str) -> None:
        super().__init__()
        self.study = study
        self._live = live
        self._folder_problem = self._next_name = ""
        self._free_bytes: int | None = None
        self._check = JobRunner(self)
        self._checked_s = -_RECHECK_S
        self.participant = QLineEdit(participant or next_participant(study), maxLength=64)
        self.task = QLineEdit(task, maxLength=64)
        self.next = tipped_button("Next", "The next participant number that has no session")
        self.next.setFixedWidth(52)
        self.next.clicked.connect(
            lambda: self.participant.setText(next_participant(self.study, self.participant.text()))
        )
        self.folder = QPushButton()
        self.folder.clicked.connect(
            lambda: choose_folder(self, "Study folder", self.set_study, self.study)
        )
        self.target = plain_label("", "muted")
        self.target.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.simulated = plain_label("SIMULATED", "banner-warning")
        self.simulated.setFixedHeight(26)
        self.disk = plain_label("", "muted")
        self.elapsed = plain_label("0:00")
        self.record = _RecordButton()
        self.record.setToolTip("Ctrl+R")
        self.record.setFixedSize(150, 40)
        for widget, pixels in ((self.elapsed, 26), (self.record, 17)):
            font = widget.font()
            font.setPixelSize(pixels)
            widget.setFont(font)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for name, field in (
            ("&Participant", self.participant),
            ("&Task", self.task),
            ("&Study", self.folder),
        ):
            label = QLabel(name)
            label.setBuddy(field)
            field.setFixedWidth(130 if field is self.folder else 96)
            layout.addWidget(label)
            layout.addWidget(field)
            if field is self.participant:
                layout.addWidget(self.next)
            layout.addSpacing(8)
        layout.addWidget(self.target, 1)
        for widget in (self.simulated, self.disk, self.elapsed, self.record):
            layout.addSpacing(6)
            layout.addWidget(widget)
        for field in (self.participant, self.task):
            field.textChanged.connect(self.recheck)

    @property
    def folder_problem(self) -> str:
        return "" if self._live.status.recording else self._folder_problem

    @property
    def low_disk(self) -> bool:
        return self._free_bytes is not None and self._free_bytes < _LOW_DISK_BYTES

    def set_study(self, study: Path) -> None:
        self.study, self._folder_problem = study, ""
        self.recheck()
        self.study_changed.emit(study)

    def recheck(self) -> None:
        self._checked_s = -_RECHECK_S

    def refresh(self) -> None:
        live, recording = self._live, self._live.status.recording
        text, role = _BUTTON[live.status.state]
        if self.record.text() != text:
            self.record.setText(text)
            self.record.setShortcut("Ctrl+R")  # new text clears it
        set_role(self.record, role)
        ready = live.rig.devices and self.participant.text().strip() and not self._folder_problem
        self.record.setEnabled(live.status.state == RECORDING or bool(ready and not recording))
        for widget in (self.participant, self.task, self.next, self.folder):
            widget.setEnabled(not recording)
        self.simulated.setVisible(live.simulated)
        name = self.fontMetrics().elidedText(
            self.study.name or str(self.study), Qt.TextElideMode.ElideMiddle, 116
        )
        self.folder.setText(button_text(name))
        self.folder.setToolTip(plain_tooltip(f"Sessions are saved in {self.study}"))
        free, room = self._free_bytes, ""
        if recording:
            self.participant.setText(recording.participant)
            # After these, the next run is the experimenter's own task again.
            if recording.task not in (BASELINE_TASK, BLINK_TASK):
                self.task.setText(recording.task)
            self._next_name, free = Path(recording.folder).name, recording.free_bytes
            hours = recording.seconds_left / 3600
            room = f", {hours:.1f} h" if hours < 100 else ""
            self.recheck()
        else:
            self._check_folder()
        if live.status.state != CLOSING:
            self.elapsed.setText(clock_text(live.now_s - recording.began_s if recording else 0))
        set_role(self.elapsed, "heading" if recording else "muted")
        self.target.setText(self._next_name)
        self.disk.setText("" if free is None else f"{free / 1e9:.1f} GB{room} free")

    def _check_folder(self) -> None:
        """On a thread: a network drive that has gone can take a minute to say so."""
        if self._live.now_s - self._checked_s < _RECHECK_S or self._check.busy:
            return
        study, names = self.study, (self.participant.text().strip(), self.task.text().strip())

        def look(_: object) -> tuple[str, int]:
            check_writable(study)
            return next_session(study, *names)[0].name, free_bytes(study)

        self._checked_s = self._live.now_s
        self._check.start(
            look,
            lambda found: self._checked(found[0], found[1], ""),
            lambda problem: self._checked("", None, problem),
        )

    def _checked(self, name: str, free: int | None, problem: str) -> None:
        self._next_name, self._free_bytes, self._folder_problem = name, free, problem
