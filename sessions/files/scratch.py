"""A hidden place in which to build files before they are moved to where they belong."""

from __future__ import annotations

import contextlib
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..base.errors import CabinlabError


@contextlib.contextmanager
def scratch_folder(target: Path) -> Iterator[Path]:
    """A hidden folder on `target`'s disk. It makes none of the folders that lead to `target`."""
    parent = next((path for path in target.resolve().parents if path.exists()), target)
    scratch = parent / f".writing-{uuid.uuid4().hex[:12]}"
    try:
        scratch.mkdir()
    except OSError as error:
        raise CabinlabError(f"Cannot write in {parent}: {error.strerror}.") from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
