"""Painting many traces at once, each in a labelled lane with a scale bar.

The traces are rasterised with NumPy, which is many times faster than Qt's polylines and costs
the same whatever the signal looks like.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter

from .theme import colours

NAME_WIDTH, SCALE_WIDTH = 104, 66
MIN_LANE_HEIGHT = 8
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True)
class Lane:
    """`centre` is the value at mid-lane and `span` the lane's height, both in `unit`.

    `colour` is a category index. A `problem`, such as "flat", is shown in the alarm colour.
    """

    name: str
    unit: str
    centre: float
    span: float
    colour: int = 0
    problem: str = ""


def plot_area(whole: QRect) -> QRect:
    """The part of `whole` between the names and the scale bars."""
    return whole.adjusted(NAME_WIDTH, 0, -SCALE_WIDTH, 0)


def paint_traces(
    painter: QPainter,
    area: QRect,
    lanes: Sequence[Lane],
    low: np.ndarray,
    high: np.ndarray,
    thickness: int = 0,
) -> None:
    """Fill `area` with traces. `low` and `high` are columns × lanes, NaN where nothing is drawn.

    The columns are stretched over the area's width. A trace may reach half a lane outside its own.
    `thickness` is in device pixels, and by default follows the screen's scale.
    """
    theme, ratio = colours(), painter.device().devicePixelRatioF()
    if not len(lanes) or not len(low) or area.height() < 1:
        painter.fillRect(area, QColor(theme.plot))
        return
    height = round(area.height() * ratio)
    lane_height = height / len(lanes)
    centre, span = np.array([(lane.centre, lane.span) for lane in lanes], np.float32).T
    middle = ((np.arange(len(lanes)) + 0.5) * lane_height).astype(np.float32)
    first_rows = np.maximum(middle - lane_height, 0).astype(int)
    last_rows = np.minimum(middle + lane_height, height - 1).astype(int)

    def rows_of(values: np.ndarray, when_empty: int) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            rows = (middle - (values - centre) * (lane_height / span)).T
        rows = np.clip(rows, first_rows[:, None], last_rows[:, None], dtype=np.float32)
        return np.where(np.isnan(rows), when_empty, rows).astype(np.int16, order="C")

    tops, bottoms = (
        rows_of(high, height),
        rows_of(low, -height) + np.int16((thickness or round(ratio)) - 1),
    )
    pixels = np.zeros((height, len(low)), np.uint8)
    row_numbers = np.arange(height, dtype=np.int16)[:, None]
    table = [theme.plot, theme.alarm, *theme.categories]
    for lane, top, bottom in zip(lanes, tops, bottoms, strict=True):
        band = slice(top.min(), max(0, bottom.max() + 1))
        inked = (row_numbers[band] >= top) & (row_numbers[band] <= bottom)
        ink = np.uint8(1 if lane.problem else 2 + lane.colour % len(theme.categories))
        np.maximum(pixels[band], inked.view(np.uint8) * ink, out=pixels[band])
    image = QImage(pixels.data, len(low), height, len(low), QImage.Format.Format_Indexed8)
    image.setColorTable([QColor(name).rgb() for name in table])
    painter.drawImage(area, image)


def paint_gutters(painter: QPainter, whole: QRect, lanes: Sequence[Lane]) -> None:
    """Names on the left of `whole`; on the right a scale bar wherever the scale changes."""
    if not lanes:
        return
    theme, lane_height = colours(), whole.height() / len(lanes)
    painter.save()
    font = painter.font()
    font.setPixelSize(int(np.clip(lane_height, MIN_LANE_HEIGHT, 12)))
    painter.setFont(font)
    metrics, scale, bar_x = painter.fontMetrics(), None, whole.right() - SCALE_WIDTH + 5
    for index, lane in enumerate(lanes):
        top = whole.top() + index * lane_height
        row = QRectF(whole.left() + 2, top - 4, NAME_WIDTH - 8, lane_height + 8)
        suffix = f" ! {lane.problem}" if lane.problem else ""
        room = int(row.width()) - metrics.horizontalAdvance(suffix)
        own = theme.categories[lane.colour % len(theme.categories)]
        painter.setPen(QColor(theme.alarm if lane.problem else own))
        name = metrics.elidedText(lane.name, Qt.TextElideMode.ElideMiddle, room)
        painter.drawText(row, _RIGHT, name + suffix)
        if scale != (scale := (lane.span, lane.unit, lane.colour)):
            painter.setPen(QColor(theme.muted))
            painter.drawLine(QLineF(bar_x, top + 1, bar_x, top + lane_height - 1))
            room = SCALE_WIDTH - 9
            text = f"{lane.span:g} {'' if lane.unit == 'ratio' else lane.unit}"
            text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room)
            painter.drawText(QRectF(bar_x + 4, row.top(), room, row.height()), _LEFT, text)
    painter.restore()
