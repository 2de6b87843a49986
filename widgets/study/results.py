"""Evaluations: one in full, or several side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QVBoxLayout, QWidget

from ...analysis.evaluation import score_tables as tables
from ...analysis.evaluation.comparison import Comparison, compare, distinct_titles
from ...analysis.evaluation.outcome import Evaluation
from ...analysis.evaluation.score_figures import confusion_figure, roc_figure, scores_figure
from ...analysis.output.drawings import Drawing
from ...analysis.output.tables import Table
from ..common.jobs import JobRunner
from ..common.plain_text import plain_label
from ..models.study.folder import Kept
from .pages import Page, Pages
from .table_views import PlainTable


class ResultsView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._evaluations: dict[Path, Evaluation] = {}
        self._jobs = JobRunner(self)
        self.empty = plain_label(
            "No evaluations yet.\nTick sessions and classes, choose a method, and press Evaluate.",
            "muted",
        )
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.list = PlainTable(
            "Evaluations", ("Tick two or more to compare", "Classes", "Split", "Score")
        )
        self.pages = Pages()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        for widget in (self.empty, self.list, self.pages):
            layout.addWidget(widget)
        self.list.itemChanged.connect(self._show_chosen)
        self.list.currentCellChanged.connect(self._show_chosen)
        self.set_evaluations({})

    def set_evaluations(self, evaluations: Mapping[Path, Evaluation]) -> None:
        """Oldest first; they are shown newest first. What is ticked and selected stays so."""
        paths = list(self._evaluations)
        ticked = {path for row, path in enumerate(paths) if self.list.is_ticked(row)}
        current = paths[self.list.currentRow()] if self.list.currentRow() >= 0 else None
        self._fill(evaluations, ticked, current)

    def add(self, kept: Sequence[Kept]) -> None:
        """The last of them is shown."""
        if new := {path: evaluation for path, evaluation, _ in kept}:
            self._fill(dict(reversed(self._evaluations.items())) | new, set(), kept[-1][0])

    def _fill(
        self, evaluations: Mapping[Path, Evaluation], ticked: set[Path], current: Path | None
    ) -> None:
        self._evaluations = shown = dict(reversed(list(evaluations.items())))
        rows = [
            (
                each.title + (" (simulated)" if each.simulated else ""),
                _shortened(", ".join(each.classes)),
                each.split + (" (optimistic)" if each.split == "shuffled" else ""),
                f"{each.balanced_accuracy:.3f}",
            )
            for each in shown.values()
        ]
        self.list.set_rows(rows, ticked=[path in ticked for path in shown])
        self.list.fit_height(4)
        self.empty.setVisible(not rows)
        self.list.setVisible(bool(rows))
        self.pages.setVisible(bool(rows))
        if rows:
            self.list.setCurrentCell(list(shown).index(current) if current in shown else 0, 0)

    def _show_chosen(self) -> None:
        evaluations = list(self._evaluations.values())
        ticked = [each for row, each in enumerate(evaluations) if self.list.is_ticked(row)]
        self._jobs.abandon()
        if len(ticked) > 1:
            self._compare(ticked)
        elif self.list.currentRow() >= 0:
            self._show_one(evaluations[self.list.currentRow()])

    def _show_one(self, evaluation: Evaluation) -> None:
        dots = scores_figure(tables.variants(evaluation), [evaluation])
        found = tables.all_tables(evaluation)
        figures = [dots, roc_figure(evaluation), confusion_figure(evaluation)]
        pages = [_page(table, figure) for table, figure in zip_longest(found, figures)]
        self.pages.set_pages(pages, evaluation.warnings)

    def _compare(self, evaluations: Sequence[Evaluation]) -> None:
        def show(pairs: Sequence[Comparison], warning: str = "") -> None:
            sets = dict(zip(distinct_titles(evaluations), evaluations, strict=True))
            figure = scores_figure(sets, evaluations)
            found = tables.comparison_tables(evaluations, pairs)[: 2 if pairs else 1]
            notes = "; ".join(dict.fromkeys(each.note for each in pairs if each.note))
            pages = [_page(table, figure) for table in reversed(found)]
            warning = warning or (notes and f"Mind: {notes}.")
            own = list(dict.fromkeys(text for each in evaluations for text in each.warnings))
            more = f"({len(own) - 1} more with the evaluations themselves)" if len(own) > 1 else ""
            text = " ".join(filter(None, [warning, *own[:1], more]))
            self.pages.set_pages(pages, [text] if text else [])

        # The test is quick, but loading SciPy for it is not.
        self._jobs.start(lambda _: compare(evaluations), show, lambda text: show([], text))


def _page(table: Table, figure: Drawing | None) -> Page:
    return Page(table.title, table, [(table.title, figure)] if figure else [])


def _shortened(text: str, limit: int = 28) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"
