"""The messages between the engine and the participant window. A `token` is a `Scene`'s."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.rig import MarkerKey
from .protocol_view import Scene
from .requests import MarkRequest, ParticipantKey


@dataclass(frozen=True)
class ShowScene:
    scene: Scene
    markers: tuple[MarkerKey, ...]


@dataclass(frozen=True)
class SceneShown:
    token: int
    time_s: float


@dataclass(frozen=True)
class FrameShown:
    token: int
    clip: str
    number: int
    clip_s: float
    time_s: float


@dataclass(frozen=True)
class ClipEnded:
    token: int
    time_s: float


@dataclass(frozen=True)
class ClipFailed:
    text: str


@dataclass(frozen=True)
class ShortcutPressed:
    """It stands for the first of `actions` that can be taken."""

    actions: tuple[str, ...]


@dataclass(frozen=True)
class NoteEdited:
    text: str


@dataclass(frozen=True)
class FocusChanged:
    has_focus: bool


@dataclass(frozen=True)
class ScreenClosed:
    pass


SceneReport = SceneShown | FrameShown | ClipEnded | ClipFailed | ShortcutPressed | ParticipantKey
ScreenReport = SceneReport | MarkRequest | NoteEdited | FocusChanged | ScreenClosed
