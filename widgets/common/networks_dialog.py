"""The dialog that installs pretrained networks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...analysis.networks import pretrained
from ...sessions.base.progress import Progress
from .file_dialogs import choose_file, choose_folder
from .jobs import JobRunner
from .plain_text import plain_label, plain_tooltip
from .theme import set_role


class NetworksDialog(QDialog):
    installed = Signal(str)

    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Pretrained networks")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(720)
        self.states: dict[str, QLabel] = {}
        self.downloads: dict[str, QPushButton] = {}
        self.copies: dict[str, QPushButton] = {}
        self.status = plain_label(wrap=True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.bar = QProgressBar(maximum=1000, textVisible=False)
        self.stop, close = _button("Cancel"), _button("Close")
        close.clicked.connect(self.close)
        self._jobs = JobRunner(self)
        self._jobs.progressed.connect(self._progressed)
        self.stop.clicked.connect(self._jobs.cancel)
        grid, bottom, layout = QGridLayout(), QHBoxLayout(), QVBoxLayout(self)
        grid.setColumnStretch(0, 1)
        grid.setHorizontalSpacing(12)
        grid.setVerticalSpacing(2)
        layout.setSpacing(12)
        for index, name in enumerate(pretrained.NETWORKS):
            self._add_row(grid, 3 * index, name)
        bottom.addWidget(self.bar, 100)
        bottom.addWidget(self.stop)
        bottom.addStretch(1)
        bottom.addWidget(close)
        about = "Nothing is downloaded until you ask, and each download is checked by checksum."
        layout.addWidget(plain_label(about, wrap=True))
        layout.addLayout(grid)
        layout.addWidget(self.status, 1)
        layout.addLayout(bottom)
        self._end(f"They are kept in {pretrained.store_folder()}", "muted")

    def _add_row(self, grid: QGridLayout, row: int, name: str) -> None:
        entry = pretrained.NETWORKS[name]
        self.states[name] = plain_label()
        self.downloads[name] = download = _button(f"Download {entry.megabytes} MB")
        self.copies[name] = copy = _button("From file…" if entry.own_weights else "From folder…")
        download.setToolTip(plain_tooltip(entry.url))
        for button in (download, copy):
            button.setAccessibleName(f"{name}: {button.text()}")
        download.clicked.connect(lambda: self._start(name, partial(pretrained.download, name)))
        title, take = f"Where is {name}?", partial(self.take_from, name)
        if entry.own_weights:
            copy.clicked.connect(lambda: choose_file(self, title, "Weights (*.safetensors)", take))
        else:
            copy.clicked.connect(lambda: choose_folder(self, title, take))
        grid.addWidget(plain_label(f"{name}: {entry.purpose}", "heading"), row, 0)
        grid.addWidget(plain_label(entry.credit, "muted"), row + 1, 0)
        grid.setRowMinimumHeight(row + 2, 8)
        for column, widget in enumerate((self.states[name], download, copy), 1):
            grid.addWidget(widget, row, column, 2, 1)

    def take_from(self, name: str, source: Path) -> None:
        self._start(name, partial(pretrained.install_from, name, source))

    def _start(self, name: str, work: Callable[[Progress], object]) -> None:
        def done(_: object) -> None:
            self._end(f"{name} is installed.", "good")
            self.installed.emit(name)

        if self._jobs.busy:
            return
        self._jobs.start(
            work,
            done,
            failed=lambda text: self._end(text, "alarm"),
            cancelled=lambda: self._end("Cancelled.", "muted"),
        )
        self._progressed(0, f"Getting {name}…")
        self._set_busy(True)
        self.stop.setFocus()

    def _progressed(self, share: float, text: str) -> None:
        self.bar.setValue(round(1000 * share))
        self.status.setText(text)
        set_role(self.status, "muted")

    def _end(self, text: str, role: str) -> None:
        self.status.setText(text)
        set_role(self.status, role)
        self._set_busy(False)
        for name, label in self.states.items():
            present = pretrained.is_installed(name)
            label.setText("installed" if present else "not installed")
            set_role(label, "good" if present else "muted")

    def _set_busy(self, busy: bool) -> None:
        self.bar.setVisible(busy)
        self.stop.setVisible(busy)
        for button in (*self.downloads.values(), *self.copies.values()):
            button.setEnabled(not busy)


def _button(text: str) -> QPushButton:
    return QPushButton(text, autoDefault=False)  # Enter must not start a download


def show_networks(parent: QWidget) -> NetworksDialog:
    dialog = parent.window().findChild(NetworksDialog) or NetworksDialog(parent.window())
    dialog.show()
    dialog.raise_()
    return dialog
