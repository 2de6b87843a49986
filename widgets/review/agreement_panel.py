"""Comparing annotators, and settling their disagreements one by one."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import (
    QDoubleSpinBox,
    QGridLayout,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QTableView,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...analysis.agreement.annotators import DEFAULT_TOLERANCE_S, Agreement, agree
from ...analysis.agreement.items import Item
from ...sessions.storage.layers import CONSENSUS, list_layers, read_layer
from ..common.plain_text import plain_label, plain_tooltip
from ..models.review import consensus as review_consensus
from ..models.review.coding import Coder
from ..models.review.editor import Hint
from ..models.review.playhead import time_text
from .controls import named, row, tool_button
from .label_table import RowsModel, compact_table
from .reporter import Reporter
from .tier_painting import caption


def _number(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.2f}"


def summary(result: Agreement) -> str:
    lines = []
    for pair in result.pairs:
        onsets = pair.onset_summary_s
        lines.append(
            f"{pair.a} and {pair.b}: kappa {_number(pair.kappa)}; events matched: {pair.matched}, "
            f"unmatched: {pair.only_a} and {pair.only_b}"
            + (f"; onsets {onsets['mean_absolute']:.2f} s apart on average." if onsets else ".")
        )
    return "\n".join(lines)


class _ItemModel(RowsModel):
    def __init__(self, decision: Callable[[Item], str]) -> None:
        super().__init__(["Onset", "Label", "Problem", "Settled"])
        self._decision = decision

    def data(self, index: Any, role: int = 0) -> Any:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        item = self.rows[index.row()]
        names = " / ".join(dict.fromkeys(each.label for each in item.labels.values()))
        cells = time_text(item.onset_s, 1), names, item.problem, self._decision(item)
        text = cells[index.column()]
        return text if role == Qt.ItemDataRole.DisplayRole else plain_tooltip(text)


class AgreementPanel(QWidget):
    def __init__(self, coder: Coder, reporter: Reporter) -> None:
        super().__init__()
        self.result: Agreement | None = None
        self.choices: dict[str, QToolButton] = {}
        self._coder, self._review, self._reporter = coder, coder.review, reporter
        self.hint = plain_label(role="muted", wrap=True)
        self.annotators = named(QListWidget(), "Annotators to compare")
        self.tolerance = named(QDoubleSpinBox(suffix=" s", singleStep=0.1, maximum=60), "Tolerance")
        self.tolerance.setValue(DEFAULT_TOLERANCE_S)
        self.tolerance.setToolTip("How far apart the onsets of one event may be")
        self.compare = tool_button("Compare", lambda: reporter.run(self._compare))
        self.kappa, self.figures = plain_label(role="heading", wrap=True), plain_label(wrap=True)
        self.figures.setStyleSheet("font-size: 12px")
        self.figures.setMaximumHeight(100)
        self.figures.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.model = _ItemModel(self._decision)
        self.table = compact_table("Disagreements", self.model)
        self.table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.table.setWordWrap(True)  # a cell often holds two names
        self.table.verticalHeader().setDefaultSectionSize(34)
        for column, width in enumerate((58, 116, 102, 50)):
            self.table.setColumnWidth(column, width)
        self.table.selectionModel().currentRowChanged.connect(self._open_item)
        self.table.clicked.connect(self._open_item)
        self.progress = plain_label(role="muted")
        self.build = tool_button("Build consensus", lambda: reporter.run(self._add_agreed))
        self.build.setToolTip(
            "Edit the consensus layer, starting from the labels that all agree on"
        )
        self._choice_grid = QGridLayout()
        self._choice_grid.setSpacing(3)
        self._setup, self._outcome = QWidget(), QWidget()
        self._lay_out()
        for place in range(9):
            shortcut = QShortcut(QKeySequence(f"Alt+{place + 1}"), self._outcome)
            shortcut.setAutoRepeat(False)
            shortcut.activated.connect(partial(self._choose, place))
        self._review.listeners.append(self._heard)
        self._heard("labels")

    def _lay_out(self) -> None:
        tolerance = row(plain_label("Onsets within"), self.tolerance, None, self.compare)
        outcome = (self.kappa, self.figures, self.table, row(self.progress, None, self.build))
        for owner, parts in (
            (self._setup, (self.annotators, tolerance)),
            (self._outcome, (*outcome, self._choice_grid)),
            (self, (self.hint, self._setup, self._outcome)),
        ):
            layout = QVBoxLayout(owner)
            layout.setContentsMargins(*[4 if owner is self else 0] * 4)
            layout.setSpacing(4)
            for part in parts:
                if isinstance(part, QWidget):
                    layout.addWidget(part, 1000 * (part in (self.table, self._outcome)))
                else:
                    layout.addLayout(part)
            layout.addStretch(1)

    def showEvent(self, event: QShowEvent) -> None:
        self._heard("labels")

    def _heard(self, topic: str) -> None:
        review = self._review
        if topic != "labels" or not (self.isVisible() or review.blind):
            return
        names = [x for x in list_layers(review.subject.folder) if x.casefold() != CONSENSUS]
        self._list_annotators(names)
        if review.blind:
            self.result = None
            hint = "Blind mode hides other annotators' work. Turn it off to compare."
        elif len(names) < 2:
            hint = (
                "Agreement needs two annotators' layers. A colleague can type their own name "
                "above and label the same session, even at the same time as you."
            )
        else:
            hint = "" if self.result else "Tick the annotators and press Compare."
        self.hint.setText(hint)
        self.hint.setVisible(bool(hint))
        self._setup.setVisible(not review.blind and len(names) > 1)
        self._outcome.setVisible(self.result is not None)
        if self.result:
            items = self.model.rows
            done = sum(bool(self._decision(item)) for item in items)
            self.progress.setText(
                f"{done} of {len(items)} settled" if items else "No disagreements"
            )
            self.table.viewport().update()

    def _list_annotators(self, names: list[str]) -> None:
        listed = {self.annotators.item(i).text() for i in range(self.annotators.count())}
        for name in (name for name in names if name not in listed):
            QListWidgetItem(name, self.annotators).setCheckState(Qt.CheckState.Checked)
        rows = min(self.annotators.count(), 4)
        self.annotators.setFixedHeight(rows * max(self.annotators.sizeHintForRow(0), 0) + 4)

    def _decision(self, item: Item) -> str:
        return self._review.settled.get(item.key, "")

    def _compare(self) -> None:
        entries = map(self.annotators.item, range(self.annotators.count()))
        names = [each.text() for each in entries if each.checkState() == Qt.CheckState.Checked]
        if len(names) < 2:
            raise Hint("Tick at least two annotators.")
        subject = self._review.subject
        compare = partial(
            agree,
            tolerance_s=self.tolerance.value(),
            duration_s=subject.duration_s,
            groups=self._review.scheme.groups,
        )
        self._reporter.start(
            lambda _: compare({name: read_layer(subject.folder, name) for name in names}),
            self._show,
        )

    def _show(self, result: Agreement) -> None:
        self.result = result
        self.kappa.setText(f"{result.kappa_name} by time: {_number(result.kappa)}")
        self.kappa.setToolTip(plain_tooltip(result.method))
        self.figures.setText(summary(result))
        per_label = [
            f"{pair.a} and {pair.b}, {name}: kappa {_number(kappa)}"
            for pair in result.pairs
            for name, kappa in pair.label_kappas.items()
        ]
        self.figures.setToolTip(plain_tooltip("\n".join([summary(result), *per_label[:40]])))
        self.model.set_rows(result.disagreements)
        self._offer(None)
        self._heard("labels")
        if self.result and self.model.rows:
            self.table.selectRow(0)

    def _open_item(self, index: Any) -> None:
        if index.isValid():
            review, item = self._review, self.model.rows[index.row()]
            review.pause()
            review.playhead.show_span(item.onset_s - 2, item.end_s + 2)
            review.go_to(min(item.labels.values(), key=lambda each: each.onset_s))
            review.set_range(item.onset_s, item.end_s)
            self._offer(item)

    def _offer(self, item: Item | None) -> None:
        for button in self.choices.values():
            button.hide()
            button.deleteLater()
        self.choices = {}
        if item is None:
            return
        options = {
            name: (
                f"{name}: {caption(x)}"[:36] + (f", {x.duration_s:.1f} s" if x.duration_s else ""),
                [name],
            )
            for name, x in item.labels.items()
        }
        if len(item.labels) > 1 and item.problem in ("different onset", "different end"):
            options["(middle)"] = "The middle of their times", list(item.labels)
        options["(nothing)"] = "Nothing happened here", []
        for place, (name, (text, annotators)) in enumerate(options.items()):
            command = partial(self._settle, item, annotators)
            key = f"Alt+{place + 1}" if place < 9 else ""
            button = tool_button(f"{text}   {key}", partial(self._reporter.run, command))
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self.choices[name] = button
            self._choice_grid.addWidget(button, place, 0)

    def _choose(self, place: int) -> None:
        for button in [*self.choices.values()][place : place + 1]:
            button.click()

    def _add_agreed(self) -> str:
        assert self.result
        self._coder.finish_open_spans()
        return review_consensus.add_agreed(self._review, self.result)

    def _settle(self, item: Item, annotators: list[str]) -> str:
        assert self.result
        self._coder.finish_open_spans()
        news = review_consensus.settle(self._review, self.result, item, annotators)
        items, place = self.model.rows, self.model.rows.index(item)
        later = (i % len(items) for i in range(place + 1, place + len(items)))
        if (following := next((i for i in later if not self._decision(items[i])), None)) is None:
            self._review.select(self._review.source, self._review.selection)
            return "Every disagreement is settled. The consensus layer is complete."
        self.table.selectRow(following)
        return news
