"""Hosts whatever the live model's method shows besides its probabilities."""

from __future__ import annotations

import math
from typing import Any

from PySide6.QtWidgets import QHBoxLayout, QWidget

from ...sessions.base.predictions import ModelInfo
from ..models.record.live_rig import LiveRig


class MethodDisplayHost(QWidget):
    def __init__(self, live: LiveRig) -> None:
        super().__init__()
        self.display: Any = None
        self._live = live
        self._model: ModelInfo | None = None
        self._shown_s = -math.inf
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.hide()

    def refresh(self) -> None:
        if self._live.model is not self._model:
            self._model = self._live.model
            self._replace()
        if self.display:
            for end_s, prediction in self._live.predictions:
                if end_s > self._shown_s:
                    self._shown_s = end_s
                    self.display.add(prediction, end_s)

    def _replace(self) -> None:
        from ..method_displays import display_for

        if self.display:
            self.display.hide()
            self.display.deleteLater()
        self.display = display_for(self._model) if self._model else None
        if self.display:
            self.display.setMinimumWidth(0)
            self._layout.addWidget(self.display)
        self.setVisible(self.display is not None)
