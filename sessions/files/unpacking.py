"""How far a compressed file may grow. A few kilobytes can unpack to hours of work."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ..base.errors import CabinlabError

# Measurements pack to a tenth, or a fiftieth at best; one repeated byte packs to a thousandth.
MAX_GROWTH = 200
_ALWAYS_ALLOWED_BYTES = 16 << 20
_BLOCK_BYTES = 1 << 18


def most_unpacked_bytes(packed_bytes: int) -> int:
    return max(_ALWAYS_ALLOWED_BYTES, MAX_GROWTH * packed_bytes)


def _check(unpacked_bytes: int, packed_bytes: int, limit_bytes: int, kind: str) -> None:
    if unpacked_bytes > limit_bytes:
        raise CabinlabError(f"it unpacks to over {limit_bytes >> 30} GB, the limit for {kind}")
    if unpacked_bytes > most_unpacked_bytes(packed_bytes):
        raise CabinlabError(
            f"it unpacks to over {MAX_GROWTH} times its size, the limit for a compressed file; "
            "if it really holds data, unpack it first"
        )


def check_zip(members: Iterable[zipfile.ZipInfo], size: int, limit_bytes: int, kind: str) -> None:
    """`size` is the archive's. The zipfile module reads no more than a member declares."""
    _check(sum(member.file_size for member in members), size, limit_bytes, kind)


class Gunzipped:
    """A gzip file's blocks, within the limits. After the last, `is_whole` says if it was cut."""

    def __init__(self, file: BinaryIO, limit_bytes: int, kind: str) -> None:
        self.is_whole = False
        self._file = file
        self._limit_bytes = limit_bytes
        self._kind = kind

    def __iter__(self) -> Iterator[bytes]:
        # Not the gzip module, which drops its last buffer when a file is cut off.
        unpacker, total, raw = zlib.decompressobj(31), 0, b""
        while raw := raw or self._file.read(_BLOCK_BYTES):
            try:
                block = unpacker.decompress(raw, _BLOCK_BYTES)
            except zlib.error:
                self.is_whole = False
                return
            raw, self.is_whole = unpacker.unconsumed_tail, unpacker.eof
            if self.is_whole:
                raw, unpacker = unpacker.unused_data.lstrip(b"\0"), zlib.decompressobj(31)
            total += len(block)
            _check(total, self._file.tell() - len(raw), self._limit_bytes, self._kind)
            yield block


def check_gzip(path: Path, limit_bytes: int, kind: str, tick: Callable[[], None]) -> None:
    """Go through a file before a library that knows no limits does. `tick` may cancel."""
    with path.open("rb") as file:
        for _ in Gunzipped(file, limit_bytes, kind):
            tick()
