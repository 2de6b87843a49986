"""Painting over a video's picture, in the live preview and in Review alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter


@dataclass(frozen=True)
class ShownFrame:
    """`box` is where the picture was painted. `time_s` is its session time, or None if live."""

    box: QRectF
    video_id: str
    time_s: float | None = None


Overlay = Callable[[QPainter, ShownFrame], None]


def paint_overlays(painter: QPainter, overlays: Iterable[Overlay], frame: ShownFrame) -> None:
    """Each is clipped to the picture, and need not put the painter back as it was."""
    for paint in overlays:
        painter.save()
        painter.setClipRect(frame.box)
        paint(painter, frame)
        painter.restore()
