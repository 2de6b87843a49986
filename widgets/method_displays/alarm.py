"""`glance-atp`'s alarm, with its lead time and advice."""

from __future__ import annotations

import math
from collections.abc import Mapping

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from ...analysis.methods.glance_atp.advice import ADVICE
from ...sessions.base.predictions import ModelInfo, Prediction
from ..common.theme import colours
from .base import CENTRE, LINE_PX, MethodDisplay, write

# An alarm may last one step of 25 ms, which nobody would see.
_ALARM_SHOWN_S = 0.8
_ADVICE_SHOWN_S = 4.0
_WATCHING = ("Too early to watch", "Watching for a start", "Watching for the end")
_COMING = ("", "Glance starts", "Glance ends")


class AlarmDisplay(MethodDisplay):
    @staticmethod
    def suits(model: ModelInfo) -> bool:
        return model.method == "glance-atp"

    def __init__(self, model: ModelInfo) -> None:
        super().__init__(model)
        self._values: Mapping[str, tuple[float, ...]] = {}
        self._now_s = 0.0
        self._alarm = self._advice = (-math.inf, "")

    def take(self, prediction: Prediction, end_s: float) -> bool:
        self._now_s, values = end_s, prediction.values
        if not math.isfinite(values.get("watching", (math.nan,))[0]):
            return False
        self._values = values
        if math.isfinite(lead_s := values["lead_s"][0]):
            coming = _COMING[int(values["watching"][0])]
            self._alarm = (end_s, f"{coming} in ≈{round(lead_s * 1000, -1):.0f} ms")
        if code := int(values["advice"][0]):
            self._advice = (end_s, ADVICE[code - 1].capitalize())
        return bool(prediction.probabilities)

    @property
    def alarm_text(self) -> str:
        return self._alarm[1] if 0 <= self._now_s - self._alarm[0] <= _ALARM_SHOWN_S else ""

    @property
    def advice_text(self) -> str:
        return self._advice[1] if 0 <= self._now_s - self._advice[0] <= _ADVICE_SHOWN_S else ""

    def caption(self) -> str:
        return _WATCHING[int(self._values["watching"][0])]

    def draw(self, painter: QPainter, area: QRectF) -> None:
        c, (starts, ends) = colours(), self._values["events"]
        line = QRectF(area.left(), area.bottom() - LINE_PX, area.width(), LINE_PX)
        write(painter, line, f"Learnt from {starts:.0f} starts and {ends:.0f} ends", c.muted)
        line.translate(0, -LINE_PX)
        advice = self.advice_text
        write(painter, line, advice or "No advice", c.warning if advice else c.muted)
        banner = QRectF(area.topLeft(), line.topRight()).adjusted(0, 0, 0, -3)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(c.alarm if self.alarm_text else c.window))
        painter.drawRoundedRect(banner, 4, 4)
        font = painter.font()
        font.setPixelSize(14)
        font.setBold(bool(self.alarm_text))
        painter.setFont(font)
        colour = c.on_colour if self.alarm_text else c.muted
        write(painter, banner, self.alarm_text or "No alarm", colour, CENTRE)
