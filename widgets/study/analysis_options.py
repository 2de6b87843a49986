"""The row of choices that belongs to each of the papers' analyses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields

from PySide6.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QMenu,
    QPushButton,
    QWidget,
    QWidgetAction,
)

from ...analysis.framework.contract import Method
from ...analysis.models.cards import Card
from ...sessions.base.errors import CabinlabError
from ..common.plain_text import plain_label
from ..models.study.analyses import Analysis, Options
from .table_views import narrow_combo, refill


class OptionRow(QWidget):
    """`options` raises with what is still missing."""

    def __init__(self, *parts: str | QWidget) -> None:
        super().__init__()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for part in parts:
            if isinstance(part, str):
                row.addWidget(plain_label(part))
            else:
                row.addWidget(part, 0 if isinstance(part, QDoubleSpinBox) else 1)

    def set_labels(self, labels: Sequence[str]) -> None:
        pass

    def set_method(self, method: type[Method], models: Sequence[Card]) -> None:
        pass

    def options(self) -> Options:
        raise NotImplementedError


class DistractionRow(OptionRow):
    def __init__(self) -> None:
        self.marker, self.trial = narrow_combo("Marker"), narrow_combo("Trial")
        self.before, self.after = _seconds("before", 12), _seconds("after", 8)
        super().__init__("Marker", self.marker, "Trial", self.trial, self.before, self.after)
        self.trial.currentIndexChanged.connect(self._trial_changed)

    def set_labels(self, labels: Sequence[str]) -> None:
        refill(self.marker, [(each, each) for each in labels])
        refill(self.trial, [("Around the marker", ""), *((each, each) for each in labels)])

    def options(self) -> Options:
        if not self.marker.count():
            raise CabinlabError("These sessions have no marker of a distraction.")
        chosen = {"label": self.marker.currentData(), "trial": self.trial.currentData()}
        around = {"before_s": self.before.value(), "after_s": self.after.value()}
        return chosen if chosen["trial"] else chosen | around

    def _trial_changed(self) -> None:
        for spin in (self.before, self.after):
            spin.setEnabled(not self.trial.currentData())


def _seconds(side: str, value_s: float) -> QDoubleSpinBox:
    spin = QDoubleSpinBox(decimals=1, minimum=0.5, maximum=600, suffix=f" s {side}")
    spin.setValue(value_s)
    spin.setAccessibleName(f"Seconds {side} the marker")
    return spin


class _Several(QPushButton):
    """A menu of tick boxes, which stays open while they are ticked."""

    def __init__(self, what: str) -> None:
        super().__init__()
        self.boxes: list[QCheckBox] = []
        self._what = what
        self.setMenu(QMenu(self))

    def offer(self, names: Sequence[str]) -> None:
        for name in () if self.boxes else names:
            box, action = QCheckBox(name), QWidgetAction(self)
            box.setChecked(True)
            box.setStyleSheet("padding: 4px 8px")
            box.toggled.connect(self._show_count)
            action.setDefaultWidget(box)
            self.menu().addAction(action)
            self.boxes.append(box)
        self._show_count()

    def chosen(self) -> list[str]:
        return [box.text() for box in self.boxes if box.isChecked()]

    def _show_count(self) -> None:
        self.setText(f"{len(self.chosen())} of {len(self.boxes)} {self._what}")


class GridRow(OptionRow):
    def __init__(self) -> None:
        self.features, self.classifiers = _Several("feature sets"), _Several("classifiers")
        super().__init__(self.features, self.classifiers)

    def set_method(self, method: type[Method], models: Sequence[Card]) -> None:
        settings = {each.name: each.metadata for each in fields(method.Settings)}
        self.features.offer(settings["features"]["choices"])
        self.classifiers.offer(settings["classifier"]["choices"])

    def options(self) -> Options:
        chosen = {"features": self.features.chosen(), "classifiers": self.classifiers.chosen()}
        if not all(chosen.values()):
            raise CabinlabError("Tick at least one feature set and one classifier.")
        return chosen


class ScalpRow(OptionRow):
    def __init__(self) -> None:
        self.over = narrow_combo("Test over")
        self.over.addItem("Participants if there are six or more, else trials", "")
        self.over.addItem("Participants", "participant")
        self.over.addItem("Trials, which speaks of these people only", "trial")
        super().__init__("Test over", self.over)

    def options(self) -> Options:
        return {"over": self.over.currentData()}


class ModelRow(OptionRow):
    def __init__(self) -> None:
        self.model = narrow_combo("Model")
        super().__init__("Model", self.model)

    def set_method(self, method: type[Method], models: Sequence[Card]) -> None:
        # The study's own come last in the list, and are the likelier choice.
        cards = [card for card in reversed(models) if card.method == method.name]
        is_new = bool(cards) and self.model.findData(str(cards[0].path)) < 0
        refill(
            self.model,
            [(c.name + (" (simulated)" if c.simulated else ""), str(c.path)) for c in cards],
        )
        if is_new:
            self.model.setCurrentIndex(0)

    def options(self) -> Options:
        if not self.model.count():
            raise CabinlabError("Train a model with this method first.")
        return {"model": self.model.currentData()}


def option_row(analysis: Analysis) -> OptionRow:
    rows = {"distraction": DistractionRow, "grid": GridRow, "scalp": ScalpRow}
    return rows.get(analysis.command, ModelRow)()
