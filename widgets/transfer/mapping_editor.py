"""The preview of a table, in which the user says what each column is."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...sessions.base.errors import CabinlabError
from ...sessions.exchange.importers.mapping import ROLES, MappedColumn, Mapping, save_mapping
from ...sessions.exchange.importers.preview import Preview
from ...sessions.files.home import home
from ...sessions.files.layout import safe_name
from ...sessions.spreadsheets.cells import SECONDS_PER, key
from ..common.plain_text import plain_label
from ..models.study.transfer import names_text, typed_names
from .job_dialog import button

NAME, TYPE, UNIT, VALUES, FIRST_ROWS = range(5)
LEFT_OUT, TIME = "(leave out)", "(time)"
_TYPES = ("EEG", "EOG", "ECG", "EMG", "PPG", "GSR", "HR", "Resp", "Vehicle", "Acceleration", "Misc")


class _TypeChooser(QStyledItemDelegate):
    def createEditor(
        self,
        parent: QWidget,
        option: QStyleOptionViewItem,
        index: QModelIndex | QPersistentModelIndex,
    ) -> QWidget:
        editor = QComboBox(parent, editable=True, maxVisibleItems=20)
        editor.addItems([LEFT_OUT, *ROLES, *_TYPES])
        return editor


class MappingEditor(QWidget):
    """`saved` carries the mapping's name; `failed` a line to show."""

    saved = Signal(str)
    failed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.is_edited = False
        self._base = Mapping()
        self._known: dict[int, MappedColumn] = {}
        self.time_column, self.time_unit, self.date_order = QComboBox(), QComboBox(), QComboBox()
        for unit in ("", *SECONDS_PER):
            self.time_unit.addItem(unit or "as named", unit)
        for text, order in (("as written", ""), ("day first", "dmy"), ("month first", "mdy")):
            self.date_order.addItem(text, order)
        self.rate = QDoubleSpinBox(decimals=3, maximum=1e6, suffix=" Hz")
        self.rate.setSpecialValueText("from times")
        self.columns = QTableWidget(0, 5)
        self.columns.setTabKeyNavigation(False)
        self.columns.setAccessibleName("Columns")
        self.columns.setHorizontalHeaderLabels(
            ["Column", "Type", "Unit", "Rename values", "First rows"]
        )
        self.columns.horizontalHeader().setStretchLastSection(True)
        self.columns.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.columns.verticalHeader().hide()
        self.columns.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.columns.setWordWrap(False)
        self.columns.setEditTriggers(
            self.columns.editTriggers() | QAbstractItemView.EditTrigger.SelectedClicked
        )
        self.columns.setItemDelegateForColumn(TYPE, _TypeChooser(self))
        self.name = QLineEdit(placeholderText="its name")
        self.save_button = button("&Save mapping", self._save)
        self._arrange()
        self.columns.itemChanged.connect(self._edited)
        self.time_column.currentIndexChanged.connect(self._show_time_column)

    def _arrange(self) -> None:
        top, bottom, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        fields = (self.time_column, self.time_unit, self.rate, self.date_order)
        for text, widget in zip(("&Time column", "&Unit", "&Rate", "&Dates"), fields, strict=True):
            label = QLabel(text)
            label.setBuddy(widget)
            top.addWidget(label)
            top.addWidget(widget, 1)
        hint = (
            "Double-click or press F2 to edit; selected rows change together. "
            "label: spans. marker: instants. session: one session for each value."
        )
        bottom.addWidget(plain_label(hint, "muted", wrap=True), 1)
        bottom.addWidget(self.name)
        bottom.addWidget(self.save_button)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top)
        layout.addWidget(self.columns, 1)
        layout.addLayout(bottom)

    def show_table(self, preview: Preview) -> None:
        self._base = mapping = preview.mapping
        by_key = {key(column.name): column for column in mapping.columns}
        by_name = {column.name: column for column in mapping.columns}
        self._known = {}
        self.columns.blockSignals(True)
        self.time_column.blockSignals(True)
        self.time_column.clear()
        self.time_column.addItems(["(none: use the rate)", *preview.header])
        self.columns.setRowCount(len(preview.header))
        for row, name in enumerate(preview.header):
            column = (
                by_name.get(name) or by_key.get(key(name)) or MappedColumn(name=name, type=LEFT_OUT)
            )
            if mapping.time_column and key(name) == key(mapping.time_column):
                self.time_column.setCurrentIndex(row + 1)
                column = replace(column, type=TIME)
            self._known[row] = replace(column, name=name)
            first = ",  ".join(cells[row][:24] for cells in preview.rows[:8])
            for place, text in enumerate(
                (name, column.type, column.unit, names_text(column.values), first)
            ):
                item = QTableWidgetItem(text)
                if place in (NAME, FIRST_ROWS):
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                self.columns.setItem(row, place, item)
        for place, letters in ((NAME, 24), (TYPE, 17), (UNIT, 9), (VALUES, 28)):
            self.columns.setColumnWidth(place, letters * self.fontMetrics().averageCharWidth())
        self.columns.blockSignals(False)
        self.time_column.blockSignals(False)
        self.time_unit.setCurrentIndex(self.time_unit.findData(mapping.time_unit))
        self.date_order.setCurrentIndex(self.date_order.findData(mapping.date_order))
        self.rate.setValue(mapping.rate)
        self.is_edited = False

    def _item(self, row: int, place: int) -> QTableWidgetItem:
        item = self.columns.item(row, place)
        assert item is not None
        return item

    def _edited(self, item: QTableWidgetItem) -> None:
        self.is_edited = True
        rows = {each.row() for each in self.columns.selectedIndexes()}
        self.columns.blockSignals(True)
        for row in rows - {self.time_column.currentIndex() - 1} if item.row() in rows else ():
            self._item(row, item.column()).setText(item.text())
        self.columns.blockSignals(False)
        self.columns.viewport().update()

    def _show_time_column(self, index: int) -> None:
        self.is_edited = True
        self.columns.clearSelection()
        for row in range(self.columns.rowCount()):
            if row == index - 1 or self._item(row, TYPE).text() == TIME:
                self._item(row, TYPE).setText(TIME if row == index - 1 else LEFT_OUT)

    def mapping(self) -> Mapping:
        columns, time_row = [], self.time_column.currentIndex() - 1
        for row, known in self._known.items():
            kind, unit, values = (self._item(row, p).text().strip() for p in (TYPE, UNIT, VALUES))
            if kind not in ("", LEFT_OUT, TIME) and row != time_row:
                columns.append(replace(known, type=kind, unit=unit, values=typed_names(values)))
        if not any(column.role is None for column in columns):
            raise CabinlabError("Give at least one column a signal type, such as EEG or Misc.")
        if time_row < 0 and not self.rate.value():
            raise CabinlabError("Choose the time column, or enter the rate.")
        return replace(
            self._base,
            time_column=self._known[time_row].name if time_row >= 0 else "",
            time_unit=self.time_unit.currentData(),
            date_order=self.date_order.currentData(),
            rate=self.rate.value(),
            columns=tuple(columns),
        )

    def _save(self) -> None:
        try:
            if not (name := safe_name(self.name.text(), "")):
                raise CabinlabError("Type a name for the mapping first.")
            path = home("mappings") / f"{name}.toml"
            if path.exists() and self.save_button.property("replacing") != name:
                self.save_button.setProperty("replacing", name)
                raise CabinlabError(f"The mapping '{name}' exists. Save again to replace it.")
            save_mapping(self.mapping(), path)
        except CabinlabError as error:
            self.failed.emit(str(error))
        else:
            self.saved.emit(name)
