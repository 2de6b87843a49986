"""A protocol's two child processes, and the messages of the one that plays sound."""

from __future__ import annotations

from dataclasses import dataclass

from ...devices.link.screen import ScreenReport, ShowScene
from ..processes.children import Program, Ready


@dataclass(frozen=True)
class PlaySound:
    token: int
    file: str


@dataclass(frozen=True)
class Hush:
    pass


@dataclass(frozen=True)
class SoundHeard:
    token: int
    time_s: float


SpeakerRequest = PlaySound | Hush
SpeakerReport = Ready | SoundHeard
SPEAKER = Program[SpeakerRequest, SpeakerReport](
    "protocol.speaker_process", "speaker_process", SpeakerRequest, SpeakerReport
)
SCREEN = Program[ShowScene, Ready | ScreenReport](
    "window.screen_process", "screen_process", ShowScene, Ready | ScreenReport
)
