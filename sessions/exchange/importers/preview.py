"""A quick look at a file, to show what importing it would do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...base.errors import CabinlabError, describe
from ...spreadsheets.reader import open_table
from . import wearables
from .detect import TABLE, WEARABLE, container_format
from .importing import list_sources
from .label_files import is_label_file, observations
from .mapping import Mapping
from .spreadsheet import find_layout

LABELS = "labels"
_ROWS = 30


@dataclass(frozen=True)
class Preview:
    """`header` and `rows` are filled for a table that the user may map; `problem` if unreadable."""

    path: Path
    format: str
    mapping: Mapping
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    observations: list[str] = field(default_factory=list)
    problem: str = ""


def preview(path: Path, chosen: Mapping) -> Preview:
    try:
        if (name := container_format(path)) != TABLE:
            return Preview(path, "Wearable's export" if name == WEARABLE else name, chosen)
        if not chosen.columns and is_label_file(path, chosen.encoding):
            return Preview(path, LABELS, chosen, observations=observations(path))
        with open_table(path, encoding=chosen.encoding, sheet=chosen.sheet) as table:
            if name := wearables.table_format(table):
                return Preview(path, name, chosen)
            layout = find_layout(table, chosen)
            if layout.format != TABLE:
                return Preview(path, layout.format, chosen)
            return Preview(path, TABLE, layout.mapping, table.header, table.sample[:_ROWS])
    except (CabinlabError, OSError) as error:
        return Preview(path, "", chosen, problem=describe(error).removeprefix(f"{path}: "))


def first_preview(sources: Sequence[Path], chosen: Mapping) -> Preview:
    """Of the first file that can be read, among files and folders."""
    found = Preview(sources[0], "", chosen, problem="it holds no files.")
    for path, _ in list_sources(sources)[:20]:
        if not (found := preview(path, chosen)).problem:
            break
    return found
