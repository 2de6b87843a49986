"""The Record workspace wired to an engine, the user's models and the last rig."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...devices.link.reports import (
    EngineLost,
    Outcome,
    Refused,
    RemoteWarning,
    RigChanged,
    WindowMessage,
    failure_text,
)
from ...devices.link.requests import SetNames
from ...devices.runtime.rig import load_rig, save_rig
from ...sessions.base.errors import CabinlabError, describe
from ...widgets.checks.button import ChecksButton
from ...widgets.common.jobs import JobRunner
from ...widgets.common.notices import Notices
from ...widgets.models.record.live_rig import LiveRig
from ...widgets.models.record.rig_keeping import is_unsaved
from ...widgets.protocol.panel import ProtocolPanel
from ...widgets.record.session_bar import BASELINE_TASK
from ...widgets.record.workspace import RecordWorkspace
from ..protocol.file import shipped_names
from ..service.restarting_link import RestartingLink
from .preferences import last_rig_path


class RecordTab:
    """`demo` is "", "simulated" or "emulators". A demo leaves the user's last rig alone."""

    def __init__(
        self,
        link: RestartingLink,
        notices: Notices,
        study: Path,
        task: str,
        demo: str,
        offer_recovery: Callable[[Path], None],
    ) -> None:
        self.link = link
        self.live = LiveRig(link)
        self.view = RecordWorkspace(self.live, notices, study, task=task)
        self._notices, self._demo, self._offer_recovery = notices, demo, offer_recovery
        self._calibration: Any = None
        self._listing = JobRunner(self.view)
        self._names: dict[str, str] = {}
        self.protocol = ProtocolPanel(self.live, self.view.bar, self.view.hotkeys, shipped_names())
        self.protocol.acted.connect(self.view.setFocus)
        self.view.add_panel(self.protocol)
        bar = self.view.bar
        self.checks = ChecksButton(self.live, bar, notices, lambda: self.protocol.planned_s)
        self.view.devices.layout().addWidget(self.checks)  # pyright: ignore[reportOptionalMemberAccess]
        for changed in (bar.participant.textChanged, bar.task.textChanged, bar.study_changed):
            changed.connect(lambda _: self._send_names())
        if not link.attached:
            self._send_names()
        self.live.on_message.append(self._on_message)
        self.view.model.calibrate.connect(self._calibrate)
        self.view.bar.study_changed.connect(self.list_models)
        if link.attached:
            notices.post("engine", "This window has joined a recording that was already running.")
        elif demo:
            self.live.use_demo(emulators=demo == "emulators")
        else:
            self._use_last_rig()

    def would_lose_rig(self) -> bool:
        """Whether closing would. The rig is first kept for the next start, if it can be."""
        if not self.live.edited or self._keep_rig():
            return False
        return is_unsaved(self.live.rig, self.view.devices.file)

    def list_models(self) -> None:
        from ... import analysis

        def work(_: object) -> list[tuple[str, str]]:
            cards = analysis.list_models(study)
            bundled = {card.path for card in analysis.list_models()}
            return [(c.name if c.path in bundled else str(c.path), c.description) for c in cards]

        study = self.view.bar.study
        self._listing.start(work, self.view.model.offer)

    def _send_names(self) -> None:
        """For a remote start. Only what the user has changed: a script may have named the rest."""
        bar, known = self.view.bar, self._names
        self._names = {
            "study": str(bar.study.absolute()),
            "participant": bar.participant.text().strip(),
            "task": bar.task.text().strip(),
        }
        if not self.live.status.recording:
            self.live.send(SetNames(**dict(self._names.items() - known.items())))

    def _use_last_rig(self) -> None:
        try:
            rig = load_rig(last_rig_path()) if last_rig_path().exists() else self.live.rig
        except CabinlabError as error:
            from ...widgets.models.study.folder import unused_path

            text = f"The last rig is not loaded. {describe(error)}"
            with contextlib.suppress(OSError):  # or the next change of rig would overwrite it
                copy = unused_path(last_rig_path().parent, "rig-not-loaded", ".toml")
                text += f" It is kept as {shutil.move(last_rig_path(), copy)}."
            self._notices.post("rig", text, "warning")
        else:
            self.live.set_rig(rig)

    def _keep_rig(self) -> bool:
        if self._demo or self.link.attached:
            return False
        try:
            save_rig(self.live.rig, last_rig_path())
        except CabinlabError:
            return False
        return True

    def _on_message(self, message: WindowMessage) -> None:
        match message:
            case RigChanged():
                self._keep_rig()
            case RemoteWarning(text):
                self._notices.post("remote", text, "warning")
            case EngineLost():
                self._names = {}
                self._send_names()
                self._show_loss(message)
        if self._calibration and isinstance(message, Outcome | Refused | EngineLost):
            dialog, self._calibration = self._calibration, None
            with contextlib.suppress(RuntimeError):  # the dialog was closed meanwhile
                if isinstance(message, Outcome) and message.is_whole:
                    dialog.recorded(Path(message.folder))
                else:
                    dialog.failed(failure_text(message))

    def _show_loss(self, lost: EngineLost) -> None:
        text = lost.text
        if lost.unfinished:
            self._offer_recovery(Path(lost.unfinished))
        if not lost.restarted:
            text = f"The recorder keeps failing. Start Cabinlab again. {text}"
        elif lost.resumed:
            text = "The recorder died. Recording goes on as the next run; mark any open span again."
        if text:
            self._notices.post("engine", text, "alarm")

    def _calibrate(self) -> None:
        from ...widgets.study.calibration import CalibrationDialog

        def record(duration_s: float) -> None:
            self._calibration = dialog
            self.live.start(study, participant, BASELINE_TASK, duration_s)

        study, participant = self.view.bar.study, self.view.bar.participant.text().strip()
        dialog = CalibrationDialog(self.view, self.live.rig.model, participant, study, record)
        dialog.calibrated.connect(lambda path: self.live.change_rig(model=str(path)))
        dialog.show()
