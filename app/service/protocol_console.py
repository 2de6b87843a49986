"""Leading through a protocol in the terminal, for `cabinlab record --protocol`."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import threading
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...devices.driver import clock_s
from ...devices.link.protocol_view import (
    ENTER,
    FINISHED,
    LOADING,
    PAUSED,
    READY,
    RUNNING,
    ProtocolView,
)
from ...devices.link.reports import Refused, Report
from ...devices.link.requests import (
    LoadProtocol,
    ParticipantKey,
    ProtocolAction,
    ProtocolRequest,
    SetScreen,
)
from ...sessions.base.errors import CabinlabError, describe
from ..engine.core import Engine
from ..protocol.presenter import has_display
from ..terminal import printable
from .server import Server

HELP = "Enter: next   p: pause or resume   s: skip   r: repeat   a number: the answer"
_WORDS = {"": ("next", "resume"), "p": ("pause", "resume"), "s": ("skip",), "r": ("repeat",)}
_UNATTENDED_S = 1.0


@dataclass(frozen=True)
class ProtocolOptions:
    """`screen` is None to open the participant window only if it is needed, and 0 for never."""

    protocol: str
    resume: bool = False
    silent: bool = False
    screen: int | None = None


def say(text: str, *, error: bool = False) -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not end the recording
        print(printable(text), file=sys.stderr if error else sys.stdout, flush=True)


class Console:
    def __init__(self, engine: Engine, server: Server, options: ProtocolOptions) -> None:
        self._engine, self._server, self._options = engine, server, options
        self._protocol = server.protocol_host
        self._printed = ProtocolView()
        self._notes: set[str] = set()
        self._since_s = 0.0
        self._due = True
        self._no_keyboard = False
        self._screen_problem = ""

    def load(self, participant: str, study: Path, asked: threading.Event) -> None:
        """Raises unless the protocol can run. No device has been touched by then."""
        options, host = self._options, self._protocol
        self._engine.watchers.append(self._watch)
        host.handle(LoadProtocol(options.protocol, participant, str(study), options.silent))
        self._await_ready(asked)
        assert host.loaded
        plan = host.loaded.prepared.plan
        if plan.has_clips and options.screen == 0:
            raise CabinlabError("This protocol shows clips, so it cannot run with --screen 0.")
        if options.resume and not host.loaded.resume:
            raise CabinlabError(
                f"{study} has no unfinished session of this protocol for '{participant}' to resume."
            )
        wanted = options.screen is None and (plan.has_clips or (plan.takes_keys and has_display()))
        if options.screen or wanted:
            host.handle(SetScreen(show=True, number=options.screen or 0))
            self._await_ready(asked)
        elif plan.protocol.markers:
            say("warning: with no window, no key marks anything.", error=True)
        if host.view.resume and not options.resume:
            say(f"warning: {host.view.resume} --resume goes on from there.", error=True)

    def listen(self) -> None:
        say(HELP)
        threading.Thread(target=self._read, name="keyboard", daemon=True).start()

    def step(self) -> None:
        """Starts the protocol with each recording, and stops the recording when it is over."""
        view, runner, recording = (
            self._protocol.view,
            self._protocol.runner,
            self._engine.recording,
        )
        if not recording or recording.end:
            self._due = True
        elif self._due and view.state == READY:
            self._due = False
            action = "take_up" if self._options.resume and view.resume else "start"
            self._request(ProtocolAction(action))
        elif view.state == FINISHED:
            self._engine.stop_recording()
        elif runner and view.state == RUNNING and self._is_unattended():
            waits = runner.steps[runner.index].kind in ("instructions", "prompt")
            if waits and clock_s() - self._since_s > _UNATTENDED_S:
                self._request(ProtocolAction("next"))

    def _is_unattended(self) -> bool:
        server = self._server
        return self._no_keyboard and not (server.remote.listener or server.clients)

    def _await_ready(self, asked: threading.Event) -> None:
        while self._protocol.view.state == LOADING and not asked.is_set():
            self._engine.step()
        if asked.is_set():
            raise CabinlabError("Stopped before the protocol was ready; nothing was recorded.")
        if problem := self._protocol.view.problem or self._screen_problem:
            raise CabinlabError(problem.replace("without sound.", "without sound (--silent)."))

    def _read(self) -> None:
        # Not through sys.stdin, whose lock a blocked thread would hold when Python exits.
        rest = b""
        with contextlib.suppress(OSError, ValueError, AttributeError):
            while chunk := os.read(sys.stdin.fileno(), 1024):
                *lines, rest = (rest[-1024:] + chunk).split(b"\n")
                for line in lines:
                    word = line.decode(errors="replace").strip().lower()
                    self._engine.post(partial(self._take, word, clock_s()))
        self._no_keyboard = True

    def _take(self, word: str, time_s: float) -> None:
        view = self._protocol.view
        if word.isdecimal() and ENTER in view.keys:
            for key in (*word, ENTER):
                self._request(ParticipantKey(key, time_s))
        elif actions := [each for each in _WORDS.get(word, ()) if each in view.actions]:
            self._request(ProtocolAction(actions[0]))
        else:
            say(f"Not now. {HELP}", error=True)

    def _request(self, request: ProtocolRequest) -> None:
        try:
            self._protocol.handle(request)
        except CabinlabError as error:
            say(f"ALARM: {describe(error)}", error=True)

    def _watch(self, report: Report) -> None:
        match report:
            case Refused() if report.is_about(SetScreen):
                self._screen_problem = report.text
            case ProtocolView():
                self._print_changes(self._printed, self._protocol.view)
                self._printed = self._protocol.view

    def _print_changes(self, before: ProtocolView, view: ProtocolView) -> None:
        for note in view.notes:
            if (key := re.sub(r"[0-9]+%", "", note)) not in self._notes:
                self._notes.add(key)
                say(f"warning: {note}", error=True)
        if view.problem and view.problem != before.problem and self._engine.recording:
            say(f"ALARM: {view.problem}", error=True)
        moved = (view.state, view.step) != (before.state, before.step)
        if view.state == RUNNING and moved:
            self._since_s = clock_s()
            say(
                f"[{view.step + 1}/{view.steps}] {view.now}"
                + (f" - {view.detail}" if view.detail else "")
            )
        elif view.state == RUNNING and view.detail != before.detail:
            say(f"    {view.detail}")
        elif moved and view.state in (PAUSED, FINISHED):
            say(f"paused before {view.next}" if view.state == PAUSED else "protocol finished")
        elif before.is_active and view.state == LOADING:
            place = f"step {before.step + 1} of {before.steps}"
            say(f"warning: the protocol stopped at {place}; --resume goes on there.", error=True)
