"""Plain Qt widgets, made in one line."""

from __future__ import annotations

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QFrame, QPushButton, QScrollArea, QWidget

from ..common.plain_text import plain_tooltip


def tipped_button(text: str, tooltip: str) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(plain_tooltip(tooltip))
    return button


def choice(name: str, items: Mapping[str, object], current: int = 0) -> QComboBox:
    box = QComboBox()
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # after a click, letters go on marking
    box.setToolTip(name)
    box.setAccessibleName(name)
    for text, value in items.items():
        box.addItem(text, value)
    box.setCurrentIndex(current)
    return box


def scrolling(content: QWidget) -> QScrollArea:
    """Scrolls up and down, when there is too little room."""
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    return area
