"""Proving that a stored recording holds what it was given, before the journal goes."""

from __future__ import annotations

import contextlib
import json
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.blocks import blocks
from ..base.errors import CabinlabError, describe
from ..base.kinds import StreamKind
from ..base.records import Mark, Predicted, Record, Samples, StreamOpened
from ..base.types import SYSTEM_SOURCE, TEXT, StreamInfo
from ..files.layout import RECORDING, RESULTS_FOLDER, safe_name
from ..storage.hdf import open_hdf
from ..storage.results import load_result
from ..storage.session import Session
from ..storage.store import clean_text

_BLOCK_VALUES = 1 << 18


@dataclass
class _Sum:
    """Checksums of a stream's first `rows`, however they were split into chunks."""

    info: StreamInfo
    rows: int = 0
    stamps: int = 0
    values: int = 0

    def add(self, source_time_s: np.ndarray, data: np.ndarray) -> None:
        if self.info.dtype == TEXT:
            values = "".join(json.dumps(clean_text(text)) for text in data.ravel()).encode()
        else:
            values = np.asarray(data, self.info.dtype).tobytes()
        self.rows += len(data)
        self.stamps = zlib.crc32(np.asarray(source_time_s, float).tobytes(), self.stamps)
        self.values = zlib.crc32(values, self.values)

    def is_start_of(self, group: Any) -> bool:
        stored = _Sum(self.info)
        data = group["data"].asstr() if self.info.dtype == TEXT else group["data"]
        for rows in blocks(0, self.rows, _BLOCK_VALUES // len(self.info.channel_names)):
            stored.add(group["source_time"][rows], data[rows])
        return stored == self


class Tally:
    """A small summary of records: every sample, stamp and mark counts in it."""

    def __init__(self) -> None:
        self._sums: dict[str, _Sum] = {}
        self._marks: dict[int, Mark] = {}
        self._models: set[str] = set()

    def add(self, record: Record) -> None:
        match record:
            case StreamOpened(stream_id, info):
                self._sums.setdefault(stream_id, _Sum(info))
            case Samples() if record.stream_id in self._sums:
                with contextlib.suppress(ValueError, TypeError, AttributeError):
                    # A chunk that does not fit its stream is the assembler's to report.
                    self._sums[record.stream_id].add(record.source_time_s, record.data)
            case Predicted() if record.stream_id in self._sums:
                self._models.add(record.model.name)
            case Mark():
                self._marks[record.id] = record

    def missing_from(self, folder: Path, *, has_holes: bool = False) -> list[str]:
        """Reads `recording.h5` back, and gives a line for each thing that it lacks.

        With `has_holes`, records were lost on the way here, so a longer stream need not match.
        """
        try:
            Session(folder).close()
            for name in self._models:
                load_result(folder / RESULTS_FOLDER / f"live-{safe_name(name, 'model')}.h5")
            with open_hdf(folder / RECORDING) as file:
                return [*self._streams_missing(file, has_holes), *self._marks_missing(file)]
        except CabinlabError as error:
            return [describe(error)]

    def _streams_missing(self, file: Any, has_holes: bool) -> list[str]:
        lines = []
        for stream_id, given in self._sums.items():
            group, name = file["streams"].get(stream_id, {}), given.info.name
            rows = min(len(group.get(part, ())) for part in ("data", "time", "source_time"))
            if rows < given.rows:
                lines.append(f"{name}: {given.rows - rows} of {given.rows} samples are not stored.")
            elif has_holes and rows > given.rows:
                continue
            elif given.rows and not given.is_start_of(group):
                lines.append(f"{name}: the stored samples differ from those recorded.")
        return lines

    def _marks_missing(self, file: Any) -> list[str]:
        given = Counter(clean_text(mark.label) for mark in self._marks.values() if not mark.undone)
        for name in ("events", "undone_events"):
            given -= Counter(file[f"{name}/label"].asstr()[()] if name in file else ())
        return [f"{given.total()} marks are not stored."] if given else []


def holds_as_much(path: Path, other: Path) -> bool:
    """Whether the recording `path` has as many samples and events as a readable `other`."""
    try:
        return not _counts(other) - _counts(path)
    except CabinlabError:
        return False


def _counts(path: Path) -> Counter[tuple[str, str]]:
    with open_hdf(path) as opened:
        file: Any = opened
        sources = file["events/source"].asstr()[()]
        counts = Counter(("events", source) for source in sources if source != SYSTEM_SOURCE)
        for stream_id, group in file["streams"].items():
            # A camera's rows follow what its file holds.
            if StreamKind.of_type(group.attrs["type"]) is not StreamKind.VIDEO:
                counts["samples", stream_id] = len(group["data"])
        return counts
