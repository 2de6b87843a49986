"""What the Review workspace remembers for this user."""

from __future__ import annotations

import contextlib
import getpass
import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from ....sessions.base.errors import CabinlabError
from ....sessions.files.disk import new_file
from ....sessions.files.home import home
from ....sessions.files.layout import FORMAT_VERSION
from ....sessions.labelling.schemes import bundled_schemes

SCHEMES_FOLDER = "schemes"


@dataclass
class ReviewSettings:
    annotator: str = ""
    scheme: str = ""
    blind: bool = False

    @classmethod
    def load(cls) -> ReviewSettings:
        """Preferences are not worth an error: what cannot be read takes its default."""
        settings = cls()
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stored = json.loads(_path().read_text("utf-8"))
            for field in fields(cls):
                if type(stored.get(field.name)) is type(field.default):
                    setattr(settings, field.name, stored[field.name])
        with contextlib.suppress(OSError, KeyError, ImportError):
            settings.annotator = settings.annotator or getpass.getuser()
        settings.annotator = settings.annotator or "annotator"
        return settings

    def save(self) -> None:
        with contextlib.suppress(CabinlabError, OSError), new_file(_path()) as scratch:
            values = {"format_version": FORMAT_VERSION, **asdict(self)}
            scratch.write_text(json.dumps(values), "utf-8")

    @property
    def scheme_path(self) -> Path:
        return Path(self.scheme) if self.scheme else default_scheme()


def default_scheme() -> Path:
    return next(path for path in bundled_schemes() if path.stem == "hazards")


def scheme_folder(study: Path | None) -> Path:
    """Where edited schemes go: with the study, so that its annotators share them."""
    return study / SCHEMES_FOLDER if study else home(SCHEMES_FOLDER)


def known_schemes(study: Path | None) -> list[Path]:
    folders = dict.fromkeys([scheme_folder(study), scheme_folder(None)])
    return [*(x for each in folders for x in sorted(each.glob("[!.]*.toml"))), *bundled_schemes()]


def _path() -> Path:
    return home("settings") / "review.json"
