"""Reading a session."""

from __future__ import annotations

import json
import logging
import os
from bisect import bisect_left
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from ..base.errors import CabinlabError, describe
from ..base.notes import Note
from ..base.predictions import Result
from ..base.types import TEXT, Event, StreamInfo
from ..clock.stream_times import Evidence
from ..files.layout import JOURNAL_LOG, RECORDING, RESULTS_FOLDER
from ..labelling.labels import BadMarks, Label, in_time_order
from .derived import derived_files, open_derived
from .hdf import open_hdf
from .layers import layer_path, list_layers, read_layer
from .results import load_result
from .retimed import times_files
from .stimuli import clip_folder, find_showings
from .store import read_events, read_notes

_log = logging.getLogger(__name__)


class Stream:
    """One stream of a session. Its samples and times stay on disk: slice them to read.

    Attributes
    ----------
    id
        Its key in `Session.streams`.
    info
        Its channels, units and rate.
    data
        Samples × channels, in `info.units`.
    time_s
        The corrected time of each sample, in seconds since the session began.
    source_time_s
        Each sample's stamp as it was received, on the sender's clock.
    gaps_s
        A (start, end) row, in seconds, for each stretch with missing samples.
    true_rate_hz
        Samples a second, as measured.
    notes
        The repairs and doubts in its times, each with its stretch.
    timing_notes
        Their summary, as text.
    """

    def __init__(self, stream_id: str, group: Any, retimed: Any = None) -> None:
        attributes, data = group.attrs, group["data"]
        is_text = h5py.check_string_dtype(data.dtype) is not None
        self.id = stream_id
        self.info = StreamInfo(
            name=attributes["name"],
            type=attributes["type"],
            nominal_rate_hz=float(attributes["nominal_rate"]),
            channel_names=tuple(attributes["channel_names"]),
            channel_types=tuple(attributes["channel_types"]),
            units=tuple(attributes["units"]),
            dtype=TEXT if is_text else data.dtype.name,
            clock=attributes["clock"],
            delay_s=float(attributes["delay"]),
            simulated=bool(attributes["simulated"]),
            details=json.loads(attributes["details"]),
        )
        self.data: Any = data.asstr() if is_text else data
        self._group, timing = group, group if retimed is None else retimed
        self.time_s: Any = timing["time"]
        self.recorded_time_s: Any = group["time"]
        self.source_time_s: Any = group["source_time"]
        self.gaps_s: np.ndarray = timing["gaps"][()]
        self.timing_notes: tuple[str, ...] = tuple(timing.attrs["timing_notes"])
        self.notes: tuple[Note, ...] = read_notes(timing)
        if "notes" not in timing:  # an early file, which does not say what stretch they concern
            whole_s = (self.time_s[0], self.time_s[-1]) if len(self) else (0.0, 0.0)
            self.notes = tuple(Note(*whole_s, text) for text in self.timing_notes)

    @property
    def clock_offsets_s(self) -> np.ndarray:
        return self._group["clock_offsets"][()]

    @property
    def arrivals(self) -> Any:
        """(Samples so far, recorder's time) for each chunk; None unless it was recorded."""
        return self._group.get("arrivals")

    def evidence(self) -> Evidence:
        """What the times of a recorded stream are derived from."""
        # An early file has its outages only among its gaps.
        outages_s = self._group.get("outages", self._group["gaps"])[()]
        notes = read_notes(self._group, "recorder_notes")
        return Evidence(
            self.source_time_s, self.clock_offsets_s, self.arrivals[()], outages_s, notes
        )

    def __len__(self) -> int:
        return len(self.time_s)

    @cached_property
    def true_rate_hz(self) -> float | None:
        """Samples per second of session time, gaps left out; None with under two samples."""
        if len(self) < 2:
            return None
        first_s, last_s = self.time_s[0], self.time_s[-1]
        inner = self.gaps_s[(self.gaps_s[:, 0] >= first_s) & (self.gaps_s[:, 1] <= last_s)]
        covered_s = last_s - first_s - np.diff(inner).sum()
        return float((len(self) - 1) / covered_s) if covered_s > 0 else None

    def read(
        self, start_s: float = -np.inf, end_s: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """The samples of a stretch.

        Parameters
        ----------
        start_s, end_s
            Seconds since the session began. The end is not included.

        Returns
        -------
        time_s
            The time of each sample.
        data
            Samples × channels, in `info.units`.
        """
        if not self._group:
            raise CabinlabError(f"The session of '{self.id}' is closed. Read while it is open.")
        if self.info.is_regular:
            rows = slice(bisect_left(self.time_s, start_s), bisect_left(self.time_s, end_s))
            return self.time_s[rows], self.data[rows]
        # Times that are never smoothed need not be in order.
        time_s = self.time_s[()]
        inside = np.flatnonzero((time_s >= start_s) & (time_s < end_s))
        first, end = (inside[0], inside[-1] + 1) if len(inside) else (0, 0)
        return time_s[inside], self.data[first:end][inside - first]


def _streams_in(file: Any) -> dict[str, Stream]:
    return {key: Stream(key, group) for key, group in file["streams"].items()}


class Session:
    """An open session, from `open_session`. Close it, or use it in a `with` block.

    Attributes
    ----------
    path
        Its folder.
    participant, task
        As they were named.
    started_utc
        When it began, in ISO 8601; empty if that is not known.
    duration_s
        From Record to Stop, in seconds.
    simulated
        Whether any of it is made up.
    attributes
        Every attribute at the root of `recording.h5`.
    streams
        Each `Stream` by its id, with those that were worked out afterwards.
    events
        Marks, markers and gaps.
    notes
        Doubts that concern the whole session, such as a sleep of the computer.
    problems
        What was left out in opening it, and why.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_hdf(path / RECORDING, keep_open=True) as opened:
            file: Any = opened
            self._file = opened
            self.attributes: dict[str, Any] = {
                name: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
                for name, value in file.attrs.items()
            }
            self.participant: str = self.attributes["participant"]
            self.task: str = self.attributes["task"]
            self.started_utc: str = self.attributes["started_utc"]
            self.duration_s: float = self.attributes["duration"]
            self.simulated = bool(self.attributes["simulated"])
            self.recorded_streams = _streams_in(file)
            self.events: list[Event] = read_events(file["events"])
            self.notes: tuple[Note, ...] = read_notes(file)
            self.timing_version = int(self.attributes.get("timing_version", 1))
        self._derived: list[h5py.File] = []
        self._retiming_problems = self._load_retimed()
        self.load_derived()

    def _load_retimed(self) -> list[str]:
        """Take the times that were derived again, if they can be read and are this recording's."""
        recording: Any = self._file
        for path in times_files(self.path)[-1:]:
            try:
                with open_hdf(path, keep_open=True) as opened:
                    file: Any = opened
                    streams = {
                        key: Stream(key, group, file["streams"].get(key))
                        for key, group in recording["streams"].items()
                    }
                    if file.attrs["started_clock"] != self.attributes.get("started_clock") or any(
                        len(each) != len(each.source_time_s) for each in streams.values()
                    ):
                        raise CabinlabError(f"{path} belongs to another recording.")
                    events, version = read_events(file["events"]), int(file.attrs["timing_version"])
            except CabinlabError as error:
                return [f"{describe(error)} The times are those of {RECORDING}."]
            self.recorded_streams, self.events, self.timing_version = streams, events, version
            self._derived.append(opened)
        return []

    def load_derived(self) -> None:
        """Take in the streams worked out after the recording; `problems` names those left out.

        One with the id of a recorded stream takes its place. Earlier streams stay readable.
        """
        self.derived_paths = derived_files(self.path)
        files, problems = open_derived(self.path)
        self.problems = self._retiming_problems + problems
        self._derived += files
        self.streams = dict(self.recorded_streams)
        for file in files:
            try:
                self.streams |= _streams_in(file)
            except (OSError, KeyError, ValueError) as error:
                self.problems.append(f"{file.filename} is damaged: {error}")
        for problem in self.problems:
            _log.warning("%s", problem)

    def results(self) -> dict[str, Result]:
        """Stored model outputs, by run name."""
        paths = sorted((self.path / RESULTS_FOLDER).glob("[!.]*.h5"))
        return {path.stem: load_result(path) for path in paths}

    def layers(self) -> list[str]:
        """The label layers, of the session and of stimulus clips that it showed."""
        folders = [*{clip_folder(each.clip) for each in find_showings(self)}, self.path]
        names = {name.casefold(): name for folder in folders for name in list_layers(folder)}
        return sorted(names.values())

    def labels(self, layer: str, *, drafts: bool = False) -> list[Label]:
        """A layer's labels, with bad marks and what carries over from clips.

        Parameters
        ----------
        layer
            One of `layers()`.
        drafts
            Whether to include proposals that nobody has accepted.

        Returns
        -------
        list of Label
            In time order.
        """
        for clip in {each.clip for each in find_showings(self)}:
            if not clip.exists() and not clip_folder(clip).exists():
                _log.warning("%s showed %s, which is missing; so are its labels.", self.path, clip)
        carried = self.carried_labels(layer)
        if not layer_path(self.path, layer).exists() and layer.casefold() in map(
            str.casefold, self.layers()
        ):
            return carried
        stored = [each for each in read_layer(self.path, layer) if drafts or not each.draft]
        return in_time_order(stored + carried)

    def carried_labels(self, layer: str) -> list[Label]:
        """The labels made on stimulus clips, at the times when this session showed them."""
        carried: list[Label] = []
        for showing in find_showings(self):
            folder = clip_folder(showing.clip)
            if layer_path(folder, layer).is_file():
                labels = (each for each in read_layer(folder, layer) if not each.draft)
                carried += showing.carry(labels, self.duration_s)
        return in_time_order(carried)

    def bad_marks(self) -> BadMarks:
        """The spans and channels that anyone has marked bad, in a layer or as an event."""
        marks = [Label(x.onset_s, x.duration_s, x.label) for x in self.events]
        marks += [each for layer in self.layers() for each in self.labels(layer)]
        return BadMarks(marks, self.duration_s)

    def to_mne(self, stream: str | None = None, *, layer: str | None = None) -> Any:
        """One stream for MNE, with events, labels and gaps as annotations.

        Parameters
        ----------
        stream
            Its id. By default, the main signal and whatever was sampled together with it.
        layer
            The only layer whose labels are wanted. By default, all.

        Returns
        -------
        mne.io.Raw
            EEG, EOG, ECG and EMG are in volts. Others are `misc`, in the session's units.
        """
        from ..exchange.exporters.mne_raw import to_mne

        return to_mne(self, stream, layer=layer)

    def close(self) -> None:
        for file in (self._file, *self._derived):
            file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_session(path: str | os.PathLike[str]) -> Session:
    """Open a session for reading.

    Parameters
    ----------
    path
        Its folder, or its `recording.h5`.

    Returns
    -------
    Session
        Close it, or use it in a `with` block.
    """
    folder = Path(path)
    if folder.name == RECORDING:
        folder = folder.parent
    if (folder / RECORDING).is_file():
        return Session(folder)
    if (folder / JOURNAL_LOG).is_file():
        raise CabinlabError(
            f"{folder} is unfinished. If it is not still being recorded, run `cabinlab recover`."
        )
    if folder.is_file():
        raise CabinlabError(f"{folder} is a file, not a session. Try `cabinlab import` on it.")
    problem = f"has no {RECORDING}" if folder.exists() else "does not exist"
    raise CabinlabError(f"{folder} is not a session: it {problem}.")
