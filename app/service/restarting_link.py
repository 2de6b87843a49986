"""Keeping a window supplied with an engine. If one dies, a new one takes up its rig and its job."""

from __future__ import annotations

import time
from collections import deque
from pathlib import Path

from ...devices.link.protocol_view import ProtocolView
from ...devices.link.remote_view import RemoteView
from ...devices.link.reports import EngineLost, Outcome, RigChanged, WindowMessage
from ...devices.link.requests import OpenRemote, Request, SetRig, SetScreen, StartRecording, UseDemo
from ...devices.link.rig_status import RECORDING, RigStatus
from .client import EngineClient

_RESTARTS, _WITHIN_S = 3, 60.0


class RestartingLink:
    """An `EngineLink`. Its `EngineLost` says what became of the recording."""

    def __init__(self, *, attach: bool = True) -> None:
        self.client = EngineClient(attach=attach)
        self.attached = self.client.attached
        self._setup: SetRig | UseDemo | None = None
        self._status = RigStatus()
        self._protocol, self._remote = ProtocolView(), RemoteView()
        self._screen = 0
        self._restarts_s: deque[float] = deque(maxlen=_RESTARTS)

    def send(self, request: Request) -> None:
        match request:
            case UseDemo(emulators):  # they die with their engine, so their addresses are no use
                self._setup = request if emulators else None
            case SetRig():
                self._setup = None
            case SetScreen(number=number):
                self._screen = number
        self.client.send(request)

    def receive(self) -> list[WindowMessage]:
        messages = self.client.receive()
        for index, message in enumerate(messages):
            match message:
                case RigChanged(table) if not isinstance(self._setup, UseDemo):
                    self._setup = SetRig(table)
                case RigStatus():
                    self._status = message
                case ProtocolView():
                    self._protocol = message
                case RemoteView():
                    self._remote = message
                case Outcome(folder) if not self._has_moved_on(folder):
                    self._status = RigStatus()
                case EngineLost(text):
                    messages[index] = self._replace_engine(text)
        return messages

    def close(self) -> None:
        self.client.close()

    def _has_moved_on(self, folder: str) -> bool:
        """Whether the next recording began before the one in `folder` was closed."""
        recording = self._status.recording
        return bool(recording and self._status.state == RECORDING and recording.folder != folder)

    def _replace_engine(self, text: str) -> EngineLost:
        status, self._status = self._status, RigStatus()
        recording, now_s = status.recording, time.monotonic()
        restart = len(self._restarts_s) < _RESTARTS or now_s - self._restarts_s[0] > _WITHIN_S
        resume = restart and status.state == RECORDING
        if restart:
            self._restarts_s.append(now_s)
            self.client = EngineClient(attach=False)
            if self._setup:
                self.client.send(self._setup)
        if resume and recording:
            study = str(Path(recording.folder).parent)
            # A timed one gets its whole length again: half a baseline is of no use.
            self.client.send(
                StartRecording(study, recording.participant, recording.task, recording.duration_s)
            )
        if restart:
            self._restore_control()
        return EngineLost(text, recording.folder if recording else "", restart, resume)

    def _restore_control(self) -> None:
        """The protocol is loaded again, and then offers to continue where it stopped."""
        if self._remote.port:
            self.client.send(OpenRemote(self._remote.port, tuple(self._remote.allowed)))
        if self._protocol.request:
            self.client.send(self._protocol.request)
            self.client.send(SetScreen(self._protocol.screen_open, self._screen))
