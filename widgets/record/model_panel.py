"""Choosing the live model, and its output on the traces' time axis."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from ...sessions.base.predictions import NO_ESTIMATE
from ..common.file_dialogs import choose_folder
from ..common.lanes import NAME_WIDTH, plot_area
from ..common.plain_text import plain_label, plain_tooltip
from ..common.theme import category_colour, colours, set_role
from ..models.record.live_rig import LiveRig
from .parts import choice
from .traces import LiveTraceView

_STALE_S = 5.0
_NAMED_CLASSES = 5
_DASHES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine)
_FROM_FOLDER = "From a folder…"


class _Probabilities(QWidget):
    def __init__(self, live: LiveRig, traces: LiveTraceView) -> None:
        super().__init__()
        self._live, self._traces = live, traces
        self.setFixedHeight(76)

    def paintEvent(self, event: QPaintEvent) -> None:
        live, theme = self._live, colours()
        area = plot_area(self.rect().adjusted(0, 7, self._traces.width() - self.width(), -7))
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.plot))
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            for share in (0, 0.5, 1):
                y = area.bottom() - share * area.height()
                painter.setPen(QColor(theme.line))
                painter.drawLine(QLineF(area.left(), y, area.right(), y))
                painter.setPen(QColor(theme.muted))
                painter.drawText(area.right() + 8, round(y) + 4, f"{share:.0%}")
            if not live.model:
                return
            scale = area.width() / self._traces.span_s
            points = [
                (area.right() - (live.now_s - end_s) * scale, p) for end_s, p in live.predictions
            ]
            steps = [pair for pair in pairwise(points) if pair[1][0] >= area.left()]
            for index, name in enumerate(live.model.classes[:_NAMED_CLASSES]):
                painter.setPen(category_colour(index))
                text = painter.fontMetrics().elidedText(
                    name, Qt.TextElideMode.ElideRight, NAME_WIDTH - 8
                )
                painter.drawText(
                    QRectF(0, 4 + 14 * index, NAME_WIDTH - 6, 14), Qt.AlignmentFlag.AlignRight, text
                )
            painter.setClipRect(area.adjusted(0, -2, 0, 2))
            hatch = QBrush(QColor(theme.muted), Qt.BrushStyle.BDiagPattern)
            for (left, _), (right, prediction) in steps:
                if prediction.reason:
                    painter.fillRect(QRectF(left, area.top(), right - left, area.height()), hatch)
            known = [
                (x0, a.probabilities, x1, b.probabilities)
                for (x0, a), (x1, b) in steps
                if a.probabilities and b.probabilities and x1 - x0 < _STALE_S * scale
            ]
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for i in range(len(live.model.classes)):
                painter.setPen(QPen(category_colour(i), 2, _DASHES[i // 8 % len(_DASHES)]))
                y0, height = area.bottom(), area.height()
                painter.drawLines(
                    [QLineF(a, y0 - p[i] * height, b, y0 - q[i] * height) for a, p, b, q in known]
                )


class ModelPanel(QWidget):
    calibrate = Signal()

    def __init__(self, live: LiveRig, traces: LiveTraceView) -> None:
        super().__init__()
        self._live = live
        self.choice = choice("Live model", {"No model": "", _FROM_FOLDER: None})
        self.choice.setFixedWidth(190)
        self.choice.activated.connect(self._choose)
        self.verdict = plain_label()
        self.verdict.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.calibrate_button = QPushButton("Calibrate…")
        self.calibrate_button.setToolTip("Fit the model to this participant's resting baseline")
        self.calibrate_button.clicked.connect(self.calibrate)
        self.plot = _Probabilities(live, traces)
        row = QHBoxLayout()
        row.addWidget(plain_label("Model", "heading"))
        row.addWidget(self.choice)
        row.addWidget(self.verdict, 1)
        row.addWidget(self.calibrate_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(row)
        layout.addWidget(self.plot)

    def offer(self, models: list[tuple[str, str]]) -> None:
        """(name or path, description) of models to choose from."""
        for name, description in models:
            if (index := self.choice.findData(name)) < 0:
                self.choice.insertItem(index := self.choice.count() - 1, Path(name).name, name)
            if description:
                self.choice.setItemData(
                    index, plain_tooltip(description), Qt.ItemDataRole.ToolTipRole
                )

    def refresh(self) -> None:
        live = self._live
        if self.choice.currentData() != live.rig.model and not self.choice.view().isVisible():
            self.offer([(live.rig.model, "")])
            self.choice.setCurrentIndex(self.choice.findData(live.rig.model))
        self.choice.setToolTip(self.choice.currentData(Qt.ItemDataRole.ToolTipRole) or "")
        self.plot.setVisible(bool(live.rig.model))
        self.calibrate_button.setVisible(bool(live.rig.model))
        self.calibrate_button.setEnabled(
            live.status.model.state == "running" and not live.status.recording
        )
        text, role = self._verdict()
        self.verdict.setText(
            self.verdict.fontMetrics().elidedText(
                text, Qt.TextElideMode.ElideRight, self.verdict.width()
            )
        )
        self.verdict.setToolTip(plain_tooltip(text))
        set_role(self.verdict, role)

    def _verdict(self) -> tuple[str, str]:
        live, status = self._live, self._live.status.model
        if not live.rig.model:
            return "Choose one to classify the signals as they come.", "muted"
        if status.message:
            return status.message, "alarm" if status.state == "failed" else "warning"
        if status.state != "running":
            return "Loading…", "muted"
        if (
            not live.model
            or not live.predictions
            or live.now_s - live.predictions[-1][0] > _STALE_S
        ):
            return "Waiting for signal…", "muted"
        prediction = live.predictions[-1][1]
        if prediction.reason:
            return f"{NO_ESTIMATE}: {prediction.reason}", "warning"
        best = int(np.argmax(prediction.probabilities))
        mark = "  (trained on SIMULATED data)" if live.model.simulated else ""
        return f"{live.model.classes[best]}  {prediction.probabilities[best]:.0%}{mark}", "heading"

    def _choose(self) -> None:
        if (name := self.choice.currentData()) is None:
            choose_folder(
                self, "Choose a model folder", lambda path: self._live.change_rig(model=str(path))
            )
        else:
            self._live.change_rig(model=name)
