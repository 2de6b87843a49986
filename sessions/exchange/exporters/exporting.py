"""Exporting a session or a study. Files are written out of sight, and moved in when whole."""

from __future__ import annotations

import importlib
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...base.errors import CabinlabError
from ...base.progress import Progress, no_progress
from ...files.disk import check_replaceable, new_folder
from ...files.layout import RECORDING, new_stream_id
from ...files.scratch import scratch_folder
from ...storage.finding import find_sessions
from ...storage.retiming import timing_advice
from ...storage.session import open_session
from ...video.video_tracks import missing_videos
from .content import Content
from .dates import without_dates

INDEX = "cabinlab-export.json"


@dataclass(frozen=True)
class Format:
    """`suffix` is empty for a format that is a folder."""

    title: str
    suffix: str
    writer: str
    labels_only: bool = False


FORMATS = {
    "bids": Format("BIDS data set", "", "bids.write"),
    "edf": Format("EDF+ (16 bits)", ".edf", "edf.write_edf"),
    "bdf": Format("BDF+ (24 bits)", ".bdf", "edf.write_bdf"),
    "brainvision": Format("BrainVision", ".vhdr", "brainvision.write"),
    "xdf": Format("XDF", ".xdf", "xdf.write"),
    "csv": Format("CSV tables", "", "csv_files.write_csv"),
    "mat": Format("MATLAB", ".mat", "matlab.write"),
    "labels-csv": Format("Labels: CSV", ".csv", "csv_files.write_labels", True),
    "eaf": Format("Labels: ELAN", ".eaf", "elan.write", True),
    "boris": Format("Labels: BORIS project", ".boris", "boris.write", True),
}


@dataclass
class Exported:
    """The files or the folder written, and what the format could not hold."""

    paths: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def export_session(
    session: str | os.PathLike[str],
    out: str | os.PathLike[str],
    format: str,
    *,
    layer: str | None = None,
    stream: str | None = None,
    for_sharing: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
) -> Exported:
    """Write a session, or every session of a study, in another program's format.

    Parameters
    ----------
    session
        The folder of a session or of a study.
    out
        A file; a folder for "bids", "csv" and studies.
    format
        "bids", "edf", "bdf", "brainvision", "xdf", "csv", "mat", "labels-csv", "eaf" or "boris".
    layer
        The only layer whose labels are wanted.
    stream
        The only stream that is wanted.
    for_sharing
        Whether to leave out video, sound, dates and notes.
    force
        Whether to replace what is there already.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    Exported
        The `paths` that were written, and `warnings` of all that was changed or left out.
    """
    if format not in FORMATS:
        raise CabinlabError(f"'{format}' is not one of the formats: {', '.join(FORMATS)}.")
    source, out, result = Path(session), Path(out), Exported()
    sessions, chosen = find_sessions([source], result.warnings.append), FORMATS[format]
    destination = out.absolute()
    module, name = chosen.writer.split(".")
    writer = getattr(importlib.import_module(f".{module}", __package__), name)

    def write(number: int, target: Path) -> None:
        path = sessions[number]

        def report(share: float, text: str) -> None:
            progress((number + share) / len(sessions), text or path.name)

        with open_session(path) as opened:
            content = Content(opened, layer, stream, for_sharing, report, destination)
            if sessions != [source]:
                content.destination /= target.name
            writer(content, target)
            content.warnings += missing_videos(opened) + timing_advice(opened) + opened.problems
            if content.sharing:
                content.sharing.tell_of_texts()
        prefix = f"{path.name}: " if len(sessions) > 1 else ""
        result.warnings += [prefix + text for text in content.warnings]
        progress((number + 1) / len(sessions), path.name)

    def name_of(path: Path) -> str:
        name, dates = without_dates(path.name) if for_sharing else (path.name, 0)
        if dates:
            result.warnings.append(f"For sharing, {path.name} is exported as {name}.")
        return name

    is_one_csv = format == "csv" and out.suffix.lower() == ".csv"
    try:
        if sessions == [source] and (chosen.suffix or is_one_csv):
            if out.is_dir():
                out /= name_of(source.resolve()) + (chosen.suffix or ".csv")
            out = _with_suffix(out, chosen.suffix, format)
            _check_target(out, force)
            with scratch_folder(out) as scratch:
                write(0, scratch / out.name)
                result.paths = _publish(sorted(scratch.iterdir()), out, force)
            return result
        index = "dataset_description.json" if format == "bids" else INDEX
        _check_not_around(out, sessions)
        check_replaceable(out, force=force, must_hold=index)
        with scratch_folder(out) as scratch:
            if format == "bids" or sessions == [source]:
                targets = [scratch] * len(sessions)
            else:
                targets = [scratch / (x + chosen.suffix) for x in _stems(map(name_of, sessions))]
            for number, target in enumerate(targets):
                write(number, target)
            if format != "bids":
                (scratch / INDEX).write_text(json.dumps({"format_version": 1, "format": format}))
            with new_folder(out, force=force, must_hold=index) as folder:
                for path in scratch.iterdir():
                    path.rename(folder / path.name)
    except OSError as error:
        raise CabinlabError(f"Cannot write {out}: {error.strerror or error}.") from error
    result.paths = [out]
    return result


def _stems(names: Iterable[str]) -> list[str]:
    stems: list[str] = []
    for name in names:
        stems.append(new_stream_id(name, stems))
    return stems


def _with_suffix(out: Path, suffix: str, format: str) -> Path:
    # BrainVision's readers go by the ending.
    if not out.suffix or (format == "brainvision" and out.suffix != suffix):
        return out.with_name(out.name + suffix)
    return out


def _check_target(path: Path, force: bool) -> None:
    is_layer = path.suffix == ".h5" and (path.absolute().parent.parent / RECORDING).exists()
    if path.name.lower() == RECORDING or is_layer or path.is_dir():
        raise CabinlabError(f"{path} is a folder or part of a session; choose another name.")
    check_replaceable(path, force=force)


def _check_not_around(out: Path, sessions: Sequence[Path]) -> None:
    if any(path.resolve().is_relative_to(out.resolve()) for path in sessions):
        raise CabinlabError(f"{out} holds the session itself; choose another folder.")


def _publish(files: list[Path], out: Path, force: bool) -> list[Path]:
    targets = [out.with_name(path.name) for path in files]
    for target in targets:
        _check_target(target, force)
    out.parent.mkdir(parents=True, exist_ok=True)
    for path, target in zip(files, targets, strict=True):
        path.replace(target)
    return sorted(targets, key=lambda path: path != out)
