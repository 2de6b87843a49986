"""Span, gain, filters and channel choice. None of them touches what is recorded."""

from __future__ import annotations

import importlib

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...analysis.signals.display_filter import FilterSettings
from ..common.jobs import JobRunner
from ..common.plain_text import plain_label
from ..models.record.live_rig import LiveRig
from .parts import choice, tipped_button
from .traces import LiveTraceView

_BANDS_HZ = ((0.1, 30), (0.5, 45), (1, 40), (1, 100), (4, 8), (8, 13), (13, 30))
_DISPLAY_ONLY = "Changes the EEG, EOG, ECG and EMG traces only. The recording stays raw."


class TraceControls(QWidget):
    def __init__(self, live: LiveRig, view: LiveTraceView) -> None:
        super().__init__()
        self._live = live
        self.span = choice("Time span", {f"{s} s": s for s in (2, 5, 10, 20, 30)}, 2)
        gains = (0.1, 0.2, 0.5, 1, 2, 5, 10)
        self.gain = choice("Gain", {f"Gain ×{gain:g}": gain for gain in gains}, 3)
        bands = {f"{low:g}–{high:g} Hz": (low, high) for low, high in _BANDS_HZ}
        self.band = choice(f"Band-pass. {_DISPLAY_ONLY}", {"No band-pass": (0, 0), **bands})
        notches = {"No notch": 0, "50 Hz notch": 50, "60 Hz notch": 60}
        self.notch = choice(f"Mains notch. {_DISPLAY_ONLY}", notches)
        self.channels = QPushButton("Channels…")
        self.spectrum = QPushButton("Spectrum")
        self.spectrum.setCheckable(True)
        self.body = tipped_button("Body", "Scalp image, pulse beats and skin responses")
        self.body.setCheckable(True)
        self.span.currentIndexChanged.connect(
            lambda: setattr(view, "span_s", self.span.currentData())
        )
        self.gain.currentIndexChanged.connect(
            lambda: setattr(view, "gain", self.gain.currentData())
        )
        self.band.currentIndexChanged.connect(self._load_filter)
        self.notch.currentIndexChanged.connect(self._load_filter)
        self.channels.clicked.connect(lambda: ChannelChooser(self, live).show())
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.span, self.gain, self.band, self.notch):
            layout.addWidget(widget)
        layout.addStretch()
        layout.addWidget(self.channels)
        layout.addWidget(self.spectrum)
        layout.addWidget(self.body)
        self._loading = JobRunner(self)

    def _load_filter(self) -> None:
        self._loading.start(lambda _: importlib.import_module("scipy.signal"), self._set_filter)

    def _set_filter(self, _: object) -> None:
        low_hz, high_hz = self.band.currentData()
        self._live.set_filter(FilterSettings(low_hz, high_hz, self.notch.currentData()))


class ChannelChooser(QDialog):
    def __init__(self, parent: QWidget, live: LiveRig) -> None:
        super().__init__(parent)
        self.setWindowTitle("Channels to show")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(300, 460)
        self._signals = [signal for _, signal in live.ordered_signals()]
        self.tree = QTreeWidget()
        self.tree.setHeaderHidden(True)
        states = (Qt.CheckState.Unchecked, Qt.CheckState.Checked)
        for signal in self._signals:
            stream = QTreeWidgetItem(self.tree, [signal.info.name])
            stream.setFlags(stream.flags() | Qt.ItemFlag.ItemIsAutoTristate)
            for name, shown in zip(signal.info.channel_names, signal.shown.tolist(), strict=True):
                QTreeWidgetItem(stream, [name]).setCheckState(0, states[shown])
        self.tree.expandAll()
        self.tree.itemChanged.connect(self._choose)
        close = QPushButton("Close")
        close.clicked.connect(self.close)
        about = (
            "Hidden channels are still recorded."
            if self._signals
            else "No device sends signals yet."
        )
        layout = QVBoxLayout(self)
        for widget in (plain_label(about, "muted"), self.tree, close):
            layout.addWidget(widget)

    def _choose(self, item: QTreeWidgetItem) -> None:
        if stream := item.parent():
            shown = self._signals[self.tree.indexOfTopLevelItem(stream)].shown
            shown[stream.indexOfChild(item)] = item.checkState(0) == Qt.CheckState.Checked
