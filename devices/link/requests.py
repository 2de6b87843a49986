"""What a window asks of the engine. Times are on the recorder's clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from ..runtime.rig import MarkerKey

# A message with NaN or infinity here is refused, since the value would be stored.
Finite = Annotated[float, "finite"]


@dataclass(frozen=True)
class Hello:
    """The first message on a connection, and no `Request`."""

    token: str


@dataclass(frozen=True)
class SetRig:
    """As `Rig.to_table` gives it, so that the engine checks it as it would a file."""

    table: Mapping[str, Any]


@dataclass(frozen=True)
class UseDemo:
    emulators: bool


@dataclass(frozen=True)
class StartRecording:
    """With a `duration_s`, it stops by itself."""

    study: str
    participant: str
    task: str
    duration_s: Finite = 0.0


@dataclass(frozen=True)
class StopRecording:
    pass


@dataclass(frozen=True)
class PressMarker:
    key: MarkerKey
    time_s: Finite


@dataclass(frozen=True)
class ReleaseMarker:
    label: str
    time_s: Finite


@dataclass(frozen=True)
class WriteNote:
    text: str


@dataclass(frozen=True)
class UndoMark:
    pass


@dataclass(frozen=True)
class AddSystemSpan:
    """A span that Cabinlab marks for itself, such as a calibration."""

    label: str
    onset_s: Finite
    end_s: Finite


@dataclass(frozen=True)
class LoadProtocol:
    """`protocol` is a shipped one's name, or a file."""

    protocol: str
    participant: str
    study: str
    silent: bool = False


@dataclass(frozen=True)
class UnloadProtocol:
    pass


@dataclass(frozen=True)
class SetScreen:
    """Open or close the participant window. Screens count from 1; 0 is any but the main one."""

    show: bool
    number: int = 0


@dataclass(frozen=True)
class ProtocolAction:
    """One of `ProtocolView.actions`. With a `step`, it is meant for that step only."""

    action: str
    step: int | None = None


@dataclass(frozen=True)
class ParticipantKey:
    key: str
    time_s: Finite


@dataclass(frozen=True)
class OpenRemote:
    port: int
    allowed: tuple[str, ...]


@dataclass(frozen=True)
class CloseRemote:
    pass


@dataclass(frozen=True)
class SetNames:
    """For a recording that a script starts. None leaves a name as it is."""

    study: str | None = None
    participant: str | None = None
    task: str | None = None


MarkRequest = PressMarker | ReleaseMarker | WriteNote | UndoMark
ProtocolRequest = LoadProtocol | UnloadProtocol | SetScreen | ProtocolAction | ParticipantKey
Request = (
    SetRig
    | UseDemo
    | StartRecording
    | StopRecording
    | MarkRequest
    | AddSystemSpan
    | ProtocolRequest
    | OpenRemote
    | CloseRemote
    | SetNames
)
