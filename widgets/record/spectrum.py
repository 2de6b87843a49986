"""The power spectrum of one stream's shown channels."""

from __future__ import annotations

import html
from typing import Any

import numpy as np
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ...analysis.signals.spectrum import power_spectrum
from ..common.plain_text import plain_label
from ..common.theme import category_colour, colours
from ..models.record.live_rig import LiveRig
from .parts import choice

_LENGTH_S = 4.0
_TOP_HZ = 130.0


class SpectrumView(QWidget):
    def __init__(self, live: LiveRig) -> None:
        super().__init__()
        self._live = live
        self._plot: Any = None
        self.median: Any = None
        self.stream = choice("Stream for the spectrum", {})
        self.stream.setFixedWidth(104)
        side = QVBoxLayout()
        side.addWidget(self.stream)
        about = plain_label(
            "Unfiltered, last 4\N{NO-BREAK SPACE}s. The thick line is the median.",
            "muted",
            wrap=True,
        )
        about.setFixedWidth(104)
        side.addWidget(about)
        side.addStretch()
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addLayout(side)
        self.setFixedHeight(140)

    def refresh(self) -> None:
        if not self.isVisible():
            return
        self._plot = self._plot or self._build()
        keys = [
            key
            for key, signal in self._live.ordered_signals()
            if signal.info.is_regular and signal.shown.any()
        ]
        if keys != [self.stream.itemText(index) for index in range(self.stream.count())]:
            chosen = self.stream.currentText()
            self.stream.clear()
            self.stream.addItems(keys)
            self.stream.setCurrentText(chosen)
        self._plot.setBackground(colours().plot)
        self.median.clear()
        self._each.clear()
        if not (signal := self._live.signals.get(self.stream.currentText())):
            return
        # One unit to an axis: that of the first channel shown.
        units = np.array(signal.info.units)
        chosen = signal.shown & (units == units[signal.shown.argmax()])
        data = np.nan_to_num(signal.recent(_LENGTH_S)[1][:, chosen])
        if len(data) >= 16 and chosen.any():
            self._draw(*power_spectrum(data, signal.info.nominal_rate_hz), units[chosen][0])

    def _build(self) -> Any:
        import pyqtgraph

        plot = pyqtgraph.PlotWidget(enableMenu=False)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        # pyqtgraph makes this menu all the same, and with no parent it would outlive the window.
        plot.destroyed.connect(plot.getPlotItem().ctrlMenu.deleteLater)  # pyright: ignore
        self._each, self.median = plot.plot(), plot.plot()
        self._layout.addWidget(plot, 1)
        return plot

    def _draw(self, frequency_hz: np.ndarray, power: np.ndarray, unit: str) -> None:
        inside = (frequency_hz > 0) & (frequency_hz <= _TOP_HZ)
        frequency_hz, decibels = frequency_hz[inside], 10 * np.log10(power[inside].clip(1e-12))
        faint = category_colour(self.stream.currentIndex())
        self.median.setData(
            frequency_hz, np.median(decibels, axis=1), pen={"color": faint.name(), "width": 2}
        )
        faint.setAlpha(60)
        some = decibels[:, :: max(1, decibels.shape[1] // 16)]
        apart = np.vstack([some, np.full(some.shape[1], np.nan)]).T
        x_hz = np.tile(np.r_[frequency_hz, 0], len(apart))
        self._each.setData(x_hz, apart.ravel(), pen=faint, connect="finite")
        for side, text in (("bottom", "Hz"), ("left", f"dB {html.escape(unit)}²/Hz")):
            axis = self._plot.getAxis(side)
            axis.setTextPen(colours().muted)
            axis.setLabel(text, color=colours().muted)
