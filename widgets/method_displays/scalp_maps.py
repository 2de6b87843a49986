"""Band power over the scalp, as a change from each channel's last minute."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath

from ...analysis.signals.scalp import interpolation, position
from ...sessions.base.predictions import ModelInfo, Prediction
from ..common.theme import colours
from .base import CENTRE, LINE_PX, MethodDisplay, write

_PREFIX = "log power "
_METHODS = ("hybrid-cnn-lstm", "deep-convnet", "psd-svm", "tangent-lr", "band-ensemble")
_PIXELS = 32
_MOST_BANDS = 5
_RANGE_DB = 6.0
# Time constants of the picture, and of what it is compared with.
_NOW_S, _USUAL_S = 2.0, 60.0


class ScalpMaps(MethodDisplay):
    """Raw power would show little but which electrode sits best."""

    @staticmethod
    def suits(model: ModelInfo) -> bool:
        return model.method in _METHODS and sum(bool(position(n)) for n in model.channels) >= 2

    def __init__(self, model: ModelInfo) -> None:
        super().__init__(model)
        self._weights = interpolation(model.channels, _PIXELS, radius=1.5)
        self._places = [at for name in model.channels if (at := position(name))]
        self.bands: list[str] = []
        self._now = self._usual = np.empty(0)
        self._last_s, self._count = 0.0, 0

    @property
    def change_db(self) -> np.ndarray:
        """bands × channels."""
        return self._now - self._usual

    def take(self, prediction: Prediction, end_s: float) -> bool:
        names = [name for name in prediction.values if name.startswith(_PREFIX)][:_MOST_BANDS]
        power_db = 10 * np.array([prediction.values[name] for name in names], float)
        if not names or not np.isfinite(power_db).all():
            return False
        if not self._count or end_s < self._last_s:
            self._now, self._usual, self._count = power_db.copy(), power_db.copy(), 0
        self._count += 1
        for mean, memory_s in ((self._now, _NOW_S), (self._usual, _USUAL_S)):
            share = max(1 / self._count, 1 - np.exp(-abs(end_s - self._last_s) / memory_s))
            mean += share * (power_db - mean)
        self.bands, self._last_s = [name.removeprefix(_PREFIX) for name in names], end_s
        return True

    def caption(self) -> str:
        return "Power against the last minute"

    def draw(self, painter: QPainter, area: QRectF) -> None:
        c, width = colours(), area.width() / len(self.bands)
        size = min(width - 6, area.height() - 2 * LINE_PX - 3)
        top = area.top() + (area.height() - 2 * LINE_PX - size + 4) / 2
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        for index, (band, change_db) in enumerate(zip(self.bands, self.change_db, strict=True)):
            left = area.left() + index * width
            self._draw_head(painter, QRectF(left + (width - size) / 2, top, size, size), change_db)
            name = band + (" Hz" if band[:1].isdigit() and width > 56 else "")
            write(painter, QRectF(left, top + size, width, LINE_PX), name, c.text, CENTRE)
        key = QRectF(area.center().x() - 40, area.bottom() - 10, 80, 7)
        painter.drawImage(key, _picture(np.linspace(-_RANGE_DB, _RANGE_DB, _PIXELS)[None]))
        for side, text in ((-1, f"−{_RANGE_DB:g} dB"), (1, f"+{_RANGE_DB:g} dB")):
            box = QRectF(key.center().x() + side * 64 - 22, key.top() - 5, 44, LINE_PX)
            write(painter, box, text, c.muted, CENTRE)

    def _draw_head(self, painter: QPainter, box: QRectF, change_db: np.ndarray) -> None:
        outline = QPainterPath()
        outline.addEllipse(box)
        painter.setClipPath(outline)
        painter.drawImage(box, _picture(self._weights @ change_db))
        painter.setClipping(False)
        painter.setPen(QColor(colours().muted))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(box)
        tip = QPointF(box.center().x(), box.top() - 4)
        painter.drawPolyline([tip + QPointF(-4, 4), tip, tip + QPointF(4, 4)])
        painter.setPen(QColor(colours().text))
        for x, y in self._places:
            painter.drawPoint(box.center() + QPointF(x, -y) * box.width() / 2)


def _picture(change_db: np.ndarray) -> QImage:
    c = colours()
    less, same, more = (
        np.array([each.red(), each.green(), each.blue()])
        for each in map(QColor, (c.accent, c.window, c.alarm))
    )
    share = (change_db / _RANGE_DB).clip(-1, 1)[..., None]
    pixels = (same + np.abs(share) * (np.where(share > 0, more, less) - same)).astype(np.uint8)
    height, width, _ = pixels.shape
    return QImage(pixels.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
