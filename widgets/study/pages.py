"""Tabs of tables and figures, with their warnings and the buttons that save them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QTabBar, QVBoxLayout, QWidget

from ...analysis.output.drawings import Drawing
from ...analysis.output.tables import Table, save_tables
from ..common.file_dialogs import choose_new_file
from ..common.jobs import JobRunner
from ..common.plain_text import button_text, plain_label
from .drawing_view import DrawingView
from .table_views import PlainTable, narrow_combo


@dataclass(frozen=True)
class Page:
    """A table, named drawings of which one is shown, or the drawing above the table."""

    title: str
    table: Table | None = None
    drawings: Sequence[tuple[str, Drawing]] = ()


class Pages(QWidget):
    """`reported` carries a line for the status bar, and whether it is bad news."""

    reported = Signal(str, bool)

    def __init__(self) -> None:
        super().__init__()
        self.save_folder = Path()
        self._saving = JobRunner(self)
        self._pages: Sequence[Page] = ()
        self.warning = plain_label(role="warning", wrap=True)
        self.tabs = QTabBar(expanding=False, drawBase=False)
        self.caption = plain_label(role="muted", wrap=True)
        self.drawing_view = DrawingView()
        self.table = PlainTable("Results")
        self.which = narrow_combo("Figure shown")
        self.figure_button = QPushButton("Save figure…")
        self.tables_button = QPushButton("Save tables…")
        self.table.horizontalHeader().setMinimumSectionSize(52)
        self._lay_out()
        self.tabs.currentChanged.connect(self._show_page)
        self.which.activated.connect(self._show_drawing)
        self.figure_button.clicked.connect(self._save_figure)
        self.tables_button.clicked.connect(self._save_tables)

    def _lay_out(self) -> None:
        buttons = QHBoxLayout()
        buttons.addWidget(self.which, 4)
        buttons.addStretch(1)
        buttons.addWidget(self.figure_button)
        buttons.addWidget(self.tables_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.warning, self.tabs, self.caption):
            layout.addWidget(widget)
        layout.addWidget(self.drawing_view, 3)
        layout.addWidget(self.table, 2)
        layout.addLayout(buttons)

    def set_pages(self, pages: Sequence[Page], warnings: Sequence[str] = ()) -> None:
        """The first warning is shown. If there are more, the last page must list them."""
        before = self.tabs.tabText(self.tabs.currentIndex())
        self._pages, titles = pages, [button_text(page.title) for page in pages]
        self.tabs.blockSignals(True)
        while self.tabs.count():
            self.tabs.removeTab(0)
        for title in titles:
            self.tabs.addTab(title)
        self.tabs.setCurrentIndex(titles.index(before) if before in titles else 0)
        self.tabs.blockSignals(False)
        self.tabs.setVisible(len(pages) > 1)
        more = f" ({len(warnings) - 1} more under '{pages[-1].title}')" if warnings[1:] else ""
        self.warning.setText("".join(warnings[:1]) + more)
        self.warning.setVisible(bool(warnings))
        self.tables_button.setEnabled(any(page.table for page in pages))
        self._show_page()

    @property
    def _page(self) -> Page:
        return self._pages[self.tabs.currentIndex()]

    def _show_page(self) -> None:
        page = self._page
        self.figure_button.setEnabled(bool(page.drawings))
        self.which.clear()
        for number, (name, _) in enumerate(page.drawings, 1):
            self.which.addItem(f"{number} of {len(page.drawings)}: {name}")
        self.which.setVisible(len(page.drawings) > 1)
        self._show_drawing()
        self.caption.setText(page.table.title if page.table else "")
        self.caption.setVisible(self.caption.text() not in ("", page.title))
        self.table.setVisible(page.table is not None)
        if page.table:
            self._show_table(page.table, under_figure=bool(page.drawings))

    def _show_table(self, table: Table, under_figure: bool) -> None:
        is_prose = len(table.header) <= 2 and isinstance(table.rows[0][-1], str)
        self.table.set_header(table.header, len(table.header) - 1 if is_prose else None)
        self.table.horizontalHeader().setStretchLastSection(True)
        # A long name must not push the numbers out of sight.
        self.table.horizontalHeader().setMaximumSectionSize(100_000 if is_prose else 190)
        self.table.set_rows(table.as_text())
        self.table.setWordWrap(is_prose)
        if is_prose:
            self.table.resizeRowsToContents()
        self.table.setMinimumHeight(0)
        self.table.setMaximumHeight(100_000)
        if under_figure:
            self.table.fit_height(5, 3)

    def _drawing(self) -> Drawing | None:
        return self._page.drawings[self.which.currentIndex()][1] if self._page.drawings else None

    def _show_drawing(self) -> None:
        self.drawing_view.set_drawing(self._drawing())

    def _save_figure(self) -> None:
        if drawing := self._drawing():
            self._ask_path("figure.png", "PNG, SVG or PDF (*.png *.svg *.pdf)", drawing.save)

    def _save_tables(self) -> None:
        shown = [page.table for page in self._pages if page.table]
        self._ask_path("tables.csv", "CSV (*.csv)", lambda path: save_tables(path, shown))

    def _ask_path(self, name: str, kinds: str, save: Callable[[Path], None]) -> None:
        def chosen(path: Path) -> None:
            self._saving.add(
                lambda _: save(path),
                lambda _: self.reported.emit(f"Saved {path}", False),
                lambda text: self.reported.emit(text, True),
            )

        start = self.save_folder / name
        choose_new_file(self, f"Save {start.stem}", kinds, chosen, start)
