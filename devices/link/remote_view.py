"""How remote control stands, as the engine reports to the window."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

LABRECORDER_PORT = 22345


@dataclass(frozen=True)
class RemoteView:
    """`port` is 0 when it is off. `refused` is the last address that was turned away."""

    port: int = 0
    allowed: Sequence[str] = ()
    connections: int = 0
    last_command: str = ""
    refused: str = ""
