"""Editing a coding scheme. It is a window of its own that blocks nothing."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QLineEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...sessions.base.errors import CabinlabError
from ...sessions.files.layout import safe_name
from ...sessions.labelling.schemes import (
    COLOUR_NAMES,
    INSTANT,
    SPAN,
    Scheme,
    bundled_schemes,
    parse_scheme,
    write_scheme,
)
from ..common.plain_text import plain_label
from ..common.theme import category_colour, set_role
from .controls import named, row, tool_button

# Setting, width, and what the header's tip says.
_CODE_COLUMNS = (
    ("label", 170, "The label's name"),
    ("kind", 80, "A span has a length; an instant has none"),
    ("key", 44, "One letter or digit"),
    ("colour", 104, "A name, or #rrggbb"),
    ("group", 100, "Spans of one group cannot overlap"),
    ("duration", 70, "Seconds, for a span that takes one key press"),
    ("attributes", 130, "Names from the table below, with commas between"),
    ("description", 100, "When to use it; shown as a tip"),
)
_ATTRIBUTE_COLUMNS = (
    ("name", 170, "Such as severity"),
    ("values", 400, "With commas between; none allows any text"),
    ("keys", 100, "One for each value, with commas between; or none"),
)


class _Grid(QTableWidget):
    def __init__(self, name: str, columns: tuple[tuple[str, int, str], ...]) -> None:
        super().__init__(0, len(columns))
        self._names = [setting for setting, _, _ in columns]
        self.setAccessibleName(name)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(24)
        self.horizontalHeader().setStretchLastSection(True)
        for place, (setting, width, tip) in enumerate(columns):
            self.setHorizontalHeaderItem(place, header := QTableWidgetItem(setting.capitalize()))
            header.setToolTip(tip)
            self.setColumnWidth(place, width)

    def append(self, values: dict[str, Any]) -> None:
        line = self.rowCount()
        self.insertRow(line)
        for place, name in enumerate(self._names):
            value = values.get(name) or ""
            if name in ("kind", "colour"):
                self.setCellWidget(line, place, _chooser(name, value))
                continue
            item = QTableWidgetItem(_cell_text(value))
            item.setData(
                Qt.ItemDataRole.UserRole, list(value) if isinstance(value, tuple) else value
            )
            self.setItem(line, place, item)

    def add_row(self) -> None:
        self.append({"colour": COLOUR_NAMES[self.rowCount() % len(COLOUR_NAMES)]})
        self.setCurrentCell(self.rowCount() - 1, 0)
        self.edit(self.currentIndex())

    def remove_row(self) -> None:
        self.removeRow(self.currentRow())

    def values(self) -> list[dict[str, Any]]:
        """Rows left blank are skipped."""
        self.setFocus()  # ends the editing of a cell
        rows = [
            {name: self._value(line, place) for place, name in enumerate(self._names)}
            for line in range(self.rowCount())
        ]
        return [x for x in rows if any(v for k, v in x.items() if k not in ("kind", "colour"))]

    def _value(self, line: int, place: int) -> Any:
        widget, item = self.cellWidget(line, place), self.item(line, place)
        if item is None:
            return widget.currentText() if isinstance(widget, QComboBox) else ""
        # A value with a comma in it, from a file, survives as long as its cell is left alone.
        original = item.data(Qt.ItemDataRole.UserRole)
        return original if _cell_text(original) == item.text() else item.text()


def _cell_text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(value)
    return f"{value:g}" if isinstance(value, float) else value


def _chooser(name: str, value: str) -> QComboBox:
    box = named(QComboBox(editable=name == "colour"), name)
    if name == "kind":
        box.addItems([SPAN, INSTANT])
    else:
        for place, colour in enumerate(COLOUR_NAMES):
            swatch = QPixmap(12, 12)
            swatch.fill(category_colour(place))
            box.addItem(QIcon(swatch), colour)
    box.setCurrentIndex(box.findText(value or SPAN))
    box.setEditText(value)
    return box


class SchemeEditor(QDialog):
    """A bundled or renamed scheme is saved as a new file in `folder`; any other, in place."""

    saved = Signal(Path)

    def __init__(self, parent: QWidget, scheme: Scheme, path: Path, folder: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle("Coding scheme")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._scheme, self._folder = scheme, folder
        self._path = None if path in bundled_schemes() else path
        self.name = named(QLineEdit(scheme.name), "Name of the scheme")
        self.codes = _Grid("Labels", _CODE_COLUMNS)
        self.attributes = _Grid("Attributes", _ATTRIBUTE_COLUMNS)
        for code in scheme.codes:
            self.codes.append(vars(code) | {"duration": code.duration_s})
        for attribute in scheme.attributes:
            self.attributes.append(vars(attribute))
        self.message = plain_label(role="muted", wrap=True)
        self.save = QPushButton("Save and use", autoDefault=False)
        set_role(self.save, "primary")
        self.save.clicked.connect(self._save)
        cancel = QPushButton("Cancel", autoDefault=False)
        cancel.clicked.connect(self.reject)
        self.add_code = tool_button("Add label", self.codes.add_row)
        add_attribute = tool_button("Add attribute", self.attributes.add_row)
        layout = QVBoxLayout(self)
        layout.addLayout(row(plain_label("Name"), self.name))
        for title, grid, add, share in (
            ("Labels", self.codes, self.add_code, 3),
            ("Attributes", self.attributes, add_attribute, 1),
        ):
            remove = tool_button("Remove row", grid.remove_row)
            layout.addLayout(row(plain_label(title, "heading"), None, add, remove))
            layout.addWidget(grid, share)
        layout.addLayout(footer := row(self.message, cancel, self.save))
        footer.setStretch(0, 1)
        self.name.textChanged.connect(self._say_where)
        self._say_where()
        self.resize(960, 560)

    def _target(self) -> Path:
        name = self.name.text().strip()
        if self._path and name == self._scheme.name:
            return self._path
        return self._folder / f"{safe_name(name, 'scheme').lower()}.toml"

    def _say_where(self) -> None:
        self.message.setText(f"Saves to {self._target()}. Labels already made are not changed.")
        set_role(self.message, "muted")

    def _save(self) -> None:
        values = {"code": self.codes.values(), "attribute": self.attributes.values()}
        path = self._target()
        try:
            scheme = parse_scheme({"name": self.name.text(), **values})
            if path != self._path and path.exists():
                raise CabinlabError(f"{path} already exists. Give this scheme another name.")
            write_scheme(path, scheme)
        except CabinlabError as error:
            self.message.setText(str(error))
            set_role(self.message, "alarm")
            return
        self.saved.emit(path)
        self.accept()
