"""The thing that is being labelled: a session, or a bare video clip."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

from ..base.errors import CabinlabError
from ..base.progress import Progress, no_progress
from ..files.layout import RECORDING
from ..labelling.labels import Label
from ..storage.session import Session, open_session
from ..storage.stimuli import CLIP_FOLDER_SUFFIX, clip_folder
from .frame_index import VIDEO_SUFFIXES
from .video_tracks import VideoTrack, clip_track, session_tracks


@dataclass
class Subject:
    """`folder` holds `labels/`. `problems` names the attached videos that cannot be shown."""

    path: Path
    folder: Path
    duration_s: float
    tracks: list[VideoTrack]
    session: Session | None = None
    problems: list[str] = field(default_factory=list)

    @property
    def simulated(self) -> bool:
        return bool(self.session and self.session.simulated)

    @property
    def cache_folder(self) -> Path | None:
        return self.session.path if self.session else None

    def track(self, video_id: str) -> VideoTrack | None:
        return next((each for each in self.tracks if each.id == video_id), None)

    def track_at(self, time_s: float, preferred_id: str = "") -> VideoTrack | None:
        """The video whose frames count at a moment: the preferred, or the first with a picture."""
        for track in sorted(self.tracks, key=lambda each: each.id != preferred_id):
            if (row := track.row_at(time_s)) is not None and track.is_fresh(row, time_s):
                return track
        return None

    def anchor(self, label: Label, preferred_id: str = "") -> Label:
        """`label` with the frame that counts at its onset, if there is one."""
        # Bad marks are about signals, and must not follow a video that is aligned again.
        track = None if label.is_bad else self.track_at(label.onset_s, preferred_id)
        return track.anchor(label) if track else replace(label, frame=None, video="")

    def close(self) -> None:
        if self.session:
            self.session.close()


def subject_path(path: Path) -> Path:
    """The session folder or the clip that `path` stands for."""
    if path.name == RECORDING:
        return path.parent
    if path.suffix == CLIP_FOLDER_SUFFIX and not (path / RECORDING).exists():
        return path.with_suffix("")
    return path


def open_subject(path: Path, progress: Progress = no_progress) -> Subject:
    path = subject_path(path)
    if path.suffix.lower() in VIDEO_SUFFIXES and not path.is_dir():
        path = path.resolve()  # labels lie beside the clip itself, where sessions look for them
        track = clip_track(path, progress)
        return Subject(path, clip_folder(path), track.end_s, [track])
    session = open_session(path)
    try:
        tracks, problems = session_tracks(session, progress)
    except CabinlabError:
        session.close()
        raise
    return Subject(path, path, session.duration_s, tracks, session, problems)
