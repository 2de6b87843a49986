"""Empatica E4 and Biovotion Everion, whose exports are a folder of tables."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...base.errors import CabinlabError, describe
from ...base.types import Event, StreamInfo
from ...base.units import COUNTS
from ...files.unpacking import check_zip
from ...spreadsheets.cells import parse_date, parse_number
from ...spreadsheets.reader import Spreadsheet, open_table
from ...spreadsheets.row_sources import NotATable
from .draft import EPOCH, Draft
from .job import ImportJob
from .mapping import bare_name

E4, EVERION = "Empatica E4", "Biovotion Everion"
MAX_EVERION_BYTES = 500 << 20
MAX_ZIP_UNPACKED_BYTES = 2 << 30
# Type, unit and factor, by the name of the file.
_E4_FILES = {
    "ACC": ("Acceleration", "g", 1 / 64),
    "BVP": ("PPG", COUNTS, 1.0),
    "EDA": ("GSR", "µS", 1.0),
    "HR": ("HR", "bpm", 1.0),
    "IBI": ("IBI", "s", 1.0),
    "TEMP": ("Temperature", "°C", 1.0),
}
_E4_NAME = re.compile(r"(acc|bvp|eda|hr|ibi|temp|tags)\.csv", re.IGNORECASE)
_E4_BY_RATE = {64.0: "BVP", 32.0: "ACC", 1.0: "HR"}
_EVERION_NAME = re.compile(r"CsvData_(signals|sensor_data|features)_.*\.csv", re.IGNORECASE)
# Name, type, unit and tags. The vendor states no unit for the raw sensors or for GSR.
_EVERION_STREAMS = (
    ("Heart rate", "HR", "bpm", (6,)),
    ("SpO2", "SpO2", "%", (7,)),
    ("HRV", "Misc", COUNTS, (11,)),
    ("Respiration rate", "Misc", COUNTS, (12,)),
    ("Inter-pulse interval", "Misc", COUNTS, (14,)),
    ("Temperature", "Temperature", "°C", (19,)),
    ("Pressure", "Misc", COUNTS, (20,)),
    ("GSR", "GSR", COUNTS, (21,)),
    ("Pulse wave", "Misc", COUNTS, (70,)),
    ("Optical", "PPG", COUNTS, (80, 81, 82, 83)),
    ("Acceleration", "Acceleration", COUNTS, (84, 85, 86)),
)


def export_files(paths: Iterable[Path]) -> list[Path]:
    """Those of a folder's files that together are one wearable's export."""
    paths = list(paths)
    for pattern in (_E4_NAME, _EVERION_NAME):
        found = [path for path in paths if pattern.fullmatch(path.name)]
        if len(found) > 1 and (pattern is _EVERION_NAME or any(map(_is_e4_file, found))):
            others = [p for p in paths if p.name == "info.txt" or p.name.startswith("CsvData_")]
            return sorted({*found, *others})
    return []


def _is_e4_file(path: Path) -> bool:
    try:
        with open_table(path) as table:
            return _e4_start(table) is not None
    except CabinlabError:
        return False


def is_e4_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(bool(_E4_NAME.fullmatch(Path(n).name)) for n in archive.namelist()) > 1
    except zipfile.BadZipFile:
        return False


def read(job: ImportJob) -> None:
    """A whole export: a folder, or the zip file that the E4's web service gives."""
    paths = export_files(job.source.iterdir()) if job.source.is_dir() else _unpack(job)
    for path in paths:
        if path.name.lower() == "tags.csv":
            _read_e4_tags(job, path)
        elif _E4_NAME.fullmatch(path.name) or _EVERION_NAME.fullmatch(path.name):
            try:
                with open_table(path) as table:
                    if not read_table(job, table, path):
                        raise CabinlabError("it is not laid out as the device's software writes it")
                    for text in table.warnings:
                        job.warn(f"{path.name}: {text}")
            except NotATable:
                job.warn(f"{path.name} holds no samples.")


def _unpack(job: ImportJob) -> list[Path]:
    paths = []
    try:
        with zipfile.ZipFile(job.source) as archive:
            members = [m for m in archive.infolist() if _E4_NAME.fullmatch(Path(m.filename).name)]
            check_zip(members, job.source.stat().st_size, MAX_ZIP_UNPACKED_BYTES, "a zip file")
            if len({Path(member.filename).parent for member in members}) > 1:
                raise CabinlabError("it holds several exports; unpack it and import the folder")
            for member in members:
                paths.append(Path(archive.extract(member, job.scratch / "unpacked")))
    except (zipfile.BadZipFile, RuntimeError, EOFError) as error:
        raise CabinlabError(f"the archive is damaged ({describe(error)})") from error
    return sorted(paths)


def table_format(table: Spreadsheet) -> str | None:
    if table.row_with("count", "streamType", "tag", "time", "values") is not None:
        return EVERION
    return None if _e4_start(table) is None else E4


def read_table(job: ImportJob, table: Spreadsheet, path: Path | None = None) -> bool:
    """Read the table if it is one of an export's, and say whether it was."""
    if job.mapping.columns or (found := table_format(table)) is None:
        return False
    job.format = found
    (_read_e4 if found == E4 else _read_everion)(_draft(job), table, path or job.source)
    return True


def _draft(job: ImportJob) -> Draft:
    draft = job.drafts[0] if job.drafts else job.draft()
    draft.clock_origin = EPOCH
    return draft


def _unix_s(text: str) -> float:
    """Newer exports spell their UTC times as dates."""
    try:
        return parse_number(text.replace(",", "."))
    except ValueError:
        try:
            return parse_date(text).replace(tzinfo=EPOCH.tzinfo).timestamp()
        except ValueError:
            return math.nan


def _e4_start(table: Spreadsheet) -> int | None:
    """The row that gives the start, in every column. The next is the rate, except in IBI.csv."""
    for index, (_, cells) in enumerate(table.head[:10]):
        first = list(filter(None, cells))
        if len(first) <= 3 and 9e8 < _unix_s(first[0]) < 4e9:
            has_rate = (
                index + 1 < len(table.head) and 0 < _unix_s(table.head[index + 1][1][0]) <= 64
            )
            return (
                index if first[-1].upper() == "IBI" or (has_rate and len(set(first)) == 1) else None
            )
    return None


def _read_e4(draft: Draft, table: Spreadsheet, path: Path) -> None:
    at = _e4_start(table) or 0
    first = list(filter(None, table.head[at][1]))
    start_s, is_beats = _unix_s(first[0]), first[-1].upper() == "IBI"
    rate_hz = 0.0 if is_beats else _unix_s(table.head[at + 1][1][0])
    words = [word for word in re.split(r"[\W_]+", path.name.upper()) if word in _E4_FILES]
    name = "IBI" if is_beats else _E4_BY_RATE.get(rate_hz) or next(iter(words), bare_name(path))
    if name not in _E4_FILES:
        draft.warn("Only its name tells an E4's EDA.csv from TEMP.csv; this one has neither.")
    kind, unit, factor = _E4_FILES.get(name, ("Misc", COUNTS, 1.0))
    channels = [name] if is_beats or len(first) == 1 else [f"{name}_{axis}" for axis in "XYZ"]
    table.set_header(at + 2 - is_beats, (["time"] if is_beats else []) + channels)
    stream = draft.stream(
        StreamInfo(
            name=name,
            type=kind,
            nominal_rate_hz=rate_hz,
            channel_names=tuple(channels),
            units=(unit,) * len(channels),
            dtype="float64",
        )
    )
    for block in table.blocks():
        draft.report(table.source.share_read)
        data = np.column_stack([block.numbers(index) for index in range(len(table.header))])
        if is_beats:
            data = data[np.isfinite(data[:, 0])]
            stream.add(start_s + data[:, 0], data[:, 1:])
        else:
            stream.add(start_s + (stream.rows + np.arange(len(data))) / rate_hz, data * factor)


def _read_e4_tags(job: ImportJob, path: Path) -> None:
    try:
        with open_table(path) as table:
            table.set_header(0, ["time", "fraction"])
            for line, cells in table.rows():
                # In a single column, a decimal comma looks like a delimiter.
                if not math.isfinite(time_s := _unix_s(".".join(filter(None, cells)))):
                    raise CabinlabError(f"line {line} is not a time")
                _draft(job).events.append(Event(time_s, 0.0, "tag", "tags"))
    except NotATable:
        pass  # the button was never pressed


def _read_everion(draft: Draft, table: Spreadsheet, path: Path) -> None:
    # The rows are not in order, so they must all be held before any can be stored.
    if path.stat().st_size > MAX_EVERION_BYTES:
        raise CabinlabError("it is over 500 MB, the limit for an Everion file")
    table.find_header(["count", "tag", "time", "values"])
    count, tag, time, values = (table.index(n) or 0 for n in ("count", "tag", "time", "values"))
    blocks: dict[int, list[np.ndarray]] = {}
    for block in table.blocks():
        draft.report(table.source.share_read)
        first = block.each(values, lambda text: parse_number(text.partition(";")[0]))
        second = block.each(values, lambda text: parse_number(text.partition(";")[2]))
        rows = np.column_stack([block.numbers(time), block.numbers(count), first, second])
        tags = np.where(np.isfinite(rows[:, :2]).all(axis=1), block.numbers(tag), np.nan)
        for number in np.unique(tags[np.isfinite(tags)]):
            blocks.setdefault(int(number), []).append(rows[tags == number])
    listed = {number for *_, tags in _EVERION_STREAMS for number in tags}
    others = [(f"Tag {n}", "Misc", COUNTS, (n,)) for n in sorted(set(blocks) - listed)]
    for name, kind, unit, tags in (*_EVERION_STREAMS, *others[:100]):
        if found := {n: np.concatenate(blocks.pop(n)) for n in tags if n in blocks}:
            _add_everion_stream(draft, name, kind, unit, found)


def _add_everion_stream(
    draft: Draft, name: str, kind: str, unit: str, tags: dict[int, np.ndarray]
) -> None:
    keys = np.unique(np.concatenate([rows[:, 0] + 1j * rows[:, 1] for rows in tags.values()]))
    channels: list[tuple[str, str, str, np.ndarray]] = []
    for number, rows in tags.items():
        values = np.full((len(keys), 2), np.nan)
        values[np.searchsorted(keys, rows[:, 0] + 1j * rows[:, 1])] = rows[:, 2:]
        channels.append((f"{name} {number}" if number >= 80 else name, kind, unit, values[:, 0]))
        if not np.isnan(values[:, 1]).all():
            second = "deviation" if number == 14 else "quality"
            channels.append((f"{name} {second}", "Quality", COUNTS, values[:, 1]))
    names, types, units, data = zip(*channels, strict=True)
    info = StreamInfo(
        name=name,
        type=kind,
        nominal_rate_hz=0.0,
        channel_names=names,
        channel_types=types,
        units=units,
        dtype="float64",
    )
    stream = draft.stream(info)
    stream.add(keys.real, np.column_stack(data))
    stream.measure_rate = stream.jittery = 14 not in tags
    stream.notes.append("The file's stamps are whole seconds.")
