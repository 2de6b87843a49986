"""Adding other programs' labels to a session, as a layer."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...base.errors import CabinlabError
from ...labelling.label_tables import NAMES, table_labels
from ...labelling.labels import Label
from ...spreadsheets.cells import look_alikes
from ...spreadsheets.reader import Spreadsheet, open_table
from ...spreadsheets.row_sources import RowSource
from ...storage.layers import write_layer
from ...storage.session import open_session
from . import boris, elan
from .mapping import Mapping, bare_name

MAX_LABEL_FILE_BYTES = 200 << 20


@dataclass
class ImportedLabels:
    layer: str
    count: int
    warnings: list[str] = field(default_factory=list)


def holds_labels(table: Spreadsheet) -> bool:
    """Whether a table lists labels. One with a time and a label column may be a signal."""
    spans = (*NAMES["duration"][:5], *NAMES["end"][:-5])
    has_spans = table.row_with(NAMES["onset"], spans, (*NAMES["label"], "value")) is not None
    if has_spans or boris.is_export(table) or table.row_with("onset", NAMES["label"]) is not None:
        return True
    index = table.row_with(NAMES["onset"], NAMES["label"])
    return index is not None and sum(map(bool, table.head[index][1])) == 2


def _kind(path: Path, encoding: str) -> str:
    with path.open("rb") as file:
        if file.read(2) == b"PK":
            return "table"
        file.seek(0)
        head = next(RowSource(file, path, encoding).text(), "").lstrip()
    if head.startswith("{"):
        return "BORIS"
    return "ELAN" if head.startswith("<") and "<ANNOTATION_DOCUMENT" in head[:2000] else "table"


def is_label_file(path: Path, encoding: str = "") -> bool:
    try:
        if (kind := _kind(path, encoding)) != "table":
            return kind == "ELAN" or path.suffix.lower() != ".json" or bool(observations(path))
        with open_table(path, encoding=encoding) as table:
            return holds_labels(table)
    except (CabinlabError, OSError):
        return False


def observations(path: Path) -> list[str]:
    """The observations to choose from, if the file is BORIS's."""
    try:
        if (kind := _kind(path, "")) == "BORIS":
            return list(boris.load_project(_text(path, ""))["observations"])
        if kind == "table":
            with open_table(path) as table:
                return boris.export_observations(table) if boris.is_export(table) else []
    except (CabinlabError, OSError):
        pass  # reading the labels will say why
    return []


def _text(path: Path, encoding: str) -> str:
    with path.open("rb") as file:
        blocks, size = [], 0
        for block in RowSource(file, path, encoding).text():
            if (size := size + len(block)) > MAX_LABEL_FILE_BYTES:
                raise CabinlabError("it unpacks to over 200 MB, the limit for a label file")
            blocks.append(block)
    return "".join(blocks)


def read_labels(
    path: Path, warn: Callable[[str], None], *, observation: str | None = None, encoding: str = ""
) -> list[Label]:
    """The labels in a label CSV, BIDS events.tsv, BORIS project or export, or ELAN file."""
    try:
        if path.stat().st_size > MAX_LABEL_FILE_BYTES:
            raise CabinlabError("it is over 200 MB, the limit for a label file")
        kind = _kind(path, encoding)
        if kind == "BORIS":
            return boris.project_labels(_text(path, encoding), observation, warn)
        if kind == "ELAN":
            return elan.read(path, warn)
    except (CabinlabError, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise CabinlabError(f"{path}: {cause.rstrip('.')}.") from error
    with open_table(path, encoding=encoding) as table:
        if boris.is_export(table):
            return boris.export_labels(table, observation, warn)
        return table_labels(table, warn)


def import_labels(
    source: str | os.PathLike[str],
    session: str | os.PathLike[str],
    *,
    layer: str | None = None,
    observation: str | None = None,
    shift_s: float = 0.0,
    mapping: Mapping | None = None,
    force: bool = False,
) -> ImportedLabels:
    """Add a file of labels to a session, as a layer.

    Parameters
    ----------
    source
        A table of labels, or a BORIS or ELAN file.
    session
        The session's folder.
    layer
        The layer's name. By default, the file's.
    observation
        Which to take, if a BORIS file holds several.
    shift_s
        The session time at which the file's times start, in seconds.
    mapping
        Gives the file's encoding, and new names for its labels.
    force
        Whether to replace what is there already.

    Returns
    -------
    ImportedLabels
        The `layer`, the `count` of its labels, and `warnings`.
    """
    source, warnings, mapping = Path(source), list[str](), mapping or Mapping()
    with open_session(session) as opened:
        folder, duration_s = opened.path, opened.duration_s
    labels = [
        replace(each, onset_s=each.onset_s + shift_s, label=mapping.renamed(each.label))
        for each in read_labels(
            source, warnings.append, observation=observation, encoding=mapping.encoding
        )
    ]
    if not (labels := [each for each in labels if each.label]):
        raise CabinlabError(f"{source} holds no labels.")
    if alike := look_alikes(each.label for each in labels):
        warnings.append(alike)
    if outside := sum(each.end_s < 0 or each.onset_s > duration_s for each in labels):
        warnings.append(
            f"{outside} of {len(labels)} labels lie outside the session, which lasts "
            f"{duration_s:.1f} s. They were kept; check the file and the shift."
        )
    path = write_layer(folder, layer or bare_name(source), labels, force=force)
    return ImportedLabels(path.stem, len(labels), warnings)
