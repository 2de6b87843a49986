"""Offering to derive again the times of a session that an earlier method got wrong."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ...sessions.base.progress import Progress
from ...sessions.files.layout import RECORDING
from ...sessions.storage.retiming import (
    RUN_RETIME,
    can_be_retimed,
    retime,
    retiming_lines,
    timing_advice,
)
from ...sessions.storage.session import open_session
from ...widgets.common.jobs import JobRunner
from ...widgets.common.notices import Notices

_TOPIC = "retime"
_LINES_SHOWN = 5


class RetimeOffers:
    def __init__(self, notices: Notices, on_retimed: Callable[[Path], None]) -> None:
        self._notices, self._on_retimed = notices, on_retimed
        self._session: Path | None = None
        self._jobs = JobRunner(notices)

    def look(self, session: Path) -> None:
        def work(_: Progress) -> tuple[list[str], bool]:
            with open_session(session) as opened:
                streams = opened.recorded_streams.values()
                return timing_advice(opened), any(map(can_be_retimed, streams))

        if session != self._session:
            self._session = session
            self._notices.withdraw(_TOPIC)
        if (session / RECORDING).is_file():  # a clip has no times to mend
            self._jobs.add(
                work,
                lambda found: self._offer(session, *found),
                lambda text: self._offer(session, [text], is_recorded=False),
            )

    def _offer(self, session: Path, lines: list[str], is_recorded: bool) -> None:
        if lines and session == self._session:
            shown = (line.removesuffix(RUN_RETIME).strip() for line in lines[:_LINES_SHOWN])
            text = "\n".join([f"{session.name}:", *shown])
            actions = {"Retime": lambda: self._run(session)} if is_recorded else {}
            self._notices.post(_TOPIC, text, "warning", actions)

    def _run(self, session: Path) -> None:
        def work(progress: Progress) -> list[str]:
            return retiming_lines(session, retime(session, progress))

        def done(lines: list[str]) -> None:
            self._on_retimed(session)
            moves = [line for line in lines if not line.startswith(" ")]
            self._notices.post(_TOPIC, "\n".join([f"Retimed {session.name}.", *moves]))

        self._notices.post(_TOPIC, f"Retiming {session.name}…")
        self._jobs.add(work, done, lambda text: self._notices.post(_TOPIC, text, "alarm"))
