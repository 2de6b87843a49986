"""The checks before Record and the verdict after Stop, for a terminal."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from ...analysis.checks.verdict import check_session
from ...analysis.signals.watched_stream import WatchedStream
from ...devices.driver import clock_s
from ...devices.link.readiness import SETTLE_S, USUAL_PLAN_S, WAIT, Check, run_checks
from ...devices.link.reports import Outcome, Report
from ...devices.link.rig_status import RigStatus
from ...sessions.base.errors import describe
from ...sessions.base.records import ClockOffset, Samples, StreamOpened
from ...sessions.files.disk import free_bytes
from ..engine.core import Engine

_PATIENCE_S = 15.0


class RigWatch:
    """Checks an engine in this process as a window would. Give it the engine's reports."""

    def __init__(self, engine: Engine, folder: Path, planned_s: float) -> None:
        self._engine, self._planned_s = engine, planned_s or USUAL_PLAN_S
        self._free_bytes = free_bytes(folder)
        self._streams: dict[str, WatchedStream] = {}
        self._began_s = clock_s()
        for report in engine.introduction():
            self.take(report)

    def take(self, report: Report) -> None:
        match report:
            case StreamOpened(stream_id, info):
                self._streams[stream_id] = WatchedStream(info)
            case Samples(stream_id) if stream_id in self._streams:
                self._streams[stream_id].keep(report)
            case ClockOffset(stream_id, _, offset_s) if stream_id in self._streams:
                self._streams[stream_id].clock.offset_s = offset_s

    def settled(self, patience_s: float = _PATIENCE_S) -> list[Check] | None:
        """The checks, once every device is there and each has an answer, or patience runs out."""
        now_s, status = clock_s(), self._engine.status
        if now_s - self._began_s < min(SETTLE_S, patience_s):
            return None
        for stream in (each for each in self._streams.values() if each.info.is_signal):
            stream.judge_quality(now_s)
        checks = run_checks(status.devices, self._streams, self._free_bytes, self._planned_s)
        waiting = any(each.state == WAIT for each in checks)
        waiting |= any(each.state == "connecting" for each in status.devices)
        return None if waiting and now_s - self._began_s < patience_s else checks


@contextlib.contextmanager
def checked(
    engine: Engine, study: Path, planned_s: float, say: Callable[..., None]
) -> Iterator[None]:
    """While the block steps the engine: warn of failed checks once, and judge each session."""
    watches = [RigWatch(engine, study, planned_s)]
    verdicts: list[Future[list[str]]] = []

    def print_verdicts(*, wait: bool) -> None:
        while verdicts and (wait or verdicts[0].done()):
            for line in verdicts.pop(0).result():
                say(line)

    def watch(report: Report) -> None:
        for each in watches:
            each.take(report)
        match report:
            case Outcome(folder, error=""):
                # On a thread, since a script may start the next recording at once.
                verdicts.append(pool.submit(_verdict_lines, folder))
            case RigStatus():
                if watches and (checks := watches[0].settled()):
                    watches.clear()
                    for check in (each for each in checks if each.is_problem):
                        say(f"warning: check of {check.name.lower()}: {check.text}", error=True)
                print_verdicts(wait=False)

    with ThreadPoolExecutor(1, "verdict") as pool:
        if engine.outcome:
            watch(engine.outcome)
        engine.watchers.append(watch)
        try:
            yield
        finally:
            with contextlib.suppress(ValueError):
                engine.watchers.remove(watch)
        print_verdicts(wait=True)


def _verdict_lines(folder: str) -> list[str]:
    try:
        return check_session(folder).lines()
    except Exception as error:  # the session is saved, and that is what the exit code tells
        return [f"The session could not be checked: {describe(error)}"]
