"""Recording with no window. A window that is opened meanwhile attaches to it."""

from __future__ import annotations

import shutil
import threading
import uuid
from dataclasses import dataclass, replace
from pathlib import Path

from ...devices.driver import clock_s
from ...devices.link.reports import STOPPED, Outcome, RecordingBegan, RemoteWarning, Report
from ...devices.link.requests import SetNames
from ...devices.runtime.rig import Rig
from ...devices.runtime.supervisor import DeviceStatus
from ...sessions.base.errors import CabinlabError
from ..engine.core import Engine
from ..engine.directory import forget_unfinished
from .main import serving_engine, stop_signals
from .protocol_console import Console, ProtocolOptions, say
from .server import Server
from .terminal_checks import checked

_REPEAT_S = 10.0
_MODEL_BINDS_S = 60.0


@dataclass(frozen=True)
class RemoteOptions:
    """With `standby` the folder is a study, and nothing is recorded until a script says so."""

    port: int
    allowed: tuple[str, ...] = ()
    standby: bool = False


def record(
    folder: Path,
    rig: Rig,
    participant: str,
    task: str,
    duration_s: float | None,
    wait_s: float,
    protocol: ProtocolOptions | None = None,
    remote: RemoteOptions | None = None,
) -> bool:
    """Whether every session was saved whole.

    Raises, leaving nothing behind, unless every source connects and all the rest can run.
    """
    standby = bool(remote and remote.standby)
    study = folder.absolute() if standby else folder.absolute().parent
    with stop_signals() as asked, serving_engine(uuid.uuid4().hex[:12]) as (engine, server):
        server.remote.set_names(SetNames(str(study), participant, task))
        listener = remote and server.remote.open(remote.port, remote.allowed)
        engine.set_rig(replace(rig, devices=()))
        if console := protocol and Console(engine, server, protocol):
            console.load(participant, study, asked)
            rig = replace(rig, markers=engine.rig.markers)
        while engine.model and not engine.model.info and not asked.is_set():
            engine.step()
            if engine.status.model.state == "failed":
                raise CabinlabError(engine.status.model.message)
        try:
            _connect(engine, rig, None if standby else folder, participant, task, wait_s, asked)
        except CabinlabError:
            if engine.recording:
                engine.close()
                shutil.rmtree(folder, ignore_errors=True)
                forget_unfinished(folder)
            raise
        if engine.recording:
            say(f"recording {len(engine.streams)} streams to {folder}")
        elif standby:
            say(f"standing by with {len(engine.streams)} streams for {folder}")
        if listener:
            say("remote control on {}:{}".format(*listener.address))
            listener.serve()
        if console:
            console.listen()
        end_s = clock_s() + (duration_s or float("inf"))
        with checked(engine, study, duration_s or server.protocol_host.view.left_s, say):
            return _run(engine, server, console, asked, end_s, None if standby else folder)


def _run(
    engine: Engine,
    server: Server,
    console: Console | None,
    asked: threading.Event,
    end_s: float,
    first: Path | None,
) -> bool:
    """Until the recording ends. A script that has named another is waited for, until `end_s`."""
    whole: list[bool] = []
    printed_s: dict[str, float] = {}

    def finish(outcome: Outcome) -> None:
        as_typed = first and outcome.folder == str(first.absolute())
        whole.append(_print_outcome(replace(outcome, folder=str(first)) if as_typed else outcome))

    def watch(report: Report) -> None:
        match report:
            case RecordingBegan() if engine.recording:
                say(
                    f"recording {len(engine.streams)} streams to {engine.recording.recorder.folder}"
                )
            case Outcome():
                finish(report)
            case RemoteWarning(text):
                say(f"warning: {text}", error=True)

    if engine.outcome:
        finish(engine.outcome)
    engine.watchers.append(watch)
    while engine.recording or (
        (not first or server.remote.was_given_names) and not asked.is_set() and clock_s() < end_s
    ):
        if engine.recording:
            engine.recording.stop_at_s = min(engine.recording.stop_at_s, end_s)
        engine.step()
        _print_troubles(engine, printed_s)
        if console:
            console.step()
        if asked.is_set():
            engine.stop_recording()
    return all(whole)


def _print_outcome(outcome: Outcome) -> bool:
    if outcome.is_whole:
        say(f"saved {outcome.folder}")
        return True
    kept = outcome.error or f"What was recorded until then is in {outcome.folder}."
    cause = "" if outcome.reason == STOPPED else f"The recording ended early: {outcome.reason}. "
    say(f"cabinlab: {cause}{kept}", error=True)
    return False


def _connect(
    engine: Engine,
    rig: Rig,
    folder: Path | None,
    participant: str,
    task: str,
    wait_s: float,
    asked: threading.Event,
) -> None:
    # The session begins before the first stream's first sample is handled: a sender may start
    # the moment that it has a listener, and none of that may be lost while others connect.
    failures: list[CabinlabError] = []

    def begin() -> None:
        try:
            if folder:
                engine.start_recording(folder, participant, task)
        except CabinlabError as error:
            failures.append(error)

    engine.before_first_stream = begin
    engine.set_rig(rig)
    deadline_s = clock_s() + wait_s
    while not engine.outcome:
        engine.step()
        if failures:
            raise failures[0]
        if asked.is_set():
            raise CabinlabError("Stopped before every source was connected; nothing was kept.")
        missing = [device for device in engine.status.devices if not _is_connected(device)]
        if missing and clock_s() > deadline_s:
            reason = missing[0].message or "no answer"
            raise CabinlabError(f"{missing[0].label} did not connect in {wait_s:g} s: {reason}")
        if not missing:
            engine.step()  # the last stream's opening is still in the queue
            return _await_model(engine)
    return None


def _is_connected(device: DeviceStatus) -> bool:
    """One that is connected but mute is recorded, with an alarm: it must not hold up the others."""
    return bool(device.streams) and all(s.ready or s.trouble for s in device.streams)


def _await_model(engine: Engine) -> None:
    if model := engine.model:
        asked_s = model.ask_echo()
        while not model.has_answered(asked_s) and clock_s() - asked_s < _MODEL_BINDS_S:
            engine.step()
        if (status := model.check()).state in ("waiting", "failed"):
            raise CabinlabError(status.message)


def _print_troubles(engine: Engine, printed_s: dict[str, float]) -> None:
    status, now_s = engine.status, clock_s()
    lines = [f"ALARM: {text}" for text in status.alarms]
    lines += [f"warning: {text}" for text in status.warnings]
    # "Silent for 3 s" and "silent for 4 s" are one alarm.
    current = {"".join(each for each in line if not each.isdigit()): line for line in lines}
    due = [line for key, line in current.items() if key not in printed_s]
    due += [line for key, line in current.items() if now_s - printed_s.get(key, now_s) > _REPEAT_S]
    if (
        not status.alarms
        and any(key.startswith("ALARM") for key in printed_s)
        and not (engine.recording is None or engine.recording.end)
    ):
        due.append("The alarm is over.")
    for key in set(printed_s) - set(current):
        del printed_s[key]
    printed_s.update({key: now_s for key, line in current.items() if line in due})
    for line in due:
        say(line, error=True)
