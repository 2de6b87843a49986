"""Driving the Review workspace as an annotator does: with keys and the mouse."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QImage, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog

from cabinlab.sessions import Event
from cabinlab.sessions.storage.layers import read_layer
from cabinlab.widgets.review.tier_painting import ROW_HEIGHT
from cabinlab.widgets.review.workspace import ReviewWorkspace
from tests.helpers import stream_info, write_session
from tests.numbered_video import camera, number_shown, uneven_times, write_video

LEFT_BUTTON, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
SHIFT = Qt.KeyboardModifier.ShiftModifier
FRAMES_S = 0.5 + uneven_times(260)
EVENTS = [Event(3.0, 0.0, "brake", "keyboard"), Event(6.0, 2.0, "map glance", "keyboard")]


def make_session(folder, cameras=None, events=EVENTS, **changes):
    """Twenty seconds of EEG, and numbered cameras whose files know nothing of the true times."""
    cameras = {"Road": FRAMES_S} if cameras is None else cameras
    eeg = np.random.default_rng(0).normal(0, 10, (2001, 2)).astype("f4")
    streams = [(stream_info(**changes), eeg), *(camera(*each) for each in cameras.items())]
    write_session(folder, streams, events)
    for name, time_s in cameras.items():
        write_video(folder / "video" / f"{name}.mkv", np.arange(len(time_s)) / 25)
    return folder


class Desk:
    def __init__(self, qtbot, annotator):
        self.qtbot, self.window = qtbot, ReviewWorkspace()
        qtbot.addWidget(self.window)
        self.window.resize(1366, 690)
        self.window.show()
        self.activate()
        self.type_in(self.window.header.annotator, annotator)

    page = property(lambda self: self.window.page)
    review = property(lambda self: self.page.review)
    playhead = property(lambda self: self.review.playhead)
    status = property(lambda self: self.window.reporter.status.text())
    failure = property(lambda self: self.window.reporter.failure.text())

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def activate(self):
        self.window.activateWindow()
        self.until(lambda: QApplication.activeWindow() is self.window)

    def idle(self):
        self.until(lambda: not self.window.reporter.busy)
        QApplication.processEvents()

    def open(self, path):
        self.window.open_path(path)
        self.idle()
        return self

    def press(self, *keys):
        for key in keys:
            combination = QKeySequence(key)[0]
            target = QApplication.focusWidget() or self.window
            QTest.keyClick(target, combination.key(), combination.keyboardModifiers())

    def type_in(self, line, text):
        self.click(line)
        self.press("Ctrl+A")
        QTest.keyClicks(line, text)
        self.press("Return")

    def go(self, where):
        self.press("Ctrl+G")
        QTest.keyClicks(QApplication.focusWidget(), str(where))
        self.press("Return")

    def click(self, widget, point=None, keys=NO_KEY):
        assert widget.isVisible() and widget.isEnabled()
        middle = QPoint(8, widget.height() // 2)
        QTest.mouseClick(widget, LEFT_BUTTON, keys, point or middle)

    def drag(self, widget, start, end, keys=NO_KEY):
        QTest.mousePress(widget, LEFT_BUTTON, keys, start)
        for point in ((start + end) / 2, end):
            QTest.mouseMove(widget, point)
        QTest.mouseRelease(widget, LEFT_BUTTON, keys, end)

    def tab(self, title):
        bar = self.page.tabs.tabBar()
        place = [bar.tabText(i) for i in range(bar.count())].index(title)
        self.click(bar, bar.tabRect(place).center())
        QApplication.processEvents()

    def at(self, time_s, tier, source=None):
        """A point on a tier; by default of one's own layer."""
        QApplication.processEvents()
        view, source = self.page.tiers, source or self.review.editor.name
        top = next(y for x, y, _ in view.places() if (x.source.name, x.name) == (source, tier))
        return QPoint(round(view.x_of(time_s)), top + ROW_HEIGHT // 2)

    def answer_dialog(self, path):
        (dialog,) = [x for x in self.window.findChildren(QFileDialog) if x.isVisible()]
        assert not dialog.isModal()
        dialog.findChild(type(self.window.header.annotator), "fileNameEdit").setText(str(path))
        dialog.accept()
        self.idle()
        self.activate()

    def pane(self, place=0):
        pane = self.page.videos.panes[place]
        self.until(lambda: pane.settled)
        return pane

    def number(self, place=0):
        """The number that the picture on the screen shows."""
        return number_shown(pixels_of(self.pane(place).image))

    def stored(self):
        return read_layer(self.review.subject.folder, self.review.editor.name)

    def spans(self):
        return [(x.label, round(x.onset_s, 2), round(x.end_s, 2)) for x in self.stored()]


def pixels_of(image):
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)


@pytest.fixture
def desk(qtbot):
    return Desk(qtbot, "annotator-a")
