"""The whole session in one strip, with a frame round the part in view."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen, QWheelEvent

from ..common.theme import colours
from ..models.review.playhead import time_text
from ..models.review.state import Review
from .tier_painting import paint_dense
from .time_view import LEFT_MARGIN, RIGHT, TimeView, faded, write

_MAX_TIERS = 6


class Overview(TimeView):
    redrawn_by = ("labels", "tracks")

    def __init__(self, review: Review) -> None:
        super().__init__(review, "Overview")
        self._hold_s: float | None = None
        self.setFixedHeight(26)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def span_s(self) -> tuple[float, float]:
        return self.review.playhead.first_s, self.review.playhead.last_s

    def paint_still(self, painter: QPainter) -> None:
        theme, plot = colours(), self.plot
        painter.fillRect(plot, QColor(theme.plot))
        painter.setPen(QColor(theme.muted))
        write(painter, QRectF(0, 0, LEFT_MARGIN - 6, self.height()), "overview", RIGHT)
        write(painter, QRectF(plot.right() + 6, 0, 70, self.height()), time_text(self.span_s[1], 0))
        tiers = [tier for tier in self.review.tiers if tier.labels][:_MAX_TIERS]
        height = (self.height() - 6) // max(len(tiers), 3)
        painter.setOpacity(0.8)
        for number, tier in enumerate(tiers):
            everything = np.arange(len(tier.labels))
            paint_dense(painter, self, tier, everything, 4 + number * height, height - 1)

    def paint_moving(self, painter: QPainter) -> None:
        playhead, theme = self.review.playhead, colours()
        box = self.box_of(playhead.start_s, playhead.end_s, 1, self.height() - 2)
        painter.setPen(QPen(QColor(theme.accent), 2))
        painter.setBrush(faded(theme.accent, 35))
        painter.drawRect(box)
        super().paint_moving(painter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        playhead, time_s = self.review.playhead, self.time_at(event.position().x())
        inside = playhead.start_s <= time_s <= playhead.end_s
        self._hold_s = time_s - playhead.start_s if inside else playhead.width_s / 2
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._hold_s is not None:
            playhead, x = self.review.playhead, event.position().x()
            playhead.show(self.time_at(x) - self._hold_s, playhead.width_s)
            playhead.seek(self.snapped(x), follow=False)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._hold_s = None

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.review.playhead.zoom(1.4 ** (event.angleDelta().y() / 120))
