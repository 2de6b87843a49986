"""Rebuilding a session from its journal, which goes only once all of it is known to be stored."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..base.errors import CabinlabError
from ..files.disk import new_file
from ..files.layout import (
    JOURNAL,
    JOURNAL_LOCK,
    JOURNAL_LOG,
    RECORDING,
    VIDEO_FOLDER,
    check_version,
)
from .assembler import Assembler
from .journal_survey import Survey
from .tally import Tally, holds_as_much

# Beside a journal that is kept: what the last attempt had to work with, and what it found.
_ATTEMPT = f"{JOURNAL}/recovered.json"


@dataclass(frozen=True)
class Recovery:
    """With any `problems` the journal is kept. `remarks` are only for the user to know."""

    rebuilt: bool
    problems: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()


def lock_journal(folder: Path) -> FileLock:
    """Claim a session's journal. The system frees the lock if its holder dies."""
    lock = FileLock(folder / JOURNAL_LOCK, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise CabinlabError(f"{folder} is still being recorded. Stop the recording.") from None
    return lock


def remove_journal(folder: Path, lock: FileLock) -> None:
    (folder / JOURNAL_LOG).unlink(missing_ok=True)
    lock.release()  # Windows cannot delete a file that is open
    shutil.rmtree(folder / JOURNAL, ignore_errors=True)


def keep_journal(folder: Path, built_with: Sequence[str] | None) -> None:
    """Note that nothing more can be got from these files, so that recovery is not offered again.

    `built_with` is the problems that `recording.h5` tells of; None if it was not built here.
    """
    with contextlib.suppress(CabinlabError), new_file(folder / _ATTEMPT) as scratch:
        scratch.write_text(json.dumps({"sizes": _sizes(folder), "built_with": built_with}))


def _sizes(folder: Path) -> dict[str, int]:
    paths = [folder / JOURNAL_LOG, folder / RECORDING, *(folder / VIDEO_FOLDER).glob("*.mkv")]
    return {path.name: path.stat().st_size for path in paths if path.is_file()}


def _last_attempt(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / _ATTEMPT).read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def needs_recovery(folder: Path) -> bool:
    """Whether `folder` holds a journal that no recorder owns, and that may have more to give."""
    try:
        if not (folder / JOURNAL_LOG).is_file():
            return False
        if _last_attempt(folder).get("sizes") == _sizes(folder):
            return False
        lock_journal(folder).release()
    except (CabinlabError, OSError):
        return False
    return True


def recover(session: str | os.PathLike[str]) -> bool:
    """Finish a session whose recorder died.

    Damage is logged as warnings and stored in the session's notes, and the journal is then kept.

    Parameters
    ----------
    session
        The session's folder.

    Returns
    -------
    bool
        False if there was nothing to add to it.
    """
    recovery = recover_session(Path(session))
    for line in (*recovery.problems, *recovery.remarks):
        logging.getLogger(__name__).warning("%s: %s", session, line)
    return recovery.rebuilt


def recover_session(folder: Path) -> Recovery:
    if not (folder / JOURNAL_LOG).is_file():
        if (folder / RECORDING).is_file():
            return Recovery(rebuilt=False)
        raise CabinlabError(f"{folder} holds neither a recording nor a journal.")
    try:
        lock = lock_journal(folder)
    except OSError as error:
        raise CabinlabError(
            f"Cannot write in {folder}: {error.strerror}. "
            "Copy it to a place that can be written, and recover the copy."
        ) from error
    try:
        recovery = store_journal(folder)
        if not recovery.problems:
            remove_journal(folder, lock)
    finally:
        lock.release()
    return recovery


def store_journal(folder: Path) -> Recovery:
    """Make `recording.h5` hold all that the journal does. The caller holds the journal's lock."""
    survey = Survey(folder)
    check_version(survey.begin.attributes.get("format_version"), folder)
    if survey.is_empty:
        return _without_records(folder)
    damage = [survey.line(trouble) for trouble in survey.troubles]
    built_with = _last_attempt(folder).get("built_with")
    # A file built earlier from other remains, such as without its video, tells of other damage.
    if built_with in (None, damage) and _is_stored(folder, survey):
        recovery = Recovery(False, tuple(damage))
        if damage and built_with is None:
            remark = f"{RECORDING} holds all that can be read in the journal, and is left as it is."
            recovery = Recovery(False, tuple(damage), (remark,))
    else:
        unstored, remarks = _replace_recording(folder, survey)
        built_with = [*damage, *unstored]
        recovery = Recovery(True, tuple(built_with), tuple(remarks))
    if recovery.problems:
        keep_journal(folder, built_with)
    return recovery


def _without_records(folder: Path) -> Recovery:
    keep_journal(folder, None)
    text = f"The journal of {folder} is cut or damaged before its first record."
    if Tally().missing_from(folder):
        raise CabinlabError(text)
    return Recovery(False, (text,), (f"{RECORDING} opens, and is left as it is.",))


def _is_stored(folder: Path, survey: Survey) -> bool:
    if not (folder / RECORDING).exists():
        return False
    tally = Tally()
    for record in survey.records():
        tally.add(record)
    return not tally.missing_from(folder, has_holes=survey.has_holes)


def _replace_recording(folder: Path, survey: Survey) -> tuple[list[str], list[str]]:
    """What is not stored, and remarks. An earlier file stays unless the new one holds as much."""
    path = folder / RECORDING
    if not path.exists():
        return _build(folder, survey), survey.remarks
    names = (folder / f"recording.replaced-{number}.h5" for number in count(1))
    earlier = path.rename(next(name for name in names if not name.exists()))
    try:
        unstored = _build(folder, survey)
    except BaseException:
        earlier.replace(path)
        raise
    if not unstored and holds_as_much(path, earlier):
        earlier.unlink()
        return unstored, survey.remarks
    remark = f"The earlier {RECORDING} was damaged or incomplete. It is kept as {earlier.name}."
    return unstored, [*survey.remarks, remark]


def _build(folder: Path, survey: Survey) -> list[str]:
    assembler, tally = Assembler(folder, survey.begin), Tally()
    try:
        for record in survey.records():
            assembler.apply(record)
            tally.add(record)
        unstored = assembler.finish()
    except BaseException:
        assembler.discard()
        raise
    return [*unstored, *tally.missing_from(folder)]
