"""What the import dialog asks for, as a job that needs no window."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ....sessions.base.errors import CabinlabError
from ....sessions.base.progress import Progress
from ....sessions.exchange.importers import Imported, import_labels, join_files
from ....sessions.exchange.importers.importing import import_files
from ....sessions.exchange.importers.mapping import Mapping, bare_name
from ....sessions.files.layout import safe_name
from ....sessions.spreadsheets.cells import parse_seconds


def typed_seconds(text: str) -> list[float]:
    """Times typed with spaces or semicolons between them."""
    values = []
    for word in re.split(r"[;\s]+|,\s", text.strip()) if text.strip() else []:
        try:
            values.append(parse_seconds(word, ""))
        except ValueError:
            values.append(math.nan)
        if math.isnan(values[-1]):
            raise CabinlabError(f"The shift '{word}' is not a time such as -2.5 or 1:23.5.")
    return values


def typed_names(text: str) -> dict[str, str]:
    """ "0=rest; 1=task" as a table of new names."""
    pairs = [part.partition("=") for part in text.split(";") if part.strip()]
    if any(not sign for _, sign, _ in pairs):
        raise CabinlabError(f"Write new names as 0=rest; 1=task, not as '{text}'.")
    return {old.strip(): new.strip() for old, _, new in pairs}


def names_text(names: dict[str, str]) -> str:
    return "; ".join(f"{old}={new}" for old, new in names.items())


@dataclass(frozen=True, kw_only=True)
class RecordingsImport:
    """With `join`, the files make one session: by `markers`, or else by their clocks."""

    sources: list[Path]
    study: Path
    mapping: Mapping = field(default_factory=Mapping)
    participant: str | None = None
    label: str | None = None
    join: bool = False
    markers: tuple[str, ...] = ()
    shifts_s: tuple[float, ...] = ()
    force: bool = False

    def __call__(self, progress: Progress) -> Imported:
        if not self.join:
            return import_files(
                self.sources,
                self.study,
                participant=self.participant,
                label=self.label,
                mapping=self.mapping,
                force=self.force,
                progress=progress,
            )
        return join_files(
            self.sources,
            self.study / f"{safe_name(bare_name(self.sources[0]), 'session')}_joined",
            markers=self.markers,
            shifts_s=self.shifts_s,
            participant=self.participant,
            label=self.label,
            mapping=self.mapping,
            force=self.force,
            progress=progress,
        )


@dataclass(frozen=True, kw_only=True)
class LabelsImport:
    sources: list[Path]
    session: Path
    layer: str | None = None
    observation: str | None = None
    shift_s: float = 0.0
    encoding: str = ""
    force: bool = False

    def __call__(self, progress: Progress) -> Imported:
        result = Imported()
        for number, source in enumerate(self.sources):
            progress(number / len(self.sources), source.name)
            try:
                made = import_labels(
                    source,
                    self.session,
                    layer=self.layer if len(self.sources) == 1 else None,
                    observation=self.observation,
                    shift_s=self.shift_s,
                    mapping=Mapping(encoding=self.encoding),
                    force=self.force,
                )
            except CabinlabError as error:
                result.failures.append(str(error))
                continue
            result.sessions = [self.session]
            result.warnings += [f"{made.count} labels are in layer {made.layer}.", *made.warnings]
        if not result.sessions:
            raise CabinlabError(" ".join(result.failures))
        return result
