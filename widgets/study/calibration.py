"""The guided step that fits a model to a new participant before recording."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QElapsedTimer, QTimer, Signal
from PySide6.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ... import analysis
from ...analysis.models.cards import MODELS_FOLDER, find_model, read_card
from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ..common.jobs import JobRunner
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..models.study.folder import unused_path

# Recorded beyond what the model needs, so that a blink of bad signal costs no second try.
_SPARE_S = 5.0
_STEPS = """\
1. Check that every channel shows a good signal, with the sensors as they will be worn.
2. Ask {participant} to sit still and relax for {duration_s:g} s, without talking or doing any task.
3. Press Start. The rest is stored as a session of the task 'baseline'."""


class CalibrationDialog(QDialog):
    """Calls `record(duration_s)`, and expects `recorded` or `failed` in answer.

    `calibrated` then carries the folder of a copy of the model that is fitted to the participant.
    """

    calibrated = Signal(object)

    def __init__(
        self,
        parent: QWidget | None,
        model: str,
        participant: str,
        study: Path,
        record: Callable[[float], None],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Baseline calibration")
        self.setModal(False)
        self._participant, self._study, self._record = participant, study, record
        self._jobs = JobRunner(self)
        self._clock, self._timer = QElapsedTimer(), QTimer(self, interval=100)
        self.steps, self.status = plain_label(wrap=True), plain_label(wrap=True)
        self.progress = QProgressBar(textVisible=False)
        self.start_button, self.close_button = QPushButton("Start"), QPushButton("Close")
        self._lay_out(f"Calibrate {Path(model).name} for {participant}")
        self._timer.timeout.connect(self._count_down)
        self.start_button.clicked.connect(self._start)
        self.close_button.clicked.connect(self.close)
        try:
            self._card = read_card(find_model(model))
            if not self._card.baseline_s:
                raise CabinlabError(
                    f"{self._card.name} was trained without baseline calibration. To get it, "
                    "train in Study with 'With baseline calibration too' ticked."
                )
        except CabinlabError as error:
            self._show(str(error), "alarm", can_start=False)
            return
        self._duration_s = self._card.baseline_s + _SPARE_S
        self.steps.setText(_STEPS.format(participant=participant, duration_s=self._duration_s))
        self._show("Ready.", "muted", can_start=True)

    def recorded(self, path: Path) -> None:
        """The baseline session is closed and in `path`."""
        card = self._card
        name = card.name.removesuffix(f"-{card.participant}") if card.participant else card.name

        def work(progress: Progress) -> Path:
            out = unused_path(self._study / MODELS_FOLDER, f"{name}-{self._participant}")
            return analysis.calibrate(card.path, path, out, progress=progress).card.path

        self._show("Recorded; the participant may move. Calibrating…", "muted", can_start=False)
        self._jobs.start(work, self._saved, self.failed)

    def failed(self, text: str) -> None:
        self.start_button.setText("Try again")
        self.progress.setValue(0)
        self._show(text, "alarm", can_start=True)

    def _lay_out(self, heading: str) -> None:
        set_role(self.start_button, "primary")
        buttons = QHBoxLayout()
        buttons.addStretch()
        buttons.addWidget(self.start_button)
        buttons.addWidget(self.close_button)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        for widget in (
            plain_label(heading, "heading", wrap=True),
            self.steps,
            self.progress,
            self.status,
        ):
            layout.addWidget(widget)
        layout.addStretch()
        layout.addLayout(buttons)
        self.setMinimumSize(520, 260)

    def _start(self) -> None:
        self._show("", "muted", can_start=False)
        self._clock.start()
        self._timer.start()
        self._count_down()
        self._record(self._duration_s)

    def _count_down(self) -> None:
        left_s = max(0.0, self._duration_s - self._clock.elapsed() / 1000)
        self.progress.setValue(round(100 * (1 - left_s / self._duration_s)))
        self.status.setText(f"Recording. Keep still for {left_s:.0f} s more.")

    def _saved(self, path: Path) -> None:
        self.progress.setValue(100)
        self._show(f"Done. {path.name} is fitted to {self._participant}.", "good", can_start=False)
        self.close_button.setFocus()
        self.calibrated.emit(path)

    def _show(self, text: str, role: str, *, can_start: bool) -> None:
        self._timer.stop()
        self.status.setText(text)
        set_role(self.status, role)
        self.start_button.setEnabled(can_start)
