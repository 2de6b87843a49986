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
    """A report that has been written, and its numbers.

    Attributes
    ----------
    path
        The HTML page.
    tables_folder
        The folder beside it that holds the CSV files.
    simulated
        Whether its sessions are simulated. Either all are, or none is.
    tables
        The rows of each CSV file, by the file's name without ".csv". A row maps columns to values;
        None is unknown, and columns that end in `_s` are seconds.
    methods
        The methods paragraph.
    settings
        Every setting of `report`, with its default if it was not given.
    warnings
        Which sessions were left out, and what makes the rest doubtful.
    not_measured
        What could not be measured, and why.
    """

    path: Path
    tables_folder: Path
    simulated: bool
    tables: dict[str, list[dict[str, Any]]]
    methods: str
    settings: dict[str, Any]
    warnings: list[str]
    not_measured: list[str]

    def to_json(self) -> dict[str, Any]:
        """What `cabinlab report --json` prints.

        Returns
        -------
        dict
            `format_version` and every attribute, with the paths as text.
        """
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
    """Write one HTML page on sessions or study folders, and CSV tables in a folder beside it.

    Parameters
    ----------
    sessions
        A session or a study folder, or several.
    out
        The page, ending in .html or .htm. The tables of NAME.html go in NAME-tables.
    force
        Whether to replace an earlier page and its tables.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.
    **settings
        Any of those under Other Parameters.

    Returns
    -------
    Report
        Where it was written, with its tables and methods paragraph.

    Other Parameters
    ----------------
    layer : str
        Whose labels replace recorded events of the same name; "" for nobody's. By default the
        consensus, or the only layer.
    off_road : str or sequence of str
        The labels of glances away from the road. By default they are told by their names.
    shortest_glance_s, bridge_s : float
        Shorter glances are dropped, after those this close are joined. Seconds; 0 by default.
    stimuli : str or sequence of str
        The labels that call for braking. By default "hazard", "obstacle" and the like.
    brake_threshold : float
        The first touch, in the channel's unit. By default 0.05 of a ratio, 5 % or 10 N.
    reaction_window_s : float
        How long braking is awaited, in seconds; 5 by default.
    steering_lock_deg : float
        The wheel's angle in degrees when steering is a ratio of 1. By default the stream's own.
    before_s, after_s : float
        The seconds averaged around each event's onset; 5 and 15 by default.
    tolerance_s : float
        How far apart two annotators' onsets of one event may be, in seconds; 1 by default.
    """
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
