"""What the window remembers from one start to the next."""

from __future__ import annotations

import contextlib
import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import platformdirs

from ...sessions.base.errors import CabinlabError
from ...sessions.files.disk import new_file
from ...sessions.files.home import home


def default_study() -> Path:
    if os.environ.get("CABINLAB_HOME"):
        return home("study")
    return platformdirs.user_documents_path() / "Cabinlab"


def last_rig_path() -> Path:
    return home("settings") / "last-rig.toml"


@dataclass
class Preferences:
    theme: str = "dark"
    study: str = ""
    task: str = "drive"
    rig_file: str = ""

    @classmethod
    def load(cls) -> Preferences:
        """Anything unreadable is back at its default: none of it is worth an error."""
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stored = json.loads((home("settings") / "window.json").read_bytes())
            known = {each.name for each in fields(cls)}
            return cls(**{k: v for k, v in stored.items() if k in known and isinstance(v, str)})
        return cls()

    def save(self) -> None:
        with contextlib.suppress(CabinlabError), new_file(home("settings") / "window.json") as file:
            file.write_text(json.dumps(asdict(self)), encoding="utf-8")
