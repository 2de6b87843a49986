"""Telling a key that is typed as text from one that is meant as a mark."""

from __future__ import annotations

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QAbstractSpinBox,
    QComboBox,
    QKeySequenceEdit,
    QLineEdit,
    QMenu,
    QMenuBar,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

_Key = Qt.Key
_NOTE_ENDS = (_Key.Key_Return, _Key.Key_Enter, _Key.Key_Escape)
_SIDEWAYS = (_Key.Key_Left, _Key.Key_Right)
_EDITING = (*_NOTE_ENDS, *_SIDEWAYS, _Key.Key_Backspace)
_IN_NUMBERS = "0123456789.,+-"


class NoteField(QLineEdit):
    """Enter and Escape give `ended`, and go no further."""

    ended = Signal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent, placeholderText="Type the note, then Enter", maxLength=2000)
        self.hide()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _NOTE_ENDS:
            self.ended.emit()
        else:
            super().keyPressEvent(event)


def is_field(widget: QWidget | None) -> bool:
    if isinstance(widget, QLineEdit | QTextEdit | QPlainTextEdit):
        return not widget.isReadOnly()
    if isinstance(widget, QComboBox):
        return widget.isEditable()
    return isinstance(widget, QKeySequenceEdit)


def is_searchable(widget: QWidget | None) -> bool:
    """Whether letters pick one of its entries. A completer's list hands them on to its field."""
    return isinstance(widget, QAbstractItemView | QComboBox | QMenu | QMenuBar)


def is_text(event: QKeyEvent) -> bool:
    """Whether the key writes or edits text, as a function key does not."""
    return event.key() in _EDITING or (bool(event.text()) and event.text().isprintable())


def takes_as_text(widget: QWidget, event: QKeyEvent) -> bool:
    if isinstance(widget, QKeySequenceEdit):
        return True
    if not is_text(event):
        return False
    if isinstance(widget, QAbstractSpinBox):
        return event.key() in _EDITING or event.text() in _IN_NUMBERS
    return is_field(widget) or (is_searchable(widget) and event.key() not in _SIDEWAYS)
