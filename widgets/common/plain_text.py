"""Showing users' text as text. Qt would otherwise read `<b>` as markup and `&` as a shortcut."""

from __future__ import annotations

import html

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QMessageBox, QWidget

from .theme import set_role


def plain_label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setWordWrap(wrap)
    if role:
        set_role(label, role)
    return label


def plain_tooltip(text: str) -> str:
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def button_text(text: str) -> str:
    """For buttons, menu items and tabs."""
    return text.replace("&", "&&")


def show_message(parent: QWidget, title: str, text: str) -> QMessageBox:
    """A message that blocks nothing, so that marking goes on behind it."""
    box = QMessageBox(QMessageBox.Icon.Warning, title, "", QMessageBox.StandardButton.Ok, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setModal(False)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.show()
    return box


def clock_text(seconds: float, decimals: int = 0) -> str:
    """Like 4:07 or 1:04:07.5. It counts down to the digit shown, as a stopwatch does."""
    units = int(abs(seconds) * 10**decimals + 1e-6)
    whole, fraction = divmod(units, 10**decimals)
    hours, minutes, rest = whole // 3600, whole // 60 % 60, whole % 60
    text = f"{hours}:{minutes:02d}:{rest:02d}" if hours else f"{minutes}:{rest:02d}"
    sign = "−" if seconds < 0 and units else ""
    return f"{sign}{text}.{fraction:0{decimals}d}" if decimals else sign + text
