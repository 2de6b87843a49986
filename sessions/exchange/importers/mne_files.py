"""BrainVision, Neuroscan CNT, EEGLAB and FIF, through MNE."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import struct
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import CabinlabError, describe
from ...base.types import MARKERS, MAX_CHANNELS, Event, StreamInfo
from ...base.units import COUNTS, MICROVOLTS, SIMULATED_MARK, guess_type, known_type
from ...files.containment import is_inside
from ...files.text import is_gzip, read_head
from ...files.unpacking import check_gzip
from ...storage.hdf_contents import check_self_contained
from .draft import Draft, DraftStream
from .job import MAX_FILE_BYTES, ImportJob, NotRecognised

_BLOCK_VALUES = 1 << 21
# MNE's numbers for units, from the FIF standard.
_UNITS = {107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m", 1: "m", 3: "s", 6: "mol"}
_SKIP = "BAD_ACQ_SKIP"
_CODE_PAGES = ("utf-8", "cp1252")


def read(job: ImportJob) -> None:
    import mne

    with _as_clause(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = _open(mne, job)
    _check_beside(job, map(Path, raw.filenames))
    for warning in caught:
        if re.search(r"omitted|limited|invalid tag|truncat|MarkerFile", str(warning.message), re.I):
            job.warn(f"The file may be cut off or incomplete: {warning.message}")
    if len(raw.ch_names) > MAX_CHANNELS:
        raise CabinlabError(f"it has {len(raw.ch_names)} channels; the limit is {MAX_CHANNELS}")
    job.need_room(8 * raw.n_times * (len(raw.ch_names) + 2))
    draft = job.draft()
    draft.clock_origin = raw.info["meas_date"]
    streams = _streams(draft, raw, _is_simulated(job, raw))
    notes = raw.annotations
    # With a date, MNE counts onsets from it; either way they include the first sample's offset.
    draft.events = [
        Event(float(onset), float(duration), str(text), "annotations")
        for onset, duration, text in zip(
            notes.onset, notes.duration, notes.description, strict=True
        )
    ]
    if job.format == "BrainVision" and draft.clock_origin:
        draft.clock_origin = draft.clock_origin.replace(tzinfo=None)
        _warn_of_pauses(job, draft)
    elif job.format == "CNT" and isinstance(draft.clock_origin, datetime):
        draft.clock_origin = draft.clock_origin.replace(tzinfo=None)
    _copy_samples(draft, raw, streams)


@contextlib.contextmanager
def _as_clause() -> Iterator[None]:
    try:
        yield
    except CabinlabError:
        raise
    except FileNotFoundError as error:
        raise CabinlabError(f"a file that it needs is missing ({describe(error)})") from error
    except Exception as error:  # MNE's readers raise every kind
        raise CabinlabError(f"it is damaged or not continuous data ({describe(error)})") from error


def _check_beside(job: ImportJob, paths: Iterable[Path]) -> None:
    """A header can name any file of this computer as its samples or its markers."""
    folders = (job.source.parent, job.source.resolve().parent, job.scratch)
    for path in paths:
        if path.exists() and not any(is_inside(path, folder) for folder in folders):
            raise CabinlabError(
                f"it takes data from {path}, which is or leads outside its folder; put a copy "
                "beside it"
            )


def _open(mne: Any, job: ImportJob) -> Any:
    if job.format == "BrainVision":
        named = re.findall(rb"(?im)^\s?(?:Data|Marker)File *[=:](.*)", job.source.read_bytes())
        names = (name.strip().decode(code, "replace") for name in named for code in _CODE_PAGES)
        _check_beside(job, (job.source.parent / name for name in names))
        return mne.io.read_raw_brainvision(_named(job, ".vhdr"), verbose="warning")
    if job.format == "EEGLAB":
        if job.source.suffix.lower() == ".mat" and not _holds_eeglab(job.source):
            raise NotRecognised("it is a MATLAB file, but no EEGLAB data set")
        is_hdf = read_head(job.source, 10) == b"MATLAB 7.3"
        if is_hdf and not find_spec("pymatreader"):
            raise CabinlabError("it is a MATLAB 7.3 file; run `pip install pymatreader` to read it")
        if is_hdf:
            check_self_contained(job.source)
        return mne.io.read_raw_eeglab(_named(job, ".set"), verbose="warning")
    if job.format == "FIF":
        if is_gzip(job.source):
            check_gzip(job.source, MAX_FILE_BYTES, "a file", lambda: job.progress(0.0, ""))
        path = _named(job, ".fif.gz" if is_gzip(job.source) else ".fif")
        return mne.io.read_raw_fif(path, on_split_missing="warn", verbose="warning")
    try:
        return mne.io.read_raw_cnt(job.source, verbose="error")
    except (RuntimeError, ValueError):
        width = _cnt_sample_bytes(job.source)
        job.warn(f"The header does not match the file's length; its samples look {8 * width}-bit.")
        path = _mended_cnt(job, width)
        return mne.io.read_raw_cnt(path, data_format=f"int{8 * width}", verbose="error")


def _holds_eeglab(path: Path) -> bool:
    from scipy.io import whosmat

    try:
        return bool({"EEG", "srate"} & {name for name, *_ in whosmat(path)})
    except NotImplementedError:  # version 7.3
        return False


def _named(job: ImportJob, ending: str) -> Path:
    """The file, or a copy with the ending that MNE insists on."""
    if job.source.name.endswith(ending):
        return job.source
    copy = job.scratch / f"renamed{ending}"
    if job.format != "BrainVision":
        return Path(shutil.copyfile(job.source, copy))
    folder = os.fsencode(job.source.absolute().parent) + b"/"
    copy.write_bytes(
        re.sub(rb"(?:Data|Marker)File=", lambda m: m[0] + folder, job.source.read_bytes())
    )
    return copy


def _mended_cnt(job: ImportJob, width: int) -> Path:
    """A cut file has lost its event table, without which MNE reads nothing. A copy gets one."""
    header, size = read_head(job.source, 900), job.source.stat().st_size
    (channels,) = struct.unpack_from("<H", header, 370)
    table_at, _, block_bytes = struct.unpack_from("<IfI", header, 886)
    if table_at + 9 <= size or size > 2e9:
        return job.source
    start, block = 900 + 75 * channels, max(1, block_bytes // width)
    count = (min(size, table_at) - start) // (channels * width * block) * block
    if count <= 0:
        raise CabinlabError("it is cut off before its first sample")
    job.warn(f"The file is cut off: {count} samples are there, but its events are lost.")
    copy = Path(shutil.copyfile(job.source, job.scratch / "mended.cnt"))
    with copy.open("rb+") as file:
        end = start + count * channels * width
        for at, raw in ((864, struct.pack("<i", count)), (886, struct.pack("<i", end))):
            file.seek(at)
            file.write(raw)
        file.seek(end)
        file.write(struct.pack("<Bii", 2, 0, 0))
    return copy


def _cnt_sample_bytes(path: Path) -> int:
    """CNT does not state its sample size. Read at the right one, signals change smoothly."""
    with path.open("rb") as file:
        (channels,) = struct.unpack_from("<H", file.read(900), 370)
        file.seek(900 + 75 * channels)
        raw = file.read(4 * channels * 1000)
    raw = raw[: len(raw) // (4 * channels) * 4 * channels]
    # A 32-bit sample from an amplifier leaves its top byte unused.
    top = np.frombuffer(raw, "<i4") >> 24
    upper = np.frombuffer(raw, "<i2")[1::2].astype(float)
    lower = np.frombuffer(raw, "<i2")[::2].astype(float)
    is_wide = np.isin(top, (0, -1)).mean() > 0.99 and upper.std() < lower.std() / 8
    return 4 if is_wide else 2


def _is_simulated(job: ImportJob, raw: Any) -> bool:
    if job.format == "BrainVision":
        return SIMULATED_MARK.encode() in job.source.read_bytes()
    return SIMULATED_MARK in (raw.info["description"] or "")


def _warn_of_pauses(job: ImportJob, draft: Draft) -> None:
    if any(e.label.startswith("New Segment") and e.onset_s > 0 for e in draft.events):
        job.warn("Recording was paused. Each 'New Segment' event marks a cut; time runs on there.")


def _channel(raw: Any, index: int, mne_type: str) -> tuple[str, str, float]:
    """A channel's type and unit, and the factor from MNE's SI value to that unit."""
    name, channel = raw.ch_names[index], raw.info["chs"][index]
    if mne_type == "stim":
        return MARKERS, COUNTS, 1.0
    unit = _UNITS.get(int(channel["unit"]))
    kind = known_type(mne_type) or mne_type.capitalize()
    if kind in ("EEG", "Misc") and (guess := guess_type(name)) and (guess != "EEG" or unit == "V"):
        kind = guess
    if unit == "V":
        return kind, MICROVOLTS, 1e6
    if unit == "S":
        return kind, "µS", 1e6
    # MNE scales by a unit's prefix even where it does not know the unit.
    stated = (getattr(raw, "_orig_units", None) or {}).get(name, "n/a")
    if unit is None and stated != "n/a":
        return kind, stated, 1 / channel["range"]
    return kind, unit or COUNTS, 1.0


def _streams(draft: Draft, raw: Any, simulated: bool) -> list[tuple[DraftStream, list[int], Any]]:
    channels = [_channel(raw, *each) for each in enumerate(raw.get_channel_types())]
    streams = []
    for kind in dict.fromkeys(kind for kind, _, _ in channels):
        picks = [index for index, channel in enumerate(channels) if channel[0] == kind]
        info = StreamInfo(
            name=raw.ch_names[picks[0]] if kind == MARKERS else kind,
            type=kind,
            nominal_rate_hz=float(raw.info["sfreq"]),
            channel_names=tuple(raw.ch_names[index] for index in picks),
            units=tuple(channels[index][1] for index in picks),
            dtype="float64",
            simulated=simulated,
        )
        streams.append((draft.stream(info), picks, np.array([channels[i][2] for i in picks])))
    return streams


def _copy_samples(
    draft: Draft, raw: Any, streams: list[tuple[DraftStream, list[int], Any]]
) -> None:
    rate_hz, total = raw.info["sfreq"], int(raw.n_times)
    # MNE fills a pause in acquisition with zeros, which were never measured.
    skips = [(e.onset_s, e.end_s) for e in draft.events if _SKIP in e.label]
    starts, ends = np.round(np.sort(np.reshape(skips, (-1, 2)).T) * rate_hz) - raw.first_samp
    step = max(1, _BLOCK_VALUES // len(raw.ch_names))
    for start, stop in pairwise([*range(0, total, step), total]):
        draft.report(start / total)
        data = _readable(raw, start, stop)
        index = np.arange(start, start + len(data))
        skipped = np.searchsorted(starts, index, "right") > np.searchsorted(ends, index, "right")
        keep = ~skipped | data.any(axis=1)
        for stream, picks, factors in streams:
            stream.add((index[keep] + raw.first_samp) / rate_hz, data[keep][:, picks] * factors)
        if len(data) < stop - start:
            draft.warn(f"The file is cut off: {start + len(data)} of {total} samples are there.")
            return


def _readable(raw: Any, start: int, stop: int) -> np.ndarray:
    """The samples from `start`, as far towards `stop` as the file really goes."""

    def attempt(end: int) -> np.ndarray | None:
        try:
            return raw.get_data(start=start, stop=end, verbose="error").T
        except (RuntimeError, ValueError, AssertionError, AttributeError, TypeError, EOFError):
            return None

    if (data := attempt(stop)) is not None:
        return data
    good, data = start, np.empty((0, len(raw.ch_names)))
    while stop - good > 1:
        middle = (good + stop) // 2
        if (found := attempt(middle)) is None:
            stop = middle
        else:
            good, data = middle, found
    return data
