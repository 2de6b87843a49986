"""How a running rig is doing, as the engine reports to the window and the terminal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..runtime.supervisor import DeviceStatus

IDLE, RECORDING, CLOSING = "idle", "recording", "closing"


@dataclass(frozen=True)
class ModelStatus:
    """`state` is "off", "loading", "waiting" (for its streams), "running", "behind" or "failed"."""

    state: str = "off"
    message: str = ""


@dataclass(frozen=True)
class RecordingStatus:
    folder: str
    participant: str
    task: str
    began_s: float
    free_bytes: int
    seconds_left: float
    rows_written: Mapping[str, int]
    duration_s: float = 0.0  # planned; 0 if it runs until Stop


@dataclass(frozen=True)
class RigStatus:
    """`devices` are in the rig's order. Alarms mean that data is being lost; warnings, may be."""

    state: str = IDLE
    devices: tuple[DeviceStatus, ...] = ()
    model: ModelStatus = field(default_factory=ModelStatus)
    recording: RecordingStatus | None = None
    alarms: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
