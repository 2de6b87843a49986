"""Drawing a face's landmarks over a picture."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from ...analysis.face.streams import OUTLINES, STORED_LANDMARKS

_LINES = [[STORED_LANDMARKS.index(number) for number in line] for line in OUTLINES]
# The picture is the background whatever the theme, so a bright line gets a dark edge.
_INK, _EDGE = QColor("#7fe0ff"), QColor(0, 0, 0, 110)


def paint_face(painter: QPainter, box: QRectF, points: np.ndarray | None) -> None:
    """`points` are shares of the picture's width and height. None is written as "no face"."""
    if points is None:
        size = painter.fontMetrics().size(0, " no face ")
        tag = QRectF(box.right() - size.width(), box.bottom() - 18, size.width(), 18)
        painter.fillRect(tag, QColor(0, 0, 0, 160))
        painter.setPen(QColor("#ffffff"))
        painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, "no face")
    else:
        at = points * (box.width(), box.height()) + (box.left(), box.top())
        lines = [QPolygonF([QPointF(*xy) for xy in at[rows].tolist()]) for rows in _LINES]
        width = float(np.clip(np.ptp(at, axis=0).max() / 120, 0.8, 2.0))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for pen in (QPen(_EDGE, 2 * width), QPen(_INK, width)):
            painter.setPen(pen)
            for line in lines:
                painter.drawPolyline(line)
