"""Offering to recover the sessions that a crash left unfinished."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ...sessions import open_session
from ...sessions.files.layout import JOURNAL_LOG
from ...sessions.recording.recovery import Recovery, recover_session
from ...widgets.common.jobs import JobRunner
from ...widgets.common.notices import Notices
from ...widgets.common.plain_text import clock_text
from ..engine.directory import unfinished_sessions

_OFFERED = 3
_LINES_SHOWN = 4


class RecoveryOffers:
    def __init__(self, notices: Notices, review: Callable[[Path], None]) -> None:
        self._notices, self._review = notices, review
        self._jobs = JobRunner(notices)

    def look(self, study: Path) -> None:
        self._jobs.add(lambda _: unfinished_sessions(study), self._offer_some)

    def offer(self, session: Path) -> None:
        if not (session / JOURNAL_LOG).exists():  # it had been rescued to another folder
            self.look(session.parent)
            return
        text = f"{session} was cut short by a crash. What it recorded can be recovered."
        self._notices.post(str(session), text, "warning", {"Recover": lambda: self._run(session)})

    def _offer_some(self, sessions: list[Path]) -> None:
        for session in sessions[:_OFFERED]:  # the rest follow as these are dealt with
            if not self._notices.shown(str(session)):
                self.offer(session)

    def _run(self, session: Path) -> None:
        def work(_: object) -> tuple[Recovery, float]:
            recovery = recover_session(session)
            with open_session(session) as recovered:
                return recovery, recovered.duration_s

        def done(result: tuple[Recovery, float]) -> None:
            level = "warning" if result[0].problems else "info"
            actions = {"Review it": lambda: self._review(session)}
            self._notices.post(topic, _report(session, *result), level, actions)
            self.look(session.parent)

        topic = str(session)
        self._notices.post(topic, f"Recovering {session}…")
        self._jobs.add(work, done, lambda text: self._notices.post(topic, text, "alarm"))


def _report(session: Path, recovery: Recovery, duration_s: float) -> str:
    head = f"Recovered {clock_text(duration_s)} of {session}"
    head += ", but not all is whole, so its journal is kept:" if recovery.problems else "."
    lines = [*recovery.problems[:_LINES_SHOWN], *recovery.remarks]
    if more := len(recovery.problems[_LINES_SHOWN:]):
        lines.append(f"And {more} more, which `cabinlab recover` lists.")
    return "\n".join([head, *lines])
