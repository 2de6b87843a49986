"""Keeping a folder that came from someone else from reaching the other files of this computer."""

from __future__ import annotations

import os
from pathlib import Path

from ..base.errors import CabinlabError

# DataLad and git-annex leave a link in place of each file. Its target is named by the hash of
# its content, so a sender can name only what they already have.
_ANNEX = "/.git/annex/objects/"


def is_inside(path: Path, folder: Path) -> bool:
    """Whether `path` is still in `folder` once `..` and symbolic links are followed."""
    try:
        real = Path(os.path.realpath(path))
        return real.is_relative_to(os.path.realpath(folder)) or _ANNEX in real.as_posix()
    except (OSError, ValueError):
        return False


def check_inside(path: Path, folder: Path) -> None:
    """Refuse a file of `folder` that leads out of it, or is a pipe or a device."""
    if not is_inside(path, folder):
        raise CabinlabError(
            f"{path} is a link to a file outside {folder}, and is not followed. If the file "
            "belongs there, put a copy in place of the link."
        )
    if path.exists() and not path.is_file():
        raise CabinlabError(f"{path} is not an ordinary file.")
