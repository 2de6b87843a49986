"""The Study workspace: sessions, the design of an analysis, and its results."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...analysis.framework.contract import Method
from ...analysis.methods.paper_analysis import Findings
from ...analysis.models.cards import Card
from ...sessions.base.errors import CabinlabError
from ..common.jobs import JobRunner, Work
from ..common.plain_text import plain_label, plain_tooltip
from ..common.theme import set_role
from ..models.study.analyses import analysis_command, run_analysis
from ..models.study.folder import EVALUATIONS_FOLDER, Design, Kept, Study, read_study
from .analyses import AnalysesView
from .design_form import DesignForm
from .model_list import ModelList
from .results import ResultsView
from .session_list import SessionList

_STEPS = 1000


class StudyWorkspace(QWidget):
    """`run_live` carries a model's folder, and `open_session` a session's."""

    run_live = Signal(object)
    open_session = Signal(object)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._folder = Path()
        self._methods: Mapping[str, type[Method]] = {}
        self._reading = JobRunner(self)
        self._jobs = JobRunner(self)
        self._again: Callable[[], None] = lambda: None
        self.sessions, self.form = SessionList(), DesignForm()
        self.results, self.models, self.analyses = ResultsView(), ModelList(), AnalysesView()
        self.evaluate_button, self.train_button = QPushButton("Evaluate"), QPushButton("Train")
        self.model_name = QLineEdit(placeholderText="name of the model")
        self.copy_button = QPushButton("Copy command")
        self.status = plain_label(wrap=True)
        self.progress = QProgressBar(maximum=_STEPS)
        self.cancel_button, self.resume_button = QPushButton("Cancel"), QPushButton("Resume")
        self.tabs = QTabWidget()
        self._lay_out()
        self._connect()
        self._set_running(False)

    def set_study_folder(self, path: Path) -> None:
        """Show the folder's sessions, evaluations and models; call it again to refresh."""
        if path != self._folder:
            self.analyses.forget()
        self._folder = self.analyses.pages.save_folder = path
        self.results.pages.save_folder = path / EVALUATIONS_FOLDER
        self._reading.start(partial(read_study, path), self._show_study, self._report_problem)

    @property
    def busy(self) -> bool:
        """Whether a training, evaluation or analysis is running."""
        return self._jobs.busy

    def cancel(self) -> None:
        """Stop the running job, which the user can then resume."""
        if self.busy:
            self._jobs.cancel()
            self.cancel_button.setEnabled(False)
            self._report("Stopping…")

    def _lay_out(self) -> None:
        self.tabs.addTab(self.results, "Evaluations")
        self.tabs.addTab(self.models, "Models")
        self.tabs.addTab(self.analyses, "Analyses")
        splitter = QSplitter(childrenCollapsible=False, handleWidth=10)
        for widget in (self.sessions, self._design_column(), self.tabs):
            splitter.addWidget(widget)
        splitter.setStretchFactor(2, 1)
        splitter.setSizes([300, 350, 690])
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.status.setMinimumHeight(self.cancel_button.sizeHint().height())
        self.progress.setFixedWidth(260)
        bar = QHBoxLayout()
        bar.addWidget(self.status, 1)
        for widget in (self.progress, self.cancel_button, self.resume_button):
            bar.addWidget(widget)
        layout = QVBoxLayout(self)
        layout.addWidget(splitter, 1)
        layout.addLayout(bar)

    def _design_column(self) -> QWidget:
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidget(self.form)
        set_role(self.evaluate_button, "primary")
        self.evaluate_button.setToolTip("Cross-validate, to see how well the method does")
        self.train_button.setToolTip("Fit a model to all ticked sessions, and save it in the study")
        self.copy_button.setToolTip("Copy the command line that repeats this evaluation")
        self.model_name.setAccessibleName("Name of the model")
        column = QWidget()
        layout = QVBoxLayout(column)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(scroll, 1)
        for wide, narrow in (
            (self.evaluate_button, self.copy_button),
            (self.model_name, self.train_button),
        ):
            narrow.setMinimumWidth(self.copy_button.sizeHint().width())
            row = QHBoxLayout()
            row.addWidget(wide, 1)
            row.addWidget(narrow)
            layout.addLayout(row)
        return column

    def _connect(self) -> None:
        self.sessions.changed.connect(lambda: self.form.set_sessions(self.sessions.chosen()))
        self.sessions.opened.connect(self.open_session)
        self.sessions.report_button.clicked.connect(self._write_report)
        self.models.run_live.connect(self.run_live)
        self.form.labels_changed.connect(self.analyses.set_labels)
        self.results.pages.reported.connect(self._report)
        self.analyses.pages.reported.connect(self._report)
        self.analyses.choice.activated.connect(self._show_analysis_method)
        self.analyses.run_button.clicked.connect(lambda: self._with_analysis(self._analyse))
        self.analyses.copy_button.clicked.connect(lambda: self._with_analysis(self._copy_analysis))
        self.evaluate_button.clicked.connect(lambda: self._with_design(self._evaluate))
        self.train_button.clicked.connect(lambda: self._with_design(self._train))
        self.copy_button.clicked.connect(lambda: self._with_design(self._copy_evaluation))
        self._jobs.busy_changed.connect(self._set_running)
        self._jobs.progressed.connect(self._progressed)
        self.cancel_button.clicked.connect(self.cancel)
        self.resume_button.clicked.connect(lambda: self._again())

    def _show_study(self, study: Study) -> None:
        self._methods = study.methods
        self.form.set_methods(study.methods)
        self.sessions.set_sessions(study.sessions)
        self.results.set_evaluations(study.evaluations)
        self.models.set_models(study.models)
        self.analyses.offer(study.methods, study.models)
        if study.problems:
            more = f" ({len(study.problems) - 1} more in the tooltip)" if study.problems[1:] else ""
            self._report_problem(f"Left out: {study.problems[0]}{more}")
            self.status.setToolTip(plain_tooltip("\n".join(study.problems[:20])))
        elif not self.busy and self.resume_button.isHidden():
            self._report(f"Study folder: {study.folder}")

    def _write_report(self) -> None:
        from ..transfer.report_dialog import ReportDialog

        ReportDialog(self, self._folder, [row.path for row in self.sessions.chosen()]).show()

    def _with_design(self, action: Callable[[Design], None], needs_classes: bool = True) -> None:
        try:
            action(self.form.design(self._folder, needs_classes))
        except CabinlabError as error:
            self._report_problem(str(error))

    def _show_analysis_method(self) -> None:
        """So that no setting that an analysis uses is out of sight."""
        if "settings" in self.analyses.analysis.shared:
            self.form.method.setCurrentText(self.analyses.analysis.method)

    def _with_analysis(self, action: Callable[[Design], None]) -> None:
        self._show_analysis_method()
        self._with_design(action, "classes" in self.analyses.analysis.shared)

    def _evaluate(self, design: Design) -> None:
        def show(outcome: Kept) -> None:
            path, _, problem = outcome
            self.results.add([outcome])
            self.tabs.setCurrentWidget(self.results)
            self._report(f"Not saved. {problem}" if problem else f"Saved as {path}", bool(problem))

        self._start(design.evaluate, show)

    def _train(self, design: Design) -> None:
        def show(card: Card) -> None:
            self.models.add(card)
            self.analyses.offer(self._methods, self.models.cards)
            self.tabs.setCurrentWidget(self.models)
            self._report(f"Saved as {card.path}")

        self._start(partial(design.train, self.model_name.text().strip()), show)

    def _analyse(self, design: Design) -> None:
        def show(outcome: tuple[Findings, list[Kept]]) -> None:
            findings, kept = outcome
            self.results.add(kept)
            self.analyses.set_findings(analysis, findings)
            self.tabs.setCurrentWidget(self.analyses)
            self._report(f"{analysis.title}: done, on {len(design.sessions)} session(s).")

        analysis = self.analyses.analysis
        self._start(partial(run_analysis, analysis, design, self.analyses.options()), show)

    def _copy_evaluation(self, design: Design) -> None:
        self._copy(design.command())

    def _copy_analysis(self, design: Design) -> None:
        self._copy(analysis_command(self.analyses.analysis, design, self.analyses.options()))

    def _copy(self, command: str) -> None:
        QApplication.clipboard().setText(command)
        self._report("The command is on the clipboard.")

    def _start(self, work: Work, show: Callable[[Any], None]) -> None:
        self._again = partial(self._start, work, show)
        self._jobs.start(work, show, self._report_problem, self._cancelled)
        self._progressed(0, "Starting")

    def _progressed(self, share: float, text: str) -> None:
        self.progress.setValue(round(share * _STEPS))
        if self.cancel_button.isEnabled():
            self._report(f"{text}…")

    def _cancelled(self) -> None:
        self.resume_button.show()
        self._report("Stopped. Finished features and folds are kept, also for a later day.")

    def _set_running(self, running: bool) -> None:
        for button in (self.evaluate_button, self.train_button, self.analyses.run_button):
            button.setEnabled(not running)
        self.progress.setVisible(running)
        self.cancel_button.setVisible(running)
        self.cancel_button.setEnabled(True)
        self.resume_button.hide()

    def _report(self, text: str, is_problem: bool = False) -> None:
        self.status.setText(text)
        self.status.setToolTip("")
        set_role(self.status, "alarm" if is_problem else "muted")

    def _report_problem(self, text: str) -> None:
        self._report(text, True)
