"""The study's sessions, to tick."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QPushButton, QVBoxLayout, QWidget

from ...analysis.framework.classes import label_key
from ..common.plain_text import clock_text, plain_label
from ..models.study.folder import SessionRow
from .table_views import PlainTable


class SessionList(QWidget):
    changed = Signal()
    opened = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._rows: Sequence[SessionRow] = ()
        self._unticked: set[Path] = set()
        self.filter = QLineEdit(placeholderText="Filter by name or participant")
        self.filter.setClearButtonEnabled(True)
        self.grid = PlainTable("Sessions", ("Session", "Person", "Length"))
        self.summary = plain_label(role="muted", wrap=True)
        self.all_button, self.none_button = QPushButton("All"), QPushButton("None")
        self.open_button, self.report_button = QPushButton("Review"), QPushButton("Report…")
        self.report_button.setToolTip("Write a report on the ticked sessions")
        self.all_button.setToolTip("Tick the sessions shown")
        self.none_button.setToolTip("Untick the sessions shown")
        self.open_button.setToolTip("Open the selected session in Review")
        buttons = QHBoxLayout()
        for button in (self.all_button, self.none_button, self.open_button, self.report_button):
            button.setMinimumWidth(50)
            buttons.addWidget(button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (plain_label("1  Sessions", "heading"), self.filter, self.grid, self.summary):
            layout.addWidget(widget)
        layout.addLayout(buttons)
        self.filter.textChanged.connect(self._apply_filter)
        self.grid.itemChanged.connect(self._ticks_changed)
        self.grid.currentCellChanged.connect(self._show_summary)
        self.grid.cellActivated.connect(self._open)
        self.open_button.clicked.connect(self._open)
        self.all_button.clicked.connect(lambda: self._tick_shown(True))
        self.none_button.clicked.connect(lambda: self._tick_shown(False))
        self._show_summary()

    def set_sessions(self, rows: Sequence[SessionRow]) -> None:
        self._rows = rows
        texts = [
            (
                r.path.name + (" (simulated)" if r.simulated else ""),
                r.participant,
                clock_text(r.duration_s),
            )
            for r in rows
        ]
        self.grid.set_rows(texts, ticked=[row.path not in self._unticked for row in rows])
        self._apply_filter()
        self._ticks_changed()

    def chosen(self) -> list[SessionRow]:
        return [row for index, row in enumerate(self._rows) if self.grid.is_ticked(index)]

    def _apply_filter(self) -> None:
        word = self.filter.text().strip().casefold()
        for index, row in enumerate(self._rows):
            self.grid.setRowHidden(
                index, word not in f"{row.path.name}\n{row.participant}".casefold()
            )

    def _tick_shown(self, ticked: bool) -> None:
        self.grid.blockSignals(True)
        for index in range(len(self._rows)):
            if not self.grid.isRowHidden(index):
                self.grid.tick(index, ticked)
        self.grid.blockSignals(False)
        self._ticks_changed()

    def _ticks_changed(self) -> None:
        self._unticked = {row.path for row in self._rows} - {row.path for row in self.chosen()}
        self._show_summary()
        self.changed.emit()

    def _show_summary(self) -> None:
        chosen = self.chosen()
        people = len({label_key(row.participant) for row in chosen})
        simulated = sum(row.simulated for row in chosen)
        self.summary.setText(
            f"{len(chosen)} of {len(self._rows)} ticked, from {people} "
            + ("person" if people == 1 else "people")
            + (f"; {simulated} simulated." if simulated else ".")
            if self._rows
            else "This study has no sessions yet. Record some, or import files, to train on them."
        )
        self.report_button.setEnabled(bool(chosen))
        self.open_button.setEnabled(self.grid.currentRow() >= 0)

    def _open(self) -> None:
        if self.grid.currentRow() >= 0:
            self.opened.emit(self._rows[self.grid.currentRow()].path)
