"""Where Cabinlab keeps what belongs to the user and not to a study."""

from __future__ import annotations

import os
from pathlib import Path

import platformdirs


def home(part: str) -> Path:
    """A private folder for settings, caches or running engines. `CABINLAB_HOME` moves them all."""
    root = Path(os.environ.get("CABINLAB_HOME") or platformdirs.user_data_dir("cabinlab", False))
    folder = root.absolute() / part
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
