"""The one reader of tables: CSV, TSV and xlsx, as people really save them."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ..base.errors import CabinlabError, Cancelled
from ..base.types import MAX_CHANNELS
from .cells import MISSING, decimal_mark, is_value, key, parse_number
from .row_sources import COMMENT_MARKS, NotATable, Row, RowSource
from .writer import from_cell

MAX_COLUMNS = MAX_CHANNELS + 16
_HEAD_ROWS = 1000
# What a spreadsheet writes for a failed formula starts like a comment.
_ERROR_CELL = re.compile(r"#(n/a|[\w/]+[!?])", re.I)
_BLOCK_CELLS = 200_000


class Spreadsheet:
    """`head` holds the first rows that are not empty, each with its line number.

    Say where the header is, with `find_header`, `guess_header` or `set_header`, and then read
    `rows` or `blocks`, once.
    """

    def __init__(self, source: RowSource, rows: Iterator[Row]) -> None:
        self.source = source
        self.warnings = source.warnings
        self.header: list[str] = []
        self.units: list[str] = []
        self.head: list[Row] = []
        self._rest = rows
        self._header_at = self._start = cells_seen = 0
        for number, cells in rows:
            if any(cells := [cell.strip() for cell in cells]):
                if any(cells[MAX_COLUMNS:]):
                    raise CabinlabError(
                        f"it has {len(cells):,} columns; the limit is {MAX_CHANNELS}"
                    )
                self.head.append((number, cells[:MAX_COLUMNS]))
                cells_seen += len(cells)
            if len(self.head) >= _HEAD_ROWS or cells_seen > _BLOCK_CELLS:
                break
        if not self.head:
            raise NotATable("it is empty")
        self.decimal = "."

    @property
    def preamble(self) -> list[str]:
        """The rows above the header, as text."""
        return [",".join(cells).strip(",") for _, cells in self.head[: self._header_at]]

    @property
    def sample(self) -> list[list[str]]:
        """The first rows below the header."""
        width = len(self.header)
        return [(cells + [""] * width)[:width] for _, cells in self.head[self._start :]]

    def row_with(self, *names: str | Collection[str]) -> int | None:
        """The place in `head` of the first row that has each name, or one of each set of names."""
        wanted = [{key(name)} if isinstance(name, str) else set(map(key, name)) for name in names]
        for index, (_, cells) in enumerate(self.head[:100]):
            keys = {key(cell) for cell in cells if not cell.lstrip("-")[:1].isdigit()}
            if all(keys & choices for choices in wanted):
                return index
        return None

    def find_header(self, names: Collection[str]) -> list[str]:
        if (index := self.row_with(*names)) is None:
            raise CabinlabError(f"no row names the columns {', '.join(names)}")
        self.set_header(index)
        return self.header

    def set_header(self, index: int, names: list[str] | None = None, units: bool = False) -> None:
        """Row `index` of `head` is the header; or, given `names`, the first row of data."""
        self._header_at, self._start = index, index + (names is None) + units
        header = [_text(cell) for cell in names or self.head[index][1]]
        used = (len(cells) for _, cells in self.head[self._start :] if cells[-1])
        least = max(used, default=0)
        while len(header) > least and not header[-1]:
            header.pop()
        seen = Counter[str]()
        self.header = []
        for number, name in enumerate(header, 1):
            seen[name.casefold()] += 1
            again = f" {seen[name.casefold()]}" if seen[name.casefold()] > 1 else ""
            self.header.append(f"{name}{again}" if name else f"Column {number}")
        stated = self.head[index + 1][1] if units else []
        self.units = [unit.strip("[]()") for unit in stated + [""] * len(header)][: len(header)]
        cells = (cell for _, row in self.head[self._start :] for cell in row[:60])
        self.decimal = decimal_mark(cells, self.source.delimiter)

    def guess_header(self, known: int | None = None) -> None:
        """For a table of measurements: the header is the last full row of words above them."""
        if known is not None:
            below = [cells for _, cells in self.head[known + 1 : known + 2]]
            self.set_header(known, units=bool(below) and not any(map(is_value, below[0])))
            return
        rows = [cells for _, cells in self.head[:150]]
        late = rows[len(rows) // 2 :][-20:]
        counts = Counter(i for cells in late for i, cell in enumerate(cells) if is_value(cell))
        numeric = [index for index, count in counts.items() if count >= len(late) / 2]
        if not numeric:
            raise NotATable("it is in no format that Cabinlab reads, and no table of numbers")

        shares = [_share_of_values(cells, numeric) for cells in rows]
        is_data = [*(share is not None and share > 0.75 for share in shares), True, True]
        start = next(i for i in range(len(is_data)) if all(is_data[i : i + 3]))
        # A row of data with one bad cell is no header; names such as "time, 1, 2" are one.
        words = [i for i in range(start) if (share := shares[i]) is not None and share < 0.5]
        words = words or [
            i for i in range(min(start + 1, len(rows))) if _starts_with_word(rows[i], numeric)
        ]
        if not words:
            start = next((i for i in range(start) if shares[i] is not None), start)
            width = max(map(len, rows[start:]), default=0)
            self.set_header(start, [f"Column {number + 1}" for number in range(width)])
        elif words[-1] - 1 in words and _is_units(*rows[words[-1] - 1 : words[-1] + 1]):
            self.set_header(words[-1] - 1, units=True)
        else:
            self.set_header(words[-1])

    def index(self, name: str) -> int | None:
        """Where a column is, however its name is cased and spaced."""
        if name in self.header:
            return self.header.index(name)
        for spell in (str.casefold, key):
            if spell(name) in (names := [spell(each) for each in self.header]):
                return names.index(spell(name))
        return None

    def rows(self) -> Iterator[Row]:
        """Each row below the header, trimmed and as wide as the header."""
        for number, cells in chain(self.head[self._start :], self._rest):
            if any(cells := [_text(cell) for cell in cells]):
                yield number, self._fitted(number, cells)

    def blocks(self) -> Iterator[RowBlock]:
        """The same rows, many at a time and by column. Comments and a cut last row are left out."""
        width, batch = len(self.header), list[Row]()
        names = self.head[self._header_at][1][:2] if self._start > self._header_at else None
        before = last = width
        for number, cells in chain(self.head[self._start :], self._rest):
            first = cells[0] if cells else ""
            if not first[:1].isdigit():
                is_comment = first.startswith(COMMENT_MARKS) and not _ERROR_CELL.fullmatch(first)
                if is_comment or not "".join(cells).strip() or cells[:2] == names:
                    continue
            if len(batch) * width >= _BLOCK_CELLS:
                yield RowBlock(self, batch)
                batch = []
            before, last = last, len(cells)
            batch.append((number, cells if last == width else self._fitted(number, cells)))
        if batch and self.source.is_cut and (last < min(before, width) or _ends_badly(batch)):
            self.warnings.append(f"The file is cut off inside line {batch.pop()[0]}.")
        if batch:
            yield RowBlock(self, batch)

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        width = len(self.header)
        if "".join(cells[width:]).strip():
            raise CabinlabError(
                f"line {number} has {len(cells)} cells but the header has {width}; a decimal "
                "comma, or text with the delimiter in it, needs quotes"
            )
        return cells[:width] + [""] * (width - len(cells))


def _text(cell: str) -> str:
    """macOS writes é as two characters, which would make a second label."""
    return from_cell((cell if cell.isascii() else unicodedata.normalize("NFC", cell)).strip())


def _share_of_values(cells: list[str], numeric: list[int]) -> float | None:
    """Of a row's cells in the numeric columns. None for a row as short as a title."""
    there = [cells[index] for index in numeric if index < len(cells) and cells[index]]
    known = [cell for cell in there if cell.lower() not in MISSING]
    values = sum(map(is_value, known))
    is_short = len(there) <= len(numeric) / 2 and values < len(known)
    return None if is_short or not known else values / len(known)


def _starts_with_word(cells: list[str], numeric: list[int]) -> bool:
    return (
        len(cells) > max(numeric)
        and all(cells[i] for i in numeric)
        and cells[min(numeric)][0].isalpha()
    )


def _ends_badly(batch: list[Row]) -> bool:
    """Whether the last cell stops short, as "1e", "-" or nothing, below one that holds a value."""
    return len(batch) > 1 and is_value(batch[-2][1][-1]) and not is_value(batch[-1][1][-1])


def _is_units(names: list[str], cells: list[str]) -> bool:
    """Units are in brackets, or repeat, or are the usual ones; names do none of these."""
    usual = {"s", "ms", "sec", "hz", "uv", "µv", "mv", "m/s", "km/h", "deg", "bpm", "us", "%", "-"}
    filled = [cell.lower() for cell in cells if cell]
    if sum(map(bool, names)) < len(filled) or any(map(is_value, names)):
        return False
    return len(set(filled)) < len(filled) or any(c in usual or c[0] in "[(" for c in filled)


class RowBlock:
    def __init__(self, table: Spreadsheet, rows: list[Row]) -> None:
        self.lines = [number for number, _ in rows]
        self._table = table
        self._columns = list(zip(*(cells for _, cells in rows), strict=True))

    def __len__(self) -> int:
        return len(self.lines)

    def name(self, column: int) -> str:
        return self._table.header[column]

    def texts(self, column: int) -> list[str]:
        return [_text(cell) for cell in self._columns[column]]

    def numbers(self, column: int, parse: Callable[[str, str], float] = parse_number) -> np.ndarray:
        """A column as floats, NaN where a value is missing. `parse` reads what is not plain."""
        cells, decimal = self._columns[column], self._table.decimal
        with contextlib.suppress(ValueError):
            if decimal == ".":
                return np.array(cells, float)
            if decimal == "," and "." not in "".join(cells):
                return np.array([cell.replace(",", ".") for cell in cells], float)
        return self.each(column, lambda cell: parse(cell, decimal), plain_first=decimal == ".")

    def each(
        self, column: int, parse: Callable[[str], float], *, plain_first: bool = False
    ) -> np.ndarray:
        known: dict[str, float] = {}
        for line, cell in zip(self.lines, self._columns[column], strict=True):
            if cell in known:
                continue
            try:
                is_plain = plain_first and cell.lstrip(" -").replace(".", "", 1).isdecimal()
                known[cell] = float(cell) if is_plain else parse(cell)
            except ValueError as error:
                raise cell_error(line, self._table.header[column], cell, error) from error
        return np.array([known[cell] for cell in self._columns[column]])


def cell_error(line: int, column: str, cell: str, cause: object) -> CabinlabError:
    return CabinlabError(f"line {line}, column '{column}': '{cell.strip()[:40]}' {cause}")


@contextlib.contextmanager
def open_table(path: Path, *, encoding: str = "", sheet: str = "") -> Iterator[Spreadsheet]:
    """Errors raised inside the block get the file's name in front."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise CabinlabError(f"Cannot read {path}: {error.strerror}.") from error
    with file:
        try:
            source = RowSource(file, path, encoding)
            with contextlib.closing(source.rows(sheet)) as rows:
                yield Spreadsheet(source, rows)
        except Cancelled:
            raise
        except CabinlabError as error:
            kind = NotATable if isinstance(error, NotATable) else CabinlabError
            raise kind(f"{path}: {str(error).rstrip('.')}.") from error
