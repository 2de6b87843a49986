"""Streams worked out after a recording, kept in `derived/` because `recording.h5` never changes.

A file there has the layout of `recording.h5`. Making it again writes `<name>.<next number>.h5`,
since Windows cannot replace a file that a window has open; the highest number counts.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import h5py
import numpy as np

from ..base.errors import CabinlabError, describe
from ..base.types import StreamInfo
from ..clock.timing import Timing
from ..files.disk import new_file
from .attachments import Attachment, read_attachments
from .hdf import open_hdf
from .store import SessionWriter, StreamWriter

DERIVED_FOLDER = "derived"
_FILE_NAME = re.compile(r"([^.]+)\.(\d+)\.h5")


def _versions(folder: Path) -> dict[str, dict[int, Path]]:
    found: dict[str, dict[int, Path]] = {}
    for path in sorted((folder / DERIVED_FOLDER).glob("*.h5")):
        if parts := _FILE_NAME.fullmatch(path.name):
            found.setdefault(parts[1], {})[int(parts[2])] = path
    return found


def derived_files(folder: Path) -> list[Path]:
    """The files that count. The list changes whenever streams are derived."""
    return [numbered[max(numbered)] for numbered in _versions(folder).values()]


def open_derived(folder: Path) -> tuple[list[h5py.File], list[str]]:
    """The usable files, open, and a line about each that is left out."""
    files, problems = [], []
    for path in derived_files(folder):
        try:
            with open_hdf(path, keep_open=True) as file:
                _check(file, path, folder)
            files.append(file)
        except CabinlabError as error:
            problems.append(describe(error))
    return files, problems


def _check(file: h5py.File, path: Path, folder: Path) -> None:
    if "streams" not in file:
        raise KeyError("it has no streams")
    if video_id := file.attrs.get("attached_video"):
        now = next((x for x in read_attachments(folder) if x.id == video_id), None)
        if any(file.attrs[key] != value for key, value in _placement(now).items()):
            raise CabinlabError(
                f"The streams in {path.name} are left out: their video has been moved in time or "
                "detached since. Make them again."
            )


def _placement(video: Attachment | None) -> dict[str, object]:
    if video is None:
        return {"attached_video": ""}
    alignment = video.alignment
    return {"attached_video": video.id, "offset": alignment.offset_s, "scale": alignment.scale}


@contextlib.contextmanager
def new_derived(
    folder: Path, name: str, infos: Mapping[str, StreamInfo], video: Attachment | None = None
) -> Iterator[dict[str, StreamWriter]]:
    """Yield a writer for each stream id; append session times and samples to them.

    The streams appear only if the block succeeds. Those made from an attached `video` hold for as
    long as it stays where it is on the session's clock.
    """
    older = _versions(folder).get(name, {})
    with new_file(folder / DERIVED_FOLDER / f"{name}.{max(older, default=0) + 1}.h5") as scratch:
        writer = SessionWriter(scratch)
        try:
            yield {key: writer.add_stream(key, info) for key, info in infos.items()}
            writer.raise_if_failed()
            for stream in writer.streams.values():
                stream.finish(Timing(stream.source_time_s(), np.empty((0, 2))), np.empty((0, 2)))
        except BaseException:
            writer.discard()
            raise
        writer.finish(_placement(video), ())
    for path in older.values():
        with contextlib.suppress(OSError):
            path.unlink()
