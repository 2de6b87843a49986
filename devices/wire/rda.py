"""BrainVision Remote Data Access: little-endian messages behind a 24-byte header."""

from __future__ import annotations

import struct
from dataclasses import dataclass

import numpy as np

from ...sessions.base.types import MAX_CHANNELS
from .framing import NOT_A_FRAME, decode_text

GUID = bytes.fromhex("8E 45 58 43 96 C9 86 4C AF 4A 98 BB F6 C9 14 50")
HEADER_BYTES = 24
MAX_MESSAGE_BYTES = 64 << 20
START, DATA_16, STOP, DATA_32 = 1, 2, 3, 4


@dataclass(frozen=True)
class Start:
    names: tuple[str, ...]
    rate_hz: float
    resolutions_uv: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class DataBlock:
    """`markers` holds (row within the block, label)."""

    number: int
    values_uv: np.ndarray
    markers: list[tuple[int, str]]


def measure(buffer: bytearray, at: int) -> int | None:
    if not GUID.startswith(buffer[at : at + len(GUID)]):
        return NOT_A_FRAME
    if len(buffer) < at + HEADER_BYTES:
        return None
    size = struct.unpack_from("<I", buffer, at + len(GUID))[0]
    return size if HEADER_BYTES <= size <= MAX_MESSAGE_BYTES else NOT_A_FRAME


def kind(message: bytes) -> int:
    return struct.unpack_from("<I", message, 20)[0]


def decode_start(message: bytes) -> Start | None:
    """None if the message contradicts itself."""
    body = message[HEADER_BYTES:]
    if len(body) < 12:
        return None
    count, interval_us = struct.unpack_from("<Id", body)
    if not (1 <= count <= MAX_CHANNELS and 1 <= interval_us <= 1e7 and len(body) >= 12 + 8 * count):
        return None
    names = [*body[12 + 8 * count :].split(b"\0"), *[b""] * count][:count]
    return Start(
        tuple(decode_text(name).strip() or f"Ch{n}" for n, name in enumerate(names, 1)),
        1e6 / interval_us,
        struct.unpack_from(f"<{count}d", body, 12),
    )


def decode_block(message: bytes, start: Start) -> DataBlock | None:
    """None if the message is too short for what it claims to hold."""
    if len(message) < HEADER_BYTES + 12:
        return None
    number, points, marker_count = struct.unpack_from("<III", message, HEADER_BYTES)
    dtype = np.dtype("<f4" if kind(message) == DATA_32 else "<i2")
    count, at = points * len(start.names), HEADER_BYTES + 12
    if len(message) < at + count * dtype.itemsize:
        return None
    values = np.frombuffer(message, dtype, count, at).reshape(points, len(start.names))
    at += count * dtype.itemsize
    markers = []
    while len(markers) < marker_count and at + 16 <= len(message):
        size, row = struct.unpack_from("<Ii", message, at)
        if size < 16:
            break
        texts = [decode_text(text) for text in message[at + 16 : at + size].split(b"\0")[:2]]
        markers.append((row, "/".join(filter(None, texts)) or "marker"))
        at += size
    with np.errstate(all="ignore"):
        return DataBlock(number, values * np.array(start.resolutions_uv), markers)
