"""The videos. Each shows the frame that was on the screen at the playhead's time."""

from __future__ import annotations

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from ...sessions.video.frame_reader import CACHE_BYTES
from ...sessions.video.video_tracks import VideoTrack
from ..common.overlays import Overlay, ShownFrame, paint_overlays
from ..common.plain_text import plain_label
from ..common.theme import colours
from ..models.review.frames import Answer, FrameFeed, Request
from ..models.review.playhead import time_text
from ..models.review.state import Review
from .time_view import faded

_POLL_MS = 4
_GAP = 4


def to_image(pixels: np.ndarray) -> QImage:
    height, width, _ = pixels.shape
    image = QImage(pixels.data, width, height, 3 * width, QImage.Format.Format_RGB888)
    return image.convertToFormat(QImage.Format.Format_RGB32)


def paint_tag(painter: QPainter, at: QPointF, text: str, fill: QColor, ink: QColor) -> None:
    """A line of text on a plate whose top left corner is `at`."""
    box = QRectF(at, QSizeF(painter.fontMetrics().horizontalAdvance(text) + 10, 18))
    painter.fillRect(box, fill)
    painter.setPen(ink)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


class VideoPane(QWidget):
    """`frame` is the number of the picture that is painted, which may trail the playhead."""

    def __init__(
        self, review: Review, track: VideoTrack, cache_bytes: int, grid: VideoGrid
    ) -> None:
        super().__init__(grid)
        self._grid = grid
        self.review, self.track = review, track
        self.image: QImage | None = None
        self._cache_bytes = cache_bytes
        self._feed: FrameFeed | None = None
        self._wanted: Request | None = None
        self._answer: Answer | None = None
        self._timer = QTimer(self, interval=_POLL_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._collect)
        font = self.font()
        font.setPixelSize(12)
        self.setFont(font)
        self.setAccessibleName(f"Video {track.name}")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    @property
    def frame(self) -> int | None:
        return self._answer.request.frame if self._answer and self.image else None

    @property
    def settled(self) -> bool:
        """Whether the picture is the one for the playhead."""
        return self._wanted == (self._answer and self._answer.request)

    @property
    def message(self) -> str:
        """What is written across the pane in place of a picture, or over an old one."""
        track, time_s = self.track, self.review.playhead.time_s
        row = track.row_at(time_s)
        if row is None:
            early = time_s < track.time_s[0]
            edge_s = track.time_s[0] if early else track.end_s
            return f"{track.name} {'starts' if early else 'ended'} at {time_text(edge_s, 1)}"
        share = self._feed.indexed_share if self._feed else None
        if (
            share is not None
            and abs(row - (self._answer.request.row if self._answer else -99)) > 30
        ):
            return f"Indexing the video, once only: {share:.0%}"
        if self._answer is None:
            return "Loading…"
        if not track.is_fresh(row, time_s):
            return f"No frame here. This one is {time_s - track.time_s[row]:.1f} s old."
        return self._answer.problem

    @property
    def frames_lost(self) -> int:
        """Rows and frames correspond in order, so a hole in the file shifts all that follow."""
        count = self._feed.frame_count if self._feed else None
        return 0 if count is None else max(0, int(self.track.frames[-1]) + 1 - count)

    def close_feed(self) -> None:
        """Let go of the file and the decoded frames, until the pane is next needed."""
        if self._feed:
            self._feed.close()
        self._feed = None
        self._blank()

    def _blank(self) -> None:
        self._wanted = self._answer = self.image = None
        self.review.rows_on_screen.pop(self.track.id, None)
        self._timer.stop()

    def follow(self) -> None:
        row = self.track.row_at(self.review.playhead.time_s)
        if row is None:
            self._blank()
        else:
            folder = self.review.subject.cache_folder
            self._feed = self._feed or FrameFeed(self.track.path, folder, self._cache_bytes)
            fit = self.size() * self.devicePixelRatioF()
            self._wanted = Request(row, int(self.track.frames[row]), (fit.width(), fit.height()))
            self._feed.ask(self._wanted)
            if not self.settled and not self._timer.isActive():
                self._timer.start()
        if not self.review.playhead.playing or self.message:
            self.update()

    def _collect(self) -> None:
        answer = self._feed and self._feed.answer
        indexing = self._feed is not None and self._feed.indexed_share is not None
        self._timer.setInterval(10 * _POLL_MS if indexing else _POLL_MS)
        if indexing:
            self.update()
        if answer and answer is not self._answer:
            self._answer = answer
            self.image = None if answer.pixels is None else to_image(answer.pixels)
            self.review.rows_on_screen[self.track.id] = answer.request.row
            self.update()
        if self.settled:
            self._timer.stop()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, message, box = colours(), self.message, QRectF(self.rect())
        with QPainter(self) as painter:
            if self.image:
                size = QSizeF(self.image.size()).scaled(
                    box.size(), Qt.AspectRatioMode.KeepAspectRatio
                )
                corner = box.center() - QPointF(size.width(), size.height()) / 2
                box = QRectF(QRectF(corner, size).toRect())
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.drawImage(box, self.image)
                self._paint_overlays(painter, box)
                self._paint_tags(painter, box)
            if message:
                painter.fillRect(box, faded(theme.plot, 190))
                painter.setPen(QColor(theme.text if self._answer else theme.muted))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(box.adjusted(8, 0, -8, 0), flags, message)
            several = len(self.review.subject.tracks) > 1
            if several and self.review.track_at(self.review.playhead.time_s) is self.track:
                painter.setPen(QPen(QColor(theme.accent), 2))
                painter.drawRect(box.adjusted(1, 1, -1, -1))

    def _paint_overlays(self, painter: QPainter, box: QRectF) -> None:
        assert self._answer
        time_s = float(self.track.time_s[self._answer.request.row])
        paint_overlays(painter, self._grid.overlays, ShownFrame(box, self.track.id, time_s))

    def _paint_tags(self, painter: QPainter, box: QRectF) -> None:
        assert self._answer
        theme, request = colours(), self._answer.request
        text = f"{self.track.name} · frame {request.frame}"
        if request.row in self.track.repaired:
            text += " · its stamp was out of order"
        corner = box.bottomLeft() - QPointF(0, 18)
        paint_tag(painter, corner, text, faded("#000000", 160), QColor("#ffffff"))
        if lost := self.frames_lost:
            text = f"The file lacks {lost} frames; pictures may be out of step"
            paint_tag(
                painter, corner - QPointF(0, 20), text, QColor(theme.alarm), QColor(theme.on_colour)
            )
        if self.review.subject.simulated and not self.track.attachment:
            ink = QColor(theme.on_colour)
            corner = box.topRight() - QPointF(
                painter.fontMetrics().horizontalAdvance("SIMULATED") + 10, 0
            )
            paint_tag(painter, corner, "SIMULATED", QColor(theme.warning), ink)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.review.set_main_video(self.track.id)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._grid.toggle_alone()


class VideoGrid(QWidget):
    """Lays the panes out as large as they fit. A video that is not running takes no room."""

    def __init__(self, review: Review) -> None:
        super().__init__()
        self.review = review
        self.panes: list[VideoPane] = []
        self.overlays: list[Overlay] = []
        self._alone = False
        self._arranged: object = None
        self._empty = plain_label(
            "This session has no video.\nAttach one in the Videos tab, or label on the traces.",
            "muted",
        )
        self._empty.setParent(self)
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setMinimumSize(160, 70)
        review.listeners.append(self._heard)
        self._heard("tracks")

    def close_feeds(self) -> None:
        for pane in self.panes:
            pane.close_feed()
        self.panes = []

    def toggle_alone(self) -> None:
        self._alone = not self._alone
        self._arrange()

    def _heard(self, topic: str) -> None:
        if topic == "tracks":
            self._make_panes()
        if topic in ("time", "tracks"):
            for pane in self._arrange():
                pane.follow()

    def _make_panes(self) -> None:
        tracks = self.review.subject.tracks
        old = {(pane.track.id, pane.track.path): pane for pane in self.panes}
        share = CACHE_BYTES // min(max(len(tracks), 1), 4)
        self.panes = []
        for track in tracks:
            pane = old.pop((track.id, track.path), None) or VideoPane(
                self.review, track, share, self
            )
            pane.track = track
            self.panes.append(pane)
        for pane in old.values():
            pane.close_feed()
            pane.hide()
            pane.deleteLater()
        self._empty.setVisible(not tracks)

    def _arrange(self) -> list[VideoPane]:
        time_s = self.review.playhead.time_s
        shown = self.panes
        if len(shown) > 2:  # a session may have shown dozens of clips, one after another
            shown = [x for x in shown if x.track.row_at(time_s) is not None] or shown[:1]
        if self._alone:
            shown = [x for x in shown if x.track is self.review.track_at(time_s)] or shown
        if self._arranged == (self.size(), shown, self.panes):
            return shown
        self._arranged = self.size(), shown, self.panes
        self._empty.setGeometry(self.rect())
        count = max(len(shown), 1)

        def picture_width(across: int) -> float:
            return min(self.width() / across, 1.6 * self.height() / math.ceil(count / across))

        across = max(range(1, count + 1), key=picture_width)
        width = (self.width() + _GAP) // across
        height = (self.height() + _GAP) // math.ceil(count / across)
        for pane in self.panes:
            pane.setVisible(pane in shown)
            if pane not in shown:
                pane.close_feed()
        for place, pane in enumerate(shown):
            down, along = divmod(place, across)
            pane.setGeometry(along * width, down * height, width - _GAP, height - _GAP)
            pane.follow()
        return shown

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()
