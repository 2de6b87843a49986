"""What both dialogs share: a start button, progress, cancelling, and the outcome."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QFileDialog,
    QHBoxLayout,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ..common.jobs import JobRunner
from ..common.plain_text import plain_label
from ..common.theme import set_role

_STEPS = 1000


def button(text: str, clicked: Callable[[], object]) -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.clicked.connect(lambda: clicked())
    return made


def ask_for_paths(
    parent: QWidget, title: str, mode: QFileDialog.FileMode, chosen: Callable[[list[Path]], object]
) -> QFileDialog:
    """A picker of a folder or of several files, which blocks nothing."""
    picker = QFileDialog(parent, title)
    picker.setFileMode(mode)
    # The system's own dialog would take the keys from the marker pad.
    picker.setOption(QFileDialog.Option.DontUseNativeDialog)
    picker.setModal(False)
    picker.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    picker.filesSelected.connect(lambda names: chosen([Path(name) for name in names]))
    picker.show()
    return picker


class JobDialog(QDialog):
    """Subclasses fill `form`, and say what the work is and what follows it."""

    def __init__(self, parent: QWidget | None, title: str, verb: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setModal(False)
        self._jobs = JobRunner(self)
        self._jobs.busy_changed.connect(self._show_busy)
        self._jobs.progressed.connect(self._show_progress)
        self.form = QWidget()
        self.status = plain_label(wrap=True)
        self.details = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.details.setAccessibleName("Warnings")
        self.details.setFixedHeight(5 * self.fontMetrics().lineSpacing() + 12)
        self.progress = QProgressBar(maximum=_STEPS)
        self.replace = QCheckBox("Replace what e&xists")
        self.start_button = button(f"&{verb}", self.start)
        self.start_button.setDefault(True)
        set_role(self.start_button, "primary")
        self.close_button = button("Close", self._cancel_or_close)
        buttons = QHBoxLayout()
        buttons.addWidget(self.replace)
        buttons.addWidget(self.progress, 1)
        buttons.addStretch()
        buttons.addWidget(self.start_button)
        buttons.addWidget(self.close_button)
        layout = QVBoxLayout(self)
        layout.addWidget(self.form, 1)
        layout.addWidget(self.status)
        layout.addWidget(self.details)
        layout.addLayout(buttons)
        self.progress.hide()
        self.tell("")

    def work(self) -> Callable[[Progress], Any]:
        raise NotImplementedError

    def finished_with(self, result: Any) -> None:
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        return self._jobs.busy

    def tell(self, text: str, role: str = "muted", lines: Sequence[str] = ()) -> None:
        self.status.setText(text.replace("use --force", "tick 'Replace what exists'"))
        self.status.setVisible(bool(text))
        set_role(self.status, role)
        self.details.setPlainText("\n".join(lines))
        self.details.setVisible(bool(lines))

    def start(self) -> None:
        if self.busy:
            return
        try:
            work = self.work()
        except CabinlabError as error:
            self.tell(str(error), "alarm")
            return
        self._jobs.start(
            work,
            self.finished_with,
            failed=lambda text: self.tell(text, "alarm"),
            cancelled=lambda: self.tell("Cancelled. Nothing was left half-made."),
        )
        self._show_progress(0.0, "Starting…")

    def _show_progress(self, share: float, text: str) -> None:
        self.progress.setValue(round(share * _STEPS))
        if text:
            self.tell(text)

    def _show_busy(self, busy: bool) -> None:
        for widget in (self.form, self.start_button, self.replace):
            widget.setEnabled(not busy)
        self.progress.setVisible(busy)
        self.close_button.setText("Cancel" if busy else "Close")
        self.close_button.setFocus()

    def _cancel_or_close(self) -> None:
        if self.busy:
            self._jobs.cancel()
        else:
            self.reject()

    def reject(self) -> None:
        self._jobs.cancel()
        super().reject()
