"""Electrode quality on a head seen from above, nose up."""

from __future__ import annotations

from PySide6.QtCore import QEvent, QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QToolTip, QWidget

from ..common.plain_text import plain_tooltip
from ..common.theme import colours
from ..models.record.electrodes import Electrode

_SIZE_PX = 104
_RADIUS_PX = 44
_SPARE_STEP_PX = 13
_SPARES_PER_ROW = _SIZE_PX // _SPARE_STEP_PX
_MOST_SPARES = 8 * _SPARES_PER_ROW


class HeadMap(QWidget):
    """Good is a dot, fair a triangle and bad a cross. Unknown names stand in rows below."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setAccessibleName("Electrode map")
        self._spots: list[tuple[QPointF, Electrode]] = []
        self._has_head = False

    def show_electrodes(self, electrodes: list[Electrode]) -> None:
        middle = _SIZE_PX / 2
        self._spots = [
            (QPointF(middle + _RADIUS_PX * at[0], middle + 2 - _RADIUS_PX * at[1]), each)
            for each in electrodes
            if (at := each.position)
        ]
        self._has_head = bool(self._spots)
        height = top = _SIZE_PX if self._has_head else 0
        for index, each in enumerate([e for e in electrodes if not e.position][:_MOST_SPARES]):
            row, column = divmod(index, _SPARES_PER_ROW)
            height = top + (row + 1) * _SPARE_STEP_PX
            point = QPointF((column + 0.5) * _SPARE_STEP_PX, height - _SPARE_STEP_PX / 2)
            self._spots.append((point, each))
        self.setFixedSize(_SIZE_PX, height)
        self.update()

    def describe_at(self, point: QPointF) -> str:
        near = [(QLineF(point, at).length(), each.name, each.reason) for at, each in self._spots]
        distance, name, reason = min(near, default=(_SIZE_PX, "", ""))
        return f"{name}: {reason or 'good'}" if distance < 10 else ""

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            text = plain_tooltip(self.describe_at(QPointF(event.pos())))
            QToolTip.showText(event.globalPos(), text, self)
            return True
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._has_head:
                _paint_head(painter)
            size = 4.5 if len(self._spots) <= 32 else 3.0
            for point, electrode in self._spots:
                _paint_electrode(painter, point, electrode, size)


def _paint_head(painter: QPainter) -> None:
    centre, radius = QPointF(_SIZE_PX / 2, _SIZE_PX / 2 + 2), _RADIUS_PX
    painter.setPen(QPen(QColor(colours().muted), 1))
    painter.setBrush(QColor(colours().plot))
    nose = [(-7, 2 - radius), (0, -7 - radius), (7, 2 - radius)]
    painter.drawPolygon([centre + QPointF(*corner) for corner in nose])
    for side in (-1, 1):
        painter.drawEllipse(centre + QPointF(side * radius, 0), 4, 9)
    painter.drawEllipse(centre, radius, radius)


def _paint_electrode(painter: QPainter, at: QPointF, electrode: Electrode, size: float) -> None:
    if electrode.grade == "bad":
        box = QRectF(at - QPointF(size, size), at + QPointF(size, size))
        painter.setPen(QPen(QColor(colours().alarm), 2.5))
        painter.drawLine(box.topLeft(), box.bottomRight())
        painter.drawLine(box.bottomLeft(), box.topRight())
        return
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(colours().good if electrode.grade == "good" else colours().warning))
    if electrode.grade == "good":
        painter.drawEllipse(at, size - 1, size - 1)
    else:
        corners = [(0, -1.3), (1.25, 1), (-1.25, 1)]
        painter.drawPolygon([at + QPointF(*corner) * size for corner in corners])
