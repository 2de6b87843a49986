"""Rows of cells from delimited text, gzip and xlsx, without holding the file in memory."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Generator, Iterator
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

from ..base.errors import CabinlabError, describe
from ..files.text_encoding import CODE_PAGE_NAMES, guess_encoding, marked_encoding
from ..files.unpacking import Gunzipped, check_zip
from .cells import is_value

Row = tuple[int, list[str]]
MAX_LINE_BYTES = 1 << 20
MAX_UNPACKED_BYTES = 64 << 30
MAX_XLSX_UNPACKED_BYTES = 1 << 30
MAX_SHEET_ROWS = 1 << 20
# A spreadsheet may save every row of its sheet. Beyond these, filled rows and cells earn more.
_SPARE_EMPTY_ROWS = MAX_SHEET_ROWS
_SPARE_EMPTY_CELLS = 20_000_000
_EMPTY_PER_FILLED = 10
COMMENT_MARKS = ("#", "//", "%")
_BLOCK_BYTES = 1 << 18
_BINARY = "it is in no format that Cabinlab reads, and has zero bytes, so it is not text"
_END = "\uffff"


class NotATable(CabinlabError):
    """The file is binary, empty or prose."""


class RowSource:
    """`is_cut` says, once the last row is read, whether the file stops in the middle of a line."""

    def __init__(self, file: BinaryIO, path: Path, encoding: str) -> None:
        self.delimiter = ""
        self.is_cut = False
        self.warnings: list[str] = []
        self._file = file
        self._size = max(1, path.stat().st_size)
        self._encoding = encoding
        self._drop_last_line = False
        self._sheet_share: float | None = None

    @property
    def share_read(self) -> float:
        return self._file.tell() / self._size if self._sheet_share is None else self._sheet_share

    def rows(self, sheet: str) -> Generator[Row, None, None]:
        magic = self._file.read(8)
        self._file.seek(0)
        if magic.startswith(b"\xd0\xcf\x11\xe0"):
            raise NotATable("it is an old Office file; save it as xlsx or CSV")
        is_sheet = magic.startswith(b"PK\3\4")
        return _unless_endless(self._sheet_rows(sheet) if is_sheet else self._text_rows())

    def _bytes(self) -> Iterator[bytes]:
        raw = self._file.read(_BLOCK_BYTES)
        if not raw.startswith(b"\x1f\x8b"):
            yield raw
            yield from iter(lambda: self._file.read(_BLOCK_BYTES), b"")
            return
        self._file.seek(0)
        yield from (blocks := Gunzipped(self._file, MAX_UNPACKED_BYTES, "a table"))
        if not blocks.is_whole:
            self.warnings.append("The compressed file is cut off; what came before was read.")
            self._drop_last_line = True

    def text(self) -> Iterator[str]:
        """Decoded blocks. The encoding is settled by the first one that is not plain ASCII."""
        blocks = (block for block in self._bytes() if block)
        first = b"".join(islice(blocks, 1))
        encoding = marked_encoding(first) or self._encoding
        decoder, line, blocks = None, 1, chain([first], blocks)
        for raw in blocks:
            if decoder is None and (encoding or not raw.isascii()):
                if not encoding:
                    raw += next(blocks, b"")
                    encoding = self._guess(raw, line)
                try:
                    decoder = codecs.getincrementaldecoder(encoding)()
                    "".encode(encoding)  # refuses codecs that are not for text
                except LookupError:
                    raise CabinlabError(f"'{encoding}' is not the name of an encoding") from None
            try:
                text = decoder.decode(raw) if decoder else raw.decode()
            except UnicodeError as error:
                line += raw.count(b"\n", 0, getattr(error, "start", 0))
                raise CabinlabError(f"line {line} is not in the encoding {encoding}") from error
            line += text.count("\n")
            yield text

    def _guess(self, raw: bytes, line: int) -> str:
        if b"\0" in raw.rstrip(b"\0"):
            raise NotATable(_BINARY)
        whole_lines = raw[: raw.rfind(b"\n") + 1] if len(raw) > _BLOCK_BYTES else raw
        encoding = guess_encoding(raw if whole_lines.isascii() else whole_lines)
        if encoding is None:
            line += next(n for n, text in enumerate(raw.split(b"\n")) if not text.isascii())
            raise CabinlabError(
                f"line {line} is in a code page that cannot be told for sure; save the file as "
                "UTF-8, or name its encoding (such as cp1250)"
            )
        if encoding in CODE_PAGE_NAMES:
            self.warnings.append(
                f"The file is not UTF-8; it was read as {CODE_PAGE_NAMES[encoding]}."
            )
        return encoding

    def _lines(self) -> Iterator[str]:
        rest = ""
        for text in self.text():
            if "\0" in text.rstrip("\0"):
                raise NotATable(_BINARY)
            # A crash can leave zeros at the end, and DOS programs a Ctrl-Z.
            lines = io.StringIO(rest + text.rstrip("\0\x1a"), newline="").readlines()
            rest = lines.pop() if lines and not lines[-1].endswith("\n") else ""
            if len(rest) > MAX_LINE_BYTES:
                raise NotATable("it has a line of over 1 MB, the limit for a table")
            yield from lines
        if rest.endswith("\r") or (rest and not self._drop_last_line):
            self.is_cut = not rest.endswith("\r")
            yield rest.rstrip("\r") + "\n"

    def _text_rows(self) -> Generator[Row, None, None]:
        lines = self._lines()
        head = list(islice(lines, 200))
        if head and (found := re.match(r'"?sep=(.)', head[0], re.IGNORECASE)):
            head[0] = "\n"
            # A spreadsheet keeps the line even when it saves with another delimiter.
            self.delimiter = found[1] if any(found[1] in line for line in head) else ""
        self.delimiter = self.delimiter or _delimiter(head)
        reader = csv.reader(
            chain(head, lines, [_END]), delimiter=self.delimiter, skipinitialspace=True
        )
        number = 1
        try:
            for cells in reader:
                if cells and cells[-1].endswith(_END):
                    if cells == [_END]:
                        return
                    if reader.line_num > number + 1:
                        raise csv.Error
                    self.warnings.append(f"The file is cut off inside line {number}.")
                    return
                yield number, cells
                number = reader.line_num + 1
        except csv.Error as error:
            raise CabinlabError(
                f"line {number} opens a quotation that never closes, or has a cell over 128 kB"
            ) from error

    def _sheet_rows(self, name: str) -> Generator[Row, None, None]:
        import openpyxl

        try:
            with zipfile.ZipFile(self._file) as archive:
                if "xl/workbook.xml" not in archive.namelist():
                    raise NotATable("it is an archive and no xlsx workbook; unpack it first")
                check_zip(archive.infolist(), self._size, MAX_XLSX_UNPACKED_BYTES, "xlsx")
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
                book = openpyxl.load_workbook(self._file, read_only=True, data_only=True)
            sheet = self._choose_sheet(book.worksheets, name)
            yield from self._cells_of(sheet)
        except CabinlabError:
            raise
        except Exception as error:  # openpyxl raises every kind
            raise CabinlabError(f"the workbook is damaged ({describe(error)})") from error

    def _cells_of(self, sheet: Any) -> Iterator[Row]:
        """openpyxl makes up every row and cell that lies before one in the file."""
        total, spare_cells = sheet.max_row or MAX_SHEET_ROWS, _SPARE_EMPTY_CELLS
        sheet.reset_dimensions()  # some programs state them wrongly
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > MAX_SHEET_ROWS:
                raise CabinlabError(f"it has rows past {MAX_SHEET_ROWS:,}, the limit for xlsx")
            empty = values.count(None)
            spare_cells += 10 * _EMPTY_PER_FILLED * (len(values) - empty) - empty
            if spare_cells < 0:
                raise CabinlabError(
                    f"it has over {_SPARE_EMPTY_CELLS:,} empty cells, the limit for xlsx; save it "
                    "as CSV"
                )
            self._sheet_share = min(1.0, number / total)
            yield number, ["" if value is None else _cell_text(value) for value in values]

    def _choose_sheet(self, sheets: list[Any], name: str) -> Any:
        titles = ", ".join(sheet.title for sheet in sheets)
        if name:
            sheets = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
            if not sheets:
                raise CabinlabError(f"it has no sheet '{name}', only {titles}")
        filled = [s for s in sheets if any(map(any, s.iter_rows(max_row=50, values_only=True)))]
        if len(filled) > 1:
            self.warnings.append(f"Of the sheets {titles}, only '{filled[0].title}' was read.")
        return (filled or sheets)[0]


def _unless_endless(rows: Generator[Row, None, None]) -> Generator[Row, None, None]:
    """Readers pass over empty rows and comments without a word, or a chance to cancel."""
    spare = _SPARE_EMPTY_ROWS
    with contextlib.closing(rows):
        for row in rows:
            cells = row[1]
            text = (cells[0].strip() or "".join(cells).strip()) if cells else ""
            if text and not text.startswith(COMMENT_MARKS):
                spare += _EMPTY_PER_FILLED
            elif (spare := spare - 1) < 0:
                raise CabinlabError(
                    f"it has over {_SPARE_EMPTY_ROWS:,} empty rows or comments, the limit"
                )
            yield row


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    return str(value)


def _delimiter(lines: list[str]) -> str:
    """The delimiter that cuts most lines alike, into the most cells that are values."""
    lines = [line for line in lines if line.strip()]
    is_one_name = len(lines) > 1 and not re.search(r"[,;\t|]|^-?\d", lines[0])
    if is_one_name and all(re.fullmatch(r"-?\d+(,\d+)?\s*", line) for line in lines[1:]):
        return ";"  # one column, with decimal commas
    scores = {}
    for delimiter in "\t;,| ":
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        rows = [row for row in rows if len(row) > 1]
        if not rows or (delimiter == " " and scores):
            continue
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        cells = [cell for row in rows[-10:] for cell in row[:50] if cell]
        values = sum(map(is_value, cells)) / max(1, len(cells))
        if delimiter == " " and (values < 0.5 or len(rows) < len(lines)):
            continue
        has_header = any(len(row) >= width and not any(map(is_value, row)) for row in rows[:50])
        if len(rows) >= len(lines) / 10:
            scores[delimiter] = (len(rows) + alike) / len(lines) + values + has_header
    return max(scores, key=scores.__getitem__, default=",")
