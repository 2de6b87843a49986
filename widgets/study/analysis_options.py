"""The row of choices that belongs to each of the papers' analyses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QMenu,
    QPushButton,
    QWidget,
    QWidgetAction,
)

from ...analysis.framework.contract import Method
from ...analysis.methods.paper_analysis import (
    ChoiceOption,
    LabelOption,
    ModelOption,
    Option,
    PaperAnalysis,
    SecondsOption,
    SubsetOption,
)
from ...analysis.models.cards import Card
from ...sessions.base.errors import CabinlabError
from ..common.plain_text import plain_label
from ..models.study.analyses import Options
from .table_views import narrow_combo, refill


class OptionRow(QWidget):
    """Its controls are kept by the names of their options."""

    def __init__(self, analysis: PaperAnalysis) -> None:
        super().__init__()
        self._options = analysis.options
        self.combos: dict[str, QComboBox] = {}
        self.spins: dict[str, QDoubleSpinBox] = {}
        self.subsets: dict[str, _Several] = {}
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for option in analysis.options:
            if isinstance(option, SecondsOption):
                row.addWidget(self._make_spin(option))
            elif isinstance(option, SubsetOption):
                self.subsets[option.name] = _Several(f"{option.title}s")
                row.addWidget(self.subsets[option.name], 1)
            else:
                row.addWidget(plain_label(option.title))
                row.addWidget(self._make_combo(option), 1)

    def set_labels(self, labels: Sequence[str]) -> None:
        for option in self._options:
            if isinstance(option, LabelOption):
                none = [(option.without, "")] if option.without else []
                refill(self.combos[option.name], [*none, *((each, each) for each in labels)])

    def set_method(self, method: type[Method], models: Sequence[Card]) -> None:
        settings = {each.name: each.metadata for each in fields(method.Settings)}
        for option in self._options:
            if isinstance(option, SubsetOption):
                self.subsets[option.name].offer(settings[option.setting]["choices"])
            elif isinstance(option, ModelOption):
                own = [card for card in models if card.method == method.name]
                _offer_models(self.combos[option.name], own)

    def options(self) -> Options:
        """Raises with what is still missing."""
        chosen = {name: combo.currentData() for name, combo in self.combos.items()}
        for option in self._options:
            if isinstance(option, SecondsOption):
                if not chosen[option.unless]:
                    chosen[option.name] = self.spins[option.name].value()
            elif isinstance(option, SubsetOption):
                chosen[option.name] = self.subsets[option.name].chosen()
            if problem := self._missing(option, chosen):
                raise CabinlabError(problem)
        return chosen

    def _missing(self, option: Option, chosen: Options) -> str:
        if chosen.get(option.name):
            return ""
        if isinstance(option, SubsetOption):
            titles = (each.title for each in self._options if isinstance(each, SubsetOption))
            return f"Tick at least one {' and one '.join(titles)}."
        if isinstance(option, ModelOption):
            return "Train a model with this method first."
        return option.missing if isinstance(option, LabelOption) else ""

    def _make_combo(self, option: Option) -> QComboBox:
        self.combos[option.name] = combo = narrow_combo(option.title)
        if isinstance(option, ChoiceOption):
            refill(combo, [(text, value) for value, text in option.choices.items()])
        return combo

    def _make_spin(self, option: SecondsOption) -> QDoubleSpinBox:
        suffix = f" s {option.name.removesuffix('_s')}"
        spin = QDoubleSpinBox(decimals=1, minimum=0.5, maximum=600, suffix=suffix)
        spin.setValue(option.default_s)
        spin.setAccessibleName(option.title)
        instead = self.combos[option.unless]
        instead.currentIndexChanged.connect(lambda: spin.setEnabled(not instead.currentData()))
        self.spins[option.name] = spin
        return spin


def _offer_models(combo: QComboBox, models: Sequence[Card]) -> None:
    # The study's own come last in the list, and are the likelier choice.
    cards = list(reversed(models))
    is_new = bool(cards) and combo.findData(str(cards[0].path)) < 0
    refill(combo, [(c.name + (" (simulated)" if c.simulated else ""), str(c.path)) for c in cards])
    if is_new:
        combo.setCurrentIndex(0)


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
