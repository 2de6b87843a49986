"""When a session showed a stimulus clip, and the clip's labels on the session's clock."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..base.types import StreamInfo
from ..labelling.labels import Label
from .attachments import read_attachments

if TYPE_CHECKING:
    from .session import Session, Stream

STIMULUS = "Stimulus"
CLIP_FOLDER_SUFFIX = ".cabinlab"


def clip_folder(clip: Path) -> Path:
    """Where the labels of a bare clip are kept: `road.mp4.cabinlab`, beside `road.mp4`."""
    return clip.with_name(clip.name + CLIP_FOLDER_SUFFIX)


def stimulus_info(clip: Path) -> StreamInfo:
    """The stream in which a player logs each frame of `clip`, stamped as it appears.

    A relative `clip` is relative to the session folder.
    """
    return StreamInfo(
        name=clip.stem,
        type=STIMULUS,
        nominal_rate_hz=0,
        channel_names=("frame", "clip_time"),
        units=("frame", "s"),
        dtype="float64",
        details={"video_file": clip.as_posix()},
    )


@dataclass(frozen=True, eq=False)
class Showing:
    """One pass through a clip: the moments `clip_s` were on the screen at `session_s`."""

    video_id: str
    clip: Path
    clip_s: np.ndarray
    session_s: np.ndarray

    def carry(self, labels: Iterable[Label], session_end_s: float) -> Iterator[Label]:
        """The labels that were shown while recording, cut to the part that was."""
        for label in labels:
            if not _touches(label.onset_s, label.end_s, self.clip_s[0], self.clip_s[-1]):
                continue
            start_s, end_s = np.interp([label.onset_s, label.end_s], self.clip_s, self.session_s)
            if not _touches(start_s, end_s, 0, session_end_s):
                continue
            cut = label.onset_s < self.clip_s[0] or start_s < 0
            start_s, end_s = max(0.0, float(start_s)), min(float(end_s), session_end_s)
            yield replace(
                label,
                onset_s=start_s,
                duration_s=end_s - start_s,
                frame=None if cut else label.frame,
                video=self.video_id,
                origin=f"clip:{self.clip.name}",
            )


def _touches(onset_s: float, end_s: float, first_s: float, last_s: float) -> bool:
    return onset_s < last_s and (end_s > first_s or onset_s == first_s)


def is_stimulus(info: StreamInfo) -> bool:
    if info.type != STIMULUS or len(info.channel_names) != 2:
        return False
    clip = info.details.get("video_file")
    return isinstance(clip, str) and "\0" not in clip


def logged_clip(folder: Path, info: StreamInfo) -> Path:
    """A clip may lie anywhere, so it is only ever decoded, and never copied."""
    return folder / info.details["video_file"]


def find_showings(session: Session) -> list[Showing]:
    """Showings that a player logged, and those that a user stated by attaching the clip."""
    showings = [
        showing
        for stream in session.streams.values()
        if is_stimulus(stream.info) and len(stream)
        for showing in _logged(session.path, stream)
    ]
    for each in read_attachments(session.path):
        if each.stimulus:
            clip_s = np.array([0, each.duration_s])
            session_s = each.alignment.offset_s + each.alignment.scale * clip_s
            showings.append(Showing(each.id, each.path, clip_s, session_s))
    return showings


def _logged(folder: Path, stream: Stream) -> Iterator[Showing]:
    time_s, clip_s = np.maximum.accumulate(stream.time_s[()]), stream.data[:, 1]
    steps_s = np.diff(clip_s)
    period_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 0.04
    # Going back starts another showing; so does skipping more than a few dropped frames would.
    restarts = np.flatnonzero((steps_s < 0) | (steps_s > max(1.0, 5 * period_s))) + 1
    for rows in np.split(np.arange(len(time_s)), restarts):
        shown_s, first = np.unique(clip_s[rows], return_index=True)
        yield Showing(
            stream.id,
            logged_clip(folder, stream.info),
            np.append(shown_s, shown_s[-1] + period_s),
            np.append(time_s[rows][first], time_s[rows[-1]] + period_s),
        )
