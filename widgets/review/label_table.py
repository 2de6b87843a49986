"""The labels of one layer, or the events or a model's output, as a table."""

from __future__ import annotations

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QComboBox, QLineEdit, QTableView, QVBoxLayout, QWidget

from ...sessions.labelling.labels import Label
from ..common.plain_text import plain_label, plain_tooltip
from ..models.review.coding import Coder
from ..models.review.label_table import COLUMNS, table_rows
from ..models.review.state import Review
from ..models.review.tiers import TierKind
from .controls import choice_box, named, row, tool_button
from .inspector import Inspector
from .reporter import Reporter
from .time_view import LEFT, RIGHT, colour_of

_Role = Qt.ItemDataRole
_WIDTHS = (70, 54, 116, 130, 56, 160)
_MOST_SELECTED_ROWS = 500


def compact_table(name: str, model: QAbstractTableModel) -> QTableView:
    """Whole rows of one fixed height, which is what keeps a long table quick."""
    table = named(QTableView(showGrid=False, wordWrap=False), name)
    table.setTabKeyNavigation(False)
    table.setModel(model)
    table.setStyleSheet("QTableView, QHeaderView { font-size: 12px }")
    table.setAlternatingRowColors(True)
    table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
    table.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
    table.verticalHeader().hide()
    table.verticalHeader().setMinimumSectionSize(20)
    table.verticalHeader().setDefaultSectionSize(20)
    table.horizontalHeader().setHighlightSections(False)
    table.horizontalHeader().setDefaultAlignment(LEFT)
    table.horizontalHeader().setStretchLastSection(True)
    return table


class RowsModel(QAbstractTableModel):
    """A list of objects, one to a row."""

    def __init__(self, titles: list[str]) -> None:
        super().__init__()
        self.rows: list[Any] = []
        self._titles = titles

    def set_rows(self, rows: list[Any]) -> None:
        self.beginResetModel()
        self.rows = rows
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return 0 if parent and parent.isValid() else len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self._titles)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        across = orientation == Qt.Orientation.Horizontal
        return self._titles[section] if role == _Role.DisplayRole and across else None


class _LabelModel(RowsModel):
    def __init__(self, review: Review) -> None:
        super().__init__([column.title for column in COLUMNS])
        self._review = review

    def data(self, index: Any, role: int = 0) -> Any:
        if role == _DISPLAY:
            return COLUMNS[index.column()].text(self.rows[index.row()])
        if role == _ALIGNMENT:
            return RIGHT if COLUMNS[index.column()].is_number else LEFT
        if role == _TIP:
            return plain_tooltip(self.data(index, _DISPLAY))
        if role == _DECORATION and index.column() == 2 and not self._review.source.result:
            swatch = QPixmap(4, 12)
            swatch.fill(colour_of(self.rows[index.row()].label, self._review.scheme))
            return swatch
        return None


# Looked up once: Qt asks for seven roles of every cell that it paints.
_DISPLAY, _ALIGNMENT = _Role.DisplayRole.value, _Role.TextAlignmentRole.value
_TIP, _DECORATION = _Role.ToolTipRole.value, _Role.DecorationRole.value


class LabelPanel(QWidget):
    def __init__(self, coder: Coder, reporter: Reporter) -> None:
        super().__init__()
        self._coder, self._review = coder, coder.review
        self._listed: object = None
        self._syncing = False
        self.source = choice_box("What the table lists")
        self.source.setMinimumContentsLength(15)
        self.source.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.source.activated.connect(lambda i: self._review.select(self._review.sources[i], []))
        self.search = QLineEdit(placeholderText="Search (Ctrl+F)", clearButtonEnabled=True)
        self.search.textChanged.connect(self._fill)
        self.model = _LabelModel(self._review)
        self.table = compact_table("Labels", self.model)
        for column, width in enumerate(_WIDTHS):
            self.table.setColumnWidth(column, width)
        header = self.table.horizontalHeader()
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.setSortIndicatorShown(True)
        header.sortIndicatorChanged.connect(self._fill)
        self.table.selectionModel().selectionChanged.connect(self._picked)
        self.table.clicked.connect(self._clicked)
        self.count = plain_label(role="muted", wrap=True)
        self.all_listed = tool_button("", lambda: reporter.run(self._take_listed))
        self.inspector = Inspector(coder, reporter)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(4)
        layout.addLayout(row(self.source, self.search))
        layout.addWidget(self.table, 1)
        layout.addLayout(footer := row(self.count, self.all_listed))
        footer.setStretch(0, 1)
        layout.addWidget(self.inspector)
        self._review.listeners.append(self._heard)
        self._heard("selection")

    def _heard(self, topic: str) -> None:
        review = self._review
        if topic != "selection" or self._syncing:
            return
        titles = [each.title for each in review.sources]
        if titles != list(map(self.source.itemText, range(self.source.count()))):
            self.source.clear()
            self.source.addItems(titles)
        self.source.setCurrentIndex(review.sources.index(review.source))
        if self._listed is not review.source.labels:
            self._listed = review.source.labels
            self._fill()
        else:
            self._show_selection()

    def _fill(self) -> None:
        header, source = self.table.horizontalHeader(), self._review.source
        descending = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        rows = table_rows(
            source.labels, self.search.text(), header.sortIndicatorSection(), descending
        )
        self.model.set_rows(rows)
        own, total = source.kind is TierKind.OWN, len(source.labels)
        counted = f"{len(rows):,} of {total:,}" if len(rows) < total else f"{total:,}"
        self.count.setText(
            f"{counted} label{'s' if total != 1 else ''}"
            if total
            else "No labels yet. Play with Space, and press a label's key when you see it."
        )
        offered = sum(each.draft for each in rows) if own else len(rows)
        self.all_listed.setText(f"Accept {offered:,} drafts" if own else "Copy listed as drafts")
        self.all_listed.setVisible(offered > 0)
        self._show_selection()

    def _take_listed(self) -> str:
        review, rows = self._review, self.model.rows
        own = review.source.kind is TierKind.OWN
        review.select(review.source, [each for each in rows if each.draft or not own])
        return self._coder.accept()

    def _show_selection(self) -> None:
        chosen = {id(each) for each in self._review.selection[:_MOST_SELECTED_ROWS]}
        places = (
            [i for i, each in enumerate(self.model.rows) if id(each) in chosen] if chosen else []
        )
        selection, picker = QItemSelection(), self.table.selectionModel()
        for place in places:
            selection.select(self.model.index(place, 0), self.model.index(place, len(COLUMNS) - 1))
        self._syncing = True
        picker.select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if places:
            first = self.model.index(places[0], 0)
            picker.setCurrentIndex(first, QItemSelectionModel.SelectionFlag.NoUpdate)
            self.table.scrollTo(first)
        self._syncing = False

    def _picked(self) -> None:
        if self._syncing:
            return
        selection = self.table.selectionModel().selection()
        ranges = map(selection.at, range(selection.count()))
        places = sorted({i for x in ranges for i in range(x.top(), x.bottom() + 1)})
        labels: list[Label] = [self.model.rows[place] for place in places]
        self._syncing = True
        self._review.select(self._review.source, labels)
        self._syncing = False
        if len(labels) == 1:
            self._review.go_to(labels[0])

    def _clicked(self, index: QModelIndex) -> None:
        if len(self._review.selection) == 1:
            self._review.go_to(self._review.selection[0])
