"""Writing `recording.h5`. The layout is described in docs/format.md."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..base.blocks import Column
from ..base.errors import CabinlabError
from ..base.notes import Note, summary
from ..base.types import TEXT, Event, StreamInfo
from ..clock.stream_times import Evidence
from ..clock.timing import Timing
from ..files.disk import GuardedFile
from ..files.layout import FORMAT_VERSION

_CHUNK_BYTES = 128 << 10
_UTF8 = h5py.string_dtype()


def clean_text(text: str) -> str:
    """HDF5 strings hold neither NUL nor lone surrogates."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def text_array(texts: Iterable[str]) -> np.ndarray:
    return np.array([clean_text(text) for text in texts], dtype=_UTF8)


def set_attributes(target: h5py.HLObject, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(value, tuple | list):
            value = text_array(value)
        elif isinstance(value, bool):
            value = np.uint8(value)  # MATLAB and R read HDF5's boolean enum poorly
        target.attrs[name] = clean_text(value) if isinstance(value, str) else value


def write_notes(parent: h5py.Group, notes: Iterable[Note], name: str = "notes") -> None:
    ordered = sorted(notes)
    group = parent.create_group(name)
    group["start"] = np.array([note.start_s for note in ordered], "f8")
    group["end"] = np.array([note.end_s for note in ordered], "f8")
    group["text"] = text_array(note.text for note in ordered)


def read_notes(parent: Any, name: str = "notes") -> tuple[Note, ...]:
    if name not in parent:
        return ()
    group = parent[name]
    start_s, end_s = group["start"][()].tolist(), group["end"][()].tolist()
    return tuple(map(Note, start_s, end_s, group["text"].asstr()[()]))


def write_timing(group: h5py.Group, timing: Timing) -> None:
    """A stream's corrected times, in seconds since the session began, with gaps and notes."""
    if "time" not in group:
        group["time"] = timing.time_s
    group["gaps"] = timing.gaps_s.reshape(-1, 2)
    write_notes(group, timing.notes)
    set_attributes(group, {"timing_notes": summary(timing.notes)})


def write_events(parent: h5py.Group, name: str, events: Iterable[Event]) -> None:
    ordered = sorted(events, key=lambda event: event.onset_s)
    group = parent.create_group(name)
    group["onset"] = np.array([event.onset_s for event in ordered], "f8")
    group["duration"] = np.array([event.duration_s for event in ordered], "f8")
    group["label"] = text_array(event.label for event in ordered)
    group["source"] = text_array(event.source for event in ordered)


def read_events(group: Any) -> list[Event]:
    columns = [group[name][()].tolist() for name in ("onset", "duration")]
    columns += [group[name].asstr()[()] for name in ("label", "source")]
    return [Event(*row) for row in zip(*columns, strict=True)]


class StreamWriter:
    """Appends to one stream's datasets."""

    def __init__(self, group: h5py.Group, info: StreamInfo) -> None:
        self.info = info
        self.rows = 0
        self._group = group
        self._last_row: np.ndarray | None = None
        set_attributes(
            group,
            {
                "name": info.name,
                "type": info.type,
                "nominal_rate": float(info.nominal_rate_hz),
                "channel_names": info.channel_names,
                "channel_types": info.channel_types,
                "units": info.units,
                "clock": info.clock,
                "delay": float(info.delay_s),
                "simulated": info.simulated,
                "details": json.dumps(dict(info.details), ensure_ascii=False),
            },
        )
        dtype = _UTF8 if info.dtype == TEXT else np.dtype(info.dtype)
        width = len(info.channel_names)
        # At most ten seconds a chunk, so that slow streams take little room.
        rows = max(1, _CHUNK_BYTES // (width * dtype.itemsize))
        rows = min(rows, 16 + int(10 * info.nominal_rate_hz))
        self._data = group.create_dataset(
            "data", (0, width), dtype, maxshape=(None, width), chunks=(rows, width)
        )
        self._source_time = group.create_dataset(
            "source_time", (0,), "f8", maxshape=(None,), chunks=(max(rows, 512),)
        )

    def takes(self, source_time_s: np.ndarray, data: np.ndarray) -> bool:
        """Whether a chunk has this stream's shape, and its kind of values."""
        is_text = data.dtype.kind in "OU"
        shape = (len(source_time_s), len(self.info.channel_names))
        return (
            source_time_s.ndim == 1 and data.shape == shape and is_text == (self.info.dtype == TEXT)
        )

    def append(self, source_time_s: np.ndarray, data: np.ndarray) -> None:
        if not len(data):
            return
        if self.info.dtype == TEXT:
            data = text_array(data.ravel()).reshape(data.shape)
        else:
            self._last_row = data[-1].astype(self.info.dtype)
        end = self.rows + len(data)
        for dataset, values in ((self._data, data), (self._source_time, source_time_s)):
            dataset.resize(end, axis=0)
            dataset[self.rows : end] = values
        self.rows = end

    def source_time_s(self) -> np.ndarray:
        return self._source_time[()]

    def time_columns(self) -> tuple[Column, Column]:
        """The stamps, and the room for the corrected times, both on disk. No row may follow."""
        return self._source_time, self._group.create_dataset("time", (self.rows,), "f8")

    def finish(self, timing: Timing, clock_offsets_s: np.ndarray) -> None:
        """Store the corrected times, in seconds since the session began."""
        write_timing(self._group, timing)
        self._group["clock_offsets"] = clock_offsets_s.reshape(-1, 2)

    def add_evidence(self, evidence: Evidence) -> None:
        """Store what else the times of a recorded stream can be derived from again."""
        self._group["arrivals"] = evidence.arrivals
        self._group["outages"] = evidence.outages_s
        write_notes(self._group, evidence.notes, "recorder_notes")

    def matches(self, group: Any) -> bool:
        """Whether `group`, read back from disk, ends as this stream did."""
        if any(len(group[name]) != self.rows for name in ("data", "time", "source_time")):
            return False
        return self._last_row is None or group["data"][-1].tobytes() == self._last_row.tobytes()


class SessionWriter:
    """Builds one HDF5 file. Nothing may rely on the file until `finish` has returned."""

    def __init__(self, path: Path, make_room: Callable[[OSError], None] | None = None) -> None:
        self.path = path
        self.streams: dict[str, StreamWriter] = {}
        self._file = GuardedFile(path, make_room)
        # A small cache, so that little is still to be written when a filling disk ends the file.
        self._h5 = h5py.File(self._file, "w", rdcc_nbytes=2 * _CHUNK_BYTES, track_order=True)
        self._streams = self._h5.create_group("streams", track_order=True)

    def add_stream(self, stream_id: str, info: StreamInfo) -> StreamWriter:
        self.streams[stream_id] = StreamWriter(self.stream_group(stream_id), info)
        return self.streams[stream_id]

    def stream_group(self, stream_id: str) -> h5py.Group:
        # Only a group that tracks order takes attributes over 64 kB, such as 4,096 channel names.
        return self._streams.create_group(stream_id, track_order=True)

    def drop_stream(self, stream_id: str) -> None:
        """Leave out a stream that could not be written, so that the others can be read."""
        self.streams.pop(stream_id, None)
        if stream_id in self._streams:
            del self._streams[stream_id]

    def raise_if_failed(self) -> None:
        if error := self._file.error:
            raise CabinlabError(f"Cannot write the recording: {error.strerror}.") from error

    def finish(
        self,
        attributes: Mapping[str, Any],
        events: Iterable[Event],
        undone: Iterable[Event] = (),
        notes: Iterable[Note] = (),
    ) -> None:
        """Write the events and attributes, close the file and check it."""
        write_events(self._h5, "events", events)
        if undone := list(undone):
            write_events(self._h5, "undone_events", undone)
        write_notes(self._h5, notes)
        set_attributes(
            self._h5,
            {
                "format_version": FORMAT_VERSION,
                "software_version": version("cabinlab"),
                "simulated": any(stream.info.simulated for stream in self.streams.values()),
                **attributes,
            },
        )
        self._h5.close()
        self._file.sync()
        self._file.close()
        self.raise_if_failed()
        with h5py.File(self.path, "r", locking=False) as written:
            for stream_id, stream in self.streams.items():
                if not stream.matches(written[f"streams/{stream_id}"]):
                    raise CabinlabError(f"Stream '{stream_id}' did not read back as written.")

    def discard(self) -> None:
        try:
            self._h5.close()
        except (OSError, RuntimeError):
            pass  # dropped writes can leave HDF5 unable to read its own tables
        finally:
            self._file.close()
            self.path.unlink(missing_ok=True)
