"""What remote commands do to the engine."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ...devices.driver import clock_s
from ...devices.link.protocol_view import LOADING, OFF, PAUSED, RUNNING
from ...devices.link.remote_view import RemoteView
from ...devices.link.reports import RemoteWarning, Report
from ...devices.link.requests import ProtocolAction, SetNames
from ...devices.link.rig_status import RigStatus
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.plugins import suggest
from ...sessions.base.records import Mark
from ..engine.core import Engine
from ..engine.recording import Recording
from ..protocol.host import ProtocolHost
from .listener import Listener, Reply, allowed_addresses
from .names import Names

REMOTE_SOURCE = "remote"
# LabRecorder's reply: two bytes and no line end. Scripts read exactly that.
OK = "OK"
_COMMANDS = ("start", "stop", "update", "select", "filename", "marker", "status", "protocol")
_ACTIONS = ("start", "continue", "next", "pause", "resume", "skip", "repeat")
_PATIENCE_S = 60.0
_Result = TypeVar("_Result")


class RemoteControl:
    """Commands come in on the connections' threads, and are carried out on the engine's."""

    def __init__(self, engine: Engine, protocol_host: ProtocolHost) -> None:
        self.view = RemoteView()
        self.names = Names(Path())
        self.listener: Listener | None = None
        self.was_given_names = False
        self._engine, self._protocol = engine, protocol_host
        self._allowed: tuple[str, ...] = ()
        self._last = ""
        self._renamed_during: Recording | None = None
        self._connection = threading.local()
        engine.watchers.append(self._watch)

    def open(self, port: int, allowed: Sequence[str]) -> Listener:
        """Take the port. Nothing is carried out until the listener is told to `serve`."""
        addresses = allowed_addresses(allowed)
        self.close()
        self.listener, self._allowed = Listener(port, addresses, self._answer), addresses
        self._refresh()
        return self.listener

    def close(self, flush_s: float = 0.0) -> None:
        if self.listener:
            self.listener.close(flush_s)
        self.listener, self._last = None, ""
        self._refresh()

    def set_names(self, given: SetNames) -> None:
        """As the window or the command line has them."""
        names = self.names
        study = (names.study if given.study is None else Path(given.study)).absolute()
        self.names = replace(
            names,
            study=study,
            root=names.root if study == names.study else Path(),
            participant=names.participant if given.participant is None else given.participant,
            task=names.task if given.task is None else given.task,
        )
        self._refresh()

    def _answer(self, line: str, time_s: float) -> Reply:
        word, argument = [*line.split(None, 1), "", ""][:2]
        if line.lower().startswith("filename{"):
            word, argument = line[:8], line[8:]
        word = word.lower()
        try:
            reply = self._carry_out(word, argument, time_s)
        except (CabinlabError, OSError) as error:
            self._engine.post(partial(self._note, line, describe(error)))
            raise
        if word != "status":
            self._engine.post(partial(self._note, line, ""))
        return reply

    def _carry_out(self, word: str, argument: str, time_s: float) -> Reply:
        if word not in _COMMANDS:
            raise CabinlabError(f"'{word[:40]}' is not a command. {suggest(word, _COMMANDS)}")
        if argument and word in ("start", "stop", "update", "status"):
            raise CabinlabError(f"{word} takes nothing after it.")
        if word == "select" and argument.lower() not in ("all", "none"):
            raise CabinlabError("Streams are chosen in the rig; select takes all or none.")
        if word == "status":
            if stopped := getattr(self._connection, "stopped", None):
                self._await_closed(stopped)
            return json.dumps(self._call(self._status)) + "\n"
        if word == "stop":
            return self._stop()
        if word == "start":
            self._call(self._start)
        elif word == "filename":
            self._call(partial(self._rename, argument))
        elif word == "marker":
            self._call(partial(self._mark, argument, time_s))
        elif word == "protocol":
            self._wait(lambda: self._protocol.view.state != LOADING)
            self._call(partial(self._steer, argument.lower()))
        return OK

    def _call(self, work: Callable[[], _Result]) -> _Result:
        future: Future[_Result] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:
                    future.set_exception(error)

        self._engine.post(run)
        try:
            return future.result(_PATIENCE_S)
        except TimeoutError:
            future.cancel()
            raise CabinlabError("The recorder does not answer.") from None

    def _wait(self, condition: Callable[[], object]) -> None:
        deadline_s = clock_s() + _PATIENCE_S
        while not condition():
            if clock_s() > deadline_s:
                raise CabinlabError(f"The recorder is still busy after {_PATIENCE_S:g} s.")
            time.sleep(0.01)

    def _start(self) -> None:
        engine, names = self._engine, self.names
        if engine.recording and not engine.recording.end:
            if engine.recording is self._renamed_during:
                name = engine.recording.recorder.folder.name
                text = f"Remote start: {name} goes on. The new file name is for the next recording."
                engine.broadcast(RemoteWarning(text))
            return
        if not engine.rig.devices:
            raise CabinlabError("The rig has no device.")
        if not names.participant.strip():
            raise CabinlabError("There is no participant id. Send filename {participant:P001}.")
        folder, run = names.next_folder()
        engine.start_recording(folder, names.participant, names.task, run)

    def _stop(self) -> Reply:
        """Answers once the session is whole on disk, so that a script may go on to read it.

        A `start` that was sent right behind it does not wait for that.
        """

        def stop() -> Recording | None:
            self._engine.stop_recording()
            return self._engine.recording

        self._connection.stopped = recording = self._call(stop)
        return partial(self._stop_reply, recording) if recording else OK

    def _stop_reply(self, recording: Recording) -> str:
        self._await_closed(recording)
        if (outcome := recording.outcome) and not outcome.is_whole:
            problem = outcome.error or f"It ended early: {outcome.reason}."
            self._engine.post(partial(self._note, "stop", problem))
            raise CabinlabError(problem)
        return OK

    def _await_closed(self, recording: Recording) -> None:
        self._wait(lambda: recording not in self._engine.recordings)

    def _rename(self, options: str) -> None:
        before, (self.names, problems) = self.names, self.names.changed(options)
        if self.names != before:
            self._renamed_during = self._engine.recording
        self.was_given_names |= not problems
        if problems:
            raise CabinlabError(f"{' '.join(problems)} Any other options were taken.")

    def _mark(self, label: str, time_s: float) -> None:
        if not label:
            raise CabinlabError("marker needs a label, as in: marker lane change")
        if not (recording := self._engine.recording) or recording.end:
            raise CabinlabError("Nothing is being recorded, so the marker is not kept.")
        time_s = max(time_s, recording.began_s)  # it was sent right behind `start`
        self._engine.marks.add(Mark(0, label, time_s, time_s, REMOTE_SOURCE), announce=True)

    def _steer(self, action: str) -> None:
        if action not in _ACTIONS:
            raise CabinlabError(f"protocol takes one of: {', '.join(_ACTIONS)}.")
        if (action, self._protocol.view.state) not in (("pause", PAUSED), ("resume", RUNNING)):
            self._protocol.handle(ProtocolAction("take_up" if action == "continue" else action))

    def _status(self) -> dict[str, Any]:
        engine, view = self._engine, self._protocol.view
        engine.check()
        recording, status = engine.recording, engine.status
        streams = [each for each in engine.streams.values() if not each.retired]
        protocol = {"name": view.name, "state": view.state, "now": view.now, "next": view.next}
        return {
            "state": status.state,
            "session": recording and str(recording.recorder.folder),
            "participant": (recording or self.names).participant,
            "task": (recording or self.names).task,
            "elapsed_s": recording and round(clock_s() - recording.began_s, 3),
            "last_session": engine.outcome and engine.outcome.folder,
            "study": str(self.names.study),
            "devices": [{"label": each.label, "state": each.state} for each in status.devices],
            "streams": [{"name": each.info.name, "samples": each.rows} for each in streams],
            "alarms": status.alarms,
            "warnings": status.warnings,
            "protocol": None if view.state == OFF else protocol | {"problem": view.problem},
        }

    def _note(self, line: str, error: str) -> None:
        self._last = line[:80]
        if error:
            text = f"Remote control refused '{line[:40]}': {error}"
            self._engine.broadcast(RemoteWarning(text))
        self._refresh()

    def _watch(self, report: Report) -> None:
        if isinstance(report, RigStatus):
            self._refresh()

    def _refresh(self) -> None:
        view = RemoteView()
        if listener := self.listener:
            port, connections = listener.address[1], len(listener.connections)
            view = RemoteView(port, self._allowed, connections, self._last, listener.refused)
        if view != self.view:
            self.view = view
            self._engine.broadcast(view)
