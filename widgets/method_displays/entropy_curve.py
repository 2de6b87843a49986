"""The last half minute of `mse-bilstm`'s entropy, with its lowest point."""

from __future__ import annotations

import math
from collections import deque
from itertools import groupby

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ...sessions.base.predictions import ModelInfo, Prediction
from ..common.theme import colours
from .base import LEFT, LINE_PX, RIGHT, MethodDisplay, write

SPAN_S = 30.0


class EntropyCurve(MethodDisplay):
    @staticmethod
    def suits(model: ModelInfo) -> bool:
        return model.method == "mse-bilstm" and model.settings.get("features") != "vehicle"

    def __init__(self, model: ModelInfo) -> None:
        super().__init__(model)
        self.points: deque[tuple[float, float]] = deque()
        self._scale = 1

    def take(self, prediction: Prediction, end_s: float) -> bool:
        values = prediction.values.get("entropy") or (math.nan,)
        self._scale = len(values)
        if self.points and end_s < self.points[-1][0]:  # a new recording
            self.points.clear()
        self.points.append((end_s, values[-1]))
        while self.points[0][0] < end_s - SPAN_S:
            self.points.popleft()
        return math.isfinite(values[-1])

    def lowest(self) -> tuple[float, float]:
        return min((each for each in self.points if math.isfinite(each[1])), key=lambda e: e[1])

    def caption(self) -> str:
        scale = f", scale {self._scale}" if self._scale > 1 else ""
        return f"Alpha entropy{scale}: {self.points[-1][1]:.2f}"

    def draw(self, painter: QPainter, area: QRectF) -> None:
        c, now_s, (lowest_s, low) = colours(), self.points[-1][0], self.lowest()
        high = max(low + 0.1, *(value for _, value in self.points if math.isfinite(value)))
        plot = area.adjusted(32, 5, -4, -LINE_PX - 3)

        def at(time_s: float, value: float) -> QPointF:
            x = plot.right() - (now_s - time_s) / SPAN_S * plot.width()
            return QPointF(x, plot.bottom() - (value - low) / (high - low) * plot.height())

        for value in (low, high):
            y = at(now_s, value).y()
            write(painter, QRectF(area.left(), y - 8, 28, 16), f"{value:.2f}", c.muted, RIGHT)
            painter.setPen(QColor(c.line))
            painter.drawLine(QPointF(plot.left(), y), QPointF(plot.right(), y))
        painter.setPen(QPen(QColor(c.accent), 1.5))
        for known, run in groupby(self.points, lambda each: math.isfinite(each[1])):
            if known:
                painter.drawPolyline([at(*each) for each in run])
        painter.setPen(QPen(QColor(c.alarm), 1.5))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(at(lowest_s, low), 4, 4)
        foot = QRectF(plot.left(), area.bottom() - LINE_PX + 2, plot.width(), LINE_PX)
        write(painter, foot, f"last {SPAN_S:g} s", c.muted, LEFT)
        write(painter, foot, f"○ lowest, {now_s - lowest_s:.0f} s ago", c.alarm, RIGHT)
