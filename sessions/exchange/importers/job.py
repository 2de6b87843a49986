"""What a reader is handed: one file, the user's choices, and somewhere to put sessions."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field
from pathlib import Path

from ...base.errors import CabinlabError
from ...base.progress import Progress
from ...files.disk import free_bytes
from .draft import Draft
from .mapping import Mapping

MAX_FILE_BYTES = 64 << 30
MAX_RATE_HZ = 1e6
_MAX_PARTS = 200


class NotRecognised(CabinlabError):
    """The file is no recording at all, so that a folder's import passes over it."""


@dataclass
class ImportJob:
    """Readers raise CabinlabError with a clause that follows "Cannot import FILE: "."""

    source: Path
    mapping: Mapping
    scratch: Path
    progress: Progress
    format: str = ""
    drafts: list[Draft] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def draft(self, part: str = "") -> Draft:
        """A new session. A file that holds several names each `part`."""
        if len(self.drafts) >= _MAX_PARTS:
            raise CabinlabError(f"it splits into over {_MAX_PARTS} sessions, the limit for a file")
        self.drafts.append(Draft(self.scratch / uuid.uuid4().hex[:12], self.progress, self.warn))
        self.drafts[-1].part = part
        return self.drafts[-1]

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def need_room(self, size_bytes: float) -> None:
        if size_bytes > (free := free_bytes(self.scratch)):
            raise CabinlabError(
                f"the session needs {size_bytes / 1e6:,.0f} MB and the disk has {free / 1e6:,.0f}"
            )
