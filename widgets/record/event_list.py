"""The newest events, as a list."""

from __future__ import annotations

import math

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ...sessions.base.types import PAD_SOURCE
from ..common.plain_text import clock_text, plain_tooltip
from ..models.record.live_rig import LiveRig

_ROWS = 200


class EventList(QTreeWidget):
    def __init__(self, live: LiveRig) -> None:
        super().__init__()
        self._live = live
        self._shown: tuple[int, float | None] | None = None
        self._began_s: float | None = None
        self.setHeaderLabels(["Time", "Event", "Length"])
        self.setAccessibleName("Events")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # after a click, letters go on marking
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setMinimumHeight(70)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.setColumnWidth(0, 62)
        self.setColumnWidth(2, 56)

    def refresh(self) -> None:
        if recording := self._live.status.recording:
            self._began_s = recording.began_s
        if self._shown == (state := (self._live.events.version, self._began_s)):
            return
        self._shown, items = state, []
        for event in self._live.events.newest()[:_ROWS]:
            time = ""  # only what is in the recording has a time in it
            if self._began_s is not None and not self._live.events.is_after_stop(event.onset_s):
                time = clock_text(event.onset_s - self._began_s, 1)
            length = f"{event.duration_s:.1f} s" if event.duration_s else ""
            label = event.label[:200]
            label += "" if event.source == PAD_SOURCE else f"  ({event.source})"
            items.append(
                QTreeWidgetItem([time, label, "open" if event.duration_s == math.inf else length])
            )
            items[-1].setToolTip(1, plain_tooltip(label))
        position = self.verticalScrollBar().value()
        self.clear()
        self.addTopLevelItems(items or [QTreeWidgetItem(["", "Marks appear here", ""])])
        self.verticalScrollBar().setValue(position)
