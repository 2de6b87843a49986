"""Times that were derived again, kept in `times/` because `recording.h5` never changes.

Each retiming writes `<next number>.h5`, since Windows cannot replace a file that a window has
open; the highest number counts. Its layout is in docs/format.md.
"""

from __future__ import annotations

import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import CabinlabError
from ..base.predictions import Result
from ..labelling.labels import Label, in_time_order
from .hdf import open_hdf

TIMES_FOLDER = "times"
# Times that went through some arithmetic must still find their row.
_ROUNDING_S = 2e-6


def times_files(folder: Path) -> list[Path]:
    """The last one counts."""
    found = (folder / TIMES_FOLDER).glob("*.h5")
    numbered = [path for path in found if path.stem.isascii() and path.stem.isdigit()]
    return sorted(numbered, key=lambda path: int(path.stem))


def follow_s(at_s: np.ndarray, old_s: np.ndarray, new_s: np.ndarray) -> np.ndarray:
    """Moments on a stream's old times, each moved as far as the last sample before it."""
    rows = np.searchsorted(np.maximum.accumulate(old_s), at_s + _ROUNDING_S, "right") - 1
    return at_s + (new_s - old_s)[rows.clip(0)]


def result_mark(result: Result) -> int:
    """Tells a result from a later one of the same name."""
    return zlib.crc32(result.start_s.tobytes() + result.end_s.tobytes())


def retimed_result(folder: Path, name: str, result: Result) -> Result:
    """A result that was stored before the session was retimed, on the new times."""
    for group in _groups(folder, "results", name):
        if group["mark"] == result_mark(result):
            onsets_s = zip(result.events, group["event_onset"].tolist(), strict=True)
            events = tuple(replace(event, onset_s=onset_s) for event, onset_s in onsets_s)
            return replace(result, start_s=group["start"], end_s=group["end"], events=events)
    return result


def on_their_frames(folder: Path, labels: list[Label]) -> list[Label]:
    """Labels that were set on a video before it was retimed move with their frames."""
    videos = {group["name"]: group for group in _groups(folder, "videos")}
    if not videos:
        return labels
    return in_time_order(
        _on_frame(each, videos[each.video]) if each.video in videos else each for each in labels
    )


def _on_frame(label: Label, video: dict[str, Any]) -> Label:
    def shows_it(time_s: np.ndarray) -> bool:
        row = np.searchsorted(time_s, label.onset_s + _ROUNDING_S, "right") - 1
        return bool(row >= 0 and video["frame"][row] == label.frame)

    if shows_it(video["time"]) or not shows_it(video["recorded_time"]):
        return label
    ends_s = np.array([label.onset_s, label.end_s])
    onset_s, end_s = follow_s(ends_s, video["recorded_time"], video["time"]).tolist()
    return replace(label, onset_s=onset_s, duration_s=max(0.0, end_s - onset_s))


def _groups(folder: Path, kind: str, name: str | None = None) -> list[dict[str, Any]]:
    """The attributes and datasets of each group. The session names a file that is damaged."""
    if not (paths := times_files(folder)):
        return []
    try:
        with open_hdf(paths[-1]) as opened:
            file: Any = opened
            return [
                {**group.attrs, **{key: dataset[()] for key, dataset in group.items()}}
                for group in file[kind].values()
                if name in (None, group.attrs["name"])
            ]
    except CabinlabError:
        return []
