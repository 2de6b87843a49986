"""Where features and unfinished work are kept between runs. All of it can be deleted."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import json
import shutil
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ...sessions.files.home import home
from ..framework.training import Checkpoint, Weights

MAX_CACHE_BYTES = 5 << 30
_held: ContextVar[list[Path] | None] = ContextVar("held", default=None)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def code_digest(method: object) -> str:
    """Changes with Cabinlab's version and with the file that defines the method."""
    try:
        source = Path(inspect.getfile(type(method))).read_bytes()
    except (OSError, TypeError):
        source = b""
    return digest(version("cabinlab"), hashlib.sha256(source).hexdigest())


def work_folder(key: str) -> Path:
    """For the checkpoints and finished folds of one job."""
    return home("cache") / "work" / key


def release_work(folders: Iterable[Path]) -> None:
    if (held := _held.get()) is not None:
        held.extend(folders)
        return
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def one_job() -> Iterator[None]:
    """Keeps the work of the jobs inside until all have succeeded, so that together they resume."""
    token = _held.set(held := [])
    try:
        yield
    finally:
        _held.reset(token)
    release_work(held)


def _features_path(key: str) -> Path:
    return home("cache") / "features" / f"{key}.safetensors"


def load_features(key: str) -> Weights | None:
    path = _features_path(key)
    arrays = Checkpoint(path).load()
    if arrays is not None:
        with contextlib.suppress(OSError):
            path.touch()
    return arrays


def store_features(key: str, arrays: Weights) -> None:
    """A full disk costs only the time to compute them again."""
    with contextlib.suppress(CabinlabError):
        Checkpoint(_features_path(key)).save(arrays)


def trim_cache() -> None:
    """Delete the files used longest ago until the rest fit the limit."""
    with contextlib.suppress(OSError):
        files = [(path.stat(), path) for path in home("cache").rglob("*.safetensors")]
        kept = 0
        for status, path in sorted(files, key=lambda each: -each[0].st_mtime):
            kept += status.st_size
            if kept > MAX_CACHE_BYTES and path.parent.parent.name in ("cache", "work"):
                path.unlink()
