"""Trained models with their cards."""

from __future__ import annotations

import html
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QTextBrowser, QVBoxLayout, QWidget

from ...analysis.models.cards import Card
from ..common.theme import set_role
from .table_views import PlainTable


class ModelList(QWidget):
    run_live = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.cards: list[Card] = []
        self.list = PlainTable("Models", ("Model", "Method", "Balanced accuracy"))
        self.card = QTextBrowser()
        self.card.setPlaceholderText("No models yet. Press Train to make one.")
        self.card.setAccessibleName("Model card")
        self.live_button = QPushButton("Run live")
        self.live_button.setToolTip("Use this model in the Record workspace")
        set_role(self.live_button, "primary")
        buttons = QHBoxLayout()
        buttons.addStretch()
        buttons.addWidget(self.live_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addWidget(self.list)
        layout.addWidget(self.card, 1)
        layout.addLayout(buttons)
        self.list.currentCellChanged.connect(self._show_card)
        self.live_button.clicked.connect(self._run_live)
        self._show_card()

    def set_models(self, cards: Sequence[Card], select: Path | None = None) -> None:
        if select is None and self.list.currentRow() >= 0:
            select = self.cards[self.list.currentRow()].path
        self.cards = list(cards)
        rows = [
            (
                card.name + (" (simulated)" if card.simulated else ""),
                card.method,
                card.score_text.split(";")[0],
            )
            for card in cards
        ]
        self.list.set_rows(rows)
        self.list.fit_height(8, 2)
        self.list.setCurrentCell(next((n for n, c in enumerate(cards) if c.path == select), 0), 0)
        self._show_card()

    def add(self, card: Card) -> None:
        self.set_models([*(each for each in self.cards if each.path != card.path), card], card.path)

    def _show_card(self) -> None:
        row = self.list.currentRow()
        self.live_button.setEnabled(row >= 0)
        if row < 0:
            self.card.clear()
            return
        facts = [*self.cards[row].facts(), ("Folder", str(self.cards[row].path))]
        cells = (
            f"<tr><th align=left><nobr>{k}</nobr></th><td>{html.escape(v)}</td></tr>"
            for k, v in facts
        )
        self.card.setHtml(f"<table cellpadding=3>{''.join(cells)}</table>")

    def _run_live(self) -> None:
        self.run_live.emit(self.cards[self.list.currentRow()].path)
