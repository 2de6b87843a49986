"""A BIDS data set: EEG as BrainVision, other signals as physio files, and events.tsv."""

from __future__ import annotations

import csv
import gzip
import json
import re
import unicodedata
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, timedelta
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from ...labelling.label_tables import label_rows
from ...labelling.labels import Label
from ...spreadsheets.writer import as_cell, write_rows
from ...storage.session import Stream
from .brainvision import write_set
from .content import Content, unique_names
from .csv_files import join_rows, number_texts
from .grid import Annotation, EvenSamples, Timeline, grid_blocks
from .together import Together, clock_groups

BIDS_VERSION = "1.10.0"
_CHANNEL_TYPES = {kind: kind.upper() for kind in ("EEG", "EOG", "ECG", "EMG", "GSR", "PPG", "Resp")}
_SIMULATED = "Simulated data: no person was recorded."
_COLUMNS = {
    "trial_type": "The event's or label's name",
    "source": "The marker source, or the annotator's layer",
    "frame": "The video frame on which the label was set, counted from 0",
}


def write(content: Content, root: Path) -> None:
    """Add a session to the data set in `root`."""
    session, groups = content.session, clock_groups(content.signals)
    has_eeg = "EEG" in groups[0][0].info.channel_types and groups[0][0].info.is_regular
    subject, kind = _subject(root, session.participant), "eeg" if has_eeg else "beh"
    folder = root / subject / kind
    folder.mkdir(parents=True, exist_ok=True)
    stems = (f"{subject}_task-{_entity(content.task)}_run-{run:02d}" for run in count(1))
    stem = next(stem for stem in stems if not any(folder.parent.glob(f"*/{stem}_*")))
    facts: dict[str, Any] = {"TaskName": content.task}
    if session.simulated:
        facts["TaskDescription"] = _SIMULATED
    gaps: list[Annotation] = []
    if has_eeg:
        together = Together(content, groups.pop(0))
        _write_eeg(content, together, folder / stem, facts)
        timeline, gaps = together.timeline, together.gaps()
    else:
        timeline = Timeline(groups[0][0])
    others = [stream for group in groups for stream in group]
    names = unique_names([_entity(stream.id) for stream in others])
    for name, stream in zip(names, others, strict=True):
        path = folder / f"{stem}_recording-{name.replace('-', '')}_physio.tsv.gz"
        _write_physio(content, stream, timeline, path)
    _write_events(content, timeline, gaps, folder / stem, facts)
    if content.started:
        start = content.started + timedelta(seconds=float(timeline.session_s(0.0)))
        zone = "" if session.attributes.get("zone_unknown") else "Z"
        row = [f"{kind}/{stem}_{'eeg.vhdr' if has_eeg else 'events.tsv'}"]
        row += [f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}{zone}"]
        _add_rows(root / subject / f"{subject}_scans.tsv", ["filename", "acq_time"], [row])
    content.copy_videos(root / "sourcedata" / subject, f"{stem}_")
    _describe_data_set(root, session.simulated)


def _entity(text: str) -> str:
    """BIDS names hold only plain letters and digits."""
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text or "unnamed"))
    if letters and letters.isascii():
        return letters[:40]
    return re.sub("[^A-Za-z0-9]", "", letters)[:30] + f"x{zlib.crc32(text.encode()):08x}"


def _subject(root: Path, participant: str) -> str:
    """Two ids that differ only in punctuation or case stay two people."""
    path, known = root / "participants.tsv", {}
    if path.exists():
        with path.open(encoding="utf-8", newline="") as file:
            known = {row[1]: row[0] for row in csv.reader(file, delimiter="\t")}
    if (subject := known.get(str(as_cell(_cell(participant))))) is None:
        base = "sub-" + _entity(participant.removeprefix("sub-"))
        taken = set(map(str.casefold, known.values()))
        names = (base + (f"x{number}" if number > 1 else "") for number in count(1))
        subject = next(name for name in names if name.casefold() not in taken)
        _add_rows(path, ["participant_id", "original_id"], [[subject, participant]])
    return subject


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value if value is not None else "n/a"
    return re.sub(r"[\t\r\n]+", " ", value) or "n/a"


def _add_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("a", encoding="utf-8", newline="") as file:
        lines = rows if file.tell() else chain([header], rows)
        write_rows(file, (map(_cell, line) for line in lines), "\t")


def _save_json(path: Path, values: dict[str, Any]) -> None:
    path.write_text(json.dumps(values, indent=2, ensure_ascii=False) + "\n", "utf-8")


def _write_eeg(content: Content, together: Together, stem: Path, facts: dict[str, Any]) -> None:
    together.names = unique_names([re.sub(r"^[=+\-@]|[\t\r\n\",]", "_", n) for n in together.names])
    write_set(content, together, Path(f"{stem}_eeg.vhdr"))
    types = [_CHANNEL_TYPES.get(kind, "MISC") for kind in together.types]
    rows = [
        [name, kind, unit, "bad" if name in together.bad else "good"]
        for name, kind, unit in zip(together.names, types, together.units, strict=True)
    ]
    _add_rows(Path(f"{stem}_channels.tsv"), ["name", "type", "units", "status"], rows)
    timeline = together.timeline
    sidecar = facts | dict.fromkeys(
        ("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a"
    )
    sidecar |= {f"{kind}ChannelCount": types.count(kind) for kind in ("EEG", "EOG", "ECG", "EMG")}
    sidecar |= {"SamplingFrequency": timeline.rate_hz, "RecordingType": "continuous"}
    sidecar |= {"RecordingDuration": timeline.count / timeline.rate_hz}
    _save_json(Path(f"{stem}_eeg.json"), sidecar)


def _write_physio(content: Content, stream: Stream, main: Timeline, path: Path) -> None:
    """Every sample as it is, at the rate that it has on the main recording's clock."""
    own = Timeline(stream)
    grid, info = EvenSamples(stream, own), stream.info
    content.need_room(path, own.count * len(info.units))
    dtype = info.dtype if "float" in info.dtype else "float64"
    # No name and no date in the gzip header.
    with path.open("wb") as raw, gzip.GzipFile("", "wb", 4, raw, mtime=0) as file:
        for start, stop in grid_blocks(own.count, 2 * len(info.units)):
            content.progress(start / own.count, info.name)
            data, present = grid.read(start, stop)
            data[~present[:, None] | np.isinf(data)] = np.nan
            file.write(join_rows(number_texts(data.astype(dtype), "n/a"), "\t").encode())
    grid.tell_changes(content)
    first_s, last_s = main.file_s(own.session_s(np.array([0, own.count - 1]) / own.rate_hz))
    rate_hz = (own.count - 1) / (last_s - first_s) if last_s > first_s else own.rate_hz
    names = unique_names(info.channel_names)
    sidecar: dict[str, Any] = {
        name: {"Description": kind, "Units": unit or "n/a"}
        for name, kind, unit in zip(names, info.channel_types, info.units, strict=True)
    }
    sidecar |= {
        "SamplingFrequency": float(f"{rate_hz:.10g}"),
        "StartTime": round(float(first_s), 9),
    }
    sidecar |= {"Columns": names, **({"TaskDescription": _SIMULATED} if info.simulated else {})}
    _save_json(path.with_name(path.name.replace(".tsv.gz", ".json")), sidecar)


def _write_events(
    content: Content, timeline: Timeline, gaps: list[Annotation], stem: Path, facts: dict[str, Any]
) -> None:
    labels = [Label(gap.onset_s, gap.duration_s, gap.text) for gap in gaps]
    for label, source in content.marks(content.signals):
        start_s, end_s = timeline.file_s(np.array([label.onset_s, label.end_s])).round(9).tolist()
        attributes = {"source": source, **label.attributes}
        labels.append(
            replace(
                label, onset_s=start_s, duration_s=round(end_s - start_s, 9), attributes=attributes
            )
        )
    header, rows = label_rows(sorted(labels, key=lambda label: label.onset_s))
    header[2] = "trial_type"
    _add_rows(Path(f"{stem}_events.tsv"), header, rows)
    columns = {name: {"Description": _COLUMNS.get(name, "Set on a label")} for name in header[2:]}
    _save_json(Path(f"{stem}_events.json"), columns | facts)


def _describe_data_set(root: Path, simulated: bool) -> None:
    readme = root / "README"
    simulated = simulated or (readme.exists() and "SIMULATED" in readme.read_text("utf-8"))
    description = {
        "Name": "Simulated data from Cabinlab" if simulated else "Recordings from Cabinlab",
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "Cabinlab", "Version": version("cabinlab")}],
    }
    _save_json(root / "dataset_description.json", description)
    _save_json(root / "participants.json", {"original_id": {"Description": "The id in Cabinlab"}})
    readme.write_text(
        ("This data set holds SIMULATED data; see each TaskDescription.\n\n" if simulated else "")
        + "Exported from Cabinlab. Where EEG samples were lost, the file holds zeros and there\n"
        "is a BAD_ACQ_SKIP_gap event. In physio files, lost samples are n/a.\n\n"
        "Before publishing, add the name, authors and licence to dataset_description.json, and\n"
        "the reference and the power line frequency to each _eeg.json.\n",
        "utf-8",
    )
