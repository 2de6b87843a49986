"""Writing files that must survive a crash or a full disk."""

from __future__ import annotations

import contextlib
import io
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..base.errors import CabinlabError


class GuardedFile(io.FileIO):
    """An unbuffered new file whose writes never raise; check `error` instead.

    HDF5 and FFmpeg can crash the process when a write fails beneath them. On the first failure
    `make_room` is called and the write tried again; after a second, writes are dropped.
    """

    def __init__(self, path: Path, make_room: Callable[[OSError], None] | None = None) -> None:
        super().__init__(path, "x+")
        self.error: OSError | None = None
        self.make_room = make_room

    def write(self, data: Any, /) -> int:
        view = memoryview(data).cast("B")
        written, write = 0, super().write

        def write_rest() -> None:
            nonlocal written
            while written < len(view):
                written += write(view[written:])

        self._guard(write_rest)
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        self._guard(lambda: io.FileIO.truncate(self, size))
        return size or 0

    def sync(self) -> None:
        self._guard(lambda: os.fsync(self.fileno()))

    def _guard(self, action: Callable[[], object]) -> None:
        while self.error is None:
            try:
                action()
                return
            except OSError as error:
                make_room, self.make_room = self.make_room, None
                if make_room is None:
                    self.error = error
                else:
                    make_room(error)


def sync_folder(folder: Path) -> None:
    """Make new names in `folder` survive a power cut. Windows has no such call, nor needs one."""
    if os.name == "nt":
        return
    with contextlib.suppress(OSError):  # some network file systems refuse
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _beside(path: Path, purpose: str) -> Path:
    return path.with_name(f".{purpose}-{uuid.uuid4().hex[:12]}")


@contextlib.contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    scratch = _beside(path, "writing")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        raise CabinlabError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def check_replaceable(path: Path, *, force: bool, must_hold: str | None = None) -> None:
    """Refuse to overwrite without `force`; even with it, refuse a folder of something else."""
    if not path.exists() or (must_hold and path.is_dir() and not any(path.iterdir())):
        return
    if not force:
        raise CabinlabError(f"{path} already exists. Choose another name, or use --force.")
    if must_hold and not (path / must_hold).exists():
        raise CabinlabError(f"{path} has no {must_hold}, so --force will not replace it.")


@contextlib.contextmanager
def new_folder(path: Path, *, force: bool, must_hold: str) -> Iterator[Path]:
    """Yield a scratch folder that becomes `path` only if the block succeeds."""
    path = path.resolve()
    check_replaceable(path, force=force, must_hold=must_hold)
    scratch, old = _beside(path, "writing"), _beside(path, "replaced")
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise CabinlabError(f"Cannot write in {path.parent}: {error.strerror}.") from error
    try:
        yield scratch
        check_replaceable(path, force=force, must_hold=must_hold)
        if path.exists():
            path.rename(old)
        scratch.rename(path)
        sync_folder(path.parent)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextlib.contextmanager
def set_aside(path: Path) -> Iterator[None]:
    """Clear `path` for the block to write in. What was there goes only if the block succeeds."""
    if not path.is_dir() or not any(path.iterdir()):
        yield
        return
    path = path.resolve()
    # Under a visible name, so that a crash in the block leaves it to be found.
    old = path.with_name(f"{path.name}.replaced-{uuid.uuid4().hex[:6]}")
    path.rename(old)
    try:
        yield
    except BaseException:
        if not path.exists():
            old.rename(path)
        raise
    shutil.rmtree(old, ignore_errors=True)


def free_bytes(folder: Path) -> int:
    """Free space where `folder` is or would be."""
    folder = folder.absolute()
    existing = (path for path in (folder, *folder.parents) if path.exists())
    return shutil.disk_usage(next(existing, folder)).free
