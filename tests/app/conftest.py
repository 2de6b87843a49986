import contextlib
from pathlib import Path

import psutil
import pytest
from PySide6.QtCore import Qt

from cabinlab.app.engine.directory import running_engines
from cabinlab.app.window.main_window import MainWindow
from tests.processes import kill_all


class Experimenter:
    """Works the real main window with clicks and keys."""

    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window

    @property
    def view(self):
        return self.window.record.view

    @property
    def live(self):
        return self.window.record.live

    def wait(self, condition):
        seen = []  # asked once more, it might answer otherwise
        self.qtbot.waitUntil(lambda: seen.append(condition()) or bool(seen[-1]), timeout=40_000)
        return seen[-1]

    def click(self, button):
        self.wait(lambda: button.isEnabled() and button.isVisible())
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, text):
        for character in text:
            self.qtbot.keyClicks(self.window.focusWidget(), character)

    def notice(self, topic):
        return self.wait(lambda: self.window.notices.shown(str(topic)))

    def record(self):
        self.click(self.view.bar.record)
        folder = self.wait(lambda: self.live.status.recording).folder
        self.wait(lambda: "Stop" in self.view.bar.record.text())
        return Path(folder)

    def stop(self):
        self.click(self.view.bar.record)
        assert self.notice("finished").label.text().startswith("Saved")
        self.wait(lambda: "Record" in self.view.bar.record.text())


def kill_engines():
    """Those of this test's own home folder, with their models."""
    engines = [psutil.Process(address.pid) for address in running_engines()]
    kill_all([each for engine in engines for each in (engine, *engine.children(recursive=True))])


@pytest.fixture
def open_window(qtbot):
    windows = []

    def open_(**options):
        windows.append(window := MainWindow(**options))
        window.show()
        window.activateWindow()
        user = Experimenter(qtbot, window)
        user.wait(window.isActiveWindow)
        return user

    yield open_
    with contextlib.suppress(psutil.NoSuchProcess):  # it was leaving anyway
        kill_engines()
    for window in windows:
        window._leave()
        window.deleteLater()
