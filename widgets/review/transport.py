"""Play, step and speed, with the time and frame under the playhead."""

from __future__ import annotations

import time
from collections.abc import Mapping

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QAction, QColor, QHideEvent, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QLineEdit, QToolButton, QWidget

from ..common.plain_text import plain_label
from ..common.theme import colours
from ..models.review.editor import Hint
from ..models.review.playhead import RATES, time_text
from ..models.review.state import Review
from .controls import choice_box, named, row, tool_button
from .reporter import Reporter

_TICK_MS = 15
# Triangles as (base x, tip x) and bars as (x,), on a square of 16. Fonts lack these signs.
_SHAPES = {
    "play": [(4, 14)],
    "pause": [(4,), (10,)],
    "frame_back": [(9, 2), (11,)],
    "frame_on": [(3,), (7, 14)],
    "previous": [(1,), (9, 3), (15, 9)],
    "next": [(1, 7), (7, 13), (13,)],
}


def _icon(name: str) -> QIcon:
    pixmap = QPixmap(48, 48)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(3, 3)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colours().text))
        for x, *tip in _SHAPES[name]:
            if tip:
                painter.drawPolygon([QPointF(x, 3), QPointF(tip[0], 8), QPointF(x, 13)])
            else:
                painter.drawRect(QRectF(x, 3, 2.4, 10))
    return QIcon(pixmap)


class Transport(QWidget):
    """Also runs the clock, by elapsed time and not by ticks, so that a busy window keeps pace."""

    def __init__(self, review: Review, reporter: Reporter, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._review = review
        self._ticked_s = 0.0
        self._timer = QTimer(self, interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self.buttons: dict[str, QToolButton] = {}
        texts = {"loop": "Loop", "zoom_out": "−", "zoom_in": "+", "zoom_all": "All"}
        for name in ("previous", "frame_back", "play", "frame_on", "next", *texts):
            action = actions[name]
            tip = f"{action.text()} ({action.shortcut().toString()})"
            self.buttons[name] = tool_button(texts.get(name, ""), action.trigger, tip)
            self.buttons[name].setAccessibleName(action.text())
            self.buttons[name].setMinimumSize(28, 24)
        self.buttons["loop"].setCheckable(True)
        self.buttons["loop"].clicked.connect(lambda: self._heard("transport"))
        self.rate = choice_box("Speed")
        self.rate.addItems([f"{rate:g}×" for rate in RATES])
        self.rate.activated.connect(lambda index: review.playhead.set_rate(RATES[index]))
        self.time = named(QLineEdit(), "Time", "Type a time, or #frame (Ctrl+G)")
        self.time.setFixedWidth(104)
        self.time.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.time.returnPressed.connect(lambda: reporter.run(self._go_to_typed))
        self.frame = plain_label(role="muted")
        self.frame.setFixedWidth(260)
        buttons = list(self.buttons.values())
        zoom = plain_label("Zoom", "muted")
        parts = (*buttons[:5], self.rate, buttons[5], self.time, self.frame, None, zoom)
        self.setLayout(row(*parts, *buttons[6:]))
        review.listeners.append(self._heard)
        self._heard("transport")

    def _go_to_typed(self) -> None:
        review, text = self._review, self.time.text().strip()
        track = review.track_at(review.playhead.time_s) or next(iter(review.subject.tracks), None)
        if not text.startswith("#"):
            time_s = review.typed_time(text)
        elif not (track and text[1:].isdecimal()) or (
            (time_s := track.time_of(int(text[1:19]), review.playhead.time_s)) is None
        ):
            raise Hint(f"There is no frame {text[1:]}.")
        self.time.setModified(False)
        review.playhead.seek(time_s)

    def _heard(self, topic: str) -> None:
        playhead = self._review.playhead
        if topic == "transport":
            self._draw_icons()
            self.buttons["loop"].setChecked(playhead.loop is not None)
            self.rate.setCurrentIndex(RATES.index(playhead.rate))
            if not playhead.playing:
                self._timer.stop()
            elif not self._timer.isActive():
                self._ticked_s = time.perf_counter()
                self._timer.start()
        if topic in ("time", "transport"):
            if not (self.time.hasFocus() and self.time.isModified()):
                self.time.setText(time_text(playhead.time_s))
            track = self._review.track_at(playhead.time_s)
            frame = f"   frame {track.frame_at(playhead.time_s)}" if track else ""
            self.frame.setText(f"of {time_text(playhead.last_s, 1)}{frame}")

    def _draw_icons(self) -> None:
        for name in self.buttons.keys() & _SHAPES:
            pausing = name == "play" and self._review.playhead.playing
            self.buttons[name].setIcon(_icon("pause" if pausing else name))

    def _tick(self) -> None:
        now_s = time.perf_counter()
        elapsed_s, self._ticked_s = now_s - self._ticked_s, now_s
        self._review.playhead.advance(elapsed_s)

    def hideEvent(self, event: QHideEvent) -> None:
        self._review.pause()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._draw_icons()
