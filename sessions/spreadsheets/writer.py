"""The one writer of tables. Whatever their text, a spreadsheet opens them and runs none of it."""

from __future__ import annotations

import contextlib
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

from ..files.disk import new_file

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@contextlib.contextmanager
def new_table_file(path: Path, *, for_excel: bool = True) -> Iterator[TextIO]:
    """A UTF-8 file that gets its name once it is whole. Excel needs a byte-order mark in it."""
    encoding = "utf-8-sig" if for_excel else "utf-8"
    with new_file(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        yield file


def write_table(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_rows(file, [header])
    write_rows(file, rows)


def write_rows(file: TextIO, rows: Iterable[Iterable[object]], delimiter: str = ",") -> None:
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(as_cell, row) for row in rows)


def as_cell(value: object) -> object:
    """Text that looks like a formula gets a leading apostrophe, which `from_cell` takes off."""
    if not isinstance(value, str):
        return value
    # A file's name need not be UTF-8, and Python keeps its bytes as characters that cannot be.
    text = value.encode(errors="replace").decode()
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
