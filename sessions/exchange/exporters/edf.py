"""EDF+ and BDF+, each signal at its own rate, in two passes: ranges first, then records."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...base.errors import CabinlabError
from ...base.types import MAX_CHANNELS
from ...base.units import MICROVOLTS, SIMULATED_MARK, ascii_unit
from ..edf_layout import BDF_MAGIC, EDF_MAGIC, FILE_FIELDS, GAP, MONTHS, SIGNAL_FIELDS
from .content import Content, unique_names
from .grid import Annotation, EvenSamples, Runs, Timeline, grid_rate_hz

_BLOCK_VALUES = 1 << 20
_COARSE_MICROVOLTS = 0.5


def write_edf(content: Content, target: Path) -> None:
    _Writer(content, 2).write(target)


def write_bdf(content: Content, target: Path) -> None:
    _Writer(content, 3).write(target)


class _Signals:
    """One stream's channels, with the range of each."""

    def __init__(self, grid: EvenSamples, per_record: int) -> None:
        self.grid = grid
        self.info = grid.stream.info
        self.per_record = per_record
        width = len(self.info.channel_names)
        self.low, self.high = np.full(width, np.inf), np.full(width, -np.inf)
        self.whole = np.ones(width, bool)
        self.gaps, self.holes = Runs(), Runs()

    def read(self, first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        return self.grid.read(first * self.per_record, end * self.per_record)

    def survey(self, first: int, end: int) -> None:
        data, present = self.read(first, end)
        known = np.isfinite(data)
        self.gaps.add(~present)
        self.holes.add(np.asarray(~known.all(axis=1)))
        if not (present.all() and known.all()):
            data = np.where(known & present[:, None], data, np.nan)
        self.low = np.fmin(self.low, np.fmin.reduce(data))
        self.high = np.fmax(self.high, np.fmax.reduce(data))
        if self.whole.any():
            self.whole &= ~(data % 1 > 0).any(axis=0)

    def ranges(self, top: int) -> list[tuple[str, str]]:
        """Fix the ranges at numbers that the header can hold."""
        texts = []
        for index, (low, high) in enumerate(
            zip(self.low.tolist(), self.high.tolist(), strict=True)
        ):
            low, high = (0.0, 0.0) if low > high else (low, high)
            if self.whole[index] and high - low <= 2 * top + 1 and -1e7 < low < 8e7:
                high = low + 2 * top + 1  # a step of exactly 1 loses nothing
            texts.append(
                (_fit(low, ROUND_FLOOR), _fit(high + (high == low) * (1 + abs(low)), ROUND_CEILING))
            )
        self.low, self.high = np.array(texts, float).T
        return texts

    def digital(self, first: int, end: int, top: int) -> np.ndarray:
        data = np.nan_to_num(self.read(first, end)[0], copy=False, posinf=0, neginf=0)
        steps = np.rint((data - self.low) * ((2 * top + 1) / (self.high - self.low))) - top - 1
        steps = (
            np.clip(steps, -top - 1, top).astype("<i4").reshape(end - first, self.per_record, -1)
        )
        return steps.transpose(0, 2, 1).reshape(end - first, -1)


def _fit(value: float, rounding: str) -> str:
    """The nearest number in eight characters, on the side that `rounding` names."""
    value = 0.0 if abs(value) < 1e-90 else max(-1e90, min(value, 1e90))
    for digits in range(8, 0, -1):
        number = Context(digits, rounding).create_decimal(repr(value)).normalize()
        for text in (f"{number:f}", f"{number:e}"):
            if len(text) <= 8:
                return text
    raise AssertionError(value)


def _record_s(master_hz: float, rates_hz: list[float]) -> float:
    """The shortest record with a whole number of samples of every signal, or of the master."""
    for rates in (rates_hz, [master_hz]):
        for seconds in range(1, 11):
            if all(abs(rate * seconds - round(rate * seconds)) < 1e-6 for rate in rates):
                return seconds
    return float(_fit(max(1, round(master_hz)) / master_hz, ROUND_FLOOR))


def _ascii(text: str) -> str:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return re.sub(r"[^ -~]", "?", text)


class _Writer:
    def __init__(self, content: Content, width: int) -> None:
        self._content, self._width = content, width
        self._kind, self._top = "EDF" if width == 2 else "BDF", (1 << 8 * width - 1) - 1
        streams = content.signals
        if (total := sum(len(s.info.channel_names) for s in streams)) > MAX_CHANNELS:
            raise CabinlabError(
                f"The session has {total} channels; the limit here is {MAX_CHANNELS}."
            )
        self._timeline = timeline = Timeline(streams[0], streams)
        self._record_s = _record_s(timeline.rate_hz, list(map(grid_rate_hz, streams)))
        per_record = max(1, round(timeline.rate_hz * self._record_s))
        if abs(per_record / self._record_s - timeline.rate_hz) > 1e-9:
            timeline.rate_hz = per_record / self._record_s
        self._records = math.ceil(timeline.count / per_record)
        self._signals = []
        for stream in streams:
            count = math.ceil(grid_rate_hz(stream) * self._record_s - 1e-6)
            count = per_record if EvenSamples(stream, timeline).is_copy else max(1, count)
            self._signals.append(
                _Signals(EvenSamples(stream, timeline, count / self._record_s), count)
            )
        self._values = sum(s.per_record * len(s.low) for s in self._signals)
        started = content.started
        self._start = started and started + timedelta(seconds=float(timeline.session_s(0.0)))

    def _blocks(self, done: float) -> Iterator[tuple[int, int]]:
        step = max(1, _BLOCK_VALUES // self._values)
        for first, end in pairwise([*range(0, self._records, step), self._records]):
            self._content.progress(done + first / self._records / 2, "")
            yield first, end

    def write(self, target: Path) -> None:
        self._content.need_room(target, self._width * self._values * self._records)
        for first, end in self._blocks(0.0):
            for signals in self._signals:
                signals.survey(first, end)
        annotations = self._annotations()
        # Room for the record's own time, and an even share of the annotations.
        size = 6 * math.ceil((24 + max(map(len, annotations.values()), default=0)) / 6)
        self._content.need_room(target, (self._width * self._values + size) * self._records)
        with target.open("wb") as file:
            file.write(self._header(size // self._width))
            for first, end in self._blocks(0.5):
                digital = np.hstack([s.digital(first, end, self._top) for s in self._signals])
                raw = digital.view(np.uint8).reshape(end - first, -1, 4)[:, :, : self._width]
                raw = digital.astype("<i2") if self._width == 2 else np.ascontiguousarray(raw)
                for number, record in enumerate(raw, first):
                    text = self._onset(number * self._record_s) + b"\x14\x14\0"
                    file.write(
                        record.tobytes() + (text + annotations.get(number, b"")).ljust(size, b"\0")
                    )
        self._tell_changes()

    def _onset(self, file_s: float) -> bytes:
        # The header has whole seconds; the first record's time holds the rest.
        fraction_s = self._start.microsecond / 1e6 if self._start else 0.0
        return f"{round(file_s + fraction_s, 6) + 0.0:+.6f}".rstrip("0").rstrip(".").encode()

    def _annotations(self) -> dict[int, bytes]:
        streams = [signals.grid.stream for signals in self._signals]
        notes = self._timeline.notes(self._content, streams)
        end_s = self._timeline.count / self._timeline.rate_hz
        for signals in self._signals:
            grid, name = signals.grid, signals.info.name
            if grid.stream is streams[0]:
                notes += signals.gaps.notes(grid.rate_hz, GAP)
            elif not grid.is_copy:
                gaps = signals.gaps.notes(grid.rate_hz, f"gap: {name}")
                notes += [gap for gap in gaps if gap.onset_s < end_s - 0.5 / grid.rate_hz]
            notes += signals.holes.notes(grid.rate_hz, f"BAD_missing values: {name}")
            notes += [
                Annotation(0, 0, f"bad channel: {n}")
                for n in self._content.bad_channels(grid.stream)
            ]
        annotations: dict[int, list[bytes]] = {}
        for index, note in enumerate(sorted(notes, key=lambda note: note.onset_s)):
            text = re.sub(r"[\0-\x1f]", " ", note.text) + (
                f"@@{note.channel}" if note.channel else ""
            )
            duration = f"\x15{note.duration_s:.6f}".encode() if note.duration_s else b""
            entry = self._onset(note.onset_s) + duration + b"\x14" + text.encode() + b"\x14\0"
            annotations.setdefault(index * self._records // len(notes), []).append(entry)
        return {number: b"".join(entries) for number, entries in annotations.items()}

    def _header(self, annotation_samples: int) -> bytes:
        rows, limits = [], (str(-self._top - 1), str(self._top))
        names = [name for signals in self._signals for name in signals.info.channel_names]
        labels = unique_names([_ascii(name) for name in names], 16)
        if changed := [f"{a} as {b}" for a, b in zip(names, labels, strict=True) if a != b]:
            self._content.warn(
                f"Channel names are cut to 16 plain letters: {', '.join(changed[:4])}."
            )
        for signals in self._signals:
            info = signals.info
            for kind, unit, span in zip(
                info.channel_types, info.units, signals.ranges(self._top), strict=True
            ):
                label, count = labels[len(rows)], str(signals.per_record)
                rows.append(
                    (label, f"Type: {kind}", ascii_unit(unit), *span, *limits, "", count, "")
                )
        rows.append(
            (
                f"{self._kind} Annotations",
                "",
                "",
                "-1",
                "1",
                *limits,
                "",
                str(annotation_samples),
                "",
            )
        )
        start = self._start or datetime(1985, 1, 1)
        date = f"{start.day:02d}-{MONTHS[start.month - 1]}-{start.year}" if self._start else "X"
        session = self._content.session
        code = _ascii(session.participant).replace(" ", "_")[:60] or "X"
        values = (
            f"{code} X X X",
            f"Startdate {date} X X {SIMULATED_MARK if session.simulated else 'Cabinlab'}",
            f"{start:%d.%m.%y}" if 1985 <= start.year < 2085 else "01.01.85",
            *(f"{start:%H.%M.%S}", str(256 * (len(rows) + 1)), f"{self._kind}+C"),
            *(str(self._records), _fit(self._record_s, ROUND_FLOOR), str(len(rows))),
        )
        fields = [(value, size) for value, (_, size) in zip(values, FILE_FIELDS, strict=True)]
        fields += [(row[i], size) for i, (_, size) in enumerate(SIGNAL_FIELDS) for row in rows]
        magic = EDF_MAGIC if self._width == 2 else BDF_MAGIC
        return magic + "".join(_ascii(value)[:size].ljust(size) for value, size in fields).encode()

    def _tell_changes(self) -> None:
        self._timeline.tell_changes(self._content)
        for signals in self._signals:
            signals.grid.tell_changes(self._content)
            steps = (signals.high - signals.low) / (2 * self._top + 1)
            coarse = (np.array(signals.info.units) == MICROVOLTS) & ~signals.whole
            if (worst := steps[coarse].max(initial=0)) > _COARSE_MICROVOLTS:
                self._content.warn(
                    f"'{signals.info.name}' spans so wide a range that {self._kind} rounds it to "
                    f"steps of up to {worst:.2g} µV. BrainVision and XDF keep more."
                )
