"""What each modality alone makes of the moment, and `hazard-lstm`'s alarm."""

from __future__ import annotations

import math

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from ...sessions.base.predictions import ModelInfo, Prediction
from ..common.theme import category_colour, colours
from .base import CENTRE, LINE_PX, MethodDisplay, write

_PREFIX = "p "
_NAME_PX = 78
# An alarm may be over in a fifth of a second, which nobody would see.
_ALARM_SHOWN_S = 1.5


class FusionDisplay(MethodDisplay):
    @staticmethod
    def suits(model: ModelInfo) -> bool:
        return model.method in ("multimodal-elm", "hazard-lstm")

    def __init__(self, model: ModelInfo) -> None:
        super().__init__(model)
        # Each modality's class and probability; None while it is lost.
        self.votes: dict[str, tuple[int, float] | None] = {}
        self._now_s, self._alarm_s = 0.0, -math.inf

    @property
    def alarming(self) -> bool:
        return 0 <= self._now_s - self._alarm_s <= _ALARM_SHOWN_S

    def take(self, prediction: Prediction, end_s: float) -> bool:
        self._now_s = end_s
        if prediction.values.get("alarm", (0,))[0] == 1:
            self._alarm_s = end_s
        self.votes = {
            name.removeprefix(_PREFIX): (int(np.argmax(p)), max(p)) if math.isfinite(p[0]) else None
            for name, p in prediction.values.items()
            if name.startswith(_PREFIX)
        }
        return bool(prediction.probabilities and self.votes)

    def caption(self) -> str:
        return "Each modality alone"

    def draw(self, painter: QPainter, area: QRectF) -> None:
        c, rest = colours(), QRectF(area)
        if self.model.method == "hazard-lstm":
            banner = QRectF(area.left(), area.bottom() - 24, area.width(), 24)
            painter.fillRect(banner, QColor(c.alarm if self.alarming else c.panel))
            text, colour = ("▲ HAZARD", c.on_colour) if self.alarming else ("No alarm", c.muted)
            write(painter, banner, text, colour, CENTRE)
            rest.setBottom(banner.top() - 3)
        height = min(LINE_PX + 4, rest.height() / len(self.votes))
        for index, (name, vote) in enumerate(self.votes.items()):
            line = QRectF(rest.left(), rest.top() + index * height, _NAME_PX - 4, height - 2)
            write(painter, line, name, c.text)
            bar = QRectF(line.left() + _NAME_PX, line.top(), rest.width() - _NAME_PX, height - 2)
            if vote is None:
                write(painter, bar, "! lost: not in the estimate", c.warning)
                continue
            fill = category_colour(vote[0])
            fill.setAlpha(110)
            painter.fillRect(bar, QColor(c.panel))
            painter.fillRect(bar.adjusted(0, 0, -bar.width() * (1 - vote[1]), 0), fill)
            text = f"{vote[1]:.0%} {self.model.classes[vote[0]]}"
            write(painter, bar.adjusted(4, 0, 0, 0), text, c.text)
