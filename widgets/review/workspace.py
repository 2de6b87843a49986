"""The Review tab: opening a session or a clip, and who is labelling it with which scheme."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, Signal
from PySide6.QtGui import QCloseEvent, QKeyEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QStackedLayout, QVBoxLayout, QWidget

from ...sessions.video.subject import Subject, open_subject, subject_path
from ..models.review.state import Review
from .focus import ENTER_KEYS, focus_keeps_key
from .header import Header
from .page import ReviewPage
from .reporter import Reporter
from .start_page import StartPage


class ReviewWorkspace(QWidget):
    """`session_path` is the session folder or clip that is open, or being opened."""

    opened = Signal(Path)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.session_path: Path | None = None
        self.page: ReviewPage | None = None
        self.reporter = Reporter()
        self.header = Header(self.reporter)
        self.header.close_asked.connect(self.close_session)
        self.start = StartPage()
        self.start.chosen.connect(self.open_path)
        self._stack = QStackedLayout()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 0)
        layout.setSpacing(3)
        layout.addWidget(self.header)
        layout.addWidget(self.reporter.banner)
        layout.addLayout(self._stack, 1)
        self._stack.addWidget(self.start)  # any earlier, it would flash up as a window
        layout.addWidget(self.reporter)
        if app := QApplication.instance():
            app.aboutToQuit.connect(self.close_session)

    def open_path(self, path: Path) -> None:
        """Open a session folder or a bare video clip. If that fails, what is open stays."""
        before = self.page.review.subject.path if self.page else None
        self.session_path = asked = subject_path(Path(path))
        self.reporter.dismiss()
        self.reporter.say(f"Opening {asked.name}…")

        def show(subject: Subject) -> None:
            wanted = self.session_path == asked  # another may have been asked for meanwhile
            if not (wanted and self.reporter.run(partial(self._show, subject))):
                subject.close()

        def give_up() -> None:
            if self.session_path == asked:
                self.session_path = before if self.page else None
                self.reporter.say("")

        self.reporter.start(partial(open_subject, asked), show, give_up)

    def close_session(self) -> None:
        """Spans that are still open end at the playhead."""
        self.reporter.abandon_jobs()
        self.session_path = None
        if page := self.page:
            page.shut()
            self.page = None
            self.header.set_page(None)
            self._stack.removeWidget(page)
            page.deleteLater()
            self.reporter.say("")
            self.start.refresh()

    def set_study_folder(self, path: Path) -> None:
        self.header.set_study(Path(path))
        self.start.set_study(Path(path))

    def reload(self) -> None:
        """Show labels, results and videos that were added from outside."""
        if self.page:
            self.page.reload()
        else:
            self.start.refresh()

    def _show(self, subject: Subject) -> str:
        self.close_session()
        settings = self.header.settings
        review = Review(subject, settings.annotator, self.header.scheme, settings.blind)
        self.page, self.session_path = ReviewPage(review, self.reporter), subject.path
        self.header.set_page(self.page)
        self._stack.addWidget(self.page)
        self._stack.setCurrentWidget(self.page)
        if problem := review.claim_problem():
            self.reporter.fail(problem)
        self.opened.emit(subject.path)
        return (
            "Space plays, Left and Right step a frame, the wheel zooms, and a label's key sets it."
        )

    def event(self, event: QEvent) -> bool:
        if focus_keeps_key(event):
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter in a text box gives the keys back to the timeline."""
        if self.page and event.key() in ENTER_KEYS and isinstance(self.focusWidget(), QLineEdit):
            self.page.setFocus()
        else:
            super().keyPressEvent(event)

    def showEvent(self, event: QShowEvent) -> None:
        self.reload()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.close_session()
