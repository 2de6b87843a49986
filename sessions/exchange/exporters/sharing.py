"""What `--for-sharing` takes out of streams and labels: voices, and whatever tells the date."""

from __future__ import annotations

import contextlib
import copy
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from ...base.types import TEXT
from ...base.units import known_type
from ...files.layout import new_stream_id
from ...labelling.labels import STREAM_ATTRIBUTE, Label
from ...storage.session import Session, Stream
from .dates import LEFT_OUT, SMALLEST_COUNT, holds_dates, is_clock_name, without_dates

_SOUND = re.compile(r"audio|microphone|(?<![a-z])(mic|sound|voice|speech)(?![a-z])", re.I)
_CALENDAR_NAME = re.compile(r"((utc|gps|local)\W?_?)?(year|month|day|date)", re.I)
# Below the first, no speech can be made out. From the second on, little else is sampled.
_SPEECH_HZ, _TELEPHONE_HZ = 1000, 8000
_BLOCK_VALUES = 1 << 20
_VALUES_PER_BLOCK = 32


class Sharing:
    """Gives one session's streams and texts as they may be shared, and says what it changed."""

    def __init__(
        self, session: Session, warn: Callable[[str], None], tick: Callable[[], None]
    ) -> None:
        self._warn, self._tick = warn, tick
        self._dated_texts: set[str] = set()
        self._started_s = np.nan
        with contextlib.suppress(ValueError, OverflowError, OSError):
            self._started_s = datetime.fromisoformat(session.started_utc).timestamp()
        self._ids = {key: key for key in session.streams}
        for key in session.streams:
            if (name := without_dates(key)[0]) != key:
                self._ids[key] = new_stream_id(name, self._ids.values())
        # Changing these could make two people one.
        for name in (session.participant, *session.layers()):
            if without_dates(name)[1]:
                warn(f"The name '{name}' seems to hold a date, and is exported as it is.")

    def recorded_id(self, shared_id: str) -> str:
        return next(key for key, name in self._ids.items() if name == shared_id)

    def text(self, text: str) -> str:
        shared, count = without_dates(text)
        if count:
            self._dated_texts.add(text)
        return shared

    def label(self, label: Label) -> Label:
        attributes: dict[str, str] = {}
        for key, value in label.attributes.items():
            is_id = key == STREAM_ATTRIBUTE and value in self._ids
            attributes[self.text(key)] = self._ids[value] if is_id else self.text(value)
        return replace(
            label,
            label=self.text(label.label),
            attributes=attributes,
            note="",
            origin=self.text(label.origin.partition(":")[0]),  # the rest can name a file
            video=self.text(label.video),
        )

    def tell_of_texts(self) -> None:
        """Once everything is written."""
        if count := len(self._dated_texts):
            texts = "1 name or label" if count == 1 else f"{count:,} names or labels"
            self._warn(f"For sharing, '{LEFT_OUT}' stands in place of the date in {texts}.")

    def stream(self, stream: Stream) -> Stream | None:
        """The channels that may be shared; None if there are none."""
        info = stream.info
        # A stream of text may repeat notes; its other markers are among the events.
        if info.is_video or "video_file" in info.details or info.dtype == TEXT:
            return None
        if abs(stream.time_s[0]) > 1e8:
            self._warn(f"For sharing, '{info.name}' is left out: its times tell the date.")
            return None
        everything = range(len(info.channel_names))
        if info.identifies_person:
            self._leave_out(stream, set(everything), f"may hold {info.kind.identifies_by}")
            return None
        sound = self._leave_out(stream, _sound_channels(stream), "may hold voices")
        if len(sound) == len(everything):
            return None
        clocks = self._leave_out(stream, self._clock_channels(stream) - sound, "may tell the date")
        kept = [column for column in everything if column not in sound | clocks]
        return self._narrowed(stream, kept) if kept else None

    def _leave_out(self, stream: Stream, columns: set[int], why: str) -> set[int]:
        name, channels = stream.info.name, stream.info.channel_names
        if len(columns) == len(channels):
            self._warn(f"For sharing, '{name}' is left out: it {why}.")
            return columns
        for column in sorted(columns):
            self._warn(f"For sharing, '{channels[column]}' is left out of '{name}': it {why}.")
        return columns

    def _narrowed(self, stream: Stream, kept: list[int]) -> Stream:
        info, shared = stream.info, copy.copy(stream)
        shared.id = self._ids[stream.id]
        shared.info = replace(
            info,
            name=self.text(info.name),
            type=self.text(info.type),
            channel_names=tuple(self.text(info.channel_names[column]) for column in kept),
            channel_types=tuple(self.text(info.channel_types[column]) for column in kept),
            units=tuple(self.text(info.units[column]) for column in kept),
            details=dict.fromkeys(info.details, ""),
        )
        if len(kept) < len(info.channel_names):
            shared.data = _Columns(stream.data, kept)
        return shared

    def _clock_channels(self, stream: Stream) -> set[int]:
        info = stream.info
        found = {n for n, name in enumerate(info.channel_names) if _CALENDAR_NAME.fullmatch(name)}
        for column, (time_s, values) in self._large_values(stream).items():
            kind = info.channel_types[column]
            named = is_clock_name(f"{info.channel_names[column]} {kind}")
            measured = known_type(kind) is not None
            if holds_dates(time_s, values, self._started_s, named=named, measured=measured):
                found.add(column)
        return found

    def _large_values(self, stream: Stream) -> dict[int, np.ndarray]:
        """Times and values from all through each channel: a GPS clock reads 0 until it locks."""
        found: dict[int, list[np.ndarray]] = {}
        step = max(1, _BLOCK_VALUES // len(stream.info.channel_names))
        for start in range(0, len(stream), step):
            self._tick()
            time_s, data = stream.time_s[start : start + step], stream.data[start : start + step]
            is_large = (data >= SMALLEST_COUNT) & (data < np.float64(1e19))
            for column in np.flatnonzero(is_large.any(axis=0)).tolist():
                rows = np.flatnonzero(is_large[:, column])
                rows = rows[:: max(1, len(rows) // _VALUES_PER_BLOCK)]
                found.setdefault(column, []).append(np.array([time_s[rows], data[rows, column]]))
        return {column: np.hstack(parts) for column, parts in found.items()}


def _sound_channels(stream: Stream) -> set[int]:
    info = stream.info
    rate_hz = max(info.nominal_rate_hz, stream.true_rate_hz or 0) if info.is_signal else 0

    def is_sound(name: str, kind: str) -> bool:
        if _SOUND.search(info.type) or _SOUND.search(kind):
            return info.is_signal
        if rate_hz >= _SPEECH_HZ and _SOUND.search(name):
            return True
        is_named = rate_hz >= _SPEECH_HZ and bool(_SOUND.search(info.name))
        return not known_type(kind) and (is_named or rate_hz >= _TELEPHONE_HZ)

    channels = zip(info.channel_names, info.channel_types, strict=True)
    return {column for column, channel in enumerate(channels) if is_sound(*channel)}


class _Columns:
    """Some columns of a dataset, which stays on disk. Slice it by rows."""

    def __init__(self, data: Any, columns: list[int]) -> None:
        self.shape = (len(data), len(columns))
        self.nbytes = len(data) * len(columns) * data.dtype.itemsize
        self._data, self._columns = data, columns

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._data[rows][:, self._columns]
