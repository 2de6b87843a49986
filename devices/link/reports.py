"""What the engine reports to its windows and to the terminal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sessions.base.records import ClockOffset, Mark, Outage, Predicted, Samples, StreamOpened
from ..runtime.port import Retired
from .protocol_view import ProtocolView
from .remote_view import RemoteView
from .rig_status import RigStatus

STOPPED = "stopped"


@dataclass(frozen=True)
class RigChanged:
    """As `Rig.to_table` gives it: the window may lack one of its drivers."""

    table: Mapping[str, Any]


@dataclass(frozen=True)
class RecordingBegan:
    pass


@dataclass(frozen=True)
class RecordingStopped:
    """Its `Outcome` follows, once the session is closed."""

    clock_s: float


@dataclass(frozen=True)
class Outcome:
    """`reason` is STOPPED unless a fault ended it.

    `error` says so if the session is not whole in the folder that was asked for: it needs
    recovery, lacks something, or was rescued to `folder`.
    """

    folder: str
    reason: str
    error: str = ""

    @property
    def is_whole(self) -> bool:
        return not self.error and self.reason == STOPPED


@dataclass(frozen=True, eq=False)
class Preview:
    stream_id: str
    bgr: np.ndarray


@dataclass(frozen=True)
class ModelOutput:
    """`ends_s` has the time at which each prediction's window ends."""

    predicted: Predicted
    ends_s: tuple[float, ...]


@dataclass(frozen=True)
class NoteElsewhere:
    """The note being typed in the participant window so far; None once it is done."""

    text: str | None


@dataclass(frozen=True)
class RemoteWarning:
    text: str


@dataclass(frozen=True)
class Refused:
    """`name` is the class of the message that was not carried out, or not understood."""

    name: str
    text: str

    def is_about(self, kind: type) -> bool:
        return self.name == kind.__name__


@dataclass(frozen=True)
class EngineLost:
    """`unfinished` is the folder it was recording to, if any. A new engine may have taken over."""

    text: str = ""
    unfinished: str = ""
    restarted: bool = False
    resumed: bool = False


@dataclass(frozen=True)
class OtherVersion:
    """Another version's engine is recording, so this window has none."""

    text: str


StreamRecord = StreamOpened | Samples | ClockOffset | Outage
Report = (
    StreamRecord
    | Retired
    | Mark
    | Preview
    | ModelOutput
    | RigChanged
    | RigStatus
    | RecordingBegan
    | RecordingStopped
    | Outcome
    | ProtocolView
    | NoteElsewhere
    | RemoteView
    | RemoteWarning
    | Refused
)
# The last two come from the window's own end of the link.
WindowMessage = Report | EngineLost | OtherVersion


def failure_text(ending: Outcome | Refused | EngineLost) -> str:
    """Why a recording that was asked for gave no whole session."""
    if isinstance(ending, Outcome):
        return ending.error or ending.reason
    return ending.text or "Recorder lost."
