"""The tables and lists of the Study workspace."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QHeaderView, QTableWidget, QTableWidgetItem

from ..common.plain_text import plain_tooltip


class PlainTable(QTableWidget):
    """Compact rows of plain text. Tab leaves it; the arrow keys move inside."""

    def __init__(self, name: str, header: Sequence[str] = (), stretch: int = 0) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.set_header(header, stretch)

    def set_header(self, header: Sequence[str], stretch: int | None) -> None:
        self.setColumnCount(len(header))
        self.setHorizontalHeaderLabels(list(header))
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        if header and stretch is not None:
            self.horizontalHeader().setSectionResizeMode(stretch, QHeaderView.ResizeMode.Stretch)

    def set_rows(
        self,
        rows: Sequence[Sequence[str]],
        *,
        ticked: Sequence[bool] = (),
        editable: int | None = None,
    ) -> None:
        """Replace the contents without a signal. `ticked` puts tick boxes in the first column."""
        blocked = self.blockSignals(True)
        self.setRowCount(0)
        self.setRowCount(len(rows))
        for row, texts in enumerate(rows):
            for column, text in enumerate(texts):
                item = QTableWidgetItem(text)
                if column != editable:
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                    item.setToolTip(plain_tooltip(text))
                if ticked and column == 0:
                    item.setCheckState(_state(ticked[row]))
                self.setItem(row, column, item)
        self.blockSignals(blocked)

    def cell(self, row: int, column: int) -> QTableWidgetItem:
        item = self.item(row, column)
        assert item is not None
        return item

    def is_ticked(self, row: int) -> bool:
        return self.cell(row, 0).checkState() == Qt.CheckState.Checked

    def tick(self, row: int, ticked: bool) -> None:
        self.cell(row, 0).setCheckState(_state(ticked))

    def fit_height(self, most_rows: int, least_rows: int = 1) -> None:
        rows = max(least_rows, min(self.rowCount(), most_rows))
        header = self.horizontalHeader().sizeHint().height()
        self.setFixedHeight(header + rows * self.verticalHeader().defaultSectionSize() + 4)


def _state(ticked: bool) -> Qt.CheckState:
    return Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked


def narrow_combo(name: str) -> QComboBox:
    """One that a long item does not widen."""
    combo = QComboBox()
    combo.setAccessibleName(name)
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(10)
    return combo


def refill(combo: QComboBox, items: Sequence[tuple[str, str]]) -> None:
    """Offer these (text, value) pairs. The value chosen stays so if it is among them."""
    before = combo.currentData()
    combo.clear()
    for text, value in items:
        combo.addItem(text, value)
    combo.setCurrentIndex(max(0, combo.findData(before)))
