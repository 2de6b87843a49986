"""Checking that an HDF5 file holds what it claims, and needs no other file, before it is read.

HDF5 follows links into other files without a word, and makes up the rows that were never
written, so a few kilobytes can show any file of this computer, or ask for all of its memory.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5l, h5o  # pyright: ignore[reportAttributeAccessIssue]

from ..base.errors import CabinlabError
from ..base.types import MAX_CHANNELS
from ..files.unpacking import most_unpacked_bytes

MAX_OBJECTS = 100_000
# For what is read whole, as events, gaps and texts are. Samples are read a block at a time.
MAX_LIST_ROWS = 10_000_000
_LISTS = {"events", "undone_events", "notes", "recorder_notes", "gaps", "outages"}
_LISTS |= {"onset", "duration", "frame", "draft"}  # of a label layer
_MAX_CHUNK_BYTES = 256 << 20


class _Refused(Exception):
    """Its text is a clause that follows "FILE is refused: "."""


def check_contents(file: h5py.File, path: Path) -> None:
    """Refuse a file that reaches into others, or claims more than it holds."""
    try:
        size = path.stat().st_size
        stored = unpacked = 0
        shapes: dict[str, tuple[int, ...]] = {}
        for name, dataset in _datasets(file):
            shapes[name] = dataset.shape or ()
            _check_shape(name, dataset)
            stored += dataset.id.get_storage_size()
            unpacked += _claimed_bytes(name, dataset)
            if stored > size or unpacked > most_unpacked_bytes(size):
                raise _Refused(_too_much(name, dataset))
            if dataset.dtype.hasobject and (stored := stored + _text_bytes(dataset, path)) > size:
                raise _Refused(f"'{name}' claims more text than the file holds")
        _check_streams(file, shapes)
    except _Refused as error:
        raise CabinlabError(f"{path} is refused: {error}.") from None


def check_self_contained(path: Path) -> None:
    """Only the check for other files, for HDF5 that another program wrote."""
    try:
        with h5py.File(path, "r") as file:
            for _ in _datasets(file):
                pass
    except _Refused as error:
        raise CabinlabError(str(error)) from None


def _datasets(file: h5py.File) -> Iterator[tuple[str, Any]]:
    links: list[tuple[bytes, int]] = []

    def note(name: bytes, info: Any) -> bool | None:
        links.append((name, info.type))
        return len(links) > MAX_OBJECTS or None

    if file.id.links.visit(note, info=True):
        raise _Refused(f"it has over {MAX_OBJECTS:,} groups and datasets, the limit")
    for raw_name, kind in links:
        name = raw_name.decode(errors="replace")
        if kind not in (h5l.TYPE_HARD, h5l.TYPE_SOFT):
            raise _Refused(f"'{name}' is a link to another file")
        # Under many names, one stream could be made to fill the memory.
        if kind == h5l.TYPE_SOFT or h5o.get_info(file.id, raw_name).rc > 1:
            raise _Refused(f"'{name}' is a link to another part of the file")
        if isinstance(found := h5o.open(file.id, raw_name), h5d.DatasetID):
            layout = found.get_create_plist()
            if layout.get_layout() == h5d.VIRTUAL or layout.get_external_count():
                raise _Refused(f"'{name}' takes its data from another file")
            yield name, h5py.Dataset(found)


def _too_much(name: str, dataset: Any) -> str:
    shape = " by ".join(f"{length:,}" for length in dataset.shape or (1,))
    return f"'{name}' claims more than the file holds ({shape} values)"


def _check_shape(name: str, dataset: Any) -> None:
    shape, is_text = dataset.shape or (), h5py.check_string_dtype(dataset.dtype) is not None
    if dataset.dtype.hasobject and not is_text:
        raise _Refused(f"'{name}' holds neither numbers nor text")
    # Rows without columns take no room in the file, but each takes some in memory.
    if 0 in shape and math.prod(filter(None, shape)) > 1 << 20:
        raise _Refused(_too_much(name, dataset))
    if not _is_packed(dataset) and dataset.id.get_storage_size() < _nbytes(dataset):
        raise _Refused(_too_much(name, dataset))
    parts = name.split("/")
    is_list = is_text or parts[0] in _LISTS or (len(parts) > 2 and parts[2] in _LISTS)
    if is_list and shape and shape[0] > MAX_LIST_ROWS:
        raise _Refused(f"'{name}' has {shape[0]:,} rows; the limit is {MAX_LIST_ROWS:,}")


def _is_packed(dataset: Any) -> bool:
    """Cabinlab compresses nothing, but h5repack does."""
    return dataset.id.get_create_plist().get_nfilters() > 0


def _nbytes(dataset: Any) -> int:
    return math.prod(dataset.shape or ()) * dataset.dtype.itemsize


def _claimed_bytes(name: str, dataset: Any) -> int:
    if _is_packed(dataset):
        chunks = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
        chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
        if dataset.id.get_num_chunks() < chunks or chunk_bytes > _MAX_CHUNK_BYTES:
            raise _Refused(_too_much(name, dataset))
    return _nbytes(dataset)


def _text_bytes(dataset: Any, path: Path) -> int:
    """The length of all texts. Each is stored as a length and an address, which may be shared."""
    address_bytes = dataset.file.id.get_create_plist().get_sizes()[0]
    entry = np.dtype([("length", "<u4"), ("place", f"V{address_bytes + 4}")])
    if (offset := dataset.id.get_offset()) is not None and dataset.size:
        return int(np.fromfile(path, entry, dataset.size, offset=offset)["length"].sum())
    if dataset.chunks and not _is_packed(dataset):
        corners: list[tuple[int, ...]] = []
        dataset.id.chunk_iter(lambda chunk: corners.append(chunk.chunk_offset))
        raw = b"".join(dataset.id.read_direct_chunk(corner)[1] for corner in corners)
        return int(np.frombuffer(raw, entry)["length"].sum())
    if not dataset.shape or not dataset.size:
        return 0
    # The entries are out of reach, so read the texts, as few at a time as is safe.
    total, size = 0, path.stat().st_size
    step = max(1, _MAX_CHUNK_BYTES // size // math.prod(dataset.shape[1:]))
    for start in range(0, len(dataset), step):
        if (total := total + sum(map(len, dataset[start : start + step].flat))) > size:
            break
    return total


def _check_streams(file: Any, shapes: dict[str, tuple[int, ...]]) -> None:
    """Each stream's datasets must agree on its samples and channels."""
    for name, shape in shapes.items():
        group, _, last = name.rpartition("/")
        if group.rpartition("/")[0] != "streams":
            continue
        if last == "gaps" and shape[1:] != (2,):
            raise _Refused(f"'{name}' is not a list of starts and ends")
        if last != "data":
            continue
        if len(shape) != 2 or not 1 <= shape[1] <= MAX_CHANNELS:
            raise _Refused(f"'{name}' is not a table of 1 to {MAX_CHANNELS:,} channels")
        for times in (f"{group}/time", f"{group}/source_time"):
            if shapes.get(times, shape[:1]) != shape[:1]:
                raise _Refused(f"'{times}' does not have one time for each sample")
        attributes, listed = file[group].attrs, shapes.get(f"{group}/channel_names")
        if listed is None and "channel_names" in attributes:
            listed = attributes.get_id("channel_names").shape
        if listed not in (None, shape[1:]):
            raise _Refused(f"'{name}' does not have one column for each channel")
