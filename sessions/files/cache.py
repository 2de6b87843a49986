"""Where things that can be made again are kept: trace summaries and video indexes."""

from __future__ import annotations

import hashlib
from pathlib import Path

from ..base.errors import CabinlabError
from .containment import is_inside
from .home import home
from .layout import check_writable

CACHE_FOLDER = "cache"


def cache_paths(folder: Path | None, name: str) -> list[Path]:
    """Where to look for a cached file: in the session, then among the user's own files."""
    owner = hashlib.sha256(bytes(folder.resolve()) if folder else b"").hexdigest()[:16]
    private = home(CACHE_FOLDER) / f"{owner}-{name}"
    if folder and is_inside(own := folder / CACHE_FOLDER / name, folder):
        return [own, private]
    return [private]


def writable_cache_path(folder: Path | None, name: str) -> Path:
    """The first of `cache_paths` that can be written. Archived sessions are often read-only."""
    paths = cache_paths(folder, name)
    try:
        check_writable(paths[0].parent)
    except CabinlabError:
        return paths[-1]
    return paths[0]
