"""The append-only, checksummed log from which a crashed recording is rebuilt."""

from __future__ import annotations

import mmap
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import CabinlabError
from ..base.records import Record, Samples, decode, encode

_MAGIC = b"CLJ1"
_HEADER = struct.Struct("<4sII")  # magic, payload length, CRC-32 of the payload
_MAX_PAYLOAD_BYTES = 1 << 28
# Holds the opening record of the widest stream. A longer search would find chance matches.
_MAX_MENDED_BYTES = 1 << 18
_ONES = 0xFFFFFFFF
_CRC_TABLE = [zlib.crc32(bytes([byte]), _ONES) ^ _ONES for byte in range(256)]
_BYTE_BY_CRC_TOP = {value >> 24: byte for byte, value in enumerate(_CRC_TABLE)}


@dataclass(frozen=True)
class Unreadable:
    """A stretch of the journal that holds no whole record."""

    size_bytes: int


@dataclass(frozen=True)
class Mended:
    """A record that was damaged, and that its checksum put right."""

    record: Record


def frame(record: Record) -> bytes:
    payload = encode(record)
    return _HEADER.pack(_MAGIC, len(payload), zlib.crc32(payload)) + payload


def read_journal(path: Path) -> Iterator[Record]:
    """Every record that is whole or can be mended, in order."""
    for found in scan_journal(path):
        if not isinstance(found, Unreadable):
            yield found.record if isinstance(found, Mended) else found


def scan_journal(path: Path) -> Iterator[Record | Mended | Unreadable]:
    """The records and the damage between them. A last record that a kill cut is no damage."""
    if path.stat().st_size == 0:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as log:

        def read(start: int, end: int) -> bytes:
            file.seek(start)  # not through the map, whose pages would stay in memory
            return file.read(end - start)

        position = good_until = 0
        while position + _HEADER.size < len(log):
            start = position + _HEADER.size
            magic, length, checksum = _HEADER.unpack(read(position, start))
            end = start + length
            fits = 0 < length <= _MAX_PAYLOAD_BYTES and end <= len(log)
            found = _checked(read(start, end), checksum) if fits else None
            if found is None or magic != _MAGIC:
                following = log.find(_MAGIC, position + 1)
                following = len(log) if following < 0 else following
                if found is None and fits and length <= _MAX_MENDED_BYTES:
                    found = _mend(read(start, end), checksum)
                if found is None and 0 < following - start <= _MAX_PAYLOAD_BYTES:
                    found, end = _checked(read(start, following), checksum), following
                if found is None:
                    position = following
                    continue
                found = Mended(found)
            if position > good_until:
                yield Unreadable(position - good_until)
            yield found
            position = good_until = end
        rest = len(log) - good_until
        if rest and not _is_torn(read(good_until, good_until + min(rest, 32)), rest):
            yield Unreadable(rest)


def _checked(payload: bytes, checksum: int) -> Record | None:
    try:
        return decode(payload) if zlib.crc32(payload) == checksum else None
    except (ValueError, CabinlabError):
        return None


def _is_torn(head: bytes, size_bytes: int) -> bool:
    """Whether the last `size_bytes`, which begin with `head`, are the start of one record."""
    if size_bytes < _HEADER.size:
        return _MAGIC.startswith(head[: len(_MAGIC)])
    magic, length, _ = _HEADER.unpack_from(head)
    opens_as_json = b'["'.startswith(head[_HEADER.size + 4 : _HEADER.size + 6])
    return magic == _MAGIC and opens_as_json and size_bytes - _HEADER.size < length


def _mend(payload: bytes, checksum: int) -> Record | None:
    """The record, if one changed byte explains its checksum. Samples are never guessed at."""
    if payload[4:].startswith(b'["Samples"'):
        return None
    difference = zlib.crc32(payload) ^ checksum
    if difference.to_bytes(4, "little").count(0) == 3:  # the bad byte is in the checksum itself
        return _checked(payload, checksum ^ difference)
    # A CRC is linear: run backwards, the difference shrinks to one byte where the error came in.
    for place in reversed(range(len(payload))):
        byte = _BYTE_BY_CRC_TOP[difference >> 24]
        difference = (difference ^ _CRC_TABLE[byte]) << 8 | byte
        if difference < 256:
            mended = bytearray(payload)
            mended[place] ^= difference
            record = _checked(bytes(mended), checksum)
            return None if isinstance(record, Samples) else record
    return None
