"""Small controls that the panels share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QToolButton, QWidget

from ..common.plain_text import button_text, plain_tooltip

Command = Callable[[], object]
_Widget = TypeVar("_Widget", bound=QWidget)


def named(widget: _Widget, name: str, tip: str = "") -> _Widget:
    """Give a control without a caption a name that screen readers can say."""
    widget.setAccessibleName(name)
    widget.setToolTip(plain_tooltip(tip))
    return widget


def tool_button(text: str, on_click: Command | None = None, tip: str = "") -> QToolButton:
    """A click does not take the focus, so that Space still plays afterwards."""
    button = QToolButton()
    button.setText(button_text(text))
    button.setToolTip(plain_tooltip(tip))
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    if on_click:
        button.clicked.connect(lambda: on_click())
    return button


def choice_box(name: str) -> QComboBox:
    """Like `tool_button`, it leaves the focus where it is when clicked."""
    box = named(QComboBox(), name)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return box


def row(*parts: QWidget | None, margin: int = 0) -> QHBoxLayout:
    """Widgets side by side; None stretches."""
    layout = QHBoxLayout()
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(4)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        else:
            layout.addWidget(part)
    return layout
