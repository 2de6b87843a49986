"""The list of a video file's frames: when each is shown, and where decoding can start.

Frame rates are never used to find a frame. They are wrong for variable-rate video and after a
lost frame.
"""

from __future__ import annotations

import contextlib
import hashlib
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import CabinlabError
from ..base.progress import Progress, no_progress
from ..files.cache import cache_paths, writable_cache_path
from ..files.disk import new_file

_INDEX_VERSION = 1
_MOST_REORDERED = 64
# Only containers that hold their own pictures. A playlist could name other files or a server.
_CONTAINERS = "mov,mp4,matroska,webm,avi,mpegts,mpeg,mpegvideo,asf,flv,gif,ogg,mxf,dv"
VIDEO_SUFFIXES = (
    *(".mp4", ".mkv", ".mov", ".avi", ".webm", ".m4v", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg"),
    *(".wmv", ".flv", ".gif", ".ogv", ".mxf", ".dv", ".3gp"),
)
# HLS, FFmpeg's concat list, PLS, SDP, and those in XML (DASH, SMIL, ASX).
_PLAYLIST = re.compile(
    rb"(\xef\xbb\xbf)?\s*(#EXTM3U|ffconcat|file\s|\[playlist]|v=0\s|<(\?xml|MPD|smil|asx))", re.I
)


@dataclass(frozen=True, eq=False)
class VideoIndex:
    """Frames are numbered from 0 in the order shown; `time_s` is 0 at the first.

    `stamps` identifies each decoded frame. It is empty if the file's stamps cannot do that, and
    frames are then counted from a keyframe. A row of `keys` is a keyframe's number, stamp and
    position in the file.
    """

    time_s: np.ndarray
    duration_s: float
    stamps: np.ndarray
    keys: np.ndarray

    def __len__(self) -> int:
        return len(self.time_s)


def check_video_file(path: Path) -> None:
    """Refuse, without decoding anything, a file that is missing, empty or a playlist."""
    try:
        if not path.is_file():
            raise CabinlabError(f"The video {path} is missing.")
        with path.open("rb") as file:
            head = file.read(256)
    except OSError as error:
        raise CabinlabError(f"Cannot read the video {path}: {error.strerror}.") from error
    if not head:
        raise CabinlabError(f"The video {path} is empty.")
    if _PLAYLIST.match(head):
        raise CabinlabError(f"{path} is not a video but a list of other files, and is refused.")


@contextlib.contextmanager
def open_video(path: Path) -> Iterator[tuple[Any, Any]]:
    """The container and its first video stream. Damage met inside becomes a CabinlabError."""
    import av
    from av.error import FFmpegError

    if not path.is_file():
        raise CabinlabError(f"The video {path} does not exist.")
    options = {"format_whitelist": _CONTAINERS}
    try:
        with av.open(str(path.absolute()), options=options, metadata_errors="replace") as container:
            if not container.streams.video or container.streams.video[0].codec_context is None:
                raise CabinlabError(f"{path} holds no video that Cabinlab can decode.")
            yield container, container.streams.video[0]
    except FFmpegError as error:
        raise CabinlabError(f"{path} is damaged or not a video: {error.strerror}.") from error


def packet_stamp(packet: Any) -> int | None:
    return packet.dts if packet.pts is None else packet.pts


def fingerprint(path: Path) -> str:
    """Tells videos apart without reading them whole, and survives a copy."""
    try:
        if path.exists() and not path.is_file():  # reading a pipe or a device may never end
            raise CabinlabError(f"Cannot read the video {path}: it is not an ordinary file.")
        with path.open("rb") as file:
            head = file.read(1 << 16)
            size = file.seek(0, 2)
            file.seek(max(0, size - (1 << 16)))
            return hashlib.sha256(b"%d" % size + head + file.read()).hexdigest()[:16]
    except OSError as error:
        raise CabinlabError(f"Cannot read the video {path}: {error.strerror}.") from error


def index_video(
    path: Path, folder: Path | None = None, progress: Progress = no_progress
) -> VideoIndex:
    """Read through a video once, without decoding. The result is cached in session `folder`."""
    name = f"frames-{_INDEX_VERSION}-{fingerprint(path)}.npz"
    for cached in cache_paths(folder, name):
        if index := _read_cached(cached):
            return index
    index = _scan(path, progress)
    with (
        contextlib.suppress(CabinlabError),  # it is only slower without
        new_file(writable_cache_path(folder, name)) as scratch,
        scratch.open("wb") as file,
    ):
        np.savez(
            file, time=index.time_s, duration=index.duration_s, stamps=index.stamps, keys=index.keys
        )
    return index


def _read_cached(path: Path) -> VideoIndex | None:
    """None for one that is missing or damaged, or packed as ours never are."""
    damaged = (OSError, ValueError, TypeError, KeyError, EOFError, MemoryError, zipfile.BadZipFile)
    # Opened here, since NumPy leaves a damaged file open.
    with (
        contextlib.suppress(*damaged),
        path.open("rb") as raw,
        np.load(raw, allow_pickle=False) as file,
    ):
        if sum(each.file_size for each in file.zip.infolist()) <= path.stat().st_size:
            return VideoIndex(file["time"], float(file["duration"]), file["stamps"], file["keys"])
    return None


def index_start(path: Path, frames: int) -> VideoIndex:
    """The first frames of a long video, to look at while the rest is indexed."""
    index = _scan(path, no_progress, frames + _MOST_REORDERED)
    return replace(index, time_s=index.time_s[:frames], stamps=index.stamps[:frames])


def _scan(path: Path, progress: Progress, packets: int | None = None) -> VideoIndex:
    rows, last_duration = [], 0
    with open_video(path) as (container, stream):
        tick_s, size = float(stream.time_base), path.stat().st_size
        # AVI stores only the order of decoding, which B-frames make differ from that of showing.
        counted = container.format.name == "avi" and stream.codec_context.has_b_frames
        for packet in islice(read_packets(container, stream), packets):
            stamp = packet_stamp(packet)
            if not packet.size or stamp is None or not (rows or packet.is_keyframe):
                continue
            slot = packet.dts if counted and packet.dts is not None else stamp
            rows.append((slot, stamp, packet.pos or -1, packet.is_keyframe, packet.is_discard))
            last_duration = packet.duration or 0
            if len(rows) % 500 == 0:
                progress((packet.pos or 0) / size, f"Indexing {path.name}")
    slots, stamps, positions, is_key, hidden = np.array(rows, np.int64).reshape(-1, 5).T
    # Frames that an edit list hides, or that lean on pictures from before the file's start.
    shown = np.sort(slots[(hidden == 0) & (slots >= slots[:1])])
    if not len(shown):
        raise CabinlabError(f"{path} holds no whole video frame.")
    key_rows = np.flatnonzero(is_key)
    key_frames = np.searchsorted(shown, slots[key_rows])
    time_s = (shown - shown[0]) * tick_s
    if (np.diff(shown) == 0).any():
        counted, key_frames = True, key_rows
        nudge_s = np.arange(len(time_s)) * 1e-4
        time_s = np.maximum.accumulate(time_s - nudge_s) + nudge_s
    last_s = np.median(np.diff(time_s)) if len(time_s) > 1 else last_duration * tick_s or 0.04
    keys = np.column_stack([key_frames, stamps[key_rows], positions[key_rows]])
    return VideoIndex(time_s, float(time_s[-1] + last_s), shown[:0] if counted else shown, keys)


def read_packets(container: Any, stream: Any) -> Iterator[Any]:
    """The stream's packets, up to the end or the point at which the file is cut short."""
    from av.error import FFmpegError

    with contextlib.suppress(FFmpegError):
        for packet in container.demux(stream):
            if packet.size and not packet.is_corrupt:
                yield packet
