"""Neuroscan Acquire: a big-endian 12-byte header, then a little-endian body."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass

import numpy as np

from ...sessions.base.types import MAX_CHANNELS
from .framing import NOT_A_FRAME, decode_text

HEADER = struct.Struct(">4sHHI")
MAX_BODY_BYTES = 64 << 20
_IDS = (b"CTRL", b"DATA", b"FILE")

ASK_INFO, ASK_EDF = (b"CTRL", 3, 5), (b"CTRL", 3, 1)
START_SENDING, STOP_SENDING = (b"CTRL", 3, 3), (b"CTRL", 3, 4)
START_ACQUIRING, CLOSING = (b"CTRL", 2, 1), (b"CTRL", 1, 2)
INFO, EDF, SAMPLES_16, SAMPLES_32 = (
    (b"DATA", 1, 3),
    (b"DATA", 1, 2),
    (b"DATA", 2, 1),
    (b"DATA", 2, 2),
)

Kind = tuple[bytes, int, int]


@dataclass(frozen=True)
class Info:
    eeg_channels: int
    event_channels: int
    rate_hz: int
    resolution_uv: float


def message(kind: Kind, body: bytes = b"") -> bytes:
    return HEADER.pack(*kind, len(body)) + body


def measure(buffer: bytearray, at: int) -> int | None:
    if not any(each.startswith(buffer[at : at + 4]) for each in _IDS):
        return NOT_A_FRAME
    if len(buffer) < at + HEADER.size:
        return None
    _, code, request, size = HEADER.unpack_from(buffer, at)
    return (
        HEADER.size + size if max(code, request) < 256 and size <= MAX_BODY_BYTES else NOT_A_FRAME
    )


def split(frame: bytes) -> tuple[Kind, bytes]:
    name, code, request, _ = HEADER.unpack_from(frame)
    return (name, code, request), frame[HEADER.size :]


def decode_info(body: bytes) -> Info | None:
    if len(body) < 28:
        return None
    _, eeg, events, _, rate_hz, _, resolution = struct.unpack_from("<6if", body)
    counted = eeg >= 1 and events >= 0 and eeg + events <= MAX_CHANNELS
    usable = counted and rate_hz > 0 and math.isfinite(resolution) and resolution != 0
    return Info(eeg, events, rate_hz, resolution) if usable else None


def channel_names(edf_header: bytes, count: int) -> tuple[str, ...]:
    """The labels of an EDF header; numbers stand in for those that it lacks."""
    labels = (edf_header[256 + 16 * n : 272 + 16 * n] for n in range(count))
    return tuple(decode_text(text).strip(" \0") or f"Ch{n}" for n, text in enumerate(labels, 1))


def decode_samples(kind: Kind, body: bytes, info: Info) -> tuple[np.ndarray, np.ndarray] | None:
    """EEG in µV and the raw event channels. None unless the body holds whole samples."""
    dtype = np.dtype("<i2" if kind == SAMPLES_16 else "<i4")
    width = info.eeg_channels + info.event_channels
    if not body or len(body) % (width * dtype.itemsize):
        return None
    counts = np.frombuffer(body, dtype).reshape(-1, width)
    return counts[:, : info.eeg_channels] * info.resolution_uv, counts[:, info.eeg_channels :]
