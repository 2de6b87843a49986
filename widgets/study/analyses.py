"""Choosing one of the papers' analyses, and showing what it found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QStackedLayout, QVBoxLayout, QWidget

from ...analysis.framework.contract import Method
from ...analysis.methods.analyses import ANALYSES
from ...analysis.methods.paper_analysis import Findings, PaperAnalysis
from ...analysis.models.cards import Card
from ...analysis.output.tables import Table
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..models.study.analyses import Options
from .analysis_options import OptionRow
from .pages import Page, Pages
from .table_views import narrow_combo


class AnalysesView(QWidget):
    """Each analysis keeps its last findings until the study folder changes."""

    def __init__(self) -> None:
        super().__init__()
        self._findings: dict[str, Findings] = {}
        self.choice = narrow_combo("Analysis")
        self.choice.addItems([each.title for each in ANALYSES])
        self.rows = [OptionRow(each) for each in ANALYSES]
        self.run_button, self.copy_button = QPushButton("Run"), QPushButton("Copy command")
        self.run_button.setToolTip("Run this analysis on the ticked sessions")
        self.copy_button.setToolTip("Copy the command line that repeats this analysis")
        set_role(self.run_button, "primary")
        self.about = plain_label(role="muted", wrap=True)
        self.about.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.pages = Pages()
        self._lay_out()
        self.choice.currentIndexChanged.connect(self._show)
        self._show()

    def _lay_out(self) -> None:
        top, self._stack = QHBoxLayout(), QStackedLayout()
        top.addWidget(self.choice, 1)
        self.run_button.setMinimumWidth(90)
        top.addWidget(self.run_button)
        top.addWidget(self.copy_button)
        for row in self.rows:
            self._stack.addWidget(row)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addLayout(top)
        layout.addLayout(self._stack)
        layout.addWidget(self.about, 1)
        layout.addWidget(self.pages, 1)

    @property
    def analysis(self) -> PaperAnalysis:
        return ANALYSES[self.choice.currentIndex()]

    def options(self) -> Options:
        return self.rows[self.choice.currentIndex()].options()

    def set_labels(self, labels: Sequence[str]) -> None:
        for row in self.rows:
            row.set_labels(labels)

    def offer(self, methods: Mapping[str, type[Method]], models: Sequence[Card]) -> None:
        for analysis, row in zip(ANALYSES, self.rows, strict=True):
            if analysis.method in methods:
                row.set_method(methods[analysis.method], models)

    def set_findings(self, analysis: PaperAnalysis, findings: Findings) -> None:
        self._findings[analysis.command] = findings
        self.choice.setCurrentIndex(ANALYSES.index(analysis))
        self._show()

    def forget(self) -> None:
        self._findings.clear()
        self._show()

    def _show(self) -> None:
        findings = self._findings.get(self.analysis.command)
        self._stack.setCurrentIndex(self.choice.currentIndex())
        self.about.setText(f"{self.analysis.about}\n\nTick the sessions, and press Run.")
        self.choice.setToolTip(self.analysis.about)
        self.about.setVisible(findings is None)
        self.pages.setVisible(findings is not None)
        if findings:
            warnings = findings.warnings
            drawings = [(each.name, each.drawing) for each in findings.figures]
            pages = [Page("Figure", drawings=drawings)] if drawings else []
            pages += [Page(_tab(self.analysis, table), table) for table in findings.tables]
            if len(warnings) > 1:
                listed = Table("Warnings", ("warning",), [[text] for text in warnings])
                pages.append(Page(listed.title, listed))
            self.pages.set_pages(pages, warnings)


def _tab(analysis: PaperAnalysis, table: Table) -> str:
    """A table's own title may be too long for a row of tabs, and is shown above it."""
    short = (tab for start, tab in analysis.tabs.items() if table.title.startswith(start))
    return next(short, table.title)
