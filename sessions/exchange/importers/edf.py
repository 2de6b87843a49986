"""EDF, EDF+ and BDF, a few megabytes of records at a time.

edfio holds a whole BDF file in memory and MNE resamples mixed rates, so neither is used here.
The tests compare with both.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

import numpy as np

from ...base.errors import CabinlabError
from ...base.types import MARKERS, MAX_CHANNELS, Event, StreamInfo
from ...base.units import COUNTS, SIMULATED_MARK, guess_type, microvolts_per, stored_unit
from ..edf_layout import BDF_MAGIC, FILE_FIELDS, GAP, MONTHS, SIGNAL_FIELDS
from .draft import Draft, DraftStream, check_event_count
from .job import MAX_RATE_HZ, ImportJob

_BLOCK_BYTES = 4 << 20
_MAX_RECORD_BYTES = 64 << 20
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")


@dataclass(frozen=True)
class _Signal:
    fields: dict[str, str]
    first: int
    count: int

    @property
    def label(self) -> str:
        return self.fields["label"]

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")

    def gain_and_offset(self) -> tuple[float, float]:
        low, high, bottom, top = (
            _number(self.fields, f"{kind} {end}")
            for kind in ("physical", "digital")
            for end in ("minimum", "maximum")
        )
        gain = (high - low) / (top - bottom) if top != bottom and high != low else 1.0
        return gain, low - bottom * gain


@dataclass(frozen=True)
class _Group:
    """Signals of one type and rate, which make one stream."""

    stream: DraftStream
    signals: list[_Signal]
    gains: np.ndarray
    offsets: np.ndarray
    fill: np.ndarray

    def add(self, digital: np.ndarray, onsets_s: np.ndarray, filler_s: np.ndarray) -> None:
        info, count = self.stream.info, self.signals[0].count
        columns = [digital[:, s.first : s.first + count].ravel() for s in self.signals]
        data = np.array(columns).T * self.gains + self.offsets
        if info.is_markers:
            # Above the 16 trigger lines, BioSemi reports battery and speed.
            data = np.round(data).astype(np.int64) & 0xFFFF
        time_s = (onsets_s[:, None] + np.arange(count) / info.nominal_rate_hz).ravel()
        if len(filler_s):
            real = np.searchsorted(filler_s, time_s + 0.5 / info.nominal_rate_hz) % 2 == 0
            real |= (np.abs(data - self.fill) > np.abs(self.gains)).any(axis=1)
            time_s, data = time_s[real], data[real]
        self.stream.add(time_s, data.astype(info.dtype, order="C"))


def read(job: ImportJob) -> None:
    with job.source.open("rb") as file:
        width = 3 if file.read(8) == BDF_MAGIC else 2
        header, signals = _read_header(file)
        record_s = _number(header, "record duration")
        record_bytes = width * sum(signal.count for signal in signals)
        count = _count_records(job, header, job.source.stat().st_size - file.tell(), record_bytes)
        draft = job.draft()
        _describe(draft, header)
        groups = _groups(draft, signals, record_s, width, SIMULATED_MARK in header["recording"])
        row_bytes = [16 + len(g.signals) * np.dtype(g.stream.info.dtype).itemsize for g in groups]
        job.need_room(count * np.dot(row_bytes, [g.signals[0].count for g in groups]))
        clock = _RecordClock(draft, signals, width, record_s, header["variant"][3:5] == "+D")
        step = max(1, _BLOCK_BYTES // record_bytes)
        start = file.tell()

        def blocks(done: float) -> Iterator[tuple[int, np.ndarray]]:
            file.seek(start)
            for first in range(0, count, step):
                draft.report(done + first / count * (0.9 if done else 0.1))
                raw = file.read(min(step, count - first) * record_bytes)
                yield first, np.frombuffer(raw, np.uint8).reshape(-1, record_bytes)

        # Annotations first: they may come after the samples that they mark as filler.
        onsets_s = [clock.read(records, first) for first, records in blocks(0.0)]
        filler_s = np.sort(
            [s for e in draft.events if e.label == GAP for s in (e.onset_s, e.end_s)]
        )
        for (_, records), times_s in zip(blocks(0.1), onsets_s, strict=True):
            digital = _digital(records, width)
            for group in groups:
                is_main = group.signals[0].count == signals[0].count
                group.add(digital, times_s, filler_s if is_main else filler_s[:0])


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # Japanese recorders write µ in Shift JIS.
        return raw.replace(b"\x83\xca", b"\xb5").decode("latin-1")


def _field(file: BinaryIO, size: int) -> str:
    if len(raw := file.read(size)) < size:
        raise CabinlabError("it is cut off inside its header")
    return _text(raw).strip(" \0")


def _number(fields: dict[str, str], name: str) -> float:
    try:
        value = float(fields[name].replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise CabinlabError(f"its header gives '{fields[name]}' as the {name}")
    return value


def _read_header(file: BinaryIO) -> tuple[dict[str, str], list[_Signal]]:
    header = {name: _field(file, size) for name, size in FILE_FIELDS}
    total = int(_number(header, "number of signals"))
    if not 1 <= total <= MAX_CHANNELS + 1:
        raise CabinlabError(f"it declares {total} signals; the limit is 1 to {MAX_CHANNELS}")
    columns = {name: [_field(file, size) for _ in range(total)] for name, size in SIGNAL_FIELDS}
    signals, first = [], 0
    for index in range(total):
        fields = {name: column[index] for name, column in columns.items()}
        if (count := int(_number(fields, "samples per record"))) < 0:
            raise CabinlabError(f"its header gives '{count}' as the samples per record")
        if count:
            signals.append(_Signal(fields, first, count))
        first += count
    if all(signal.is_annotations for signal in signals):
        raise CabinlabError("it holds no signals")
    record_s = _number(header, "record duration")
    if record_s <= 0 or any(
        s.count / record_s > MAX_RATE_HZ for s in signals if not s.is_annotations
    ):
        raise CabinlabError(f"its records last {record_s:g} s, which gives no rate up to 1 MHz")
    return header, signals


def _count_records(
    job: ImportJob, header: dict[str, str], data_bytes: int, record_bytes: int
) -> int:
    if record_bytes > _MAX_RECORD_BYTES:
        raise CabinlabError(f"each record takes {record_bytes >> 20} MB; the limit is 64 MB")
    count, rest = divmod(data_bytes, record_bytes)
    declared = int(_number(header, "number of records"))
    if count < declared:
        job.warn(f"The file is cut off: {count} of its {declared} records are there.")
    elif rest:
        job.warn("The file is cut off inside its last record, which is left out.")
    elif count != declared:
        job.warn(f"The header declares {declared} records; all {count} that are there were read.")
    return count


def _describe(draft: Draft, header: dict[str, str]) -> None:
    is_plus = header["variant"][3:4] == "+"
    if is_plus and (code := header["patient"].partition(" ")[0]) not in ("", "X", "0"):
        draft.attributes["participant"] = code
    if header["recording"].startswith("Startdate X"):
        return
    try:
        day, month, year = map(int, re.findall(r"\d+", header["date"].replace("yy", "0")))
        year += 1900 if year >= 85 else 2000
        if found := re.match(r"Startdate (\d\d)-(\w{3})-(\d{4})", header["recording"]):
            day, month, year = int(found[1]), MONTHS.index(found[2].upper()) + 1, int(found[3])
        hour, minute, second = map(int, re.findall(r"\d+", header["time"]))
        draft.clock_origin = datetime(year, month, day, hour, minute, second)
    except ValueError:
        draft.warn(f"'{header['date']} {header['time']}' is no date, so the session has none.")


def _types(signals: list[_Signal]) -> list[str]:
    guesses = [guess_type(signal.label) for signal in signals]
    # Where no label says "EEG", other voltages are taken for EEG, as MNE takes them.
    says_eeg = any(signal.label.upper().startswith("EEG") for signal in signals)
    types = []
    for signal, guess in zip(signals, guesses, strict=True):
        if signal.label.lower() in ("status", "trigger"):
            types.append(MARKERS)
        elif found := re.fullmatch(r"Type: (.+)", signal.fields["transducer"]):
            types.append(found[1])
        elif guess:
            types.append(guess)
        else:
            is_voltage = microvolts_per(signal.fields["unit"]) is not None
            is_eeg = is_voltage and not says_eeg and not signal.label.upper().startswith("EXG")
            types.append("EEG" if is_eeg else "Misc")
    return types


def _groups(
    draft: Draft, signals: list[_Signal], record_s: float, width: int, simulated: bool
) -> list[_Group]:
    signals = [signal for signal in signals if not signal.is_annotations]
    members: dict[tuple[str, int], list[_Signal]] = {}
    for signal, kind in zip(signals, _types(signals), strict=True):
        members.setdefault((kind, signal.count), []).append(signal)
    groups = []
    for (kind, count), chosen in members.items():
        rate_hz = round(count / record_s, 9)
        units, factors = zip(*(stored_unit(kind, s.fields["unit"]) for s in chosen), strict=True)
        gains, offsets = np.array([signal.gain_and_offset() for signal in chosen]).T * factors
        # float32 keeps every step of a 16-bit signal, unless a large offset uses up its digits.
        dtype = "float32" if width == 2 and (abs(offsets / gains) < 1e5).all() else "float64"
        name = kind if sum(key[0] == kind for key in members) == 1 else f"{kind} {rate_hz:g} Hz"
        if kind == MARKERS:
            name, dtype, units = chosen[0].label, "int32", (COUNTS,) * len(chosen)
            if width == 3:
                gains, offsets = np.ones(len(chosen)), np.zeros(len(chosen))
        info = StreamInfo(
            name=name,
            type=kind,
            nominal_rate_hz=rate_hz,
            channel_names=tuple(signal.label for signal in chosen),
            units=units,
            dtype=dtype,
            simulated=simulated,
            details={k: v for k in ("transducer", "prefiltering") if (v := chosen[0].fields[k])},
        )
        top = 1 << 8 * width - 1
        fill = np.clip(0, offsets - top * gains, offsets + (top - 1) * gains)
        groups.append(_Group(draft.stream(info), chosen, gains, offsets, fill))
    return groups


def _digital(records: np.ndarray, width: int) -> np.ndarray:
    if width == 2:
        return records.view("<i2")
    padded = np.zeros((len(records), records.shape[1] // 3, 4), np.uint8)
    padded[:, :, 1:] = records.reshape(len(records), -1, 3)
    return padded.view("<i4")[:, :, 0] >> 8


class _RecordClock:
    """Reads the annotations, whose first in each record says when that record starts."""

    def __init__(
        self, draft: Draft, signals: list[_Signal], width: int, record_s: float, has_gaps: bool
    ) -> None:
        self._draft = draft
        self._spans = [
            slice(s.first * width, (s.first + s.count) * width) for s in signals if s.is_annotations
        ]
        self._record_s = record_s
        self._has_gaps = has_gaps
        self._first_s = 0.0
        self._next_s = -math.inf

    def read(self, records: np.ndarray, first: int) -> np.ndarray:
        stated = [self._annotations(record) for record in records] if self._spans else [None]
        check_event_count(len(self._draft.events))
        if first == 0:
            self._first_s = stated[0] or 0.0
        if not (self._has_gaps and self._spans):
            return self._first_s + np.arange(first, first + len(records)) * self._record_s
        onsets_s = []
        for number, onset_s in enumerate(stated, first + 1):
            if onset_s is None or onset_s < self._next_s - self._record_s / 2:
                raise CabinlabError(f"record {number} has no time, or starts before the one ahead")
            onsets_s.append(max(onset_s, self._next_s))
            self._next_s = onsets_s[-1] + self._record_s
        return np.array(onsets_s)

    def _annotations(self, record: np.ndarray) -> float | None:
        written = (record[span].tobytes().rstrip(b"\0") + b"\0" for span in self._spans)
        found = _ANNOTATION.findall(b"".join(written))
        for onset, duration, texts in found:
            self._draft.events += [
                Event(float(onset), float(duration or 0), _text(text), "annotations")
                for text in texts.split(b"\x14")
                if text
            ]
        return float(found[0][0]) if found else None
