"""Figures of evaluations. One painter draws them on screen and into PNG, SVG and PDF files."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QLineF, QMarginsF, QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPageSize, QPainter, QPaintEvent, QPdfWriter, QPen
from PySide6.QtWidgets import QWidget

from ...analysis.evaluation.outcome import Evaluation
from ...analysis.evaluation.scores import Scores
from ...analysis.evaluation.splits import SPLITS
from ...sessions.base.errors import CabinlabError
from ...sessions.files.disk import new_file
from ..common.theme import THEMES, Colours, colours

_ALIGN = Qt.AlignmentFlag
_CENTRE, _LEFT = _ALIGN.AlignCenter, _ALIGN.AlignLeft | _ALIGN.AlignVCenter
_RIGHT = _ALIGN.AlignRight | _ALIGN.AlignVCenter
_FONT_PX, _LINE_PX = 12, 17
_SAVED_SIZE = QSize(720, 420)
_DASHES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DashDotLine)


class _Canvas:
    """A painter, its colours, and the plot area that values from 0 to 1 map onto."""

    def __init__(self, painter: QPainter, theme: Colours, area: QRectF) -> None:
        self.painter, self.theme, self.area = painter, theme, area

    def at(self, x: float, y: float) -> QPointF:
        area = self.area
        return QPointF(area.left() + x * area.width(), area.bottom() - y * area.height())

    def category(self, index: int) -> str:
        return self.theme.categories[index % len(self.theme.categories)]

    def text(self, box: QRectF, text: str, align: Qt.AlignmentFlag, colour: str = "") -> None:
        self.painter.setPen(QColor(colour or self.theme.text))
        metrics = self.painter.fontMetrics()
        fitted = metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, int(box.width()))
        self.painter.drawText(box, align, fitted)

    def line(self, points: Sequence[QPointF], colour: str, width: float = 1, dash: int = 0) -> None:
        self.painter.setPen(QPen(QColor(colour), width, _DASHES[dash % len(_DASHES)]))
        self.painter.drawPolyline(list(points))

    def dot(self, point: QPointF, colour: str, radius: float) -> None:
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(QColor(colour))
        self.painter.drawEllipse(point, radius, radius)

    def y_title(self, text: str, left: float) -> None:
        self.painter.save()
        self.painter.translate(left, self.area.center().y())
        self.painter.rotate(-90)
        self.text(QRectF(-150, 0, 300, _LINE_PX), text, _CENTRE, self.theme.muted)
        self.painter.restore()

    def y_axis(self, title: str) -> None:
        for value in np.linspace(0, 1, 5).tolist():
            start = self.at(0, value)
            self.line([start, self.at(1, value)], self.theme.line, 0.7)
            box = QRectF(start.x() - 40, start.y() - 8, 35, 16)
            self.text(box, f"{value:.2f}", _RIGHT, self.theme.muted)
        self.y_title(title, self.area.left() - 54)

    def below(self, x: float, width: float, text: str, line: int = 0, colour: str = "") -> None:
        top = self.area.bottom() + 3 + line * _LINE_PX
        self.text(
            QRectF(self.at(x, 0).x() - width / 2, top, width, _LINE_PX), text, _CENTRE, colour
        )


@dataclass(frozen=True)
class Figure:
    """`caption` says how the numbers were measured, and goes wherever the figure goes."""

    caption: str
    draw: Callable[[_Canvas], None]

    def paint(self, painter: QPainter, whole: QRectF, theme: Colours) -> None:
        font = painter.font()
        font.setPixelSize(_FONT_PX)
        painter.setFont(font)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(whole, QColor(theme.plot))
        canvas = _Canvas(painter, theme, whole.adjusted(62, 32, -14, -42))
        canvas.text(QRectF(8, 4, whole.width() - 16, _LINE_PX), self.caption, _LEFT)
        self.draw(canvas)

    def save(self, path: Path) -> None:
        """On white, for print. The suffix chooses PNG, SVG or PDF."""
        buffer, suffix, scale = QBuffer(), path.suffix.lower(), 1
        buffer.open(QBuffer.OpenModeFlag.WriteOnly)
        if suffix == ".png":
            scale = 3
            device = QImage(_SAVED_SIZE * scale, QImage.Format.Format_RGB32)
        elif suffix == ".svg":
            from PySide6.QtSvg import QSvgGenerator

            device = QSvgGenerator()
            device.setOutputDevice(buffer)
            device.setSize(_SAVED_SIZE)
            device.setViewBox(QRectF(QPointF(), _SAVED_SIZE.toSizeF()))
        elif suffix == ".pdf":
            device = QPdfWriter(buffer)
            device.setResolution(72)
            device.setPageSize(QPageSize(_SAVED_SIZE, "", QPageSize.SizeMatchPolicy.ExactMatch))
            device.setPageMargins(QMarginsF())
        else:
            raise CabinlabError(f"Cannot save a figure as '{path.name}': use .png, .svg or .pdf.")
        with QPainter(device) as painter:
            painter.scale(scale, scale)
            self.paint(painter, QRectF(QPointF(), _SAVED_SIZE.toSizeF()), THEMES["light"])
        if isinstance(device, QImage):
            device.save(buffer, "PNG")  # pyright: ignore - the stub asks for bytes, Qt for text
        with new_file(path) as scratch:
            scratch.write_bytes(buffer.data().data())


class FigureView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.figure: Figure | None = None
        self.setMinimumHeight(170)

    def set_figure(self, figure: Figure | None) -> None:
        self.figure = figure
        self.setAccessibleName(figure.caption if figure else "")
        self.setVisible(figure is not None)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.figure:
            with QPainter(self) as painter:
                self.figure.paint(painter, QRectF(self.rect()), colours())


def _caption(what: str, evaluations: Sequence[Evaluation]) -> str:
    simulated = "SIMULATED DATA. " if any(each.simulated for each in evaluations) else ""
    tested = " / ".join(dict.fromkeys(SPLITS[each.split] for each in evaluations))
    shuffled = "Shuffled labels. " if all(each.shuffled_labels for each in evaluations) else ""
    return f"{simulated}{shuffled}{what}, {tested}"


def scores_figure(sets: Mapping[str, Scores], evaluations: Sequence[Evaluation]) -> Figure:
    caption = _caption("Each person, and the mean with its 95 % interval", evaluations)
    return Figure(caption, partial(_draw_scores, sets, evaluations[0].chance))


def _draw_scores(sets: Mapping[str, Scores], chance: float, canvas: _Canvas) -> None:
    theme, width = canvas.theme, 1 / len(sets)
    canvas.y_axis("balanced accuracy")
    canvas.line([canvas.at(0, chance), canvas.at(1, chance)], theme.text, dash=1)
    corner = canvas.at(1, chance)
    canvas.text(QRectF(corner.x() - 60, corner.y(), 60, _LINE_PX), "chance", _RIGHT, theme.muted)
    people = sorted({person for each in sets.values() for person in each.per_person})
    dots = []
    for number, person in enumerate(people):
        spread = 0.3 + 0.25 * number / len(people)
        own = [
            (canvas.at((index + spread) * width, found.balanced_accuracy), canvas.category(index))
            for index, each in enumerate(sets.values())
            if (found := each.per_person.get(person)) and found.balanced_accuracy is not None
        ]
        canvas.line([point for point, _ in own], theme.line, 0.7)
        dots += own
    for point, colour in dots:
        canvas.dot(point, colour, 3)
    for index, (name, each) in enumerate(sets.items()):
        x, room = (index + 0.66) * width, width * canvas.area.width() - 6
        if each.interval:
            canvas.line([canvas.at(x, end) for end in each.interval], theme.text, 2)
        canvas.dot(canvas.at(x, each.balanced_accuracy), theme.text, 5)
        canvas.below((index + 0.5) * width, room, name)
        canvas.below((index + 0.5) * width, room, f"{each.balanced_accuracy:.3f}", 1, theme.muted)


def confusion_figure(evaluation: Evaluation) -> Figure:
    caption = _caption(f"{evaluation.method}: share of each true class", [evaluation])
    return Figure(caption, partial(_draw_confusion, evaluation))


def _draw_confusion(evaluation: Evaluation, canvas: _Canvas) -> None:
    theme, size = canvas.theme, len(evaluation.classes)
    canvas.y_title("true", 8)
    canvas.area = area = canvas.area.adjusted(80, 0, -80, 0)
    width, height = area.width() / size, area.height() / size
    counts = np.array(evaluation.confusion)
    shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
    for row, name in enumerate(evaluation.classes):
        top = area.top() + row * height
        canvas.text(QRectF(28, top, area.left() - 34, height), name, _RIGHT)
        canvas.below((row + 0.5) / size, width - 4, name)
        for column, share in enumerate(shares[row].tolist()):
            box, fill = (
                QRectF(area.left() + column * width, top, width, height),
                QColor(theme.accent),
            )
            fill.setAlphaF(0.05 + 0.95 * share)
            canvas.painter.fillRect(box.adjusted(1, 1, -1, -1), fill)
            if height >= _FONT_PX and width >= 32:
                canvas.text(box, f"{share:.2f}", _CENTRE, theme.on_colour if share > 0.62 else "")
    canvas.below(0.5, area.width(), "predicted", 1, theme.muted)


def roc_figure(evaluation: Evaluation) -> Figure:
    caption = _caption(f"{evaluation.method}: each class against the rest", [evaluation])
    return Figure(caption, partial(_draw_roc, evaluation))


def _draw_roc(evaluation: Evaluation, canvas: _Canvas) -> None:
    whole, theme = canvas.area, canvas.theme
    canvas.area = area = QRectF(whole)
    area.setWidth(min(1.4 * whole.height(), whole.width() - 240))
    canvas.y_axis("hit rate")
    for value in np.linspace(0, 1, 5).tolist():
        canvas.below(value, 40, f"{value:.2f}", 0, theme.muted)
    canvas.below(0.5, area.width(), "false alarm rate", 1, theme.muted)
    canvas.line([canvas.at(0, 0), canvas.at(1, 1)], theme.line)
    curves = [(name, each) for name, each in evaluation.per_class.items() if each.roc]
    for index, (name, each) in enumerate(curves):
        points = [canvas.at(i / (len(each.roc) - 1), y) for i, y in enumerate(each.roc)]
        canvas.line([canvas.at(0, 0), *points], canvas.category(index), 2, index)
        key = QLineF(0, 0, 26, 0).translated(
            area.right() + 20, area.top() + (index + 0.5) * _LINE_PX
        )
        canvas.line([key.p1(), key.p2()], canvas.category(index), 2, index)
        box = QRectF(key.x2() + 8, key.y1() - 8, whole.right() - key.x2() - 8, 16)
        canvas.text(box, f"{name} (AUC {each.auc:.2f})", _LEFT)
