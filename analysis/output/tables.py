"""A table of results: the same in the terminal, the window and CSV files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...sessions.spreadsheets.writer import new_table_file, write_table

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """If `rounded`, its numbers have just the digits to show."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    rounded: bool = False

    def as_text(self) -> list[list[str]]:
        return [
            [self._text(cell, name) for cell, name in zip(row, self.header, strict=True)]
            for row in self.rows
        ]

    def _text(self, cell: Cell, column: str) -> str:
        if self.rounded or not isinstance(cell, float):
            return "-" if cell is None else str(cell)
        return f"{cell:.2g}" if column in ("p", "p (Holm)") else f"{cell:.3f}"


def save_tables(path: Path, tables: Sequence[Table]) -> None:
    """One CSV file with the tables below each other, each under its title."""
    with new_table_file(path) as file:
        for table in tables:
            write_table(file, [table.title], [table.header, *table.rows, []])
