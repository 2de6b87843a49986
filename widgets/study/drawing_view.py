"""Showing a Matplotlib figure, which is drawn away from the window's thread."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtCore import QEvent, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ...analysis.output.drawings import Drawing
from ...analysis.output.figure_style import PRINT, Palette
from ..common.jobs import JobRunner
from ..common.theme import colours

_PX_PER_INCH = 92
_SETTLE_MS = 60
_KEEP_SHAPE = Qt.AspectRatioMode.KeepAspectRatio


class DrawingView(QWidget):
    """A drawing with a palette follows the theme. Any other is on white, as it will be saved."""

    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self._drawing: Drawing | None = None
        self._asked: object = None
        self._jobs = JobRunner(self)
        self._text = ""
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._timer.timeout.connect(self._draw)
        self.setMinimumHeight(170)

    def set_drawing(self, drawing: Drawing | None) -> None:
        if drawing is not self._drawing:
            self._drawing, self._asked = drawing, None
            self.image, self._text = QImage(), "Drawing…"
        self.setAccessibleName(drawing.caption if drawing else "")
        self.setVisible(drawing is not None)
        self._timer.start()
        self.update()

    def showEvent(self, event: QShowEvent) -> None:
        self._timer.start()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._timer.start()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange:  # as when the theme changes
            self._timer.start()
        super().changeEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        palette = self._palette() or PRINT
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(palette.paper))
            if self.image.isNull():
                painter.setPen(QColor(palette.muted))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect(), flags, self._text)
                return
            box = QRectF(self.rect())
            box.setSize(self.image.size().toSizeF().scaled(box.size(), _KEEP_SHAPE))
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(box, self.image)

    def _palette(self) -> Palette | None:
        if not (self._drawing and self._drawing.palette):
            return None
        theme = colours()
        return Palette(theme.plot, theme.text, theme.muted, theme.line, theme.categories)

    def _draw(self) -> None:
        # While it is out of sight, as during a recording, Matplotlib is not even loaded.
        if (drawing := self._drawing) is None or not self.isVisible():
            return
        if self._jobs.busy:  # a drawing cannot be cancelled, so new ones would queue up
            self._timer.start()
            return
        width, height = max(1, self.width()), max(1, self.height())
        least_width_in, least_height_in = drawing.least_inches
        px_per_inch = min(_PX_PER_INCH, width / least_width_in, height / least_height_in)
        inches = (width / px_per_inch, height / px_per_inch)
        dpi = px_per_inch * self.devicePixelRatioF()
        themed = replace(drawing, palette=self._palette())
        if self._asked == (themed.palette, inches, dpi):
            return
        self._asked = (themed.palette, inches, dpi)

        def show(png: bytes, problem: str = "") -> None:
            if self._drawing is drawing:
                self.image, self._text = QImage.fromData(png), problem
                self.update()

        self._jobs.start(lambda _: themed.png(inches, dpi), show, lambda text: show(b"", text))
