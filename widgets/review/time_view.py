"""What the ruler, the tiers and the traces share: one time axis, and the mouse's hold on it."""

from __future__ import annotations

import math

from PySide6.QtCore import QEvent, QLineF, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QHelpEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QScrollBar, QToolTip, QWidget

from ...sessions.labelling.schemes import COLOUR_NAMES, Scheme
from ..common.lanes import NAME_WIDTH, SCALE_WIDTH
from ..common.plain_text import plain_tooltip
from ..common.theme import category_colour, colours, label_colour
from ..models.review.playhead import ticks
from ..models.review.state import Review
from ..models.review.tiers import BAD_TIER, tier_name

GROUP_WIDTH, SCROLL_WIDTH = 62, 12
LEFT_MARGIN, RIGHT_MARGIN = GROUP_WIDTH + NAME_WIDTH, SCALE_WIDTH + SCROLL_WIDTH
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_TICK_SPACING = 90
_ZOOM_PER_NOTCH = 1.4


def colour_of(label: str, scheme: Scheme) -> QColor:
    code = scheme.code(label)
    if code and code.colour in COLOUR_NAMES:
        return category_colour(COLOUR_NAMES.index(code.colour))
    if code and code.colour:
        return QColor(code.colour)
    return QColor(colours().alarm) if tier_name(label, scheme) == BAD_TIER else label_colour(label)


def faded(colour: QColor | str, alpha: int) -> QColor:
    colour = QColor(colour)
    colour.setAlpha(alpha)
    return colour


def ink_on(fill: QColor) -> QColor:
    brightness = 0.3 * fill.redF() + 0.59 * fill.greenF() + 0.11 * fill.blueF()
    return QColor("#101215" if brightness > 0.52 else "#ffffff")


def write(painter: QPainter, box: QRectF, text: str, align: Qt.AlignmentFlag = LEFT) -> None:
    """One line, shortened to fit."""
    text = " ".join(text[:200].split())
    short = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.drawText(box, align, short)


class TimeView(QWidget):
    """`paint_still` is cached until one of `redrawn_by` happens; `paint_moving` goes on top."""

    redrawn_by: tuple[str, ...] = ("view",)

    def __init__(self, review: Review, name: str) -> None:
        super().__init__()
        self.review = review
        self.scroll_bar = QScrollBar(self)
        self.scroll_bar.setRange(0, 0)
        self.scroll_bar.hide()
        self.scroll_bar.valueChanged.connect(self.redraw)
        self.scroll_bar.rangeChanged.connect(lambda _, most: self.scroll_bar.setVisible(most > 0))
        self._still: QPixmap | None = None
        self.plot = QRect(LEFT_MARGIN, 0, 1, 1)
        self._painted_x = 0
        self._drag: tuple[str, float] | None = None
        font = self.font()
        font.setPixelSize(12)
        self.setFont(font)
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        review.listeners.append(self._heard)

    @property
    def span_s(self) -> tuple[float, float]:
        return self.review.playhead.start_s, self.review.playhead.end_s

    @property
    def pixel_s(self) -> float:
        return (self.span_s[1] - self.span_s[0]) / self.plot.width()

    def x_of(self, time_s: float) -> float:
        (start_s, end_s), width = self.span_s, self.plot.width()
        x = (time_s - start_s) / (end_s - start_s) * width
        return LEFT_MARGIN + min(max(x, -20.0), width + 20.0)

    def time_at(self, x: float) -> float:
        return self.span_s[0] + (x - LEFT_MARGIN) * self.pixel_s

    def snapped(self, x: float) -> float:
        return self.review.snap(self.time_at(x), self.pixel_s)

    def box_of(self, start_s: float, end_s: float, top: float, height: float) -> QRectF:
        left = self.x_of(start_s)
        return QRectF(left, top, max(self.x_of(end_s) - left, 1.0), height)

    def redraw(self) -> None:
        self._still = None
        self.update()

    def fit_scroll_bar(self) -> None:
        """Set the range of `scroll_bar` for the present size and content."""

    def paint_still(self, painter: QPainter) -> None:
        raise NotImplementedError

    def paint_moving(self, painter: QPainter) -> None:
        review, theme = self.review, colours()
        if span_s := review.range_s:
            painter.fillRect(self.box_of(*span_s, 0, self.height()), faded(theme.accent, 45))
        self._painted_x = round(self.x_of(review.playhead.time_s))
        x = (
            min(self._painted_x, self.plot.right())
            if self._painted_x <= self.plot.right() + 1
            else -9
        )
        painter.fillRect(x, 0, 1, self.height(), QColor(theme.text))

    def paint_grid(self, painter: QPainter) -> None:
        painter.setPen(faded(colours().line, 110))
        for time_s, _ in ticks(*self.span_s, self.plot.width() / _TICK_SPACING):
            x = round(self.x_of(time_s))
            painter.drawLine(QLineF(x, 0, x, self.height()))

    def _heard(self, topic: str) -> None:
        if topic in self.redrawn_by:
            self.fit_scroll_bar()
            self.redraw()
        elif topic != "time" or round(self.x_of(self.review.playhead.time_s)) != self._painted_x:
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        ratio = self.devicePixelRatioF()
        if self._still is None or self._still.devicePixelRatio() != ratio:
            self._still = QPixmap(self.size() * ratio)
            self._still.setDevicePixelRatio(ratio)
            self._still.fill(QColor(colours().window))
            with QPainter(self._still) as painter:
                painter.setFont(self.font())
                self.paint_still(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._still)
            painter.setClipRect(self.plot)
            self.paint_moving(painter)

    def resizeEvent(self, event: QResizeEvent) -> None:
        width = max(self.width() - LEFT_MARGIN - RIGHT_MARGIN, 1)
        self.plot = QRect(LEFT_MARGIN, 0, width, self.height())
        self.scroll_bar.setGeometry(self.width() - SCROLL_WIDTH, 0, SCROLL_WIDTH, self.height())
        self.fit_scroll_bar()
        self.redraw()

    def tip(self, event: QHelpEvent) -> str:
        return ""

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip and isinstance(event, QHelpEvent):
            QToolTip.showText(event.globalPos(), plain_tooltip(self.tip(event)), self)
            return True
        return super().event(event)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange):
            self.redraw()

    def wheelEvent(self, event: QWheelEvent) -> None:
        playhead, x = self.review.playhead, event.position().x()
        sideways, upward = event.angleDelta().x() / 120, event.angleDelta().y() / 120
        if not self.plot.left() <= x <= self.plot.right():
            bar = self.scroll_bar
            steps = math.copysign(math.ceil(abs(upward) * 3 * bar.singleStep()), upward)
            bar.setValue(bar.value() - int(steps))
        elif abs(sideways) > abs(upward) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            notches = max(sideways, upward, key=abs)
            playhead.show(playhead.start_s - notches * playhead.width_s / 8, playhead.width_s)
        else:
            playhead.zoom(_ZOOM_PER_NOTCH**upward, self.time_at(x))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        x = event.position().x()
        if not self.plot.left() <= x <= self.plot.right() + 1:
            return
        if event.button() == Qt.MouseButton.MiddleButton:
            self._drag = "pan", self.time_at(x)
        elif event.button() == Qt.MouseButton.LeftButton:
            shift = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self._drag = "range" if shift else "scrub", self.snapped(x)
            if self.review.range_s:
                self.review.set_range(0, 0)
            self._drag_to(x)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._drag_to(event.position().x())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._drag = None

    def _drag_to(self, x: float) -> None:
        if not self._drag:
            return
        (kind, from_s), playhead = self._drag, self.review.playhead
        if kind == "pan":
            playhead.show(playhead.start_s + from_s - self.time_at(x), playhead.width_s)
            return
        time_s = self.snapped(min(max(x, self.plot.left()), self.plot.right() + 1))
        if kind == "range":
            self.review.set_range(from_s, time_s)
        playhead.seek(time_s, follow=False)


class Ruler(TimeView):
    def __init__(self, review: Review) -> None:
        super().__init__(review, "Time ruler")
        self.setFixedHeight(20)

    def paint_still(self, painter: QPainter) -> None:
        painter.setPen(QColor(colours().muted))
        for time_s, text in ticks(*self.span_s, self.plot.width() / _TICK_SPACING):
            x = round(self.x_of(time_s))
            painter.drawLine(QLineF(x, 6, x, self.height()))
            painter.drawText(QPointF(x + 4, 14), text)

    def paint_moving(self, painter: QPainter) -> None:
        theme, playhead = colours(), self.review.playhead
        if playhead.loop:
            painter.fillRect(
                self.box_of(*playhead.loop, self.height() - 4, 4), QColor(theme.accent)
            )
        super().paint_moving(painter)
        x, bottom = self._painted_x + 0.5, self.height()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(theme.text))
        painter.drawPolygon(
            [QPointF(x - 6, bottom - 9), QPointF(x + 6, bottom - 9), QPointF(x, bottom)]
        )
