"""Drawing the labels of a tier: one by one when they are few, as bars of pixels when many."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from ...sessions.base.predictions import NO_ESTIMATE
from ...sessions.labelling.labels import CHANNEL_ATTRIBUTE, Label
from ..common.theme import category_colour, colours
from ..models.review.tiers import Tier, TierKind
from .time_view import TimeView, colour_of, faded, ink_on, write

ROW_HEIGHT = 19
_MOST_DRAWN_SINGLY = 80


def tier_colour(view: TimeView, tier: Tier, name: str) -> QColor:
    result, scheme = tier.source.result, view.review.scheme
    if name == NO_ESTIMATE:
        return QColor(colours().line)
    if result and name in result.model.classes and not scheme.code(name):
        return category_colour(result.model.classes.index(name))
    return colour_of(name, scheme)


def paint_tier(painter: QPainter, view: TimeView, tier: Tier, top: int) -> None:
    margin_s = 8 * view.pixel_s
    shown = tier.visible(view.span_s[0] - margin_s, view.span_s[1] + margin_s)
    for row in range(tier.row_count):
        indexes, y = shown[tier.rows[shown] == row], top + row * ROW_HEIGHT
        if len(indexes) > _MOST_DRAWN_SINGLY:
            paint_dense(painter, view, tier, indexes, y + 2, ROW_HEIGHT - 4)
            continue
        labels = [tier.labels[index] for index in indexes.tolist()]
        fills = {name: tier_colour(view, tier, name) for name in {x.label for x in labels}}
        next_s = [*(each.onset_s for each in labels[1:]), view.span_s[1]]
        for label, until_s in zip(labels, next_s, strict=False):
            solid = tier.source.kind is TierKind.OWN
            paint_label(painter, view, label, y, fills[label.label], solid, view.x_of(until_s))


def paint_dense(
    painter: QPainter, view: TimeView, tier: Tier, indexes: np.ndarray, top: float, height: float
) -> None:
    """Every label inks at least one column, and short ones go over long ones."""
    width = view.plot.width()
    first, last = (
        np.clip((times_s[indexes] - view.span_s[0]) / view.pixel_s, 0, width - 1).astype(int)
        for times_s in (tier.onset_s, tier.end_s)
    )
    numbers = np.full(width, -1)
    names, long = tier.name_numbers[indexes], last > first
    order = np.argsort((first - last)[long])
    for start, end, name in np.column_stack([first, last, names])[long][order].tolist():
        numbers[start : end + 1] = name
    numbers[first[~long]] = names[~long]
    used, places = np.unique(numbers, return_inverse=True)
    table = [tier_colour(view, tier, tier.names[n]).rgb() if n >= 0 else 0 for n in used.tolist()]
    pixels = np.array(table, np.uint32)[places]
    image = QImage(pixels.data, width, 1, QImage.Format.Format_ARGB32)
    painter.drawImage(QRectF(view.plot.left(), top, width, height), image)


def label_box(view: TimeView, label: Label, top: float) -> QRectF:
    if label.duration_s:
        box = view.box_of(label.onset_s, label.end_s, top + 2, ROW_HEIGHT - 3)
        box.setWidth(max(box.width() - 1, 2))
        return box
    return QRectF(view.x_of(label.onset_s) - 5.5, top + 2, 12, ROW_HEIGHT - 4)


def paint_label(
    painter: QPainter,
    view: TimeView,
    label: Label,
    top: float,
    colour: QColor,
    solid: bool,
    room_until_x: float = 0.0,
) -> None:
    """One's own labels are solid, others' are tinted, and drafts are dashed outlines."""
    box, solid = label_box(view, label, top), solid and not label.draft and not label.is_bad
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(colour, 1, Qt.PenStyle.DashLine if label.draft else Qt.PenStyle.SolidLine))
    painter.setBrush(colour if solid else faded(colour, 25 if label.draft else 80))
    if label.duration_s:
        painter.drawRoundedRect(box.adjusted(0.5, 0.5, -0.5, -0.5), 2, 2)
    else:
        corners = ((0, -6), (5, 0), (0, 6), (-5, 0))
        painter.drawPolygon([box.center() + QPointF(*corner) for corner in corners])
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    # The text goes inside, unless little of the name would fit and there is more room behind.
    inside = box.intersected(QRectF(view.plot)).adjusted(4, 0, -2, 0)
    behind = QRectF(box.right() + 3, box.top(), room_until_x - box.right() - 9, box.height())
    text_box = max(inside, behind, key=QRectF.width)
    if text_box.width() >= 24:
        if inside.width() >= min(painter.fontMetrics().horizontalAdvance(label.label[:200]), 70):
            text_box = inside
        painter.setPen(ink_on(colour) if solid and text_box is inside else QColor(colours().text))
        write(painter, text_box, caption(label))


def caption(label: Label) -> str:
    values = label.attributes
    details = [values.get(CHANNEL_ATTRIBUTE, "")] if label.is_bad else values.values()
    return " · ".join(part for part in (label.label, *details, label.note) if part)
