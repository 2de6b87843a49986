"""Plain data types shared by every layer."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from .errors import CabinlabError
from .kinds import StreamKind

TEXT = "text"
# The `type` of a camera's stream, and the usual one of markers. Ask a stream for its `kind`.
VIDEO = "Video"
MARKERS = "Markers"
# The source of events that Cabinlab adds itself, such as gaps. They are never classes.
SYSTEM_SOURCE = "system"
PAD_SOURCE = "experimenter"
MAX_CHANNELS = 4096


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """What a stream holds.

    Parameters
    ----------
    name
        As people call it, such as "EEG".
    type
        As in LSL, such as "EEG", "PPG" or "Markers".
    nominal_rate_hz
        Samples a second, as declared; 0 for an irregular stream.
    channel_names
        One for each channel; there are 1 to 4,096.
    units
        One for each channel, or "" if it has none.
    channel_types
        One for each channel. By default, `type`.
    dtype
        A NumPy number type, or "text".
    clock
        Whose clock stamps the samples: this computer's ("local"), an LSL sender's ("lsl"), or the
        device's own counter in seconds ("device"), which is fitted to arrival times.
    delay_s
        How long the device takes to stamp a sample. It is subtracted from the times.
    simulated
        Whether the samples are made up.
    details
        Anything else that is known of the device, as text.
    """

    name: str
    type: str
    nominal_rate_hz: float
    channel_names: tuple[str, ...]
    units: tuple[str, ...]
    channel_types: tuple[str, ...] = ()
    dtype: str = "float32"
    clock: Literal["local", "lsl", "device"] = "local"
    delay_s: float = 0.0
    simulated: bool = False
    details: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        count = len(self.channel_names)
        for name in ("channel_names", "units"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "channel_types", tuple(self.channel_types or [self.type] * count))
        if not 1 <= count <= MAX_CHANNELS:
            raise CabinlabError(
                f"Stream '{self.name}' has {count} channels; it must have 1 to {MAX_CHANNELS}."
            )
        if len(self.units) != count or len(self.channel_types) != count:
            raise CabinlabError(f"Stream '{self.name}' needs one unit and type for each channel.")
        if not (math.isfinite(self.nominal_rate_hz) and self.nominal_rate_hz >= 0):
            raise CabinlabError(f"Stream '{self.name}' declares a rate of {self.nominal_rate_hz}.")

    @property
    def kind(self) -> StreamKind:
        return StreamKind.MARKERS if self.dtype == TEXT else StreamKind.of_type(self.type)

    @property
    def identifies_person(self) -> bool:
        """Whether it shows a face or holds a voice, and so is never shared."""
        return bool(self.kind.identifies_by)

    @property
    def is_markers(self) -> bool:
        """Whether the samples are events, which land in the session's event list too."""
        return self.kind is StreamKind.MARKERS

    @property
    def is_video(self) -> bool:
        """Whether each sample is the number of a frame in a video file."""
        return self.kind is StreamKind.VIDEO

    @property
    def is_signal(self) -> bool:
        """Whether the samples are measured values, which can be drawn as traces."""
        return self.kind.is_signal

    @property
    def is_regular(self) -> bool:
        """Whether samples come from a steady oscillator, so that their times may be fitted."""
        return self.is_signal and self.nominal_rate_hz > 0

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, order=True)
class Event:
    """An instant or a span that was marked, sent or logged.

    Parameters
    ----------
    onset_s
        Seconds since the session began.
    duration_s
        In seconds; 0 for an instant.
    label
        What happened.
    source
        Who says so: "experimenter", "system", a marker stream's name, and so on.

    Attributes
    ----------
    end_s
        Its onset plus its duration.
    """

    onset_s: float
    duration_s: float
    label: str
    source: str = ""

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s
