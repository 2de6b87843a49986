"""Outside videos attached to a session: one small file each, in `attached/`."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import CabinlabError
from ..files.containment import check_inside
from ..files.disk import new_file
from ..files.layout import FORMAT_VERSION, check_version
from ..files.text import read_json

ATTACHED_FOLDER = "attached"
# Room for a dash-cam that writes 25 frames a second and says 30; beyond it lies a slip.
_SCALE_LIMITS = (0.5, 2.0)


@dataclass(frozen=True)
class Alignment:
    """A moment `t` seconds into the video is at `offset_s + scale * t` in the session."""

    offset_s: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not math.isfinite(self.offset_s):
            raise CabinlabError(f"A video's offset must be a number, not {self.offset_s}.")
        if not _SCALE_LIMITS[0] <= self.scale <= _SCALE_LIMITS[1]:
            raise CabinlabError(
                f"That would stretch the video {self.scale:.3g} times; the limits are "
                f"{_SCALE_LIMITS[0]} and {_SCALE_LIMITS[1]:g}. Check the two moments."
            )

    @classmethod
    def from_matches(cls, matches: Sequence[tuple[float, float]]) -> Alignment:
        """From one or two (video time, session time) pairs. Two also correct drift."""
        if len(matches) not in (1, 2):
            raise CabinlabError(f"Give one or two matching moments, not {len(matches)}.")
        (video_s, session_s), (last_video_s, last_session_s) = matches[0], matches[-1]
        if len(matches) == 1:
            return cls(session_s - video_s)
        if abs(last_video_s - video_s) < 1:
            raise CabinlabError("The two moments must be at least a second apart in the video.")
        scale = (last_session_s - session_s) / (last_video_s - video_s)
        return cls(session_s - scale * video_s, scale)

    def to_session(self, video_s: float) -> float:
        return self.offset_s + self.scale * video_s

    def to_video(self, session_s: float) -> float:
        return (session_s - self.offset_s) / self.scale


@dataclass(frozen=True)
class Attachment:
    """With `stimulus`, the participant was shown this clip, and its labels carry over."""

    id: str
    path: Path
    fingerprint: str
    duration_s: float
    alignment: Alignment
    stimulus: bool = False


def attachment_files(folder: Path) -> list[Path]:
    return sorted((folder / ATTACHED_FOLDER).glob("[!.]*.json"))


def read_attachments(folder: Path) -> list[Attachment]:
    return [read_attachment(folder, path) for path in attachment_files(folder)]


def read_attachment(folder: Path, path: Path) -> Attachment:
    check_inside(path, folder)
    values = read_json(path)
    try:
        check_version(values.get("format_version"), path)
        # The relative path survives moving the study; the absolute one, moving the session.
        places = [
            Path(os.path.normpath(folder.resolve() / values[key]))
            for key in ("path", "absolute_path")
        ]
        if any("\0" in str(place) for place in places):
            raise ValueError("a path holds a zero byte")
        return Attachment(
            path.stem,
            next((place for place in places if place.is_file()), places[0]),
            str(values["fingerprint"]),
            float(values["duration"]),
            Alignment(float(values["offset"]), float(values["scale"])),
            bool(values["stimulus"]),
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise CabinlabError(f"{path} is damaged: {error!r}.") from error


def save_attachment(folder: Path, attachment: Attachment) -> None:
    video = attachment.path.resolve()
    try:
        relative = Path(os.path.relpath(video, folder.resolve()))
    except ValueError:  # on another Windows drive
        relative = video
    values = {
        "format_version": FORMAT_VERSION,
        "path": relative.as_posix(),
        "absolute_path": str(video),
        "fingerprint": attachment.fingerprint,
        "duration": attachment.duration_s,
        "offset": attachment.alignment.offset_s,
        "scale": attachment.alignment.scale,
        "stimulus": attachment.stimulus,
    }
    with new_file(folder / ATTACHED_FOLDER / f"{attachment.id}.json") as scratch:
        scratch.write_text(json.dumps(values, indent=2) + "\n", "utf-8")


def detach(folder: Path, video_id: str) -> None:
    """Forget an attached video. The video file and all labels stay."""
    (folder / ATTACHED_FOLDER / f"{video_id}.json").unlink(missing_ok=True)
