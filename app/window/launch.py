"""Starting Qt and the main window."""

from __future__ import annotations

import signal
import sys
import traceback
from pathlib import Path
from types import TracebackType

from PySide6.QtWidgets import QApplication

from ...sessions.base.errors import describe
from ..service.restarting_link import RestartingLink
from .main_window import MainWindow


def run_window(link: RestartingLink | None, demo: str, session: Path | None) -> int:
    app = QApplication.instance() or QApplication(["cabinlab"])
    window = MainWindow(link, demo, session)

    def show_error(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        traceback.print_exception(kind, error, trace)
        text = f"Internal error in the window: {describe(error)}"
        if not ((shown := window.notices.shown("error")) and shown.label.text() == text):
            window.notices.post("error", text, "alarm")

    sys.excepthook = show_error
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a recording goes on without the window
    room = window.screen().availableSize()
    window.resize(window.size().boundedTo(room))
    if room.width() <= window.width():
        window.showMaximized()
    else:
        window.show()
    return app.exec()
