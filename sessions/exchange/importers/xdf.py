"""XDF, through pyxdf. Samples go to disk as pyxdf meets them; only their stamps stay in memory."""

from __future__ import annotations

import contextlib
import gzip
import io
import logging
import re
import threading
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from ...base.errors import CabinlabError, describe
from ...base.markers import SPAN_CONVENTION, MarkerReader
from ...base.types import MARKERS, MAX_CHANNELS, TEXT, Event, StreamInfo
from ...base.units import MICROVOLTS, known_type, stored_unit
from ...clock.breaks import find_breaks
from ...clock.timing import find_gaps
from ...files.text import is_gzip
from ...files.unpacking import check_gzip
from .draft import Draft, DraftStream, check_event_count
from .job import ImportJob

MAX_XDF_BYTES = 8 << 30
_STREAM_HEADER, _SAMPLES, _STREAM_FOOTER = 2, 3, 6
_MAX_HEADER_BYTES = 16 << 20
_BATCH_BYTES = 1 << 20
_FRAMES = "Video frames"
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": MICROVOLTS}
_DROPOUT_S = 0.05
_DTYPES = {"string": TEXT, "double64": "float64"}
# pyxdf reads every file through one shared buffer, and reports through one logger.
_PYXDF = threading.Lock()


class _Stop(BaseException):
    """Carries an error past pyxdf, which takes any Exception for damage and reads on."""


def read(job: ImportJob) -> None:
    import pyxdf

    draft = job.draft()
    sinks: dict[int, _Sink] = {}

    def on_chunk(values: Any, stamps: np.ndarray, header: Any, number: int) -> tuple[Any, ...]:
        try:
            if number not in sinks:
                sinks[number] = _Sink(draft, header["info"])
            sinks[number].add(stamps, values)
        except Exception as error:
            raise _Stop(error) from error
        return np.empty((len(stamps), 0)), stamps, header

    with _PYXDF, _damage_reports(job), _WholeChunks(job, draft) as source:
        try:
            file = io.BufferedReader(source, 1 << 20)
            streams, header = pyxdf.load_xdf(file, on_chunk=on_chunk, dejitter_timestamps=False)
        except _Stop as stop:
            raise stop.args[0] from None
        except Exception as error:
            raise CabinlabError(f"it is damaged ({describe(error)})") from error
    for stream in streams:
        draft.report()
        sink = sinks.get(stream["info"]["stream_id"]) or _Sink(draft, stream["info"])
        sink.finish(stream)
    _describe(draft, (header or {}).get("info"))


def _child(node: Any, *names: str) -> Any:
    for name in names:
        node = node.get(name) if isinstance(node, dict) else None
        node = node[0] if node else None
    return node


def _text(node: Any, *names: str) -> str:
    found = _child(node, *names)
    return found.strip() if isinstance(found, str) else ""


def _describe(draft: Draft, header: Any) -> None:
    for name in ("participant", "task"):
        if value := _text(header, "cabinlab", name):
            draft.attributes[name] = value
    first_s = min((stream.time_s[0] for stream in draft.drafts if stream.rows), default=0.0)
    if _child(header, "cabinlab"):
        draft.starts_by_s = first_s = 0.0
    with contextlib.suppress(ValueError, OverflowError):
        started = datetime.fromisoformat(_text(header, "datetime"))
        draft.clock_origin = started - timedelta(seconds=first_s)


class _Sink:
    def __init__(self, draft: Draft, header: Any) -> None:
        self._draft = draft
        self._header = header
        info, self._factors = _stream_info(header)
        # Cabinlab's own export lists the session's events, durations and all, in one stream.
        self._stream = None if _text(header, "desc", "cabinlab", "events") else draft.stream(info)
        self._info = info
        self._batch: list[tuple[np.ndarray, np.ndarray]] = []
        self._bytes = 0
        if self._stream is not None and info.dtype != TEXT:
            self._stream.marker_reader = None

    def add(self, stamps: np.ndarray, values: Any) -> None:
        data = np.array(values, object if self._info.dtype == TEXT else self._info.dtype)
        if (self._factors != 1).any():
            data = data * self._factors
        self._batch.append((stamps.copy(), data.reshape(len(stamps), len(self._factors))))
        self._bytes += data.nbytes + 200
        if self._bytes > _BATCH_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self._batch and self._stream is not None:
            self._stream.add(*map(np.concatenate, zip(*self._batch, strict=True)))
            self._batch, self._bytes = [], 0

    def finish(self, loaded: Any) -> None:
        self._flush()
        stream, time_s = self._stream, loaded["time_stamps"]
        if stream is None:
            rows = (row for _, data in self._batch for row in data)
            self._draft.events += [
                Event(float(onset_s), float(duration), label, source)
                for onset_s, (label, duration, source) in zip(time_s, rows, strict=True)
            ]
            return
        stream.clock_offsets_s = np.array([loaded["clock_times"], loaded["clock_values"]], float).T
        if not stream.rows:
            self._draft.warn(f"Stream '{stream.info.name}' has no samples.")
            return
        if len(time_s) < stream.rows:
            time_s = self._with_tail(stream, time_s)
        if not np.isfinite(time_s).all():
            raise CabinlabError(f"stream '{stream.info.name}' has stamps that are not numbers")
        if stream.info.is_markers and stream.info.dtype != TEXT:
            self._read_codes(stream, time_s)
        if stream.info.is_regular:
            drops = _text(self._header, "desc", "synchronization", "can_drop_samples")
            smooth = drops.lower() != "true" and "video" not in stream.info.type.lower()
            time_s = self._regular_times(stream, time_s, smooth)
        stream.time_s[:] = time_s

    def _with_tail(self, stream: DraftStream, time_s: np.ndarray) -> np.ndarray:
        """pyxdf drops, with a corrupt last clock offset, the samples after the footer's count."""
        source_s, kept = stream.source_time_s(), len(time_s)
        offset_s = time_s[-1] - source_s[kept - 1] if kept else stream.clock_offsets_s[-1, 1]
        steps_s = np.diff(source_s[max(0, kept - 1) :])
        if stream.info.is_regular:
            steps_s[~(np.abs(steps_s) < 10)] = 1 / stream.info.nominal_rate_hz
        tail_s = source_s[max(0, kept - 1)] + offset_s + np.r_[0, np.cumsum(steps_s)]
        self._note(
            stream,
            f"Its last clock offset is corrupt; the {stream.rows - kept} samples after the "
            "footer's count are timed by the offsets before it.",
        )
        return np.r_[time_s[:-1], tail_s]

    def _read_codes(self, stream: DraftStream, time_s: np.ndarray) -> None:
        """Game engines declare everything as markers: speed, pupil size, idle trigger lines."""
        data, info = stream.samples(), stream.info
        if len(data) >= 100 and not info.nominal_rate_hz:
            if np.mean((np.nan_to_num(data) % 1 != 0).any(axis=1)) > 0.05:
                stream.redeclare(type="Misc", channel_types=())
                self._note(stream, "It is declared as markers but holds measurements, not events.")
                return
            if np.mean(~data.any(axis=1)) > 0.75:
                info = replace(info, nominal_rate_hz=1.0)
                self._note(stream, "It mostly sends 0, so only changes to a code are events.")
        # Pauses mean something only against a rate that the sender declared.
        stream.marks = MarkerReader(info).read(data, time_s if info is stream.info else None)
        check_event_count(len(stream.marks))

    def _regular_times(self, stream: DraftStream, time_s: np.ndarray, smooth: bool) -> np.ndarray:
        """pyxdf's dejittering, which here also stops at dropouts too short for pyxdf to notice."""
        rate_hz = stream.info.nominal_rate_hz
        if not smooth or len(time_s) < 2:
            time_s = np.maximum.accumulate(time_s)
            stream.gaps_s = find_gaps(stream.info, time_s)
            return time_s
        steps_s = np.diff(time_s)
        rows = np.flatnonzero(np.abs(steps_s) > max(1.0, 500 / rate_hz)) + 1
        breaks = find_breaks(time_s, rate_hz)
        short = np.setdiff1d(breaks.gap_rows if breaks.rate_as_declared else rows, rows)
        if breaks.tolerance_s > 0.55 * breaks.period_s:
            short = short[steps_s[short - 1] > _DROPOUT_S + breaks.period_s]
        if len(short):
            self._note(stream, f"It has {len(short)} short gaps that pyxdf would smooth over.")
        for start, end in pairwise(np.unique(np.r_[0, rows, short, len(time_s)])):
            if end - start > 2:
                index = np.arange(end - start) - (end - start - 1) / 2
                middle_s = time_s[start:end].mean()
                slope = index @ (time_s[start:end] - middle_s) / (index @ index)
                time_s[start:end] = middle_s + slope * index
        if (np.diff(time_s) < 0).any():
            self._note(stream, "Its stamps run back; time holds still there.")
            time_s = np.maximum.accumulate(time_s)
        period_s = float(np.median(np.diff(time_s)))
        if abs(period_s * rate_hz - 1) > 0.01 and period_s > 0:
            self._note(stream, f"It declares {rate_hz:g} Hz but runs at {1 / period_s:.4g} Hz.")
        rows = np.union1d(rows, short)
        gaps_s = np.column_stack([time_s[rows - 1] + period_s, time_s[rows]])
        stream.gaps_s = gaps_s[gaps_s[:, 1] > gaps_s[:, 0]]
        return time_s

    def _note(self, stream: DraftStream, text: str) -> None:
        stream.notes.append(text)
        self._draft.warn(f"Stream '{stream.info.name}': {text[0].lower()}{text[1:]}")


def _stream_info(header: Any) -> tuple[StreamInfo, np.ndarray]:
    name, kind = _text(header, "name") or "stream", _text(header, "type") or "Misc"
    # A stream of type Video would need a video file behind it.
    kind = known_type(kind) or {"markers": MARKERS, "video": _FRAMES}.get(kind.lower(), kind)
    count = int(_text(header, "channel_count"))
    if not 1 <= count <= MAX_CHANNELS:
        raise CabinlabError(f"stream '{name}' has {count} channels; the limit is {MAX_CHANNELS}")
    listed = (_child(header, "desc", "channels") or {}) if _child(header, "desc") else {}
    channels = [*(listed.get("channel", []) if isinstance(listed, dict) else []), *[None] * count]
    names, types, units, factors = [], [], [], []
    dtype = _DTYPES.get(_text(header, "channel_format"), _text(header, "channel_format"))
    for number, channel in enumerate(channels[:count], 1):
        names.append(_text(channel, "label") or _text(channel, "name") or f"Ch{number}")
        types.append(known_type(_text(channel, "type")) or _text(channel, "type") or kind)
        types[-1] = _FRAMES if types[-1].lower() == "video" else types[-1]
        unit = _text(channel, "unit")
        if types[-1] == "EEG":
            # LSL's conventions ask for µV; MNE-LSL states a power of ten.
            unit = _POWERS_OF_TEN.get(unit, unit) or (MICROVOLTS if "float" in dtype else "")
        unit, factor = stored_unit(types[-1], unit)
        units.append("" if dtype == TEXT else unit)
        factors.append(1.0 if dtype == TEXT else factor)
    details = {key: _text(header, key) for key in ("source_id", "hostname")}
    details[SPAN_CONVENTION] = _text(header, "desc", "cabinlab", "spans")
    info = StreamInfo(
        name=name,
        type=kind,
        nominal_rate_hz=float(_text(header, "nominal_srate")),
        channel_names=tuple(names),
        channel_types=tuple(types),
        units=tuple(units),
        dtype="float64" if set(factors) != {1.0} else dtype,
        clock="lsl",
        simulated=bool(_text(header, "desc", "cabinlab", "simulated")),
        details={key: value for key, value in details.items() if value},
    )
    return info, np.array(factors)


@contextlib.contextmanager
def _damage_reports(job: ImportJob) -> Iterator[None]:
    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno >= logging.ERROR:
                job.warn("Part of the file is damaged and was passed over.")
            elif "cannot be used" in record.getMessage():
                job.warn(f"{record.getMessage()}.")

    logger, listener = logging.getLogger("pyxdf"), Listener(logging.WARNING)
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(listener)
    try:
        yield
    finally:
        logger.removeHandler(listener)
        logger.propagate = propagate


class _WholeChunks(io.RawIOBase):
    """The file up to the end of its last whole chunk.

    On a cut chunk pyxdf either raises or makes up the last sample from the one before.
    """

    def __init__(self, job: ImportJob, draft: Draft) -> None:
        if job.source.stat().st_size > MAX_XDF_BYTES:
            raise CabinlabError(f"it is over {MAX_XDF_BYTES >> 30} GB, the limit for XDF")
        if is_gzip(job.source):
            check_gzip(job.source, MAX_XDF_BYTES, "XDF", draft.report)
        self._draft = draft
        self._channels: dict[bytes, int] = {}
        self._false_counts_at: list[int] = []
        self._file = gzip.open(job.source) if is_gzip(job.source) else job.source.open("rb")  # noqa: SIM115
        self._end = 4

    def __enter__(self) -> _WholeChunks:
        try:
            self._find_end()
        except BaseException:
            self.close()
            raise
        return self

    def _find_end(self) -> None:
        headers = footers = 0
        self._file.seek(self._end)
        try:
            while first := self._file.read(1):
                if first[0] not in (1, 4, 8):
                    raise ValueError
                length = int.from_bytes(self._file.read(first[0]), "little")
                tag = int.from_bytes(self._file.read(2), "little")
                if not 2 <= length < 1 << 30:
                    raise EOFError if length < 2 and not self._file.read(1) else ValueError
                left = length - 2 - self._check_claims(tag, length - 2)
                if left and (self._file.seek(left - 1, 1), self._file.read(1))[1] == b"":
                    raise EOFError
                if tag == 0 or self._file.tell() - self._end != 1 + first[0] + length:
                    raise EOFError
                headers += tag == _STREAM_HEADER
                footers += tag == _STREAM_FOOTER
                if self._file.tell() >> 22 != self._end >> 22:
                    self._draft.report()
                self._end = self._file.tell()
            if footers < headers:
                self._draft.warn("The file is cut off, or its recorder did not close it.")
        except (EOFError, zlib.error):
            self._draft.warn("The file is cut off; its unfinished last chunk is left out.")
        except ValueError:
            # Damage in the middle: pyxdf finds the next boundary by itself.
            with contextlib.suppress(EOFError, zlib.error):
                self._end = self._file.seek(0, io.SEEK_END)
        self._file.seek(0)

    def _check_claims(self, tag: int, size: int) -> int:
        """pyxdf makes room for whatever a chunk claims. Gives the number of bytes read."""
        if tag == _STREAM_HEADER:
            if size > _MAX_HEADER_BYTES:
                raise CabinlabError("a stream's header is over 16 MB, the limit")
            raw = self._file.read(size)
            if found := re.search(rb"<channel_count>\s*(\d{1,20})", raw):
                self._channels[raw[:4]] = count = int(found[1])
                if count > MAX_CHANNELS:
                    raise CabinlabError(
                        f"a stream has {count} channels; the limit is {MAX_CHANNELS}"
                    )
            return len(raw)
        if tag != _SAMPLES:
            return 0
        raw = self._file.read(min(size, 13))
        count = int.from_bytes(raw[5 : 5 + raw[4]], "little") if len(raw) > 5 else 0
        if count * self._channels.get(raw[:4], 1) > size:
            self._false_counts_at.append(self._file.tell() - len(raw) + 4)
        return len(raw)

    def readinto(self, buffer: Any, /) -> int:
        try:
            self._draft.report(self.tell() / self._end)
        except CabinlabError as error:
            raise _Stop(error) from error
        start, view = self.tell(), memoryview(buffer)
        count = self._file.readinto(view[: max(0, self._end - start)])
        first, end = (bisect_left(self._false_counts_at, at) for at in (start, start + count))
        for at in self._false_counts_at[first:end]:
            view[at - start] = 0  # no number starts so, and pyxdf passes over the damage
        return count

    def seek(self, offset: int, whence: int = 0, /) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
