"""The folder of a running recording, and the files that are open in it."""

from __future__ import annotations

import contextlib
import math
import shutil
import threading
from collections.abc import Callable
from pathlib import Path

from ..base.errors import CabinlabError, describe
from ..base.records import Trouble
from ..files import disk
from ..files.layout import JOURNAL, JOURNAL_LOG, check_writable
from .journal import frame
from .recovery import lock_journal, remove_journal
from .rescue import REFUGES, MovableFile, folder_fault, is_full, new_refuge

# Given back when the disk fills, so that the files can still be closed properly.
_RESERVE = f"{JOURNAL}/reserve"
_RESERVE_BYTES = 4 << 20
# Or a disk that keeps failing would fill with copies.
_MOST_MOVES = 4


class LiveFolder:
    """`fault` is set while the folder has failed, and `stranded` if there is no other either.

    Once the files have left it, `path` is the new folder and `moved_because` keeps the fault.
    """

    def __init__(self, path: Path, first: bytes, on_full: Callable[[OSError], None]) -> None:
        self.path = self.asked_for = path
        self.fault = self.stranded = self.moved_because = ""
        self.moves = 0
        self._on_full = on_full
        self._files: dict[str, MovableFile] = {}
        self._listing = threading.Lock()
        check_writable(path)
        path.mkdir(parents=True, exist_ok=True)
        if any(path.iterdir()):
            raise CabinlabError(f"{path} already exists; nothing is overwritten.")
        (path / JOURNAL).mkdir()
        self._lock = lock_journal(path)
        self.journal = self.new_file(JOURNAL_LOG)
        self.journal.write(first)
        self.journal.sync()
        if error := self.journal.error:
            self.close(keep_journal=True)
            raise error
        self._settle_in()

    @property
    def needed_bytes(self) -> int:
        """The room for all so far. The journal counts twice, for the HDF5 file."""
        return self.journal.size_bytes + sum(file.size_bytes for file in self._open_files())

    def new_file(self, name: str) -> MovableFile:
        """A file that goes wherever the recording does, and is closed with it."""
        with self._listing:
            self._files[name] = file = MovableFile(self.path / name, self.make_room)
        return file

    def remove(self, file: MovableFile) -> None:
        with self._listing:
            self._files = {name: each for name, each in self._files.items() if each is not file}
        file.close()
        file.path.unlink(missing_ok=True)

    def make_room(self, error: OSError) -> None:
        if is_full(error):
            self._on_full(error)
            self.free_reserve()

    def free_reserve(self) -> None:
        with contextlib.suppress(OSError):
            (self.path / _RESERVE).unlink()

    def has_failed(self, *, probe: bool) -> bool:
        faults = (file.fault() for file in self._open_files())
        self.fault = folder_fault(self.path, probe=probe) or next(filter(None, faults), "")
        if not self.fault:
            self.stranded = ""
        return bool(self.fault)

    def move(self) -> bool:
        """Take every file to a new folder. If none will do, they stay open for another try."""
        reasons = []
        for find_place in REFUGES if self.moves < _MOST_MOVES else ():
            try:
                self._move_to(new_refuge(find_place(), self.asked_for.name, self.needed_bytes))
            except (CabinlabError, OSError) as error:
                reasons.append(describe(error).rstrip(".") + ".")
            else:
                self.moved_because = self.moved_because or self.fault
                self.fault = self.stranded = ""
                return True
        self.stranded = " ".join(["No other place can take it.", *reasons])
        return False

    def close(self, *, keep_journal: bool) -> None:
        for file in self._open_files():
            file.close()
        with contextlib.suppress(OSError):  # a journal that stays costs only room
            if not keep_journal:
                remove_journal(self.path, self._lock)
        with contextlib.suppress(OSError):
            self._lock.release()

    def _open_files(self) -> list[MovableFile]:
        with self._listing:
            return list(self._files.values())

    def _move_to(self, path: Path) -> None:
        text = f"This is only the start of the recording, which went on in {path}."
        farewell = frame(Trouble("", -math.inf, math.inf, text))
        with contextlib.ExitStack() as unless_moved:
            unless_moved.callback(shutil.rmtree, path, ignore_errors=True)
            (path / JOURNAL).mkdir()
            lock = lock_journal(path)
            unless_moved.callback(lock.release)
            self.journal.move(path / JOURNAL_LOG, farewell)
            unless_moved.pop_all()
        self.free_reserve()
        with self._listing:
            self.path, self.moves = path, self.moves + 1
            others = [(name, file) for name, file in self._files.items() if name != JOURNAL_LOG]
        old_lock, self._lock = self._lock, lock
        with contextlib.suppress(OSError):
            old_lock.release()
        for name, file in others:
            file.move(path / name)
        self._settle_in()

    def _settle_in(self) -> None:
        for created in (self.path / JOURNAL, self.path, self.path.parent):
            disk.sync_folder(created)
        with contextlib.suppress(OSError):
            (self.path / _RESERVE).write_bytes(bytes(_RESERVE_BYTES))
