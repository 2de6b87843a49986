"""The scalp image, the pulse with its beats, and skin conductance with its responses."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPaintEvent, QPen, QShowEvent
from PySide6.QtWidgets import QWidget

from ...sessions.base.errors import CabinlabError, describe
from ..common.jobs import JobRunner
from ..common.theme import category_colour, colours
from ..models.body import SPANS_S, Body, Excerpt, Scalp, Strip, read_body
from .base import CENTRE, LINE_PX, RIGHT, write

_EVERY_MS = 250
_KEY = (("theta 4-7 Hz", "#ff3030"), ("alpha 7-13", "#20d020"), ("beta 13-30", "#4060ff"))
_KEY_PX = 88


class BodyView(QWidget):
    """Asks for `excerpts()` four times a second while it is visible, and works on them aside.

    If `centred`, they lie around a playhead, which is drawn; otherwise they end now.
    """

    def __init__(self, excerpts: Callable[[], dict[str, Excerpt]], *, centred: bool) -> None:
        super().__init__()
        self.body: Body | None = None
        self.note = "Reading the signals…"
        self._excerpts, self._centred = excerpts, centred
        self._jobs = JobRunner(self)
        self.setMinimumHeight(140)
        self._timer = QTimer(self, interval=_EVERY_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()

    def showEvent(self, event: QShowEvent) -> None:
        self.body = None  # an old picture would pass for a current one
        self.refresh()

    def refresh(self) -> None:
        if not self.isVisible() or self._jobs.busy:
            return
        try:
            excerpts = self._excerpts()
        except (CabinlabError, OSError) as error:
            self._fail(describe(error))
            return
        self._jobs.start(lambda _: read_body(excerpts), self._show, self._fail)

    def _show(self, body: Body) -> None:
        self.body = body
        self.setAccessibleName(". ".join(e.caption for e in (body.scalp, body.pulse, body.skin)))
        self.update()

    def _fail(self, text: str) -> None:
        self.body, self.note = None, text
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours().plot))
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            font = painter.font()
            font.setPixelSize(12)
            painter.setFont(font)
            area = QRectF(self.rect()).adjusted(8, 3, -8, -4)
            if self.body is None:
                _say(painter, area, self.note)
                return
            head, strips = QRectF(area), QRectF(area)
            if area.width() > 1.5 * area.height():
                head.setWidth(area.height() - LINE_PX + _KEY_PX)
                strips.setLeft(head.right() + 12)
            else:
                head.setHeight(min(area.height() * 0.45, area.width() - _KEY_PX + LINE_PX))
                strips.setTop(head.bottom() + 12)
            if self.body.simulated:
                write(painter, _top_line(head), "simulated", colours().warning, RIGHT)
            _draw_scalp(painter, head, self.body.scalp)
            strips.setHeight(strips.height() / 2 - 2)
            self._draw_strip(painter, strips, self.body.pulse, "PPG", 2)
            below = strips.translated(0, strips.height() + 4)
            self._draw_strip(painter, below, self.body.skin, "GSR", 3)

    def _draw_strip(
        self, painter: QPainter, area: QRectF, strip: Strip, kind: str, colour: int
    ) -> None:
        c, values = colours(), strip.values
        if not len(values):
            _say(painter, area, strip.caption)
            return
        span = f"±{SPANS_S[kind] / 2:g} s" if self._centred else f"last {SPANS_S[kind]:g} s"
        write(painter, _top_line(area), span, c.muted, RIGHT)
        write(painter, _top_line(area).adjusted(0, 0, -60, 0), strip.caption, c.text)
        box = area.adjusted(0, LINE_PX + 4, 0, -4)
        low, high = np.nanmin(values), np.nanmax(values)
        shares = (values - (low + high) / 2) / (max(high - low, strip.least_span) or 1)
        ys, step = box.center().y() - shares * box.height(), box.width() / len(values)
        faint = category_colour(colour)
        faint.setAlpha(50)
        for onset, peak in strip.rises:
            left = box.left() + onset * step
            painter.fillRect(QRectF(left, box.top(), (peak - onset) * step, box.height()), faint)
        if self._centred:
            painter.setPen(QColor(c.muted))
            middle = box.center().x()
            painter.drawLine(QPointF(middle, box.top()), QPointF(middle, box.bottom()))
        painter.setPen(QPen(category_colour(colour), 1))
        rows = np.arange(0, len(values), max(1, int(1 / step)))
        for run in np.split(rows, np.flatnonzero(np.isnan(ys[rows]))):
            known = run[np.isfinite(ys[run])]
            painter.drawPolyline([QPointF(box.left() + row * step, ys[row]) for row in known])
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(c.text))
        for peak in strip.peaks:
            if np.isfinite(y := ys[min(round(peak), len(ys) - 1)]):
                painter.drawEllipse(QPointF(box.left() + peak * step, y), 2.5, 2.5)


def _top_line(area: QRectF) -> QRectF:
    return QRectF(area.left(), area.top(), area.width(), LINE_PX)


def _say(painter: QPainter, area: QRectF, text: str) -> None:
    painter.setPen(QColor(colours().muted))
    painter.drawText(area, CENTRE | Qt.TextFlag.TextWordWrap, text)


def _draw_scalp(painter: QPainter, area: QRectF, scalp: Scalp) -> None:
    c = colours()
    if scalp.image is None:
        _say(painter, area, scalp.caption)
        return
    write(painter, _top_line(area), scalp.caption, c.text)
    size = min(area.height() - LINE_PX - 6, area.width() - _KEY_PX - 6)
    left = area.left() + (area.width() - _KEY_PX - 6 - size) / 2
    box = QRectF(left, area.bottom() - size, size, size)
    # Alpha is often ten times beta: as amplitudes, all three can be seen.
    pixels = (255 * np.sqrt(scalp.image)).round().astype(np.uint8)
    side, outline = len(pixels), QPainterPath()
    outline.addEllipse(box)
    painter.setClipPath(outline)
    picture = QImage(
        data := pixels.tobytes(), side, side, len(data) // side, QImage.Format.Format_RGB888
    )
    spill = size / side * 1.5  # of the black pixels at the rim
    painter.drawImage(box.adjusted(-spill, -spill, spill, spill), picture)
    painter.setClipping(False)
    painter.setPen(QPen(QColor(c.muted), 1.5))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawEllipse(box)
    tip = QPointF(box.center().x(), box.top() - 5)
    painter.drawPolyline([tip + QPointF(-5, 5), tip, tip + QPointF(5, 5)])
    painter.setPen(QColor("black"))
    painter.setBrush(QColor("white"))
    for x, y in scalp.places:
        painter.drawEllipse(box.center() + QPointF(x, -y) * (size / 2 + spill), 2, 2)
    for index, (text, colour) in enumerate(_KEY):
        line = QRectF(box.right() + 6, box.center().y() + (index - 1.5) * LINE_PX, _KEY_PX, LINE_PX)
        painter.fillRect(QRectF(line.left(), line.center().y() - 4, 8, 8), QColor(colour))
        write(painter, line.adjusted(11, 0, 6, 0), text, c.text)
