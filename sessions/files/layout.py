"""Where things are in a session folder, and how sessions and streams are named."""

from __future__ import annotations

import re
import unicodedata
import uuid
from collections.abc import Collection
from itertools import count
from pathlib import Path

from ..base.errors import CabinlabError, refuse_later_format
from .disk import free_bytes

FORMAT_VERSION = 1
RECORDING = "recording.h5"
JOURNAL = "journal"
JOURNAL_LOG = "journal/log.bin"
JOURNAL_LOCK = "journal/lock"
VIDEO_FOLDER = "video"
RESULTS_FOLDER = "results"
MIN_FREE_BYTES = 8 << 20

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)
_MAX_NAME_BYTES = 80


def safe_name(text: str, fallback: str) -> str:
    """`text` as one part of a file name or HDF5 path, on any system. Any script is kept."""
    name = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", text))
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip("-") or fallback
    return f"{name}_" if _WINDOWS_DEVICES.fullmatch(name) else name


def new_stream_id(name: str, taken: Collection[str]) -> str:
    # Ids name video files too, and most file systems ignore case.
    base, used = safe_name(name, "stream"), {each.casefold() for each in taken}
    candidates = (base if number == 1 else f"{base}-{number}" for number in count(1))
    return next(each for each in candidates if each.casefold() not in used)


def _folder_names(study: Path) -> list[str]:
    try:
        return [path.name.casefold() for path in study.iterdir()]
    except OSError:
        return []


def next_session(study: Path, participant: str, task: str) -> tuple[Path, int]:
    """The folder and run number after the highest that this participant and task have."""
    stem = f"{safe_name(participant, 'participant')}_{safe_name(task, 'task')}_run-"
    pattern = re.compile(re.escape(stem.casefold()) + r"(\d+)")
    runs = [int(found[1]) for name in _folder_names(study) if (found := pattern.fullmatch(name))]
    run = max(runs, default=0) + 1
    return study / f"{stem}{run:02d}", run


def next_participant(study: Path, current: str = "") -> str:
    """An id numbered like `current` (or like P001) that has no session in the study."""
    found = re.fullmatch(r"(.*?)(\d+)", current.strip())
    prefix, digits = (found[1], found[2]) if found else ("P", "000")
    pattern = re.compile(re.escape(safe_name(prefix + "0", "")[:-1].casefold()) + r"(\d+)_")
    used = [int(each[1]) for name in _folder_names(study) if (each := pattern.match(name))]
    return f"{prefix}{max([int(digits), *used]) + 1:0{len(digits)}d}"


def check_writable(folder: Path) -> None:
    """Raise, with the reason, unless a session could be made in `folder`. Leaves nothing behind."""
    try:
        folder = folder.absolute()
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir():
            raise CabinlabError(f"Cannot record in {folder}: {existing} is a file, not a folder.")
        # Not mkstemp, which on Windows retries almost for ever in a folder it may not write.
        probe = existing / f".probe-{uuid.uuid4().hex}"
        probe.touch()
        probe.unlink()
        free = free_bytes(existing)
    except (OSError, ValueError, StopIteration) as error:
        reason = getattr(error, "strerror", None) or str(error) or "there is no such drive"
        raise CabinlabError(f"Cannot record in {folder}: {reason}.") from error
    if free < MIN_FREE_BYTES:
        raise CabinlabError(f"Cannot record in {folder}: the disk is full ({free >> 20} MB free).")


def check_version(found: object, what: object) -> None:
    """Refuse a file from a later Cabinlab, by name."""
    try:
        number = int(found)  # pyright: ignore[reportArgumentType]
    except (TypeError, ValueError, OverflowError):
        raise CabinlabError(f"{what} was not written by Cabinlab: no format_version.") from None
    refuse_later_format(what, number, FORMAT_VERSION)
