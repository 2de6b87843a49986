"""Deriving a stored session's times again, from its raw stamps."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ..base.blocks import blocks, take
from ..base.errors import CabinlabError
from ..base.markers import MarkerReader
from ..base.notes import summary
from ..base.progress import Progress, no_progress
from ..base.types import SYSTEM_SOURCE, Event
from ..clock.arrivals import NOTED_ERROR_S
from ..clock.stream_times import GAP_PREFIX, session_timing, stream_events
from ..clock.timing import TIMING_VERSION, Timing
from ..files.disk import GuardedFile, new_file
from ..files.layout import FORMAT_VERSION, RESULTS_FOLDER
from .layers import list_layers, read_layer
from .results import load_result, stored_result
from .retimed import TIMES_FOLDER, follow_s, result_mark, times_files
from .session import Session, Stream, open_session
from .stimuli import is_stimulus
from .store import set_attributes, write_events, write_timing

RUN_RETIME = "Run `cabinlab retime`."
# Smaller differences are those of rounding.
_SAME_S = 1e-6
_EXACT_S = 0.002
# The earlier smoothing could move an imported stream this far only by mistake.
_IMPORT_ERROR_S = 0.1
_CLOCK_RESTART_S = 1.0


@dataclass(frozen=True)
class Retimed:
    """How one stream's times changed.

    Attributes
    ----------
    stream_id
        Its key in `Session.streams`.
    largest_move_s
        How far the sample that moved most did so, in seconds.
    moved_samples
        How many samples moved by over 2 ms.
    notes
        A summary of the repairs and doubts in its new times.
    """

    stream_id: str
    largest_move_s: float
    moved_samples: int
    notes: tuple[str, ...]


def retime(session: str | os.PathLike[str], progress: Progress = no_progress) -> list[Retimed]:
    """Derive the times of a recorded session again, and store them beside `recording.h5`.

    Parameters
    ----------
    session
        The session's folder.
    progress
        Called with the share done and a text.

    Returns
    -------
    list of Retimed
        One for each recorded stream, against the times that the session had before this call.
    """
    with open_session(session) as opened:
        if not any(map(can_be_retimed, opened.recorded_streams.values())):
            raise CabinlabError(
                f"{opened.path} was imported, not recorded, so it has no arrival times. "
                "Import its file again instead."
            )
        older = times_files(opened.path)
        path = opened.path / TIMES_FOLDER / f"{int(older[-1].stem) + 1 if older else 1}.h5"
        with new_file(path) as scratch, GuardedFile(scratch) as guarded:
            with h5py.File(guarded, "w", track_order=True) as file:
                changes = _write_times(opened, file, progress)
            if guarded.error:
                raise guarded.error
    for each in older:
        with contextlib.suppress(OSError):
            each.unlink()
    return changes


def retiming_lines(session: str | os.PathLike[str], changes: list[Retimed]) -> list[str]:
    """What `retime` did, and what it could not do, for a person to read."""
    lines = []
    for each in changes:
        moved = f"moved by up to {each.largest_move_s:.4f} s"
        moved += f"; {each.moved_samples:,} samples by over 2 ms" if each.moved_samples else ""
        lines.append(f"{each.stream_id}: {moved if each.largest_move_s else 'did not move'}.")
        lines += [f"  {note}" for note in each.notes]
    moved_ids = {each.stream_id for each in changes if each.moved_samples}
    with open_session(session) as opened:
        for name in list_layers(opened.path) if moved_ids else ():
            if staying := [x for x in read_layer(opened.path, name) if x.frame is None]:
                lines.append(
                    f"Layer '{name}': labels with no frame keep their times. Look at them again: "
                    f"{len(staying):,} in all, from '{staying[0].label}' at "
                    f"{staying[0].onset_s:.1f} s."
                )
        cameras = {key for key, each in opened.streams.items() if each.info.is_video}
        if opened.derived_paths and moved_ids & cameras:
            lines.append("A video moved. Track its face again, with `cabinlab face`.")
    return lines


def timing_advice(session: Session) -> list[str]:
    """What to do about times that an earlier method got wrong. Nothing is stored."""
    if session.timing_version >= TIMING_VERSION or "joined_from" in session.attributes:
        return []
    streams = session.recorded_streams.values()
    advice = (
        _recorded_advice(session, each) if can_be_retimed(each) else _imported_advice(each)
        for each in streams
    )
    return [text for text in advice if text]


def can_be_retimed(stream: Stream) -> bool:
    return stream.arrivals is not None


def _recorded_advice(session: Session, stream: Stream) -> str:
    change = _change(stream, _derive(session, stream, np.empty(len(stream))))
    if change.largest_move_s > NOTED_ERROR_S:
        fault = f"its times are up to {change.largest_move_s:.3f} s off"
    elif change.notes and not stream.notes:
        fault = "did not note its doubtful stamps"
    else:
        return ""
    return f"An earlier Cabinlab timed {stream.id}, and {fault}. {RUN_RETIME}"


def _imported_advice(stream: Stream) -> str:
    offsets_s = stream.clock_offsets_s
    # Only an XDF file has offsets. If its clock restarted, its stamps are no measure.
    if not (stream.info.is_regular and len(stream) and len(offsets_s)):
        return ""
    if np.ptp(offsets_s[:, 1]) > _CLOCK_RESTART_S:
        return ""
    rows = np.unique(np.linspace(0, len(stream) - 1, 5000).astype(int))
    stamps_s = take(stream.source_time_s, rows)
    moved_s = take(stream.time_s, rows) - stamps_s - np.interp(stamps_s, *offsets_s.T)
    if not (bent_s := abs(moved_s - np.median(moved_s)).max()) > _IMPORT_ERROR_S:
        return ""
    return (
        f"An earlier Cabinlab moved {stream.id} up to {bent_s:.2f} s from its stamps. "
        "Import its file again."
    )


def _derive(session: Session, stream: Stream, into: Any) -> Timing:
    begin_s = session.attributes["started_clock"]
    return session_timing(stream.info, stream.evidence(), into, begin_s, session.duration_s)


def _change(stream: Stream, timing: Timing) -> Retimed:
    largest_s, moved = 0.0, 0
    for rows in blocks(0, len(stream)):
        moves_s = abs(timing.time_s[rows] - stream.time_s[rows])
        largest_s = max(largest_s, float(moves_s.max()))
        moved += int((moves_s > _EXACT_S).sum())
    largest_s = largest_s if largest_s > _SAME_S else 0.0
    return Retimed(stream.id, largest_s, moved, summary(timing.notes))


def _write_times(session: Session, file: h5py.File, progress: Progress) -> list[Retimed]:
    streams = list(filter(can_be_retimed, session.recorded_streams.values()))
    groups = {name: file.create_group(name) for name in ("streams", "videos", "results")}
    events, changes, timings = list(session.events), [], {}
    for number, stream in enumerate(streams):
        progress(number / len(streams), f"Timing {stream.info.name}")
        group = groups["streams"].create_group(stream.id)
        timing = _derive(session, stream, group.create_dataset("time", (len(stream),), "f8"))
        write_timing(group, timing)
        events = _without_those_of(stream, events)
        events += stream_events(stream.info, timing, _markers(stream), session.duration_s)
        if stream.info.is_video or is_stimulus(stream.info):
            _write_video(groups["videos"], stream, timing)
        changes.append(_change(stream, timing))
        timings[stream.id] = timing
    _write_results(groups["results"], session, timings)
    write_events(file, "events", events)
    values = {"format_version": FORMAT_VERSION, "timing_version": TIMING_VERSION}
    set_attributes(file, values | {"started_clock": session.attributes["started_clock"]})
    return changes


def _markers(stream: Stream) -> list[tuple[int, str]]:
    if not stream.info.is_markers:
        return []
    reader = MarkerReader(stream.info)
    return [
        (rows.start + row, label)
        for rows in blocks(0, len(stream))
        for row, label in reader.read(stream.data[rows], stream.source_time_s[rows])
    ]


def _without_those_of(stream: Stream, events: list[Event]) -> list[Event]:
    """A key's mark is kept even if a marker stream is called "experimenter"."""
    marker_s = set(stream.time_s[()].tolist()) if stream.info.is_markers else set()
    gap = (SYSTEM_SOURCE, GAP_PREFIX + stream.info.name)
    gap_starts_s = set(stream.gaps_s[:, 0].tolist())
    return [
        each
        for each in events
        if not (each.source == stream.info.name and each.onset_s in marker_s)
        and not ((each.source, each.label) == gap and each.onset_s in gap_starts_s)
    ]


def _write_video(videos: h5py.Group, stream: Stream, timing: Timing) -> None:
    """What labels need to follow their frames, if any frame moved."""
    recorded_s, time_s = stream.recorded_time_s[()], timing.time_s[()]
    if (abs(time_s - recorded_s) > _SAME_S).any():
        group = videos.create_group(stream.id)
        set_attributes(group, {"name": stream.id})
        group["frame"] = stream.data[:, 0]
        group["recorded_time"] = np.maximum.accumulate(recorded_s)
        group["time"] = np.maximum.accumulate(time_s)


def _write_results(results: h5py.Group, session: Session, timings: Mapping[str, Timing]) -> None:
    """A model saw rows, so its windows move with their first and last sample."""
    for number, path in enumerate(sorted((session.path / RESULTS_FOLDER).glob("[!.]*.h5"))):
        result = load_result(path)
        if result.stream_id not in timings or not len(stream := session.streams[result.stream_id]):
            continue
        old_s, new_s = stream.time_s[()], timings[stream.id].time_s[()]
        period_s = 1 / stream.info.nominal_rate_hz if stream.info.nominal_rate_hz else 0.0
        onsets_s = np.array([event.onset_s for event in result.events])
        group = results.create_group(str(number))
        set_attributes(group, {"name": path.stem, "mark": result_mark(stored_result(path))})
        group["start"] = follow_s(result.start_s, old_s, new_s)
        group["end"] = follow_s(result.end_s - period_s, old_s, new_s) + period_s
        group["event_onset"] = follow_s(onsets_s - period_s, old_s, new_s) + period_s
