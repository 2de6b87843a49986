"""The live traces, with events drawn across them."""

from __future__ import annotations

import math

import numpy as np
from PySide6.QtCore import QLineF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QWidget

from ..common.lanes import MIN_LANE_HEIGHT, Lane, paint_gutters, paint_traces, plot_area
from ..common.plain_text import clock_text
from ..common.theme import colours, label_colour
from ..models.columns import round_up
from ..models.record.live_rig import LiveRig

_TOP, _BOTTOM = 18, 16
_RESCALE_S = 0.4
_DRAWN_EVENTS = 200
_CENTRE = Qt.AlignmentFlag.AlignCenter


class LiveTraceView(QWidget):
    """`lanes` and `frames` tell what was last drawn, and how often."""

    def __init__(self, live: LiveRig) -> None:
        super().__init__()
        self.span_s = 10.0
        self.gain = 1.0
        self.lanes: list[Lane] = []
        self.frames = 0
        self._live = live
        self._rescaled_s = 0.0
        self._picture, self._gutters = QPixmap(), QPixmap()
        self._look: tuple[object, ...] = ()
        self._end_column = 0
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Live traces")

    def refresh(self) -> None:
        count = sum(int(signal.shown.sum()) for signal in self._live.signals.values())
        self.setMinimumHeight(count * MIN_LANE_HEIGHT + _TOP + _BOTTOM)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        whole = self.rect().adjusted(0, _TOP, 0, -_BOTTOM)
        area = plot_area(whole)
        width = max(1, round(area.width() * self.devicePixelRatioF()))
        self.lanes, lows, highs, changed_from = self._gather(width)
        with QPainter(self) as painter:
            if not self.lanes:
                painter.fillRect(self.rect(), QColor(colours().plot))
                painter.setPen(QColor(colours().muted))
                painter.drawText(self.rect(), _CENTRE, self._why_empty())
                return
            self._update_pictures(whole, lows, highs, changed_from)
            painter.drawPixmap(0, 0, self._gutters)
            painter.drawPixmap(area, self._picture)
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            self._paint_axis(painter, area)
            self._paint_events(painter, area)
        self.frames += 1

    def _update_pictures(
        self, whole: QRect, lows: list[np.ndarray], highs: list[np.ndarray], first: int
    ) -> None:
        """Unless a scale or size has changed, move the old picture and draw only its new edge."""
        ratio, width = self.devicePixelRatioF(), len(lows[0])
        end_column = math.ceil(self._live.now_s / (self.span_s / width))
        shift, self._end_column = end_column - self._end_column, end_column
        look = (self.lanes, whole, ratio, self.span_s, colours())
        if look == self._look:
            self._picture.scroll(-min(shift, width), 0, self._picture.rect())
            first = max(0, min(first, width - shift))
        else:
            self._look, first = look, 0
            self._picture = QPixmap(width, max(1, round(whole.height() * ratio)))
            self._gutters = QPixmap(self.size() * ratio)
            self._gutters.setDevicePixelRatio(ratio)
            self._gutters.fill(QColor(colours().plot))
            with QPainter(self._gutters) as painter:
                painter.setFont(self.font())
                paint_gutters(painter, whole, self.lanes)
        if first < width:
            low, high = (np.hstack([each[first:] for each in side]) for side in (lows, highs))
            edge = QRect(first, 0, width - first, self._picture.height())
            with QPainter(self._picture) as painter:
                paint_traces(painter, edge, self.lanes, low, high, round(ratio))

    def _gather(self, width: int) -> tuple[list[Lane], list[np.ndarray], list[np.ndarray], int]:
        changed_from = width
        now_s, lanes, lows, highs = self._live.now_s, [], [], []
        if due := now_s - self._rescaled_s > _RESCALE_S:
            self._rescaled_s = now_s
        for colour, (_, signal) in enumerate(self._live.ordered_signals()):
            if not (shown := np.flatnonzero(signal.shown).tolist()):
                continue
            low, high = signal.columns(now_s, self.span_s, width)
            changed_from = min(changed_from, signal.changed_from)
            if due or not signal.spans.all():
                signal.rescale()
            chosen = slice(None) if signal.shown.all() else shown
            lows.append(low[:, chosen])
            highs.append(high[:, chosen])
            info, centres, spans = signal.info, signal.centres.tolist(), signal.spans.tolist()
            for i in shown:
                span, problem = (spans[i] or 1) / self.gain, signal.problems.get(i, "")
                lanes.append(
                    Lane(info.channel_names[i], info.units[i], centres[i], span, colour, problem)
                )
        return lanes, lows, highs, changed_from

    def _why_empty(self) -> str:
        if self._live.signals:
            return "Every channel is hidden. Pick some under Channels."
        if self._live.rig.devices:
            return "Traces appear here once a device sends signals."
        return "No devices yet.\nChoose Add device, or Rig > Try the simulated rig."

    def _x(self, area: QRect, time_s: float) -> float:
        return area.right() + 1 - (self._live.now_s - time_s) / self.span_s * area.width()

    def _paint_axis(self, painter: QPainter, area: QRect) -> None:
        recording, now_s = self._live.status.recording, self._live.now_s
        zero_s, step_s = (
            recording.began_s if recording else now_s,
            round_up(max(1, self.span_s / 10)),
        )
        grid = QColor(colours().muted)
        grid.setAlpha(45)
        first = math.ceil((now_s - self.span_s - zero_s) / step_s - 1e-6)
        for tick in range(first, math.floor((now_s - zero_s) / step_s) + 1):
            x = self._x(area, zero_s + tick * step_s)
            painter.fillRect(QRectF(round(x), area.top(), 1, area.height()), grid)
            painter.setPen(QColor(colours().muted))
            text = clock_text(tick * step_s) if recording else f"{tick * step_s:g} s"
            painter.drawText(QRectF(x - 40, area.bottom(), 80, _BOTTOM), _CENTRE, text)

    def _paint_events(self, painter: QPainter, area: QRect) -> None:
        start_s = self._live.now_s - self.span_s
        events = [each for each in self._live.events.newest() if each.end_s >= start_s]
        text_x = area.left()
        for event in reversed(events[:_DRAWN_EVENTS]):
            left = max(self._x(area, event.onset_s), area.left())
            right = min(self._x(area, event.end_s), area.right())
            if left > area.right():
                continue
            colour = label_colour(event.label)
            painter.setPen(colour)
            if event.onset_s >= start_s:
                painter.drawLine(QLineF(left, 2, left, area.bottom()))
            text_x = max(text_x, left + 4)
            if text_x < max(right, left + 60):  # further off, it would name the wrong line
                painter.drawText(round(text_x), _TOP - 6, event.label[:40])
                text_x += painter.fontMetrics().horizontalAdvance(event.label[:40]) + 10
            if event.duration_s:
                painter.fillRect(QRectF(left, _TOP - 3, right - left, 2), colour)
                colour.setAlpha(26)
                painter.fillRect(QRectF(left, area.top(), right - left, area.height()), colour)
