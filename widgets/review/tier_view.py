"""The tiers of labels, events and model output, and editing them with the mouse."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPen

from ...sessions.base.predictions import Result
from ...sessions.labelling.labels import Label
from ..common.lanes import Lane, paint_traces
from ..common.theme import colours
from ..models.columns import column_extremes
from ..models.review.coding import Coder
from ..models.review.playhead import time_text
from ..models.review.tiers import Tier, TierKind, model_curve, tier_name
from .reporter import Reporter
from .tier_painting import ROW_HEIGHT, caption, label_box, paint_label, paint_tier, tier_colour
from .time_view import LEFT_MARGIN, RIGHT, TimeView, colour_of, faded, write

_CURVE_HEIGHT = 26
_SOURCE_GAP = 3
_GRIP = 5
_CLICK_SLOP = 3
_MOST_OUTLINED = 300


@dataclass
class _Grab:
    """`part` is "start", "end" or "whole"; `preview` appears once the pointer has really moved."""

    tier: Tier
    label: Label
    part: str
    x: float
    top: int
    preview: Label | None = None


class TierView(TimeView):
    redrawn_by = ("view", "labels")
    wants_height = Signal(int)

    def __init__(self, coder: Coder, reporter: Reporter) -> None:
        super().__init__(coder.review, "Label tiers")
        self._coder, self._reporter = coder, reporter
        self._grab: _Grab | None = None
        self.content_height = 0
        self.scroll_bar.setSingleStep(ROW_HEIGHT // 2)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setMinimumHeight(2 * ROW_HEIGHT)
        self.fit_scroll_bar()

    def places(self) -> list[tuple[Tier, int, int]]:
        """Each tier with its top and height."""
        places, top = [], -self.scroll_bar.value()
        for tier in self.review.tiers:
            if places and places[-1][0].source is not tier.source:
                top += _SOURCE_GAP
            height = tier.row_count * ROW_HEIGHT + (_CURVE_HEIGHT if tier.source.result else 0)
            places.append((tier, top, height))
            top += height
        return places

    def fit_scroll_bar(self) -> None:
        _, top, height = self.places()[-1]
        needed = top + height + self.scroll_bar.value()
        self.scroll_bar.setRange(0, max(0, needed - self.height()))
        self.scroll_bar.setPageStep(self.height())
        if needed != self.content_height:
            self.content_height = needed
            self.wants_height.emit(needed)

    def paint_still(self, painter: QPainter) -> None:
        theme, plot, source = colours(), self.plot, None
        places = [x for x in self.places() if x[1] < self.height() and x[1] + x[2] > 0]
        for tier, top, height in places:
            painter.fillRect(plot.left(), top, plot.width(), height, QColor(theme.plot))
            painter.fillRect(plot.left(), top, plot.width(), 1, QColor(theme.window))
            if tier.source.kind is TierKind.OWN:
                painter.fillRect(0, top, plot.left(), height, QColor(theme.panel))
                painter.fillRect(0, top, 2, height, QColor(theme.accent))
            self._paint_names(painter, tier, top, first=tier.source is not source)
            source = tier.source
            if source.result:
                self._paint_curve(painter, source.result, top + height - _CURVE_HEIGHT)
        painter.setClipRect(plot)
        self.paint_grid(painter)
        for tier, top, _ in places:
            paint_tier(painter, self, tier, top)

    def _paint_names(self, painter: QPainter, tier: Tier, top: int, *, first: bool) -> None:
        theme, source = colours(), tier.source
        box = QRectF(7, top, LEFT_MARGIN - 13, ROW_HEIGHT)
        name = tier.name
        if source.result:
            name = "simulated" if source.result.model.simulated else ""
        title = f"clip: {source.name}" if source.kind is TierKind.CARRIED else source.name
        width_of = painter.fontMetrics().horizontalAdvance
        room = max(80, box.width() - width_of(title) - 2)
        used = min(width_of(name) + 6, room) if first else box.width()
        painter.setPen(QColor(theme.warning if source.result else theme.muted))
        write(painter, box.adjusted(box.width() - used, 0, 0, 0), name, RIGHT)
        if first:
            painter.setPen(QColor(theme.text))
            write(painter, box.adjusted(0, 0, -used, 0), title)

    def _paint_curve(self, painter: QPainter, result: Result, top: int) -> None:
        name, values = model_curve(result)
        plot = self.plot
        end_s = result.end_s
        step_s = 1.9 * float(np.median(np.diff(end_s))) if len(end_s) > 1 else 0.0
        x = (end_s - self.span_s[0]) / self.pixel_s
        low, high = column_extremes(x, values[:, None], plot.width(), step_s / self.pixel_s)
        area = QRect(plot.left(), top + 1, plot.width(), _CURVE_HEIGHT - 2)
        paint_traces(painter, area, [Lane(name, "", 0.5, 1.05, 1)], low, high)
        painter.setPen(QColor(colours().muted))
        write(painter, QRectF(7, top, LEFT_MARGIN - 13, _CURVE_HEIGHT), name, RIGHT)
        painter.drawLine(plot.right() + 6, area.top(), plot.right() + 6, area.bottom())
        write(painter, QRectF(plot.right() + 10, top, 50, _CURVE_HEIGHT), "0 to 1")

    def paint_moving(self, painter: QPainter) -> None:
        review, theme = self.review, colours()
        chosen = {id(each) for each in review.selection}
        for tier, top, _ in self.places():
            if tier.source.kind is TierKind.OWN:
                self._paint_open_spans(painter, tier, top)
            if tier.source is not review.source or not chosen:
                continue
            span_s = review.chosen_span_s()
            near = tier.visible(max(span_s[0], self.span_s[0]), min(span_s[1], self.span_s[1]))
            painter.setPen(QPen(QColor(theme.text), 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for index in [i for i in near.tolist() if id(tier.labels[i]) in chosen][
                :_MOST_OUTLINED
            ]:
                y = top + int(tier.rows[index]) * ROW_HEIGHT
                painter.drawRect(label_box(self, tier.labels[index], y).adjusted(-1, -1, 1, 1))
        if (grab := self._grab) and grab.preview:
            colour = tier_colour(self, grab.tier, grab.label.label)
            painter.fillRect(label_box(self, grab.label, grab.top), faded(theme.plot, 190))
            paint_label(painter, self, grab.preview, grab.top, colour, True)
        super().paint_moving(painter)

    def _paint_open_spans(self, painter: QPainter, tier: Tier, top: int) -> None:
        scheme, now_s = self.review.scheme, self.review.playhead.time_s
        for span in self._coder.open_spans.values():
            if tier_name(span.label, scheme) == tier.name:
                length_s = max(abs(now_s - span.onset_s), self.pixel_s)
                growing = replace(span, onset_s=min(span.onset_s, now_s), duration_s=length_s)
                painter.fillRect(label_box(self, growing, top), QColor(colours().plot))
                paint_label(painter, self, growing, top, colour_of(span.label, scheme), False)

    def _under(self, point: QPointF) -> _Grab | None:
        x = point.x()
        for tier, top, _ in self.places():
            row = int((point.y() - top) // ROW_HEIGHT)
            if not (0 <= row < tier.row_count and self.plot.left() <= x <= self.plot.right()):
                continue
            if label := tier.hit(self.time_at(x), row, _GRIP * self.pixel_s):
                left, right = self.x_of(label.onset_s), self.x_of(label.end_s)
                grip = min(_GRIP, (right - left) / 3)
                part = "start" if x < left + grip else "end" if x > right - grip else "whole"
                part = part if label.duration_s else "whole"
                return _Grab(tier, label, part, x, top + row * ROW_HEIGHT)
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        review, grab, keys = self.review, self._under(event.position()), event.modifiers()
        shift = keys & Qt.KeyboardModifier.ShiftModifier
        if not grab or shift or event.button() == Qt.MouseButton.MiddleButton:
            if event.button() == Qt.MouseButton.LeftButton:
                review.select(review.source, [])
            super().mousePressEvent(event)
            return
        source, label = grab.tier.source, grab.label
        others = [each for each in review.selection if each is not label]
        was_selected = len(others) < len(review.selection)
        if keys & Qt.KeyboardModifier.ControlModifier and source is review.source:
            review.select(source, others if was_selected else [*others, label])
        elif event.button() == Qt.MouseButton.LeftButton:
            review.select(source, [label])
            self._grab = grab
        elif not was_selected:
            review.select(source, [label])

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        grab, x = self._grab, event.position().x()
        if grab is None:
            hover = None if event.buttons() else self._under(event.position())
            edge = hover and hover.part != "whole" and hover.tier.source.kind is TierKind.OWN
            self.setCursor(Qt.CursorShape.SizeHorCursor if edge else Qt.CursorShape.ArrowCursor)
            super().mouseMoveEvent(event)
        elif grab.tier.source.kind is TierKind.OWN and (
            grab.preview or abs(x - grab.x) > _CLICK_SLOP
        ):
            self.review.pause()
            grab.preview = self._dragged(grab, (x - grab.x) * self.pixel_s)
            edge_s = grab.preview.end_s if grab.part == "end" else grab.preview.onset_s
            self.review.playhead.seek(edge_s, follow=False)
            self.update()

    def _dragged(self, grab: _Grab, by_s: float) -> Label:
        review, label = self.review, grab.label
        onset_s, end_s = label.onset_s, label.end_s
        if grab.part == "end":
            end_s = review.snap(end_s + by_s, self.pixel_s)
        elif grab.part == "start":
            onset_s = review.snap(onset_s + by_s, self.pixel_s)
        else:
            latest_s = review.playhead.last_s - label.duration_s
            onset_s = review.snap(min(onset_s + by_s, latest_s), self.pixel_s)
            end_s = onset_s + label.duration_s
        if label.duration_s and end_s <= onset_s:
            return grab.preview or label
        return replace(label, onset_s=onset_s, duration_s=end_s - onset_s)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grab, self._grab = self._grab, None
        super().mouseReleaseEvent(event)
        if grab and (moved := grab.preview):
            # A key pressed during the drag may have selected another label.
            self.review.select(self.review.sources[0], [grab.label])
            self._reporter.run(lambda: self._coder.retime(moved.onset_s, moved.end_s))
            self.update()
        elif grab and grab.label.onset_s >= self.span_s[0]:
            self.review.go_to(grab.label)
        elif grab:
            self.review.playhead.seek(self.snapped(grab.x), follow=False)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        grab = self._under(event.position())
        if grab and grab.tier.source.kind is not TierKind.OWN:
            self._reporter.run(lambda: self._coder.draft(grab.tier.source, [grab.label]))
        elif grab:
            self.review.playhead.show_span(grab.label.onset_s, grab.label.end_s)
        else:
            self.mousePressEvent(event)

    def tip(self, event: QHelpEvent) -> str:
        if grab := self._under(QPointF(event.pos())):
            label = grab.label
            when = f"{time_text(label.onset_s)}, {label.duration_s:.3f} s"
            return f"{caption(label)}\n{when}\n{grab.tier.source.title}"
        rows = (x for x, top, height in self.places() if top <= event.y() < top + height)
        tier = next(rows, None)
        return f"{tier.source.title}: {tier.name}" if tier and event.x() < LEFT_MARGIN else ""
