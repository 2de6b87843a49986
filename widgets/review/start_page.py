"""What the Review workspace shows while nothing is open: the study's sessions."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPushButton, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from ...sessions.files.layout import RECORDING
from ...sessions.storage.finding import find_sessions
from ...sessions.storage.layers import list_layers
from ..common.file_dialogs import choose_file, choose_folder
from ..common.jobs import JobRunner
from ..common.plain_text import plain_label
from ..common.theme import set_role
from .controls import named, row
from .videos_panel import VIDEO_KINDS


def _list_sessions(study: Path) -> list[tuple[Path, list[str]]]:
    found = (path for path in find_sessions([study]) if (path / RECORDING).is_file())
    return [(path, list_layers(path)) for path in found]


class StartPage(QWidget):
    chosen = Signal(Path)

    def __init__(self) -> None:
        super().__init__()
        self._study: Path | None = None
        self._jobs = JobRunner(self)
        self.hint = plain_label(role="muted", wrap=True)
        self.sessions = named(QTreeWidget(), "Sessions of the study")
        self.sessions.setRootIsDecorated(False)
        self.sessions.setHeaderLabels(["Session", "Labelled by"])
        self.sessions.setColumnWidth(0, 340)
        self.sessions.itemActivated.connect(self._open_item)
        self.open_session, self.open_clip = (
            QPushButton("Open a session…"),
            QPushButton("Label a video clip…"),
        )
        set_role(self.open_session, "primary")
        self.open_session.clicked.connect(
            lambda: choose_folder(self, "Open a session", self.chosen.emit, self._study)
        )
        self.open_clip.clicked.connect(
            lambda: choose_file(self, "Open a clip", VIDEO_KINDS, self.chosen.emit, self._study)
        )
        heading = plain_label("Review and label", "heading")
        heading.setStyleSheet("font-size: 20px")
        middle = QWidget()
        middle.setFixedWidth(640)
        layout = QVBoxLayout(middle)
        layout.setSpacing(10)
        layout.addStretch(1)
        layout.addWidget(heading)
        layout.addWidget(self.hint)
        layout.addWidget(self.sessions, 6)
        layout.addLayout(row(self.open_session, self.open_clip, None))
        layout.addStretch(2)
        self.setLayout(row(None, middle, None))
        self._show([])

    def set_study(self, folder: Path) -> None:
        self._study = folder
        self.refresh()

    def refresh(self) -> None:
        if study := self._study:
            self._jobs.start(lambda _: _list_sessions(study), self._show)

    def _show(self, found: list[tuple[Path, list[str]]]) -> None:
        self.sessions.clear()
        for path, layers in found:
            name = path.name if path == self._study else str(path.relative_to(self._study or ""))
            item = QTreeWidgetItem(self.sessions, [name, ", ".join(layers)])
            item.setData(0, Qt.ItemDataRole.UserRole, str(path))
        self.sessions.setVisible(bool(found))
        self.hint.setText(
            f"Double-click a session of {self._study}, or select it and press Enter."
            if found
            else "Open a session to see its video, traces, events and model output, and to label "
            "them. A video clip can be labelled by itself, with no signals."
        )

    def _open_item(self, item: QTreeWidgetItem) -> None:
        self.chosen.emit(Path(item.data(0, Qt.ItemDataRole.UserRole)))
