"""Writing `recording.h5`. The layout is described in docs/format.md."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .blocks import Column
from .disk import GuardedFile
from .errors import CabinlabError
from .layout import FORMAT_VERSION
from .timing import Timing
from .types import TEXT, Event, StreamInfo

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

    def finish(
        self, timing: Timing, clock_offsets_s: np.ndarray, arrivals: np.ndarray | None = None
    ) -> None:
        """Store the corrected times, in seconds since the session began."""
        if "time" not in self._group:
            self._group["time"] = timing.time_s
        self._group["gaps"] = timing.gaps_s.reshape(-1, 2)
        self._group["clock_offsets"] = clock_offsets_s.reshape(-1, 2)
        if arrivals is not None:
            self._group["arrivals"] = arrivals
        set_attributes(self._group, {"timing_notes": timing.notes})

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
        self._h5 = h5py.File(self._file, "w", rdcc_nbytes=2 * _CHUNK_BYTES)
        self._streams = self._h5.create_group("streams", track_order=True)

    def add_stream(self, stream_id: str, info: StreamInfo) -> StreamWriter:
        self.streams[stream_id] = StreamWriter(self._streams.create_group(stream_id), info)
        return self.streams[stream_id]

    def raise_if_failed(self) -> None:
        if error := self._file.error:
            raise CabinlabError(f"Cannot write the recording: {error.strerror}.") from error

    def finish(
        self, attributes: Mapping[str, Any], events: Iterable[Event], undone: Iterable[Event] = ()
    ) -> None:
        """Write the events and attributes, close the file and check it."""
        self._write_events("events", events)
        if undone := list(undone):
            self._write_events("undone_events", undone)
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

    def _write_events(self, name: str, events: Iterable[Event]) -> None:
        ordered = sorted(events, key=lambda event: event.onset_s)
        group = self._h5.create_group(name)
        group["onset"] = np.array([event.onset_s for event in ordered], "f8")
        group["duration"] = np.array([event.duration_s for event in ordered], "f8")
        group["label"] = text_array(event.label for event in ordered)
        group["source"] = text_array(event.source for event in ordered)
