"""The dark and light looks. Painted widgets ask `colours()` each time they paint."""

from __future__ import annotations

import zlib
from dataclasses import dataclass

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QWidget


@dataclass(frozen=True)
class Colours:
    window: str
    panel: str
    plot: str
    line: str
    text: str
    muted: str
    accent: str
    good: str
    warning: str
    alarm: str
    on_colour: str  # text on a fill of accent, warning, alarm or a category
    categories: tuple[str, ...]


# Categories follow Okabe and Ito (2008), darkened for the light look. "Good" is blue, not green,
# and no state is told by colour alone.
THEMES = {
    "dark": Colours(
        *("#1b1e23", "#262a31", "#121418", "#3b414b", "#e8eaed", "#a3abb6"),
        *("#56b4e9", "#56b4e9", "#f0c93d", "#ff7a45", "#101215"),
        ("#56b4e9", "#e69f00", "#2fc29a", "#e08fbc", "#f0e442", "#ff7a45", "#9aa7ff", "#c4c9d0"),
    ),
    "light": Colours(
        *("#eef0f3", "#fafbfc", "#ffffff", "#c5cad2", "#1a1d21", "#565e69"),
        *("#0067a3", "#0067a3", "#8a6400", "#bf3d00", "#ffffff"),
        ("#0067a3", "#a86a00", "#00785a", "#a8487e", "#6f6a00", "#bf3d00", "#5457c4", "#565e69"),
    ),
}
_current = "dark"


def colours() -> Colours:
    return THEMES[_current]


def category_colour(index: int) -> QColor:
    return QColor(colours().categories[index % len(colours().categories)])


def label_colour(label: str) -> QColor:
    """A colour for a label that has none of its own; the same in every window."""
    return category_colour(zlib.crc32(label.encode(errors="replace")))


def set_role(widget: QWidget, role: str) -> None:
    """Style a widget as: heading, muted, good, warning, alarm, card, primary or banner-…."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def apply_theme(app: QApplication, name: str) -> None:
    global _current
    _current = name
    c, role = colours(), QPalette.ColorRole
    palette = QPalette(QColor(c.panel), QColor(c.window))
    for colour, roles in (
        (c.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (c.plot, (role.Base,)),
        (c.panel, (role.AlternateBase, role.ToolTipBase)),
        (c.muted, (role.PlaceholderText,)),
        (c.accent, (role.Highlight, role.Link, role.Accent)),
        (c.on_colour, (role.HighlightedText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    faded = QColor(c.muted)
    faded.setAlpha(150)
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, faded)
    app.setStyle("Fusion")
    app.setPalette(palette)
    app.setStyleSheet(
        f"""
        [role="heading"] {{ font-weight: bold; }}
        [role="muted"] {{ color: {c.muted}; }}
        [role="good"] {{ color: {c.good}; }}
        [role="warning"] {{ color: {c.warning}; font-weight: bold; }}
        [role="alarm"] {{ color: {c.alarm}; font-weight: bold; }}
        [role="card"] {{ background: {c.panel}; border: 1px solid {c.line}; border-radius: 5px; }}
        [role="card-alarm"] {{
            background: {c.panel}; border: 2px solid {c.alarm}; border-radius: 5px;
        }}
        [role^="banner"], [role="primary"], [role="danger"] {{
            color: {c.on_colour}; font-weight: bold; border-radius: 4px; padding: 5px 10px;
        }}
        [role="banner-info"], [role="primary"] {{ background: {c.accent}; }}
        [role="banner-quiet"] {{ background: {c.line}; color: {c.text}; font-weight: normal; }}
        [role="banner-warning"] {{ background: {c.warning}; }}
        [role="banner-alarm"], [role="danger"] {{ background: {c.alarm}; }}
        [role="primary"], [role="danger"] {{ border: 2px solid transparent; }}
        [role="primary"]:focus, [role="danger"]:focus {{ border-color: {c.text}; }}
        [role="primary"]:disabled, [role="danger"]:disabled {{
            background: {c.line}; color: {c.muted};
        }}
        QTabBar[role="workspaces"]::tab {{
            padding: 5px 12px; border-bottom: 3px solid transparent;
        }}
        QTabBar[role="workspaces"]::tab:hover {{ background: {c.panel}; }}
        QTabBar[role="workspaces"]::tab:selected {{
            background: {c.panel}; border-bottom-color: {c.accent};
        }}
        QTabBar[role="workspaces"]::tab:disabled {{ color: {c.muted}; }}
        QMenu {{ background: {c.panel}; border: 1px solid {c.muted}; }}
        QMenu::item:selected {{ background: {c.accent}; color: {c.on_colour}; }}
        QMenu::item:disabled {{ color: {c.muted}; background: transparent; }}
        QMenuBar::item {{ padding: 6px 10px; }}
        QMenuBar::item:selected {{ background: {c.line}; }}
        QCheckBox::indicator:unchecked, QAbstractItemView::indicator:unchecked {{
            border: 1px solid {c.muted}; border-radius: 2px; background: {c.plot};
        }}
        """
    )
