"""Finding the sessions in a study folder."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path

from ..files.layout import JOURNAL_LOG, RECORDING

_log = logging.getLogger(__name__)


def find_sessions(paths: list[Path], warn: Callable[[str], None] = _log.warning) -> list[Path]:
    """`paths`, with each study folder replaced by the sessions below it; none twice.

    `warn` is told of the unfinished sessions, which are left out. A study that has no others
    gives them all the same, so that opening one says what to do.
    """
    found: dict[Path, Path] = {}
    left_out: dict[Path, str] = {}
    for path in paths:
        finished, unfinished = [], []
        if path.is_dir() and not (path / RECORDING).exists():
            finished = _folders_with(path, RECORDING)
            crashed = set(_folders_with(path, JOURNAL_LOG)) - {path, *finished}
            unfinished = sorted(crashed)
        left_out |= {each.resolve(): each.relative_to(path).as_posix() for each in unfinished}
        for session in finished or unfinished or [path]:
            found.setdefault(session.resolve(), session)
    if left_out:
        count = "1 session is" if len(left_out) == 1 else f"{len(left_out)} sessions are"
        warn(
            f"{count} unfinished, and so left out: {', '.join(left_out.values())}. Unless it is "
            "still being recorded, `cabinlab recover SESSION` rebuilds a session."
        )
    return list(found.values())


def _folders_with(study: Path, name: str) -> list[Path]:
    return sorted(
        file.parents[name.count("/")]
        for file in study.rglob(name)
        if not any(part.startswith(".") for part in file.relative_to(study).parts)
    )
