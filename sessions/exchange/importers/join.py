"""Joining the files of one drive into one session, by their clocks or by a shared marker."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...base.errors import CabinlabError
from ...base.notes import Note
from ...base.progress import Progress, no_progress
from ...base.types import SYSTEM_SOURCE
from ...files.disk import check_replaceable
from ...files.layout import RECORDING, RESULTS_FOLDER, VIDEO_FOLDER, new_stream_id
from ...files.scratch import scratch_folder
from ...labelling.labels import STREAM_ATTRIBUTE, Label
from ...storage.layers import list_layers, read_layer, write_layer
from ...storage.retiming import timing_advice
from ...storage.session import Session, Stream, open_session
from ...storage.stimuli import is_stimulus, logged_clip
from ...video.video_tracks import camera_file, is_camera
from .draft import Draft, DraftStream
from .importing import UNKNOWN_PARTICIPANT, Imported, MappingLike, import_file, publish

# Further apart than this, two files differ by a time zone or are not one drive.
MAX_APART_S = 20 * 60
_MAX_DRIFT = 0.005
_BLOCK_VALUES = 1 << 20


@dataclass
class _Part:
    """A moment `t` of `session` is at `offset_s + scale * t` on the first file's clock."""

    name: str
    session: Session
    offset_s: float = 0.0
    scale: float = 1.0

    def moved(self, time_s: np.ndarray | float) -> np.ndarray:
        return self.offset_s + self.scale * np.asarray(time_s)


def join_files(
    sources: Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    *,
    markers: Collection[str] = (),
    shifts_s: Sequence[float] = (),
    participant: str | None = None,
    label: str | None = None,
    mapping: MappingLike = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> Imported:
    """Make one session of several files or sessions.

    Parameters
    ----------
    sources
        Two or more recordings or session folders.
    out
        The new session's folder.
    markers
        The names of an event that all of them hold, and by which they are lined up. By default they
        are placed by their dates.
    shifts_s
        One for each source, which then moves later by so many seconds.
    participant
        The participant's id, in place of what the file says.
    label
        An event of this name is added, from the start to the end.
    mapping
        How to read a table: the name or the file of a mapping. By default it is recognised or
        guessed.
    force
        Whether to replace what is there already.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    Imported
        The new folder in `sessions`, and `warnings`.
    """
    paths, out, warnings = list(map(Path, sources)), Path(out), list[str]()
    if len(paths) < 2 or len({path.resolve() for path in paths}) < len(paths):
        raise CabinlabError("Joining needs two or more different files or sessions.")
    if len(shifts_s) not in (0, len(paths)):
        raise CabinlabError(f"Give one shift for each of the {len(paths)} files, or none.")
    if any(path.resolve().is_relative_to(out.resolve()) for path in paths):
        raise CabinlabError(f"{out} is or holds one of the files to join; choose another name.")
    check_replaceable(out, force=force, must_hold=RECORDING)
    with scratch_folder(out) as scratch, contextlib.ExitStack() as stack:
        parts = []
        for number, path in enumerate(paths):

            def report(share: float, text: str, number: int = number) -> None:
                progress((number + share) / len(paths) / 2, text)

            folder = _as_session(path, scratch / str(number), mapping, report, warnings)
            parts.append(_Part(path.resolve().name, stack.enter_context(open_session(folder))))
        if markers:
            _place_by_marker(parts, markers, warnings)
        else:
            _place_by_clock(parts, any(shifts_s), warnings)
        for part, shift_s in zip(parts, shifts_s, strict=False):
            part.offset_s += shift_s
        _check_overlap(parts, warnings)
        draft = Draft(
            scratch / "joined", lambda s, _: progress(0.5 + s / 2, "Joining"), warnings.append
        )
        try:
            _fill(draft, parts, participant, label)
        except BaseException:
            draft.discard()
            raise
        publish([draft.folder], [out], force)
    return Imported([out], warnings)


def _as_session(
    path: Path, folder: Path, mapping: MappingLike, progress: Progress, warnings: list[str]
) -> Path:
    if (path / RECORDING).exists() or path.name == RECORDING:
        return path
    made = import_file(path, folder, mapping=mapping, progress=progress)
    if made.sessions != [folder]:
        raise CabinlabError(f"{path} holds several sessions; import it, then join the right one.")
    warnings += [f"{path.name}: {text}" for text in made.warnings]
    return folder


def _place_by_clock(parts: list[_Part], is_shifted: bool, warnings: list[str]) -> None:
    if undated := [part.name for part in parts if not part.session.started_utc]:
        if not is_shifted:
            raise CabinlabError(
                f"{undated[0]} has no date. Join by a shared marker (--marker), or say when each "
                "file starts (--shift)."
            )
        warnings.append(f"{undated[0]} has no date, so the shifts count from each file's start.")
        return
    first = parts[0].session
    for part in parts[1:]:
        starts = [datetime.fromisoformat(each.started_utc) for each in (first, part.session)]
        part.offset_s = (starts[1] - starts[0]).total_seconds()
        # Files from one computer's LSL clock agree far better than their dates do.
        clocks_s = [each.attributes.get("started_clock") for each in (first, part.session)]
        formats = {each.attributes.get("imported_format", "XDF") for each in (first, part.session)}
        if formats == {"XDF"} and clocks_s[0] and clocks_s[1]:
            by_clock_s = clocks_s[1] - clocks_s[0]
            part.offset_s = by_clock_s if abs(by_clock_s - part.offset_s) < 2 else part.offset_s
    local = [part.name for part in parts if part.session.attributes.get("zone_unknown")]
    if 0 < len(local) < len(parts) and not is_shifted:
        warnings.append(f"{', '.join(local)} names no time zone, and was taken to be in UTC.")


def _place_by_marker(parts: list[_Part], markers: Collection[str], warnings: list[str]) -> None:
    wanted, found = {name.casefold() for name in markers}, []
    for part in parts:
        events = part.session.events
        found.append(np.array([e.onset_s for e in events if e.label.casefold() in wanted]))
        if not len(found[-1]):
            names = ", ".join(list(dict.fromkeys(e.label[:30] for e in events))[:8]) or "none"
            raise CabinlabError(
                f"{part.name} has no event '{' or '.join(markers)}'. It has: {names}."
            )
    for part, own_s in zip(parts[1:], found[1:], strict=True):
        if len(own_s) != len(found[0]):
            warnings.append(
                f"The marker comes {len(found[0])} times in {parts[0].name} and {len(own_s)} times "
                f"in {part.name}. The first of each were matched; check that they are one moment."
            )
        elif len(own_s) > 1:
            scale = np.ptp(found[0]) / (np.ptp(own_s) or 1)
            part.scale = float(scale) if np.ptp(own_s) > 60 and abs(scale - 1) < _MAX_DRIFT else 1.0
        part.offset_s = float(found[0][0] - part.scale * own_s[0])
        if len(own_s) == len(found[0]):
            miss_s = np.abs(part.moved(own_s) - found[0]).max()
            if miss_s > 0.05:
                warnings.append(
                    f"{part.name}: its markers miss the first file's by up to {miss_s:.3f} s."
                )


def _check_overlap(parts: list[_Part], warnings: list[str]) -> None:
    ordered = sorted(parts, key=lambda part: part.offset_s)
    end_s = float(ordered[0].moved(ordered[0].session.duration_s))
    for part in ordered[1:]:
        if (apart_s := part.offset_s - end_s) > MAX_APART_S:
            raise CabinlabError(
                f"{part.name} starts {timedelta(seconds=round(apart_s))} after the files before it "
                "end. If their clocks or time zones differ, give shifts or join by a marker."
            )
        if apart_s > 0:
            warnings.append(f"{part.name} starts {apart_s:.1f} s after the files before it end.")
        end_s = max(end_s, float(part.moved(part.session.duration_s)))


def _fill(draft: Draft, parts: list[_Part], participant: str | None, label: str | None) -> None:
    dated = next((part for part in parts if part.session.started_utc), None)
    if dated:
        origin = datetime.fromisoformat(dated.session.started_utc) - timedelta(
            seconds=dated.offset_s
        )
        is_local = dated.session.attributes.get("zone_unknown")
        draft.clock_origin = origin.replace(tzinfo=None) if is_local else origin
    layers: dict[str, list[Label]] = {}
    for number, part in enumerate(sorted(parts, key=lambda part: part.offset_s)):
        session = part.session
        draft.report(number / len(parts))
        ids = {stream.id: _copy_stream(draft, part, stream) for stream in session.streams.values()}
        draft.events += [
            replace(e, onset_s=float(part.moved(e.onset_s)), duration_s=e.duration_s * part.scale)
            for e in session.events
            if not (e.source == SYSTEM_SOURCE and e.label.startswith("gap: "))
        ]
        draft.starts_by_s = min(draft.starts_by_s, part.offset_s)
        draft.lasts_until_s = max(draft.lasts_until_s, float(part.moved(session.duration_s)))
        for name in list_layers(session.path):
            moved = [_moved_label(each, part, ids) for each in read_layer(session.path, name)]
            layers.setdefault(
                next((n for n in layers if n.lower() == name.lower()), name), []
            ).extend(moved)
        if any(any((session.path / name).glob("*")) for name in (RESULTS_FOLDER, "attached")):
            draft.warn(f"{part.name}: its model results and attached videos are not carried over.")
        for advice in timing_advice(session):
            draft.warn(f"{part.name}: {advice} Then join again.")
    draft.attributes = _attributes(draft, parts, participant, label)
    zero_s = draft.close(label, str)
    for name, labels in layers.items():
        write_layer(draft.folder, name, [replace(x, onset_s=x.onset_s - zero_s) for x in labels])


def _attributes(
    draft: Draft, parts: list[_Part], participant: str | None, label: str | None
) -> dict[str, object]:
    people = list(dict.fromkeys(p.session.participant for p in parts))
    people = [name for name in people if name != UNKNOWN_PARTICIPANT] or [UNKNOWN_PARTICIPANT]
    if len(people) > 1 and not participant:
        draft.warn(
            f"The files name different participants ({', '.join(people)}); the first stands."
        )
    tasks = [part.session.task for part in parts if part.session.task != "imported"]
    notes = [str(part.session.attributes.get("notes", "")) for part in parts]
    return {
        "participant": participant or people[0],
        "task": tasks[0] if tasks else label or "imported",
        "notes": "\n".join(filter(None, notes)),
        "imported_format": "joined",
        "joined_from": [f"{p.name}: offset {p.offset_s:.6f} s, scale {p.scale:.9f}" for p in parts],
    }


def _moved_label(label: Label, part: _Part, ids: dict[str, str]) -> Label:
    attributes = dict(label.attributes)
    if label.is_bad and attributes.get(STREAM_ATTRIBUTE) in ids:
        attributes[STREAM_ATTRIBUTE] = ids[attributes[STREAM_ATTRIBUTE]]
    return replace(
        label,
        onset_s=float(part.moved(label.onset_s)),
        duration_s=label.duration_s * part.scale,
        video=ids.get(label.video, label.video),
        attributes=attributes,
    )


def _continued(draft: Draft, part: _Part, stream: Stream) -> DraftStream | None:
    """The stream that this one carries on, if a recording was stopped and started again."""
    if not (len(stream) and stream.info.is_regular):
        return None
    for earlier in draft.drafts:
        is_alike = replace(earlier.info, details={}) == replace(stream.info, details={})
        if is_alike and earlier.rows and earlier.time_s[-1] < part.moved(stream.time_s[0]):
            return earlier
    return None


def _copy_stream(draft: Draft, part: _Part, stream: Stream) -> str:
    info, gaps_s = stream.info, part.moved(stream.gaps_s)
    if (copy := _continued(draft, part, stream)) and copy.gaps_s is not None:
        period_s = 1 / info.nominal_rate_hz
        pause = [copy.time_s[-1] + period_s, float(part.moved(stream.time_s[0]))]
        # Each file's gaps at its own ends lie inside the pause.
        before, after = copy.gaps_s[copy.gaps_s[:, 1] <= pause[0]], gaps_s[gaps_s[:, 0] >= pause[1]]
        gaps_s = np.vstack(
            [before, *([pause] if pause[1] - pause[0] > period_s / 2 else []), after]
        )
    else:
        if is_stimulus(info) or is_camera(stream):
            info = replace(
                info,
                details={**info.details, "video_file": _copy_video(draft, part, stream)},
            )
        copy = draft.stream(info)
        copy.marker_reader = None  # its events are among the session's already
    copy.gaps_s = gaps_s
    copy.clock_offsets_s = np.vstack([copy.clock_offsets_s, stream.clock_offsets_s])
    for note in stream.notes:
        start_s, end_s = part.moved(np.array([note.start_s, note.end_s])).tolist()
        copy.stretch_notes.append(Note(start_s, end_s, note.text))
    step = max(1, _BLOCK_VALUES // len(info.channel_names))
    for rows in (slice(start, start + step) for start in range(0, len(stream), step)):
        draft.report()
        copy.add(part.moved(stream.time_s[rows]), stream.data[rows], stream.source_time_s[rows])
    return next(name for name, each in draft.streams.items() if each is copy)


def _copy_video(draft: Draft, part: _Part, stream: Stream) -> str:
    """A camera's file comes along; a stimulus clip stays where it is."""
    if not stream.info.is_video:
        return str(logged_clip(part.session.path, stream.info).resolve())
    try:
        path = camera_file(part.session.path, stream)
    except CabinlabError as error:
        draft.warn(f"{part.name}: {error}")
        # Not its old name, which could be that of another part's video.
        return f"{VIDEO_FOLDER}/{new_stream_id(stream.id, draft.streams)}-missing.mkv"
    target = draft.folder / VIDEO_FOLDER / path.name
    target.parent.mkdir(exist_ok=True)
    if target.exists():
        target = target.with_stem(f"{target.stem}-{len(draft.drafts)}")
    shutil.copyfile(path, target)
    return f"{VIDEO_FOLDER}/{target.name}"
