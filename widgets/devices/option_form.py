"""A form built from a driver's options."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...devices.drivers.base import FormOption
from ...sessions.base.errors import CabinlabError
from ...sessions.base.settings import Option
from ..common.file_dialogs import choose_file
from ..common.plain_text import plain_label

Editor = QCheckBox | QComboBox | QLineEdit


class OptionForm(QWidget):
    """Numbers are typed as text and checked by their option, as they are in a rig file."""

    def __init__(self, options: Sequence[Option], parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.editors: dict[str, Editor] = {}
        self._options = {option.name: option for option in options}
        self._rows: dict[str, QWidget] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 4, 0)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for option in options:
            self._add(option)
        self.set_values({option.name: option.default for option in options})

    def values(self) -> dict[str, Any]:
        """The checked value of each option that applies. A bad one gets the focus, and raises."""
        values = {}
        for name, option in self._options.items():
            if self._applies(option):
                try:
                    values[name] = self._value(option)
                except CabinlabError as error:
                    self.editors[name].setFocus()
                    raise CabinlabError(str(error).replace(f"'{name}'", option.label, 1)) from None
        return values

    def set_values(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            editor = self.editors.get(name)
            if isinstance(editor, QCheckBox):
                editor.setChecked(bool(value))
            elif isinstance(editor, QComboBox):
                editor.setCurrentText(str(value))
            elif editor:
                editor.setText(str(value))
        self._show_what_applies()

    def _value(self, option: Option) -> Any:
        text = self._text(option.name)
        if option.required and not text:
            raise CabinlabError(f"'{option.name}' must be given.")
        if isinstance(option.default, float) and text.count(",") == 1:
            text = text.replace(",", ".")
        return option.check(text if text or isinstance(option.default, str) else option.default)

    def _text(self, name: str) -> str:
        editor = self.editors[name]
        if isinstance(editor, QCheckBox):
            return str(editor.isChecked())
        return (editor.currentText() if isinstance(editor, QComboBox) else editor.text()).strip()

    def _applies(self, option: Option) -> bool:
        if not (isinstance(option, FormOption) and option.only_when):
            return True
        other, *values = option.only_when
        return self._applies(self._options[other]) and self._text(other).lower() in values

    def _show_what_applies(self) -> None:
        for name, row in self._rows.items():
            self._layout.setRowVisible(row, self._applies(self._options[name]))

    def _add(self, option: Option) -> None:
        row = self._rows[option.name] = QWidget()
        editor = self.editors[option.name] = self._editor(option)
        editor.setAccessibleName(option.label)
        line = QHBoxLayout()
        line.addWidget(editor, 1)
        if option.is_path:
            browse = QPushButton("Browse…", autoDefault=False)
            browse.clicked.connect(lambda: self._browse(option))
            line.addWidget(browse)
        column = QVBoxLayout(row)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(1)
        column.addLayout(line)
        if option.help:
            column.addWidget(plain_label(option.help, "muted", wrap=True))
        self._layout.addRow(plain_label(option.label), row)

    def _editor(self, option: Option) -> Editor:
        if isinstance(option.default, bool):
            return QCheckBox()
        suggest = option.suggest if isinstance(option, FormOption) else None
        if not (option.choices or suggest):
            return QLineEdit(placeholderText="required" if option.required else "")
        box = QComboBox(editable=bool(suggest))
        with contextlib.suppress(CabinlabError, OSError):  # the value can still be typed
            box.addItems([str(each) for each in (suggest() if suggest else option.choices)])
        box.currentTextChanged.connect(self._show_what_applies)
        return box

    def _browse(self, option: Option) -> None:
        def take(path: Path) -> None:
            self.set_values({option.name: path})

        choose_file(self, option.label, "All files (*)", take, Path(self._text(option.name)))
