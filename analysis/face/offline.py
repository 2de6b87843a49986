"""Tracking the face in a session's video, and reading the face streams that a session has."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress, no_progress
from ...sessions.base.types import StreamInfo
from ...sessions.base.wording import counted
from ...sessions.files.layout import new_stream_id, safe_name
from ...sessions.storage.derived import new_derived
from ...sessions.storage.session import Session, Stream, open_session
from ...sessions.storage.stimuli import is_stimulus
from ...sessions.video.frame_index import index_video
from ...sessions.video.frame_reader import VideoReader
from ...sessions.video.video_tracks import VideoTrack, session_tracks
from .rows import MAX_AGE_S, Measures, RowMaker, face_infos
from .streams import IMAGE_NETWORK, LANDMARKS, LARGEST_PX, RATE_HZ, STATE, VIDEO_DETAIL

if TYPE_CHECKING:
    from .tracker import FaceTracker

_WRITE_EVERY_S = 10.0


@dataclass(frozen=True)
class FaceSummary:
    """What tracking found.

    Attributes
    ----------
    stream_id
        The face's state stream, which holds head pose, eye closure and blinks.
    found_share
        The share of its rows, from 0 to 1, that have a face.
    found_s
        The time that has a face, in seconds.
    blinks
        How many blinks began in that time.
    """

    stream_id: str
    found_share: float
    found_s: float
    blinks: int

    def __str__(self) -> str:
        if not self.found_s:
            return "No face was found."
        blinks = counted(self.blinks, "blink")
        return f"A face {self.found_share:.1%} of the time ({self.found_s:,.1f} s), with {blinks}."


def face_streams(session: Session, video_id: str) -> dict[str, Stream]:
    """The streams that were made from one video, by type."""
    streams = session.streams.values()
    return {x.info.type: x for x in streams if x.info.details.get(VIDEO_DETAIL) == video_id}


def summarise_face(state: Stream) -> FaceSummary:
    blink = state.data[:, state.info.channel_names.index("blink")]
    found = int(np.isfinite(blink).sum())
    blinks = int((np.diff(np.nan_to_num(blink), prepend=0) > 0).sum())
    return FaceSummary(state.id, found / max(len(blink), 1), found / RATE_HZ, blinks)


def landmarks_at(landmarks: Stream, frame_s: float) -> np.ndarray | None:
    """The points of the frame taken at a moment, or of its neighbour if it was skipped."""
    assert landmarks.info.type == LANDMARKS
    time_s, rows = landmarks.read(frame_s - 1e-4, frame_s + 2 / RATE_HZ)
    if not len(rows) or np.isnan(rows[0, -1]):
        return None
    nearest = np.nanargmin(np.abs(time_s - rows[:, -1] - frame_s))
    return rows[nearest, :-1].reshape(-1, 2)


def camera_tracks(session: Session, tracks: list[VideoTrack]) -> list[VideoTrack]:
    """The videos that may show the participant: all but those that were shown to them."""
    shown = {key for key, stream in session.streams.items() if is_stimulus(stream.info)}
    shown |= {x.id for x in tracks if x.attachment and x.attachment.stimulus}
    return [track for track in tracks if track.id not in shown]


def track_face(
    path: str | os.PathLike[str],
    *,
    video: str = "",
    embeddings: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
) -> FaceSummary:
    """Track the face in a session's video, and add its streams. `recording.h5` stays as it is.

    Parameters
    ----------
    path
        The session's folder.
    video
        The video's id. By default, the only one that is not a stimulus.
    embeddings
        Whether to add a stream of an image network's features of the face.
    force
        Whether to replace earlier face streams of that video.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    FaceSummary
        The state stream's `stream_id`, how much of the time had a face, and the number of `blinks`.
    """
    from .tracker import FaceTracker

    network = IMAGE_NETWORK if embeddings else ""
    with open_session(path) as session:
        track = _choose(session, video, progress)
        if face_streams(session, track.id) and not force:
            raise CabinlabError(
                f"{session.path} already has face streams of {track.name}. "
                "Use --force to track it again."
            )
        progress(0.0, "Loading the face networks")
        tracker = FaceTracker(network)
        infos, ids = _name_streams(session, track, network)
        folder = session.path
    rows, written_s = RowMaker(infos, track.time_s[0]), track.time_s[0]
    by_id = {ids[kind]: info for kind, info in infos.items()}
    name = f"face-{safe_name(track.id, 'video')}"
    with new_derived(folder, name, by_id, track.attachment) as writers:
        for time_s, face in _measure(track, tracker, session, progress):
            rows.add(time_s, face)
            if (last := time_s == track.time_s[-1]) or time_s - written_s > _WRITE_EVERY_S:
                written_s = time_s + last * min(max(track.period_s, 1 / RATE_HZ), MAX_AGE_S)
                for kind, chunk in rows.until(written_s - last * 1e-4).items():
                    writers[ids[kind]].append(*chunk)
    with open_session(folder) as session:
        return summarise_face(session.streams[ids[STATE]])


def _choose(session: Session, video_id: str, progress: Progress) -> VideoTrack:
    tracks, problems = session_tracks(session, progress)
    fitting = (
        [x for x in tracks if x.id == video_id] if video_id else camera_tracks(session, tracks)
    )
    if len(fitting) == 1:
        return fitting[0]
    known = ", ".join(track.id for track in tracks)
    if video_id:
        text = f"has no video '{video_id}'. Its videos: {known or 'none'}."
    elif fitting:
        text = f"has several videos. Choose one with --video: {known}."
    else:
        text = "has no video of the participant. Add one with `cabinlab attach`."
    raise CabinlabError(" ".join([f"{session.path} {text}", *problems]))


def _name_streams(
    session: Session, track: VideoTrack, network: str
) -> tuple[dict[str, StreamInfo], dict[str, str]]:
    """Infos and ids, by type. A stream that is made again keeps its id."""
    camera = session.streams.get(track.id)
    stamp = {"tracked_utc": datetime.now(UTC).isoformat(timespec="milliseconds")}
    simulated = bool(camera and camera.info.simulated)
    infos = {
        kind: replace(info, simulated=simulated, details={**info.details, **stamp})
        for kind, info in face_infos(track.id, track.name, network).items()
    }
    ids = {kind: stream.id for kind, stream in face_streams(session, track.id).items()}
    for kind, info in infos.items():
        if kind not in ids:
            # From the video's id, which no other video has, even one of the same name.
            name = track.id + info.name.removeprefix(track.name)
            ids[kind] = new_stream_id(name, [*session.streams, *ids.values()])
    return infos, ids


def _measure(
    track: VideoTrack, tracker: FaceTracker, session: Session, progress: Progress
) -> Iterator[tuple[float, Measures | None]]:
    """Of a fast camera, only the frames that a row will hold. A damaged frame has no face."""
    row_numbers = np.ceil((track.time_s - 1e-6) * RATE_HZ)
    needed = np.flatnonzero(np.diff(row_numbers, append=np.inf))
    index, decoded = index_video(track.path, session.path, progress), 0
    with VideoReader(track.path, index, cache_bytes=0) as reader:
        for done, row in enumerate(needed):
            progress(done / len(needed), f"Tracking the face in {track.name}")
            time_s = float(track.time_s[row])
            try:
                rgb = reader.rgb(int(track.frames[row]), (LARGEST_PX, LARGEST_PX))
            except CabinlabError:
                yield time_s, None
            else:
                decoded += 1
                yield time_s, tracker.measure(time_s, rgb)
    if not decoded:
        raise CabinlabError(f"No frame of {track.path} can be read.")
