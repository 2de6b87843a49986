"""The engine's end of the participant window and of the sound output."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...devices.driver import clock_s
from ...devices.link.protocol_view import Scene
from ...devices.link.reports import NoteElsewhere
from ...devices.link.requests import PressMarker, ReleaseMarker, UndoMark, WriteNote
from ...devices.link.screen import (
    FocusChanged,
    NoteEdited,
    SceneReport,
    ScreenClosed,
    ScreenReport,
    ShowScene,
)
from ...sessions.base.errors import CabinlabError
from ..engine.core import Engine
from ..processes.children import Child, Ended, Program, Ready
from ..processes.starting import log_path
from .messages import SCREEN, SPEAKER, Hush, PlaySound, SpeakerReport, SpeakerRequest

_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def has_display() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, _SCREEN_VARIABLES))


@dataclass(frozen=True)
class ScreenLost:
    text: str


@dataclass(frozen=True)
class SpeakerLost:
    text: str


Presented = SceneReport | SpeakerReport | ScreenClosed | ScreenLost | SpeakerLost


class Presenter:
    """Marks from the participant window go to the engine, and the rest to `receive`."""

    def __init__(self, engine: Engine, receive: Callable[[Presented], None]) -> None:
        self.screen: Child[ShowScene, Ready | ScreenReport] | None = None
        self.speaker: Child[SpeakerRequest, SpeakerReport] | None = None
        self.silent = self.has_focus = False
        self.screen_number = 0
        self._engine, self._receive = engine, receive
        self._shown: ShowScene | None = None
        self._note: str | None = None  # being typed in the participant window

    @property
    def starting(self) -> bool:
        return not all(child.ready for child in (self.screen, self.speaker) if child)

    def open_screen(self, number: int) -> None:
        """Screens count from 1. With 0, it is the first that is not the main one."""
        if not has_display():
            raise CabinlabError("The participant window needs a screen, and DISPLAY is not set.")
        self.screen_number = number
        if not self.screen:
            self.screen = Child(SCREEN, str(number), self._engine.post, self._on_screen_report)

    def open_speaker(self, *, silent: bool) -> Child[SpeakerRequest, SpeakerReport]:
        if silent != self.silent:
            self.close_speaker()
        self.silent = silent
        if not self.speaker:
            mode = "silent" if silent else "sound"
            self.speaker = Child(SPEAKER, mode, self._engine.post, self._on_speaker_report)
        return self.speaker

    def close_screen(self) -> None:
        if screen := self.screen:
            screen.close()
            self.screen, self._shown, self.has_focus = None, None, False
            self._engine.marks.release_all(screen, clock_s())
            if self._note is not None:
                self._finish_note(self._note)

    def close_speaker(self) -> None:
        if self.speaker:
            self.speaker.close()
            self.speaker = None

    def show(self, scene: Scene) -> None:
        if self.screen and (request := ShowScene(scene, self._engine.rig.markers)) != self._shown:
            self._shown = request
            self.screen.send(request)

    def play(self, token: int, sound: Path) -> None:
        speaker = self.open_speaker(silent=self.silent)  # again, if it was lost
        speaker.send(PlaySound(token, str(sound)))

    def hush(self) -> None:
        if self.speaker:
            self.speaker.send(Hush())

    def _show_note(self, text: str | None) -> None:
        self._note = text
        self._engine.broadcast(NoteElsewhere(text))

    def _finish_note(self, text: str) -> None:
        self._engine.marks.write_note(text)
        self._show_note(None)

    def _on_screen_report(self, report: Ready | ScreenReport | Ended) -> None:
        marks = self._engine.marks
        match report:
            case PressMarker(key, time_s):
                marks.press(key, time_s, self.screen)
                if key.kind == "note":
                    self._show_note("")
            case NoteEdited(text):
                marks.write_note(text, finished=False)
                self._show_note(text)
            case WriteNote(text):
                self._finish_note(text)
            case ReleaseMarker(label, time_s):
                marks.release(label, time_s)
            case FocusChanged(has_focus):
                self.has_focus = has_focus
            case UndoMark():
                marks.undo(clock_s())
            case ScreenClosed():
                self.close_screen()
                self._receive(report)
            case Ended(failure):
                self.close_screen()
                self._receive(ScreenLost(failure or _died("The participant window", SCREEN)))
            case _:
                self._receive(report)

    def _on_speaker_report(self, report: SpeakerReport | Ended) -> None:
        if isinstance(report, Ended):
            self.close_speaker()
            self._receive(SpeakerLost(report.failure or _died("The sound output", SPEAKER)))
        else:
            self._receive(report)


def _died(what: str, program: Program[Any, Any]) -> str:
    return f"{what} ended unexpectedly. See {log_path(program.log)}."
