"""Starting Qt and the participant window, in the process that the engine made for it."""

from __future__ import annotations

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from ...devices.link.screen import FocusChanged, ScreenReport, ShowScene
from ...sessions.base.errors import CabinlabError
from ...widgets.protocol.participant import ParticipantWindow
from ..processes.children import Parent, Ready

_POLL_MS = 4


def run_participant_window(parent: Parent[ShowScene, Ready | ScreenReport], number: int) -> None:
    """Fills screen `number`. With 0: a second screen, or a plain window if there is none."""
    app = QApplication(["cabinlab"])
    screens = app.screens()
    if number > len(screens):
        raise CabinlabError(f"There is no screen {number}; this computer has {len(screens)}.")
    window = ParticipantWindow(parent.send)
    others = (each for each in screens if each != app.primaryScreen())
    if screen := screens[number - 1] if number else next(others, None):
        window.setScreen(screen)
        window.setGeometry(screen.geometry())
        window.setCursor(Qt.CursorShape.BlankCursor)
        window.showFullScreen()
    else:
        window.show()

    def poll() -> None:
        while not parent.requests.empty():
            request = parent.requests.get()
            window.hotkeys.set_keys(request.markers)
            window.set_scene(request.scene)

    timer = QTimer(window, interval=_POLL_MS, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(poll)
    timer.start()
    # Or the system would move it onto the experimenter's screen, and the protocol would go on.
    app.screenRemoved.connect(lambda gone: gone == screen and window.close())
    app.focusWindowChanged.connect(lambda focus: parent.send(FocusChanged(focus is not None)))
    parent.send(Ready())
    app.exec()
