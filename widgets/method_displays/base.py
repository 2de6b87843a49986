"""What the displays share: a size, a caption, and saying why there is nothing to show."""

from __future__ import annotations

from PySide6.QtCore import QRectF, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...sessions.base.predictions import ModelInfo, Prediction
from ..common.theme import colours

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
LINE_PX = 17
_REPAINT_MS = 80


class MethodDisplay(QWidget):
    """`add` only stores; painting follows at most about twelve times a second."""

    def __init__(self, model: ModelInfo) -> None:
        super().__init__()
        self.model = model
        # Why nothing current can be shown; empty when something can.
        self.reason = "Waiting for the model's first estimate."
        self.setMinimumSize(240, 100)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        self._timer = QTimer(self, singleShot=True, interval=_REPAINT_MS)
        self._timer.timeout.connect(self._refresh)

    def sizeHint(self) -> QSize:
        return QSize(300, 130)

    def add(self, prediction: Prediction, end_s: float) -> None:
        has_values = self.take(prediction, end_s)
        self.reason = "" if has_values else f"No estimate: {prediction.reason or 'no values'}"
        if not self._timer.isActive():
            self._timer.start()

    def take(self, prediction: Prediction, end_s: float) -> bool:
        """Store the prediction's values, and say whether it had any."""
        raise NotImplementedError

    def caption(self) -> str:
        raise NotImplementedError

    def draw(self, painter: QPainter, area: QRectF) -> None:
        raise NotImplementedError

    def _refresh(self) -> None:
        self.setAccessibleName(self.reason or self.caption())
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours().plot))
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            area = QRectF(self.rect()).adjusted(6, 2, -6, -3)
            top = QRectF(area.left(), area.top(), area.width(), LINE_PX)
            if self.model.simulated:
                write(painter, top, "simulated", colours().warning, RIGHT)
                top.setRight(top.right() - painter.fontMetrics().horizontalAdvance("simulated "))
            area.setTop(top.bottom() + 1)
            if self.reason:  # and never the last good picture, which would pass for a current one
                painter.setPen(QColor(colours().muted))
                painter.drawText(area, CENTRE | Qt.TextFlag.TextWordWrap, self.reason)
                return
            write(painter, top, self.caption(), colours().text)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self.draw(painter, area)


def write(
    painter: QPainter, box: QRectF, text: str, colour: str, align: Qt.AlignmentFlag = LEFT
) -> None:
    painter.setPen(QColor(colour))
    fitted = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.drawText(box, align, fitted)
