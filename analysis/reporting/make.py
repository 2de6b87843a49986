"""The call that makes a report."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress, no_progress
from ...sessions.files.disk import check_replaceable, new_file
from ...sessions.files.layout import check_writable
from .gathering import gather
from .methods import methods_text
from .page import build_page
from .settings import ReportSettings
from .tidy_tables import save_tables, tables_folder

REPORT_VERSION = 1
PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Report:
    """`tables` has the rows of each CSV file in `tables_folder`, by the file's name."""

    path: Path
    tables_folder: Path
    simulated: bool
    tables: dict[str, list[dict[str, Any]]]
    methods: str
    settings: dict[str, Any]
    warnings: list[str]
    not_measured: list[str]

    def to_json(self) -> dict[str, Any]:
        paths = {"path": str(self.path), "tables_folder": str(self.tables_folder)}
        return {"format_version": REPORT_VERSION, **vars(self), **paths}


def report(
    sessions: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    force: bool = False,
    progress: Progress = no_progress,
    **settings: Any,
) -> Report:
    """Write one HTML page on sessions or study folders, and CSV tables in a folder beside it."""
    chosen, page = ReportSettings(**settings), Path(out)
    if page.suffix.lower() not in (".html", ".htm") or page.is_dir():
        raise CabinlabError(f"{page} must be a file whose name ends in .html.")
    folder = tables_folder(page)
    if folder.is_file():
        raise CabinlabError(f"{folder} is a file, and the tables need a folder of that name.")
    for path in (page, folder):
        check_replaceable(path, force=force)
    check_writable(page.parent)
    given = [sessions] if isinstance(sessions, str | os.PathLike) else sessions
    study = gather(list(map(Path, given)), chosen, lambda share, text: progress(0.8 * share, text))
    methods = methods_text(study)
    html = build_page(
        study, methods, folder.name, lambda share, text: progress(0.8 + 0.2 * share, text)
    )
    with new_file(page) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")
        save_tables(folder, study.tables)
    return Report(
        page,
        folder,
        study.simulated,
        study.tables,
        methods,
        asdict(chosen),
        study.warnings,
        study.notes,
    )
