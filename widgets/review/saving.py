"""Saving the selected span as a video clip or a picture."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QPoint, QPointF, QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QRegion
from PySide6.QtWidgets import QWidget

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ...sessions.files.disk import new_file
from ...sessions.files.layout import safe_name
from ...sessions.video.clips import save_clip
from ...sessions.video.frame_index import index_video
from ...sessions.video.frame_reader import VideoReader
from ...sessions.video.video_tracks import VideoTrack
from ..common.file_dialogs import choose_new_file
from ..common.theme import colours
from ..models.review.editor import Hint
from ..models.review.playhead import time_text
from ..models.review.state import Review
from .reporter import Reporter
from .tier_painting import caption
from .time_view import faded, write
from .video_view import paint_tag, to_image

_HEADER = 30
_GAP = 4


def _without_scroll_bar(view: QWidget) -> QImage:
    image = QImage(view.size() * view.devicePixelRatioF(), QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(view.devicePixelRatioF())
    view.render(image, QPoint(), QRegion(), QWidget.RenderFlag.DrawWindowBackground)
    return image


class Saver:
    """`timeline` is the views that a picture shows under its frames."""

    def __init__(self, review: Review, reporter: Reporter, timeline: Sequence[QWidget]) -> None:
        self._review, self._reporter, self._timeline = review, reporter, timeline

    def ask_for_clip(self) -> None:
        span_s = self._review.chosen_span_s()
        track = self._track(span_s)
        if track is None:
            raise Hint("There is no video here. Save a picture instead.")
        self._ask(".mp4", "Videos (*.mp4 *.mkv)", partial(self._save_clip, track, span_s))

    def ask_for_picture(self) -> None:
        review = self._review
        span_s, playhead = review.chosen_span_s(), review.playhead
        view_s = playhead.start_s, playhead.width_s
        playhead.show_span(*span_s)
        strips = [_without_scroll_bar(view) for view in self._timeline if view.isVisible()]
        playhead.show(*view_s)
        label = caption(review.selected) if review.selected else ""
        when = f"{time_text(span_s[0])} to {time_text(span_s[1])}"
        title = " · ".join(filter(None, (review.subject.path.name, label, when)))
        self._ask(".png", "Pictures (*.png)", partial(self._save_picture, span_s, strips, title))

    def _track(self, span_s: tuple[float, float]) -> VideoTrack | None:
        found = map(self._review.track_at, (span_s[0], sum(span_s) / 2, span_s[1]))
        return next((each for each in found if each), None)

    def _ask(self, suffix: str, kinds: str, then: partial[None]) -> None:
        review = self._review
        label = review.selected.label if review.selected else "span"
        name = safe_name(f"{review.subject.path.stem}_{label}", "span")
        start = review.subject.path.parent / f"{name}_{review.chosen_span_s()[0]:.0f}s{suffix}"
        choose_new_file(self._timeline[0], "Save the span", kinds, then, start)

    def _save_clip(self, track: VideoTrack, span_s: tuple[float, float], out: Path) -> None:
        subject = self._review.subject
        save = partial(save_clip, track, *span_s, out, simulated=subject.simulated)
        self._reporter.start(
            lambda progress: save(folder=subject.cache_folder, progress=progress),
            lambda count: f"Saved {count} frames to {out}",
        )

    def _save_picture(
        self, span_s: tuple[float, float], strips: list[QImage], title: str, out: Path
    ) -> None:
        track, folder = self._track(span_s), self._review.subject.cache_folder
        width = round(strips[0].deviceIndependentSize().width())

        def read_frames(progress: Progress) -> list[tuple[str, np.ndarray]]:
            if out.suffix.lower() != ".png":
                raise CabinlabError(f"Cannot save {out.name}: end its name with .png.")
            if track is None:
                return []
            times_s = span_s[0], sum(span_s) / 2, span_s[1] - 1e-5
            rows = [max(0, track.last_row_by(each)) for each in times_s]
            with VideoReader(track.path, index_video(track.path, folder, progress), 0) as reader:
                return [
                    (
                        f"{time_text(track.time_s[row])} · frame {frame}",
                        reader.rgb(frame, (width, width)),
                    )
                    for row in rows
                    for frame in [int(track.frames[row])]
                ]

        def finish(frames: list[tuple[str, np.ndarray]]) -> str:
            buffer = QBuffer()
            self._compose(width, title, frames, strips).save(buffer, "PNG")  # pyright: ignore
            with new_file(out) as scratch:
                scratch.write_bytes(buffer.data().data())
            return f"Saved {out}"

        self._reporter.start(read_frames, finish)

    def _compose(
        self, width: int, title: str, frames: list[tuple[str, np.ndarray]], strips: list[QImage]
    ) -> QImage:
        theme, ratio = colours(), strips[0].devicePixelRatio()
        frame_width = (width - 2 * _GAP) / 3
        frame_height = frame_width * frames[0][1].shape[0] / frames[0][1].shape[1] if frames else 0
        top = _HEADER + round(frame_height) + _GAP
        height = round(top * ratio) + sum(strip.height() for strip in strips)
        picture = QImage(round(width * ratio), height, QImage.Format.Format_RGB32)
        picture.setDevicePixelRatio(ratio)
        picture.fill(QColor(theme.window))
        simulated = self._review.subject.simulated
        with QPainter(picture) as painter:
            painter.setFont(self._timeline[0].font())
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.setPen(QColor(theme.text))
            write(painter, QRectF(8, 0, width - 150, _HEADER), title)
            if simulated:
                fill, ink = QColor(theme.warning), QColor(theme.on_colour)
                paint_tag(painter, QPointF(width - 125, 6), "SIMULATED DATA", fill, ink)
            for place, (text, pixels) in enumerate(frames):
                box = QRectF(place * (frame_width + _GAP), _HEADER, frame_width, frame_height)
                painter.drawImage(box, to_image(pixels))
                corner = box.bottomLeft() - QPointF(0, 18)
                paint_tag(painter, corner, text, faded("#000000", 160), QColor("#ffffff"))
            for strip in strips:
                painter.drawImage(0, top, strip)
                top += round(strip.height() / ratio)
        picture.setText("Title", title + (" (simulated data)" if simulated else ""))
        return picture
