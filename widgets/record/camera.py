"""What the cameras see."""

from __future__ import annotations

import math
from collections.abc import Sequence

from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ..common.overlays import Overlay, ShownFrame, paint_overlays
from ..common.theme import colours
from ..models.record.live_rig import LiveRig

_CENTRE = Qt.AlignmentFlag.AlignCenter


class CameraView(QWidget):
    def __init__(self, live: LiveRig, overlays: Sequence[Overlay]) -> None:
        super().__init__()
        self._live, self._overlays = live, overlays
        self.setFixedHeight(164)

    def paintEvent(self, event: QPaintEvent) -> None:
        previews, theme = self._live.previews, colours()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.plot))
            painter.setPen(QColor(theme.muted))
            if not previews:
                painter.drawText(self.rect(), _CENTRE, "No camera.\nAdd a webcam with Add device.")
                return
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            columns = math.ceil(math.sqrt(len(previews)))
            cell = QSize(
                self.width() // columns, self.height() // math.ceil(len(previews) / columns)
            )
            devices = self._live.status.devices
            stalled = {s.stream_id for device in devices for s in device.streams if s.trouble}
            for index, (stream_id, bgr) in enumerate(previews.items()):
                row, column = divmod(index, columns)
                area = QRect(
                    column * cell.width(), row * cell.height(), cell.width(), cell.height()
                )
                height, width = bgr.shape[:2]
                image = QImage(bgr.data, width, height, 3 * width, QImage.Format.Format_BGR888)
                target = QRect()
                target.setSize(image.size().scaled(cell, Qt.AspectRatioMode.KeepAspectRatio))
                target.moveCenter(area.center())
                painter.drawImage(target, image)
                paint_overlays(painter, self._overlays, ShownFrame(QRectF(target), stream_id))
                if stream_id in stalled:  # a frozen picture looks like a still driver
                    painter.fillRect(target, QColor(theme.alarm))
                    painter.setPen(QColor(theme.on_colour))
                    painter.drawText(target, _CENTRE, "NO PICTURE")
