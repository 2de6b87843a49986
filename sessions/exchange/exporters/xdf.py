"""XDF 1.0. Every sample has its own stamp, in seconds since the session began."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ...base.markers import SPAN_CONVENTION
from ...base.types import MARKERS, TEXT, StreamInfo
from ...storage.session import Stream
from .content import Content, xml_text

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _STREAM_FOOTER = range(1, 7)
_BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_NAMES = {TEXT: "string", "float64": "double64"}
_WIDER = {"uint8": "int16", "uint16": "int32", "uint32": "int64", "uint64": "float64"}
_WIDER |= {"float16": "float32", "bool": "int8"}
_EVENTS = StreamInfo(
    name="Cabinlab events",
    type=MARKERS,
    nominal_rate_hz=0.0,
    channel_names=("label", "duration", "source"),
    units=("", "s", ""),
    dtype=TEXT,
)
_CHUNK_BYTES = 1 << 18


def write(content: Content, target: Path) -> None:
    streams, simulated = content.streams, content.session.simulated
    content.need_room(target, sum(9 * len(s) + 4 * len(s) * len(s.info.units) for s in streams))
    in_streams = {stream.info.name for stream in streams if stream.info.is_markers}
    marks = [
        (label, source) for label, source in content.marks(streams) if source not in in_streams
    ]
    with target.open("wb") as file:
        file.write(b"XDF:")
        header = _node("info", version="1.0")
        if content.started:
            SubElement(header, "datetime").text = content.started.isoformat()
        session = content.session
        header.append(_node("cabinlab", participant=session.participant, task=content.task))
        _chunk(file, _FILE_HEADER, _xml(header))
        infos = [stream.info for stream in streams] + ([_EVENTS] if marks else [])
        for number, info in enumerate(infos, 1):
            marked = info.simulated or (simulated and info is _EVENTS)
            _chunk(file, _STREAM_HEADER, _xml(_description(info, number, marked)), number)
        for number, stream in enumerate(streams, 1):
            _write_samples(file, content, stream, number)
            _finish(file, number, stream.time_s[0], stream.time_s[-1], len(stream))
        if marks:
            time_s = [label.onset_s for label, _ in marks]
            rows = [(x.label, repr(float(x.duration_s)), source) for x, source in marks]
            _chunk(file, _SAMPLES, _text_samples(time_s, rows), len(infos))
            _finish(file, len(infos), time_s[0], time_s[-1], len(marks))


def _node(tag: str, /, **children: object) -> Element:
    node = Element(tag)
    for name, value in children.items():
        SubElement(node, name).text = xml_text(str(value))
    return node


def _xml(node: Element) -> bytes:
    return b'<?xml version="1.0"?>' + tostring(node, "unicode").encode()


def _length(count: int) -> bytes:
    return struct.pack("<BI", 4, count)


def _chunk(file: BinaryIO, tag: int, body: bytes, stream_number: int | None = None) -> None:
    body = body if stream_number is None else struct.pack("<I", stream_number) + body
    file.write(_length(len(body) + 2) + struct.pack("<H", tag) + body)


def _description(info: StreamInfo, number: int, simulated: bool) -> Element:
    dtype = _WIDER.get(info.dtype, info.dtype)
    node = _node(
        "info",
        name=info.name,
        type=info.type,
        channel_count=len(info.channel_names),
        nominal_srate=info.nominal_rate_hz,
        channel_format=_NAMES.get(dtype, dtype),
        source_id=f"cabinlab-{number}",
        created_at=0.0,
    )
    description = SubElement(node, "desc")
    channels = SubElement(description, "channels")
    for name, kind, unit in zip(info.channel_names, info.channel_types, info.units, strict=True):
        unit = "microvolts" if unit == "µV" else unit
        channels.append(_node("channel", label=name, type=kind, unit=unit))
    # The times are corrected already. Smoothing them again would close the gaps.
    description.append(_node("synchronization", can_drop_samples="true"))
    flags = {
        "simulated": simulated,
        "spans": SPAN_CONVENTION in info.details,
        "events": info is _EVENTS,
    }
    description.append(_node("cabinlab", **{name: "true" for name, on in flags.items() if on}))
    return node


def _write_samples(file: BinaryIO, content: Content, stream: Stream, number: int) -> None:
    info = stream.info
    for rows in content.blocks(stream, content.streams):
        time_s, data = stream.time_s[rows], stream.data[rows]
        if info.dtype == TEXT:
            _chunk(file, _SAMPLES, _text_samples(time_s, data), number)
            continue
        dtype = np.dtype(_WIDER.get(info.dtype, info.dtype)).newbyteorder("<")
        samples = np.empty(
            len(data), [("", "u1"), ("time", "<f8"), ("data", dtype, data.shape[1:])]
        )
        samples["f0"], samples["time"], samples["data"] = 8, time_s, data
        step = max(1, _CHUNK_BYTES // samples.itemsize)
        for part in (samples[start : start + step] for start in range(0, len(data), step)):
            _chunk(file, _SAMPLES, _length(len(part)) + part.tobytes(), number)
        _chunk(file, _BOUNDARY, _BOUNDARY_MARK)


def _text_samples(time_s: Sequence[float], rows: Iterable[Iterable[str]]) -> bytes:
    parts = [_length(len(time_s))]
    for moment_s, row in zip(time_s, rows, strict=True):
        parts.append(struct.pack("<Bd", 8, moment_s))
        parts += [_length(len(raw)) + raw for raw in map(str.encode, row)]
    return b"".join(parts)


def _finish(file: BinaryIO, number: int, first_s: float, last_s: float, count: int) -> None:
    _chunk(file, _CLOCK_OFFSET, struct.pack("<dd", first_s, 0.0), number)
    footer = _node("info", first_timestamp=first_s, last_timestamp=last_s, sample_count=count)
    _chunk(file, _STREAM_FOOTER, _xml(footer), number)
