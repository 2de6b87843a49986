"""The user's private list of running engines, and of recordings that were never closed."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from filelock import FileLock, Timeout

from ...sessions.base.errors import CabinlabError
from ...sessions.files.home import home
from ...sessions.files.layout import JOURNAL_LOG
from ...sessions.recording.recovery import needs_recovery


@dataclass(frozen=True)
class Address:
    """Whoever can read `token` may command the engine, so its folder is the user's alone.

    Every version must be able to read these fields. The first release wrote no `link_version`.
    """

    name: str
    pid: int
    port: int
    token: str
    link_version: int = 0


class Listing:
    """Lists an engine for as long as its process lives, however that ends."""

    def __init__(self, address: Address) -> None:
        self._path = home("engines") / f"{address.name}.json"
        self._lock = FileLock(self._path.with_suffix(".lock"), thread_local=False)
        self._lock.acquire()
        scratch = self._path.with_suffix(".new")
        scratch.touch(0o600)
        scratch.write_text(json.dumps(asdict(address)))
        scratch.replace(self._path)

    def set_recording(self, recording: bool) -> None:
        flag = self._path.with_suffix(".recording")
        with contextlib.suppress(OSError):  # a full system disk must not stop a recording
            if recording:
                flag.touch()
            else:
                flag.unlink(missing_ok=True)

    def remove(self) -> None:
        self._lock.release()
        _remove_listing(self._path)


def _remove_listing(path: Path) -> None:
    for suffix in (".json", ".recording", ".lock"):
        with contextlib.suppress(OSError):
            path.with_suffix(suffix).unlink()


def _read_address(path: Path) -> Address:
    values = json.loads(path.read_text())
    return Address(**{x.name: values[x.name] for x in fields(Address) if x.name in values})


def running_engines(*, recording: bool = False) -> list[Address]:
    found = []
    for path in sorted(home("engines").glob("*.json")):
        try:
            with FileLock(path.with_suffix(".lock"), blocking=False):
                pass
        except Timeout:
            if not recording or path.with_suffix(".recording").exists():
                with contextlib.suppress(OSError, ValueError, TypeError):
                    found.append(_read_address(path))
        else:
            _remove_listing(path)
    return found


def _note_path(session: Path) -> Path:
    return home("unfinished") / hashlib.sha256(os.fsencode(session.absolute())).hexdigest()[:24]


def note_unfinished(session: Path) -> None:
    with contextlib.suppress(OSError):  # without the note, its study folder still shows it
        _note_path(session).write_bytes(os.fsencode(session.absolute()))


def forget_unfinished(session: Path) -> None:
    with contextlib.suppress(OSError):
        _note_path(session).unlink()


def unfinished_sessions(study: Path | None = None) -> list[Path]:
    """Sessions whose recorder died: any that this user began, and any in `study`."""
    candidates = set()
    with contextlib.suppress(OSError, CabinlabError):
        for note in home("unfinished").iterdir():
            session = Path(os.fsdecode(note.read_bytes()))
            if (session / JOURNAL_LOG).exists():
                candidates.add(session)
            elif session.parent.exists():  # otherwise its disk may be unplugged
                note.unlink()
    with contextlib.suppress(OSError):
        candidates.update(study.absolute().iterdir() if study else ())
    return sorted(filter(needs_recovery, candidates))
