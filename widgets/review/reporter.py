"""Telling the annotator what happened, without ever blocking a key."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import (
    QProgressBar,
    QSizePolicy,
    QWidget,
)

from ...sessions.base.errors import CabinlabError, describe
from ..common.jobs import JobRunner, Work
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..models.review.editor import Hint
from .controls import Command, row, tool_button


class Reporter(QWidget):
    """The status line. Failures go to `banner`, which stays until it is dismissed."""

    def __init__(self) -> None:
        super().__init__()
        self.status = plain_label()
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.failure = plain_label(role="banner-alarm", wrap=True)
        self.banner = QWidget()
        self.banner.setLayout(layout := row(self.failure, tool_button("Dismiss", self.dismiss)))
        layout.setStretch(0, 1)
        self.banner.hide()
        self.before_command: Command | None = None
        self._jobs = JobRunner(self)
        self._doing = plain_label(role="muted")
        self._bar = QProgressBar(maximum=100, textVisible=False)
        self._bar.setFixedSize(120, 10)
        self._busy = QWidget()
        self._busy.setLayout(row(self._doing, self._bar, tool_button("Cancel", self._jobs.cancel)))
        self._busy.hide()
        self._jobs.progressed.connect(self._show_progress)
        self._jobs.ended.connect(self._busy.hide)
        self.setLayout(layout := row(self.status, self._busy))
        layout.setStretch(0, 1)
        self.setFixedHeight(self._busy.sizeHint().height())

    @property
    def busy(self) -> bool:
        return self._jobs.busy

    def say(self, text: str, role: str = "muted") -> None:
        self.status.setText(text)
        set_role(self.status, role)

    def fail(self, text: str) -> None:
        self.failure.setText(text)
        self.banner.show()

    def dismiss(self) -> None:
        self.failure.clear()
        self.banner.hide()

    def run(self, command: Command) -> bool:
        """Carry out a command, show the text it returns or its error, and say whether it worked."""
        if self.before_command:
            self.before_command()
        return self.run_aside(command)

    def run_aside(self, command: Command) -> bool:
        """As `run`, for what the user did not just ask for: it leaves their typing alone."""
        try:
            news = command()
        except Hint as hint:
            self.say(str(hint), "warning")
        except (CabinlabError, OSError) as error:
            self.say("That was not done.", "alarm")
            self.fail(describe(error))
        else:
            if isinstance(news, str):
                self.say(news)
            return True
        return False

    def start(
        self, work: Work, then: Callable[[Any], object], otherwise: Command = lambda: None
    ) -> None:
        """Run `work` on a thread, and then `then` as a command.

        `otherwise` follows instead if the work fails or is cancelled.
        """

        def failed(text: str) -> None:
            self.fail(text)
            otherwise()

        def cancelled() -> None:
            self.say("Cancelled")
            otherwise()

        self._jobs.add(work, lambda result: self.run_aside(lambda: then(result)), failed, cancelled)

    def abandon_jobs(self) -> None:
        self._jobs.abandon()

    def _show_progress(self, share: float, text: str) -> None:
        self._doing.setText(text)
        self._bar.setValue(round(100 * share))
        self._busy.show()
