"""A session's videos on its clock: cameras, logged stimuli and attached files."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..base.errors import CabinlabError, Cancelled
from ..base.progress import Progress, no_progress
from ..files.containment import is_inside
from ..files.layout import new_stream_id
from ..labelling.labels import Label
from ..storage.attachments import (
    Alignment,
    Attachment,
    attachment_files,
    read_attachment,
    read_attachments,
    save_attachment,
)
from ..storage.session import Session, Stream
from ..storage.stimuli import is_stimulus, logged_clip
from .frame_index import VIDEO_SUFFIXES, check_video_file, fingerprint, index_video

CLIP_ID = "clip"
# Times that went through a CSV file or some arithmetic must still find their frame.
_ROUNDING_S = 2e-6


@dataclass(frozen=True, eq=False)
class VideoTrack:
    """Frame `frames[row]` of the file appears at `time_s[row]`, which always rises.

    `repaired` holds the rows whose stamps were out of order and have been interpolated.
    """

    id: str
    name: str
    path: Path
    time_s: np.ndarray
    frames: np.ndarray
    repaired: frozenset[int] = field(default_factory=frozenset)
    attachment: Attachment | None = None

    @cached_property
    def period_s(self) -> float:
        return float(np.median(np.diff(self.time_s))) if len(self.time_s) > 1 else 0.04

    @property
    def end_s(self) -> float:
        return float(self.time_s[-1]) + self.period_s

    def row_at(self, time_s: float) -> int | None:
        """The row on the screen at a moment; None before the first and after the last."""
        row = self.last_row_by(time_s)
        return None if row < 0 or time_s > self.end_s + _ROUNDING_S else row

    def last_row_by(self, time_s: float) -> int:
        return int(np.searchsorted(self.time_s, time_s + _ROUNDING_S, "right")) - 1

    def is_fresh(self, row: int, time_s: float) -> bool:
        """False in a gap, where the last picture says little about the moment."""
        return time_s - self.time_s[row] <= max(0.5, 3 * self.period_s)

    def frame_at(self, time_s: float) -> int | None:
        row = self.row_at(time_s)
        return None if row is None else int(self.frames[row])

    def time_of(self, frame: int, near_s: float = 0.0) -> float | None:
        """When a frame appeared; of several showings, the one nearest to `near_s`."""
        times_s = self.time_s[self.frames == frame]
        return float(times_s[np.abs(times_s - near_s).argmin()]) if len(times_s) else None

    def moved(self, attachment: Attachment) -> VideoTrack:
        """An attached video under a new alignment."""
        assert self.attachment
        old, new = self.attachment.alignment, attachment.alignment
        time_s = new.offset_s + new.scale * (self.time_s - old.offset_s) / old.scale
        return replace(self, time_s=time_s, attachment=attachment)

    def anchor(self, label: Label) -> Label:
        """`label` with the frame that is on the screen at its onset."""
        frame = self.frame_at(label.onset_s)
        return replace(label, frame=frame, video="" if frame is None else self.id)


def clip_track(path: Path, progress: Progress = no_progress) -> VideoTrack:
    """A bare clip, on its own clock."""
    index = index_video(path, None, progress)
    return VideoTrack(CLIP_ID, path.name, path, index.time_s, np.arange(len(index)))


def session_tracks(
    session: Session, progress: Progress = no_progress
) -> tuple[list[VideoTrack], list[str]]:
    """The videos that can be placed, cameras first, and a line about each that cannot."""
    tracks, problems = [], []
    for stream in session.streams.values():
        if is_camera(stream):
            try:
                tracks.append(_stream_track(camera_path(session.path, stream), stream))
            except CabinlabError as error:
                problems.append(str(error))
        elif len(stream) and is_stimulus(stream.info):
            tracks.append(_stream_track(logged_clip(session.path, stream.info), stream))
    for each in read_attachments(session.path):
        try:
            _check_unchanged(each)
            index = index_video(each.path, session.path, progress)
        except Cancelled:
            raise
        except CabinlabError as error:
            problems.append(str(error))
            continue
        time_s = each.alignment.offset_s + each.alignment.scale * index.time_s
        frames = np.arange(len(index))
        tracks.append(
            VideoTrack(each.id, each.path.name, each.path, time_s, frames, attachment=each)
        )
    return tracks, problems


def is_camera(stream: Stream) -> bool:
    """Whether the stream lists the frames of a video that was recorded with the session."""
    return stream.info.is_video and "video_file" in stream.info.details and len(stream) > 0


def camera_path(folder: Path, stream: Stream) -> Path:
    """Where a camera's video belongs. Only attached videos and clips may lie outside `folder`."""
    name = str(stream.info.details["video_file"])
    if not is_inside(folder / name, folder):
        raise CabinlabError(
            f"The video of '{stream.info.name}', {name}, leads outside the session's folder, and "
            "is refused."
        )
    if Path(name).suffix.lower() not in VIDEO_SUFFIXES:
        raise CabinlabError(
            f"The video of '{stream.info.name}', {name}, is not a video file, and is refused."
        )
    return folder / name


def camera_file(folder: Path, stream: Stream) -> Path:
    """`camera_path`, if there is a file there that may be copied or linked to."""
    check_video_file(path := camera_path(folder, stream))
    return path


def missing_videos(session: Session) -> list[str]:
    """A sentence for each recorded or attached video whose file is missing, empty or refused."""
    problems = []
    for stream in filter(is_camera, session.streams.values()):
        try:
            camera_file(session.path, stream)
        except CabinlabError as error:
            problems.append(str(error))
    for path in attachment_files(session.path):
        try:
            attachment = read_attachment(session.path, path)
            check_video_file(attachment.path)
            _check_unchanged(attachment)
        except CabinlabError as error:
            problems.append(str(error))
    return list(dict.fromkeys(problems))


def _check_unchanged(attachment: Attachment) -> None:
    if fingerprint(attachment.path) != attachment.fingerprint:
        raise CabinlabError(f"{attachment.path} is no longer the video that was attached.")


def attach_video(
    session: Session,
    video: Path,
    alignment: Alignment,
    *,
    stimulus: bool = False,
    progress: Progress = no_progress,
) -> Attachment:
    """Add an outside video, which stays where it is. A clip shown twice is attached twice.

    If the same video was attached before and has moved, that attachment is mended instead.
    """
    index = index_video(video, session.path, progress)
    mark, earlier = fingerprint(video), read_attachments(session.path)
    lost = [
        replace(x, path=video) for x in earlier if x.fingerprint == mark and not x.path.exists()
    ]
    # Labels name their video by id, so another file of the same name must get another id.
    taken = [*session.streams, *(each.id for each in earlier)]
    video_id = new_stream_id(f"{video.stem[:16]}-{mark[:4]}", taken)
    changed = lost or [Attachment(video_id, video, mark, index.duration_s, alignment, stimulus)]
    for attachment in changed:
        save_attachment(session.path, attachment)
    return changed[0]


def _stream_track(path: Path, stream: Stream) -> VideoTrack:
    time_s, repaired = _rising(stream.time_s[()])
    frames = stream.data[:, 0].astype(np.int64)
    return VideoTrack(
        stream.id, stream.info.name, path, time_s, frames, frozenset(repaired.tolist())
    )


def _rising(time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the most stamps that are in order, and spread the other frames between them."""
    if (np.diff(time_s) > 2 * _ROUNDING_S).all():
        return time_s, np.empty(0, int)
    # The longest rising subsequence, so that one wild stamp spoils one frame and not all that
    # follow. Built from the end: of two stamps that clash, the one that ran back gives way.
    tails: list[float] = []
    places = []
    for value in (-time_s[::-1]).tolist():
        place = bisect_left(tails, value - 2 * _ROUNDING_S)
        tails[place : place + 1] = [value]
        places.append(place)
    good = []
    for row, place in enumerate(reversed(places)):
        if place == len(tails) - 1 - len(good):
            good.append(row)
    rows = np.arange(len(time_s))
    nudge_s = 1e-4 * (rows - np.clip(rows, good[0], good[-1]))
    return np.interp(rows, good, time_s[good]) + nudge_s, np.setdiff1d(rows, good)
