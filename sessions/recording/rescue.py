"""Carrying a running recording out of a folder that is removed, renamed, locked or unplugged."""

from __future__ import annotations

import contextlib
import errno
import os
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from itertools import count
from pathlib import Path

from ..base.errors import CabinlabError
from ..files import disk
from ..files.home import home
from ..files.layout import JOURNAL, MIN_FREE_BYTES, check_writable

# Beyond what is unsynced, since a drive that is pulled out can lose what it had confirmed.
_KEPT_BYTES = 4 << 20
_COPY_BYTES = 1 << 20
_GONE = "the session's folder, or a file in it, was removed, renamed or unplugged"


def is_full(error: BaseException | None) -> bool:
    """Whether `error`, or what caused it, is a lack of room."""
    while error and not isinstance(error, OSError):
        error = error.__cause__
    return bool(error and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT))


class MovableFile:
    """A new file, made at the first write, that can be taken elsewhere while it is written.

    Writes never raise; check `error`. The latest are kept in memory and the rest is read through
    the open handle, so a move loses nothing even if the file has no name left or takes no more.
    """

    def __init__(self, path: Path, make_room: Callable[[OSError], None] | None = None) -> None:
        self.path = path
        self.size_bytes = 0
        self.has_hole = False
        self._make_room = make_room
        self._file: disk.GuardedFile | None = None
        self._error: OSError | None = None
        self._identity: os.stat_result | None = None
        self._position = 0
        self._recent: deque[tuple[int, bytes]] = deque()
        self._recent_bytes = self._settled_bytes = 0
        self._writing = threading.Lock()
        # Apart, so that a slow sync holds up no write. Taken first.
        self._syncing = threading.Lock()

    @property
    def error(self) -> OSError | None:
        return self._error or (self._file.error if self._file else None)

    def write(self, data: bytes) -> int:
        with self._writing:
            if data:
                self._recent.append((self._position, bytes(data)))
                self._recent_bytes += len(data)
                self._put(self._position, data)
            self._position += len(data)
            self.size_bytes = max(self.size_bytes, self._position)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size_bytes)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def sync(self) -> None:
        if not self._syncing.acquire(blocking=False):  # it is being moved, which syncs it
            return
        try:
            confirmed = len(self._recent)
            if self._file:
                self._file.sync()
            with self._writing:
                while confirmed and not self.error and self._recent_bytes > _KEPT_BYTES:
                    position, data = self._recent.popleft()
                    self._settled_bytes = max(self._settled_bytes, position + len(data))
                    self._recent_bytes, confirmed = self._recent_bytes - len(data), confirmed - 1
        finally:
            self._syncing.release()

    def close(self) -> None:
        with self._syncing, self._writing, contextlib.suppress(OSError):
            file, self._file = self._file, None
            self._error = OSError(errno.EBADF, "The recording is closed")
            if file:
                file.close()

    def fault(self) -> str:
        """Why the file cannot stay where it is; empty if it can. A full disk is no such reason."""
        with self._writing:
            error, identity = self.error, self._identity
        try:
            if identity:
                found = self.path.stat()
                if identity.st_ino and not os.path.samestat(identity, found):
                    return _GONE
        except (FileNotFoundError, NotADirectoryError):
            return _GONE
        except OSError as failure:
            error = failure
        if error and not is_full(error):
            return f"the session's folder cannot be written ({error.strerror})"
        return ""

    def move(self, path: Path, farewell: bytes = b"") -> None:
        """Go on at `path`, and end the old file with `farewell`.

        If the old file cannot be read, zeros stand for what is missing, and `has_hole` is set.
        If `path` cannot be written, it raises OSError and nothing has changed.
        """
        with self._syncing, contextlib.ExitStack() as unless_moved:
            with self._writing:
                if not self.size_bytes:
                    self.path = path
                    return
            path.parent.mkdir(exist_ok=True)
            new = unless_moved.enter_context(disk.GuardedFile(path))
            whole = self._copy_settled(new)
            new.sync()
            with self._writing:
                for position, data in self._recent:
                    new.seek(position)
                    new.write(data)
                if new.error:
                    raise new.error
                unless_moved.pop_all()
                self._put(self.size_bytes, farewell)
                old, self.path, self._error = self._file, path, None
                self.has_hole |= not whole
                self._adopt(new)
            new.sync()
            if old:
                with contextlib.suppress(OSError):
                    old.close()

    def _adopt(self, file: disk.GuardedFile) -> None:
        self._file, file.make_room = file, self._make_room
        self._identity = os.fstat(file.fileno())
        with contextlib.suppress(OSError):
            # Some network and cloud drives number a file differently each time they are asked.
            if not os.path.samestat(self._identity, self.path.stat()):
                self._identity = os.stat_result((0,) * 10)

    def _put(self, position: int, data: bytes) -> None:
        if self.error:
            return
        try:
            if not self._file:
                self.path.parent.mkdir(exist_ok=True)
                self._adopt(disk.GuardedFile(self.path))
            assert self._file
            self._file.seek(position)
            self._file.write(data)
        except OSError as error:
            self._error = error

    def _copy_settled(self, new: disk.GuardedFile) -> bool:
        while (position := new.tell()) < self._settled_bytes and not new.error:
            try:
                with self._writing:  # a block at a time, so that the recording goes on
                    assert self._file
                    self._file.seek(position)
                    block = self._file.read(min(_COPY_BYTES, self._settled_bytes - position))
            except OSError:
                return False
            if not block:
                return False
            new.write(block)
        return True


def folder_fault(folder: Path, *, probe: bool = False) -> str:
    """Why a session could not be closed in `folder`; empty if it could.

    Only a `probe`, which makes a file, sees Windows' permissions. It is too much for every moment.
    """
    for each in (folder, folder / JOURNAL):
        try:
            each.stat()
            if not os.access(each, os.W_OK, effective_ids=os.access in os.supports_effective_ids):
                return "the session's folder became read-only"
            if probe:
                (each / ".probe").touch()
                (each / ".probe").unlink()
        except (FileNotFoundError, NotADirectoryError):
            return _GONE
        except OSError as error:
            if not is_full(error):
                return f"the session's folder cannot be written ({error.strerror})"
    return ""


# Where a recording may go on, best first. Each is asked only when needed, since asking can fail.
REFUGES: tuple[Callable[[], Path], ...] = (
    lambda: home("rescued"),
    lambda: Path(tempfile.gettempdir()),
)


def new_refuge(place: Path, name: str, needed_bytes: int) -> Path:
    """Make an empty session folder in `place`, for the user alone."""
    needed_bytes += MIN_FREE_BYTES
    check_writable(place)
    if disk.free_bytes(place) < needed_bytes:
        raise CabinlabError(f"{place} has under {needed_bytes >> 20} MB free.")
    names = (name if number == 1 else f"{name}-{number}" for number in count(1))
    folder = next(place / each for each in names if not (place / each).exists())
    folder.mkdir(0o700)
    return folder
