"""Showing a Matplotlib figure, which is drawn away from the window's thread."""

from __future__ import annotations

from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from ...analysis.output.drawings import Drawing
from ..common.jobs import JobRunner
from ..common.theme import THEMES

_PX_PER_INCH = 92
# Below this a figure's panels would collapse, so it is drawn this large and shown smaller.
_LEAST_INCHES = (7.6, 4.2)
_SETTLE_MS = 120
_KEEP_SHAPE = Qt.AspectRatioMode.KeepAspectRatio


class DrawingView(QWidget):
    """On white in both themes, as it will be saved."""

    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self._drawing: Drawing | None = None
        self._jobs = JobRunner(self)
        self._text = ""
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._timer.timeout.connect(self._draw)
        self.setMinimumHeight(170)

    def set_drawing(self, drawing: Drawing | None) -> None:
        self._drawing, self.image, self._text = drawing, QImage(), "Drawing…"
        self.setAccessibleName(drawing.title if drawing else "")
        self.setVisible(drawing is not None)
        self._timer.start()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._timer.start()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.white)
            if self.image.isNull():
                painter.setPen(QColor(THEMES["light"].muted))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect(), flags, self._text)
                return
            box = QRectF(self.rect())
            box.setSize(self.image.size().toSizeF().scaled(box.size(), _KEEP_SHAPE))
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(box, self.image)

    def _draw(self) -> None:
        if (drawing := self._drawing) is None:
            return
        if self._jobs.busy:
            self._timer.start()
            return
        width, height = max(1, self.width()), max(1, self.height())
        px_per_inch = min(_PX_PER_INCH, width / _LEAST_INCHES[0], height / _LEAST_INCHES[1])
        inches = (width / px_per_inch, height / px_per_inch)
        dpi = px_per_inch * self.devicePixelRatioF()

        def show(png: bytes, problem: str = "") -> None:
            if self._drawing is drawing:
                self.image, self._text = QImage.fromData(png), problem
                self.update()

        self._jobs.start(lambda _: drawing.png(inches, dpi), show, lambda text: show(b"", text))
