"""The engine's end of the participant window and of the sound output."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from ...devices.driver import clock_s
from ...devices.link.protocol_view import Scene
from ...devices.runtime.rig import MarkerKey
from ...sessions.base.errors import CabinlabError
from ...sessions.base.records import Message
from ..engine.core import Engine
from ..processes.children import Child
from ..processes.starting import log_path

SCREEN, SPEAKER = "window.screen_process", "protocol.speaker_process"
_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def has_display() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, _SCREEN_VARIABLES))


class Presenter:
    """`hear` gets what the two report, and "lost" with `what` and `text` when one goes."""

    def __init__(self, engine: Engine, hear: Callable[[Message], None]) -> None:
        self.children: dict[str, Child] = {}
        self.silent = self.has_focus = False
        self.screen_number = 0
        self._engine, self._hear = engine, hear
        self._shown: object = None
        self._note: str | None = None  # being typed in the participant window

    @property
    def starting(self) -> bool:
        return not all(child.ready for child in self.children.values())

    def open_screen(self, number: int) -> None:
        """Screens count from 1. With 0, it is the first that is not the main one."""
        if not has_display():
            raise CabinlabError("The participant window needs a screen, and DISPLAY is not set.")
        self.screen_number = number
        self._open(SCREEN, str(number))

    def open_speaker(self, *, silent: bool) -> None:
        if silent != self.silent:
            self.close(SPEAKER)
        self.silent = silent
        self._open(SPEAKER, "silent" if silent else "sound")

    def close(self, *names: str) -> None:
        for name in names or list(self.children):
            if child := self.children.pop(name, None):
                child.close()
                self.has_focus &= name != SCREEN
                self._engine.marks.release_all(child, clock_s())
                if name == SCREEN and self._note is not None:
                    self._finish_note(self._note)

    def show(self, scene: Scene) -> None:
        markers, screen = self._engine.rig.markers, self.children.get(SCREEN)
        if screen and self._shown != (screen, scene, markers):
            self._shown = (screen, scene, markers)
            screen.send("scene", scene=asdict(scene), markers=markers)

    def play(self, token: int, sound: Path) -> None:
        self.open_speaker(silent=self.silent)  # again, if it was lost
        self.children[SPEAKER].send("play", token=token, file=str(sound))

    def hush(self) -> None:
        if speaker := self.children.get(SPEAKER):
            speaker.send("hush")

    def _open(self, name: str, word: str) -> None:
        if name not in self.children:
            self.children[name] = Child(
                name, word, self._engine.post, lambda m: self._take(name, m)
            )

    def _show_note(self, text: str | None) -> None:
        self._note = text
        self._engine.tell(Message("note_typed", {"text": text}))

    def _finish_note(self, text: str) -> None:
        self._engine.marks.write_note(text)
        self._show_note(None)

    def _take(self, name: str, message: Message) -> None:
        marks, body = self._engine.marks, message.body
        if message.kind == "press":
            marks.press(key := MarkerKey(**body["key"]), body["time_s"], self.children[name])
            if key.kind == "note":
                self._show_note("")
        elif message.kind == "note_typed":
            marks.write_note(body["text"], finished=False)
            self._show_note(body["text"])
        elif message.kind == "note":
            self._finish_note(body["text"])
        elif message.kind == "release":
            marks.release(body["label"], body["time_s"])
        elif message.kind == "focus":
            self.has_focus = body["has"]
        elif message.kind == "undo":
            marks.undo(clock_s())
        elif message.kind == "closed":
            self.close(name)
            self._hear(message)
        elif message.kind in ("failed", "gone"):
            self.close(name)
            what = "The participant window" if name == SCREEN else "The sound output"
            text = (
                body.get("text")
                or f"{what} ended unexpectedly. See {log_path(name.rpartition('.')[2])}."
            )
            self._hear(Message("lost", {"what": name, "text": text}))
        else:
            self._hear(message)
