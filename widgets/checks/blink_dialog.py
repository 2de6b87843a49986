"""The guided blink test, which offers to store the delays that it measures."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QHBoxLayout, QProgressBar, QPushButton, QVBoxLayout

from ...analysis.checks import BLINK_TASK
from ...devices.link.reports import EngineLost, Outcome, Refused, WindowMessage, failure_text
from ...devices.link.requests import StartRecording
from ...devices.link.rig_status import RigStatus
from ...devices.runtime.rig import DeviceConfig
from ...devices.runtime.supervisor import DeviceStatus
from ...sessions.base.units import known_type
from ..common.jobs import JobRunner
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..models.record.delays import with_delays
from ..models.record.live_rig import LiveRig
from ..record.session_bar import SessionBar

if TYPE_CHECKING:
    from ...analysis.checks.blinks import BlinkTest

LENGTH_S = 40.0
_STEPS = f"""\
A blink shows in EEG, EOG and video at one moment, so it tells which device stamps late.

1. Ask the participant to face the camera and keep their head still.
2. Ask for a firm, quick blink about every two seconds, at an uneven pace.
3. Press Start. The {LENGTH_S:g} s are stored as a session of the task '{BLINK_TASK}'."""


class BlinkDialog(QDialog):
    def __init__(self, bar: SessionBar, live: LiveRig) -> None:
        super().__init__(bar)
        self.setWindowTitle("Blink test")
        self.setModal(False)
        self.length_s = LENGTH_S
        self._bar, self._live = bar, live
        self._awaited = False
        self._tested: tuple[DeviceConfig, ...] = ()
        self._statuses: tuple[DeviceStatus, ...] = ()
        self._offered: tuple[DeviceConfig, ...] = ()
        self.results, self.status = plain_label(wrap=True), plain_label(wrap=True)
        self.results.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.progress = QProgressBar(textVisible=False)
        self._job = JobRunner(self)
        self._job.progressed.connect(lambda share, _: self.progress.setValue(round(100 * share)))
        self.start_button = QPushButton("&Start")
        self.store_button = QPushButton("Store in the &rig")
        self.start_button.clicked.connect(self._start)
        self.store_button.clicked.connect(self._store)
        (close := QPushButton("Close")).clicked.connect(self.close)
        buttons = QHBoxLayout()
        buttons.addStretch()
        for each in (self.start_button, self.store_button, close):
            buttons.addWidget(each)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        for widget in (plain_label(_STEPS, wrap=True), self.progress, self.results, self.status):
            layout.addWidget(widget)
        layout.addStretch()
        layout.addLayout(buttons)
        self.resize(600, 310)
        self._show("Ready.", "muted")
        live.on_message.append(self._on_message)

    def show_in_front(self) -> None:
        self.show()
        self.activateWindow()

    def _show(self, text: str, role: str, *, busy: bool = False) -> None:
        self.status.setText(text)
        set_role(self.status, role)
        self.start_button.setEnabled(not busy)
        self.store_button.setEnabled(bool(self._offered) and not busy)
        set_role(self.start_button, "" if self._offered else "primary")
        set_role(self.store_button, "primary" if self._offered else "")

    def _start(self) -> None:
        live, infos = self._live, self._live.infos.values()
        electrical = sum(
            any(known_type(k) in ("EEG", "EOG") for k in x.channel_types) for x in infos
        )
        self._offered = ()
        self.results.clear()
        if live.status.recording:
            self._show("Stop the recording first.", "alarm")
        elif not electrical or electrical + sum(x.is_video for x in infos) < 2:
            self._show("Connect EEG or EOG, and a second stream of EEG, EOG or video.", "alarm")
        else:
            self._awaited, self._tested = True, live.rig.devices
            participant = self._bar.participant.text().strip() or "unknown"
            self._show("Starting…", "muted", busy=True)
            live.start(self._bar.study, participant, BLINK_TASK, self.length_s)

    def _on_message(self, message: WindowMessage) -> None:
        recording = self._live.status.recording
        if not self._awaited:
            return
        if isinstance(message, RigStatus) and recording:
            self._statuses = self._live.status.devices
            left_s = max(0.0, recording.began_s + self.length_s - self._live.now_s)
            self.progress.setValue(round(100 * (1 - left_s / self.length_s)))
            self._show(f"Keep blinking for {left_s:.0f} s more.", "heading", busy=True)
        elif isinstance(message, Outcome | EngineLost) or (
            isinstance(message, Refused) and message.is_about(StartRecording)
        ):
            self._awaited = False
            if isinstance(message, Outcome) and message.is_whole:
                self._measure(Path(message.folder))
            else:
                self._failed(failure_text(message))

    def _measure(self, folder: Path) -> None:
        from ...analysis.checks.blinks import measure_delays

        self._show("Recorded; the participant may rest. Measuring…", "muted", busy=True)
        self._job.start(
            lambda progress: measure_delays(folder, progress), self._measured, self._failed
        )

    def _failed(self, text: str) -> None:
        self.progress.setValue(0)
        self._show(text, "alarm")

    def _measured(self, test: BlinkTest) -> None:
        self.progress.setValue(100)
        lines = [f"{each.stream_id}: {each}" for each in test.delays]
        self.results.setText("\n".join((["SIMULATED DATA"] if test.simulated else []) + lines))
        if self._live.rig.devices != self._tested or len(self._statuses) != len(self._tested):
            self._show("The rig changed during the test, so nothing can be stored.", "warning")
            return
        new = with_delays(self._tested, self._statuses, test)
        changes = [
            f"{status.label} from {old.delay_s:g} to {config.delay_s:g} s"
            for old, config, status in zip(self._tested, new, self._statuses, strict=True)
            if config != old
        ]
        if changes:
            self._offered = new
            self._show(f"Store these delays? {'; '.join(changes)}.", "warning")
            self.store_button.setFocus()
        elif any(each.is_clear for each in test.delays):
            self._show("Streams of one device differ; its single delay cannot mend it.", "warning")
        else:
            self._show("Those that show blinks agree within the uncertainty.", "good")

    def _store(self) -> None:
        if self._live.status.recording:
            self._show("Stop the recording first: a device reconnects to take its delay.", "alarm")
            return
        offered, self._offered = self._offered, ()
        if self._live.rig.devices != self._tested:
            self._show("The rig has changed since the test. Run it again.", "alarm")
            return
        self._live.change_rig(devices=offered)
        text = "Stored, for recordings from now on. Rig > Save as… puts it in your rig file."
        self._show(text, "good")
