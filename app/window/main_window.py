"""Three workspaces in tabs. Each is made when first shown, so that the window opens at once."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QActionGroup, QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QApplication,
    QMainWindow,
    QStackedWidget,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from ...devices.link.reports import Outcome, RecordingBegan, WindowMessage
from ...devices.link.rig_status import RigStatus
from ...sessions.recording.recovery import needs_recovery
from ...widgets.common.notices import Notices
from ...widgets.common.theme import THEMES, apply_theme, set_role
from ..service.restarting_link import RestartingLink
from .file_menu import FileMenu
from .preferences import Preferences, default_study
from .record_tab import RecordTab
from .recovery_offers import RecoveryOffers

RECORD, REVIEW, STUDY = range(3)
_TITLES = ("Record", "Review", "Study")


class MainWindow(QMainWindow):
    def __init__(
        self, link: RestartingLink | None = None, demo: str = "", session: Path | None = None
    ) -> None:
        super().__init__()
        self.preferences = Preferences.load()
        self.study = (
            default_study() / "demo" if demo else Path(self.preferences.study or default_study())
        )
        self.record: RecordTab | None = None
        self.workspaces: dict[int, Any] = {}
        self._link, self._demo = link, demo
        self._leaving = self._quit_when_saved = False
        self._set_theme(self.preferences.theme)
        self.notices = Notices()
        self.tabs = QTabBar(drawBase=False, expanding=False)
        set_role(self.tabs, "workspaces")
        self._stack = QStackedWidget()
        self._offers = RecoveryOffers(self.notices, self.review)
        self.file_menu = FileMenu(self)
        self._lay_out()
        if session:
            self.review(session)
        else:
            self._show_tab(RECORD)
        self._offers.look(self.study)

    @property
    def is_recording(self) -> bool:
        return bool(self.record and self.record.live.status.recording)

    @property
    def reviewed_session(self) -> Path | None:
        return self.workspaces[REVIEW].session_path if REVIEW in self.workspaces else None

    def review(self, path: Path) -> None:
        if needs_recovery(path):
            self._show_tab(self.tabs.currentIndex())
            self._offers.offer(path)
        elif self._show_tab(REVIEW):
            self.workspaces[REVIEW].open_path(path)

    def set_study(self, study: Path) -> None:
        if self.record and self.record.view.bar.study != study:
            self.record.view.bar.set_study(study)  # which calls back
            return
        self.study = study
        self._remember()
        self._offers.look(study)
        for index in {REVIEW, STUDY} & set(self.workspaces):
            self.workspaces[index].set_study_folder(study)

    def sessions_changed(self, sessions: list[Path]) -> None:
        if self.reviewed_session in sessions:
            self.workspaces[REVIEW].reload()
        self.set_study(self.study)
        if len(sessions) == 1 and sessions[0] != self.reviewed_session and not self.is_recording:
            self.review(sessions[0])

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        urls = event.mimeData().urls()
        self.file_menu.take_dropped([Path(url.toLocalFile()) for url in urls if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.is_recording and not self._leaving:
            event.ignore()
            actions = {"Stop and quit": self._stop_and_quit, "Quit and keep recording": self._leave}
            self.notices.post("quit", "A recording is running.", "warning", actions)
            return
        if not self._leaving and self.record and self.record.would_lose_rig():
            event.ignore()
            self._show_tab(RECORD)
            self.record.view.devices.ask_if_unsaved(self._leave, "quitting", with_pad=True)
            return
        self._remember()
        if REVIEW in self.workspaces:
            self.workspaces[REVIEW].close_session()
        if self.record:
            self.record.view.shut_down()
            self.record.link.close()

    def _lay_out(self) -> None:
        self.setWindowTitle("Cabinlab")
        self.setAcceptDrops(True)
        self.resize(1366, 740)
        menu = self.menuBar().addMenu("&View")
        for index, title in enumerate(_TITLES):
            self.tabs.addTab(title)
            menu.addAction(title, f"Ctrl+{index + 1}", lambda index=index: self._show_tab(index))
        menu.addSeparator()
        themes = QActionGroup(self)
        for name in THEMES:
            action = menu.addAction(
                f"{name.capitalize()} theme", lambda name=name: self._choose_theme(name)
            )
            action.setCheckable(True)
            action.setChecked(name == self.preferences.theme)
            themes.addAction(action)
        self.tabs.currentChanged.connect(self._show_tab)
        # Beside the menus, since a laptop has no height to spare for a row of tabs.
        self.menuBar().setNativeMenuBar(False)
        self.menuBar().setCornerWidget(self.tabs, Qt.Corner.TopLeftCorner)
        self.setCentralWidget(centre := QWidget())
        layout = QVBoxLayout(centre)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._stack, 1)
        layout.addWidget(self.notices)

    def _show_tab(self, index: int) -> bool:
        allowed = index == RECORD or not self.is_recording
        if not allowed:  # their keys and their load would get in the way of marking
            self.notices.post("tabs", "Review and Study open once the recording has stopped.")
            index = RECORD
        if index not in self.workspaces:
            self.workspaces[index] = self._make(index)
            self._stack.addWidget(self.workspaces[index])
        if index != RECORD:
            self.workspaces[index].set_study_folder(self.study)
        elif self.record:
            self.record.list_models()
        self.tabs.blockSignals(True)
        self.tabs.setCurrentIndex(index)
        self.tabs.blockSignals(False)
        self._stack.setCurrentIndex(self._stack.indexOf(self.workspaces[index]))
        self.workspaces[index].setFocus()
        return allowed

    def _make(self, index: int) -> QWidget:
        if index == REVIEW:
            from ...widgets.review.workspace import ReviewWorkspace
            from .retime_offers import RetimeOffers

            review = ReviewWorkspace(self)
            self._retime_offers = RetimeOffers(self.notices, self._reopen)
            review.opened.connect(self._retime_offers.look)
            return review
        if index == STUDY:
            from ...widgets.study.workspace import StudyWorkspace

            study = StudyWorkspace(self)
            study.open_session.connect(self.review)
            study.run_live.connect(self._run_live)
            return study
        link, task = self._link or RestartingLink(), self.preferences.task
        self.record = RecordTab(
            link, self.notices, self.study, task, self._demo, self._offers.offer
        )
        self.record.live.on_message.append(self._on_engine_message)
        self.record.view.review.connect(self.review)
        self.record.view.bar.study_changed.connect(self.set_study)
        devices = self.record.view.devices
        devices.file = Path(self.preferences.rig_file) if self.preferences.rig_file else None
        devices.file_changed.connect(self._remember)
        return self.record.view

    def _reopen(self, session: Path) -> None:
        if session == self.reviewed_session:
            self.workspaces[REVIEW].close_session()
            self.workspaces[REVIEW].open_path(session)

    def _run_live(self, model: Path) -> None:
        self._show_tab(RECORD)
        if self.record:
            self.record.live.change_rig(model=str(model))

    def _on_engine_message(self, message: WindowMessage) -> None:
        if isinstance(message, RigStatus) and self.record:
            recording = self.record.live.status.recording
            self.setWindowTitle("● Recording - Cabinlab" if recording else "Cabinlab")
            studies = (self.study.absolute(), self.study.resolve())
            if recording and not any(map(Path(recording.folder).is_relative_to, studies)):
                self.set_study(Path(recording.folder).parent)
            if recording and self.tabs.currentIndex() != RECORD:
                self._show_tab(RECORD)
        elif isinstance(message, RecordingBegan) and STUDY in self.workspaces:
            self.workspaces[STUDY].cancel()  # training would slow marking; it can be resumed
        elif isinstance(message, Outcome):
            for topic in ("quit", "tabs"):
                self.notices.withdraw(topic)
            if self._quit_when_saved and not message.error:
                self.close()
            self._quit_when_saved = False

    def _stop_and_quit(self) -> None:
        if self.record:
            self._quit_when_saved = True
            self.record.view.stop_recording()

    def _leave(self) -> None:
        self._leaving = True
        self.close()

    def _choose_theme(self, name: str) -> None:
        self._set_theme(name)
        self._remember()

    def _set_theme(self, name: str) -> None:
        self.preferences.theme = name if name in THEMES else "dark"
        if isinstance(app := QApplication.instance(), QApplication):
            apply_theme(app, self.preferences.theme)

    def _remember(self) -> None:
        if not self._demo:
            self.preferences.study = str(self.study)
            if self.record:
                self.preferences.task = self.record.view.bar.task.text()
                self.preferences.rig_file = str(self.record.view.devices.file or "")
        self.preferences.save()
