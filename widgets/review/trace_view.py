"""The signals under the playhead, with what is marked bad."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QHelpEvent, QMouseEvent, QPainter, QPen, QWheelEvent

from ...sessions.labelling.labels import CHANNEL_ATTRIBUTE, STREAM_ATTRIBUTE, BadMarks, Label
from ..common.lanes import Lane, paint_gutters, paint_traces
from ..common.theme import category_colour, colours
from ..models.review.playhead import time_text
from ..models.review.state import Review
from ..models.review.traces import Picture, TraceChannel
from .time_view import GROUP_WIDTH, SCROLL_WIDTH, TimeView, faded, write

LANE_HEIGHTS = (8, 12, 16, 26, 40, 64, 120)
_MOST_HATCHED = 500


class TraceView(TimeView):
    redrawn_by = ("view", "traces", "labels")

    def __init__(self, review: Review) -> None:
        super().__init__(review, "Traces")
        self.lane_height = LANE_HEIGHTS[2]
        self.picture: Picture | None = None
        self._pictured: object = None
        self._channels = review.traces.channels
        self.setMinimumHeight(40)

    @property
    def shown(self) -> list[TraceChannel]:
        return self._channels[self.scroll_bar.value() :][: self.scroll_bar.pageStep()]

    def fit_scroll_bar(self) -> None:
        self._channels = self.review.traces.channels
        count = max(1, self.height() // self.lane_height)
        self.scroll_bar.setRange(0, max(0, len(self._channels) - count))
        self.scroll_bar.setPageStep(count)

    def change_lane_height(self, steps: int) -> None:
        place = LANE_HEIGHTS.index(self.lane_height) + steps
        self.lane_height = LANE_HEIGHTS[min(max(place, 0), len(LANE_HEIGHTS) - 1)]
        self.review.notify("traces")

    def change_gain(self, factor: float) -> None:
        self.review.traces.gain = min(max(self.review.traces.gain * factor, 1 / 64), 1024)
        self.review.notify("traces")

    def choose_next(self, steps: int) -> None:
        """Move the choice of channel, scrolling to keep it in view."""
        channels, bar, chosen = self._channels, self.scroll_bar, self.review.channel
        if channels:
            place = channels.index(chosen) + steps if chosen in channels else bar.value()
            place = min(max(place, 0), len(channels) - 1)
            bar.setValue(min(max(bar.value(), place - bar.pageStep() + 1), place))
            self.review.set_channel(channels[place])

    def channel_at(self, y: float) -> TraceChannel | None:
        shown = self.shown
        place = int(y * len(shown) // self.height())
        return shown[place] if 0 <= place < len(shown) else None

    def paint_still(self, painter: QPainter) -> None:
        shown, plot, theme = self.shown, self.plot, colours()
        if not shown:
            self._say(painter, "Every stream is hidden. Choose some under Display, Streams.")
            return
        picture = self._picture_of(shown)
        marks = BadMarks(self._bad_labels(), self.review.subject.duration_s)
        bad = {key: marks.channels(key) for key in {each.stream_id for each in shown}}
        lanes = [
            Lane(x.name, x.unit, 0.0, span, x.colour, "bad" if x.name in bad[x.stream_id] else "")
            for x, span in zip(shown, picture.span.tolist(), strict=True)
        ]
        height = self.height() / len(shown)
        if self.review.channel in shown:
            top = shown.index(self.review.channel) * height
            painter.fillRect(QRectF(0, top, self.width(), height), faded(theme.accent, 70))
        paint_traces(painter, plot, lanes, picture.low, picture.high)
        whole = QRect(GROUP_WIDTH, 0, self.width() - GROUP_WIDTH - SCROLL_WIDTH, self.height())
        paint_gutters(painter, whole, lanes)
        self._paint_stream_names(painter, shown, height)
        painter.setClipRect(plot)
        self.paint_grid(painter)
        self._paint_details(painter, shown, picture, height)
        self._paint_bad_spans(painter, shown, marks, height)
        if picture.waiting:
            self._say(painter, "The summary for this zoom is not made yet. Zoom in to see samples.")

    def _picture_of(self, shown: list[TraceChannel]) -> Picture:
        traces = self.review.traces
        columns = round(self.plot.width() * self.devicePixelRatioF())
        wanted = traces, shown, self.span_s, columns, traces.gain, traces.needs_summaries
        if self.picture is None or wanted != self._pictured:
            self.picture, self._pictured = traces.picture(shown, *self.span_s, columns), wanted
        return self.picture

    def _bad_labels(self) -> list[Label]:
        return [
            tier.labels[index]
            for tier in self.review.tiers
            if tier.bad_numbers
            for near in [tier.visible(*self.span_s)]
            for index in near[np.isin(tier.name_numbers[near], tier.bad_numbers)].tolist()
        ]

    def _say(self, painter: QPainter, text: str) -> None:
        painter.setPen(QColor(colours().muted))
        painter.drawText(self.plot, Qt.AlignmentFlag.AlignCenter, text)

    def _paint_stream_names(
        self, painter: QPainter, shown: list[TraceChannel], height: float
    ) -> None:
        painter.setPen(QColor(colours().text))
        for place, channel in enumerate(shown):
            if place == 0 or channel.index == 0:
                name = self.review.traces.traces[channel.stream_id].stream.info.name
                taken = min(painter.fontMetrics().horizontalAdvance(channel.name), 96)
                room = self.plot.left() - taken - 20
                write(painter, QRectF(7, place * height, room, max(min(height, 20), 14)), name)

    def _paint_details(
        self, painter: QPainter, shown: list[TraceChannel], picture: Picture, height: float
    ) -> None:
        """Dots on single samples, and the range of slow signals, whose level matters."""
        ratio, left = self.devicePixelRatioF(), self.plot.left()
        for place, (columns, values) in picture.dots.items():
            shares = values / picture.span[place]
            inside = np.abs(shares) <= 1
            painter.setPen(QPen(category_colour(shown[place].colour), 3))
            x, y = left + columns[inside] / ratio, (place + 0.5 - shares[inside]) * height
            painter.drawPoints(list(map(QPointF, x.tolist(), y.tolist())))
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        painter.setPen(QColor(colours().muted))
        for place, channel in enumerate(shown):
            if height < 24 or channel.shares_scale:
                continue
            low = np.fmin.reduce(picture.low[:, place])
            high = np.fmax.reduce(picture.high[:, place])
            if low == low:
                centre = picture.centre[place]
                text = f" {centre + low:.4g} to {centre + high:.4g} "
                box = QRectF(
                    left, place * height, painter.fontMetrics().horizontalAdvance(text), 11
                )
                painter.fillRect(box, faded(colours().plot, 200))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
        painter.setFont(self.font())

    def _paint_bad_spans(
        self, painter: QPainter, shown: list[TraceChannel], marks: BadMarks, height: float
    ) -> None:
        hatch = QBrush(faded(colours().alarm, 150), Qt.BrushStyle.BDiagPattern)
        for mark in marks.labels[:_MOST_HATCHED]:
            stream, name = (mark.attributes.get(x) for x in (STREAM_ATTRIBUTE, CHANNEL_ATTRIBUTE))
            places = [
                place
                for place, each in enumerate(shown)
                if stream in (None, each.stream_id) and name in (None, each.name)
            ]
            if places:
                top, count = places[0] * height, places[-1] - places[0] + 1
                painter.fillRect(self.box_of(mark.onset_s, mark.end_s, top, count * height), hatch)

    def paint_moving(self, painter: QPainter) -> None:
        if label := self.review.selected:
            box = self.box_of(label.onset_s, label.end_s, 0, self.height())
            painter.fillRect(box, faded(colours().text, 22 if label.duration_s else 120))
        super().paint_moving(painter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        channel = self.channel_at(event.position().y())
        if event.position().x() < self.plot.left():
            again = channel == self.review.channel and event.button() == Qt.MouseButton.LeftButton
            self.review.set_channel(None if again else channel)
        super().mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier and event.angleDelta().y():
            self.change_gain(2.0 if event.angleDelta().y() > 0 else 0.5)
        else:
            super().wheelEvent(event)

    def tip(self, event: QHelpEvent) -> str:
        channel, time_s = self.channel_at(event.y()), self.time_at(event.x())
        if channel is None or event.x() < self.plot.left():
            return f"{channel.stream_id}: {channel.name}\nClick to choose it" if channel else ""
        value = self.review.traces.value_at(channel, time_s)
        reading = "no sample" if value is None else f"{value:.6g} {channel.unit}"
        return f"{channel.name} at {time_text(time_s)}: {reading}"
