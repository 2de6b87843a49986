"""The scheme's labels with their keys. A button is lit while its span is open."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QKeySequence, QPainter, QPaintEvent, QResizeEvent, QShortcut
from PySide6.QtWidgets import QAbstractButton, QFrame, QGridLayout, QScrollArea, QWidget

from ...sessions.labelling.schemes import INSTANT, Code, Scheme
from ..common.plain_text import plain_label, plain_tooltip
from ..common.theme import colours
from ..models.review.coding import Coder
from .controls import Command
from .reporter import Reporter
from .time_view import RIGHT, colour_of, ink_on, write

_HEIGHT = 22
_SPACING = 3
_ALWAYS_ONE_COLUMN = 9


class CodeButton(QAbstractButton):
    def __init__(self, coder: Coder, code: Code) -> None:
        super().__init__()
        self.code, self._coder = code, coder
        self._hint = "instant" if code.kind == INSTANT else ""
        self._hint = f"{code.duration_s:g} s" if code.duration_s else self._hint
        how = "One press." if self._hint else "One press starts it and another ends it."
        self.setToolTip(plain_tooltip("\n".join(filter(None, (code.label, code.description, how)))))
        self.setAccessibleName(code.label)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        font = self.font()
        font.setPixelSize(12)
        self.setFont(font)

    def sizeHint(self) -> QSize:
        text = self.fontMetrics().horizontalAdvance(f"{self.code.label} {self._hint}")
        return QSize(min(max(text + 46, 120), 220), _HEIGHT)

    def minimumSizeHint(self) -> QSize:
        return QSize(60, _HEIGHT)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, colour = colours(), colour_of(self.code.label, self._coder.review.scheme)
        lit = self.code.label in self._coder.open_spans or self.isDown()
        box = QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            edge = theme.text if self.hasFocus() else colour if self.underMouse() else theme.line
            painter.setPen(QColor(edge))
            painter.setBrush(colour if lit else QColor(theme.panel))
            painter.drawRoundedRect(box, 4, 4)
            cap = QRectF(3, 3, 18, self.height() - 6)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour)
            painter.drawRoundedRect(cap, 3, 3)
            painter.setPen(ink_on(colour))
            painter.drawText(cap, Qt.AlignmentFlag.AlignCenter, self.code.key.upper())
            hint, text_box = (
                "open" if lit and not self._hint else self._hint,
                box.adjusted(27, 0, -6, 0),
            )
            painter.setPen(ink_on(colour) if lit else QColor(theme.text))
            taken = painter.fontMetrics().horizontalAdvance(hint) + 4 if hint else 0
            write(painter, text_box.adjusted(0, 0, -taken, 0), self.code.label)
            painter.setPen(ink_on(colour) if lit else QColor(theme.muted))
            write(painter, text_box, hint, RIGHT)


class CodePad(QScrollArea):
    """The keys work wherever the focus is in the window, while `key_owner` is visible."""

    def __init__(self, coder: Coder, reporter: Reporter, key_owner: QWidget) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.content_height = 0
        self.buttons: dict[str, CodeButton] = {}
        self._coder, self._reporter, self._key_owner = coder, reporter, key_owner
        self._scheme: Scheme | None = None
        self._shortcuts: list[QShortcut] = []
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        coder.review.listeners.append(self._heard)
        self._heard("selection")

    def _heard(self, topic: str) -> None:
        if topic != "selection":
            return
        if self._coder.review.scheme is not self._scheme:
            self._scheme = self._coder.review.scheme
            self._fill(self._scheme)
        for button in self.buttons.values():
            button.update()

    def _fill(self, scheme: Scheme) -> None:
        for shortcut in self._shortcuts:
            shortcut.setEnabled(False)
            shortcut.deleteLater()
        self._shortcuts, self.buttons = [], {}
        inside, self._legends = QWidget(), []
        self._grid = QGridLayout(inside)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(_SPACING)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        for code in scheme.codes:
            self.buttons[code.label] = button = CodeButton(self._coder, code)
            press = partial(self._coder.press, code)
            button.clicked.connect(lambda _=False, press=press: self._reporter.run(press))
            self._bind(code.key, press)
        for attribute in (each for each in scheme.attributes if each.keys):
            pairs = list(zip(attribute.keys, attribute.values, strict=True))
            for key, value in pairs:
                self._bind(key, partial(self._coder.choose, attribute, value))
            keys = ", ".join(f"{key.upper()}\u00a0{value}" for key, value in pairs)
            self._legends.append(
                legend := plain_label(f"{attribute.name}: {keys}", "muted", wrap=True)
            )
            legend.setStyleSheet("font-size: 12px")
        self._columns = 0
        self._arrange()
        self.setWidget(inside)
        self.content_height = inside.sizeHint().height()

    def _arrange(self) -> None:
        """A second column only when one would not fit, since it takes room from the video."""
        count = len(self.buttons)
        fits = count <= _ALWAYS_ONE_COLUMN or count * (_HEIGHT + _SPACING) <= self.height()
        columns = 1 if fits else 2
        if columns == self._columns:
            return
        self._columns, rows = columns, -(-count // columns)
        for place, button in enumerate(self.buttons.values()):
            self._grid.addWidget(button, place % rows, place // rows)
        for line, legend in enumerate(self._legends, rows):
            self._grid.addWidget(legend, line, 0, 1, columns)
        widest = max(button.sizeHint().width() for button in self.buttons.values())
        self.setFixedWidth(max(180, columns * (widest + _SPACING)))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()

    def _bind(self, key: str, command: Command) -> None:
        if key:
            # Held down, a key would start and end its span many times a second.
            shortcut = QShortcut(QKeySequence(key), self._key_owner, autoRepeat=False)
            shortcut.activated.connect(lambda: self._reporter.run(command))
            self._shortcuts.append(shortcut)
