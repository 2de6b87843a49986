"""Assembles the Record workspace, and keeps its parts up to date."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication, QHBoxLayout, QVBoxLayout, QWidget

from ...devices.driver import clock_s
from ...devices.link.reports import (
    STOPPED,
    Outcome,
    Preview,
    RecordingBegan,
    Refused,
    RigChanged,
    WindowMessage,
)
from ...devices.link.rig_status import RECORDING
from ..common.notices import Notices
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..face.live import LiveFace
from ..method_displays.body import BodyView
from ..models.body import live_excerpts
from ..models.record.live_rig import LiveRig
from .camera import CameraView
from .device_column import DeviceColumn
from .event_list import EventList
from .hotkeys import Hotkeys
from .method_display import MethodDisplayHost
from .model_panel import ModelPanel
from .pad import MarkerPad
from .parts import scrolling
from .session_bar import SessionBar
from .spectrum import SpectrumView
from .trace_controls import TraceControls
from .traces import LiveTraceView

_FRAME_MS = 25
_PANELS_S = 0.2
_QUALITY_S = 1.0
_BEEP_S = 5.0
_BANNER_LINES = 3


class RecordWorkspace(QWidget):
    review = Signal(object)

    def __init__(
        self,
        live: LiveRig,
        notices: Notices,
        study: Path,
        participant: str = "",
        task: str = "drive",
    ) -> None:
        super().__init__()
        self.live = live
        self.notices = notices
        self.hotkeys = Hotkeys(self)
        self.bar = SessionBar(live, study, participant, task)
        self.banner = plain_label("Starting the recorder…", "banner-quiet", wrap=True)
        self.devices = DeviceColumn(live, notices, lambda: self.bar.study)
        self.traces = LiveTraceView(live)
        self.controls = TraceControls(live, self.traces)
        self.spectrum = SpectrumView(live)
        self.body = BodyView(lambda: live_excerpts(live), centred=False)
        self.body.setFixedHeight(140)
        self.method = MethodDisplayHost(live)
        self.model = ModelPanel(live, self.traces)
        self.face = LiveFace(live)
        self.camera = CameraView(live, [self.face.paint_over])
        self.pad = MarkerPad(live, self.hotkeys)
        self.events = EventList(live)
        self._due_s = {"panels": 0.0, "quality": 0.0, "beep": 0.0}
        self._lay_out()
        for view, switch in (
            (self.spectrum, self.controls.spectrum),
            (self.body, self.controls.body),
        ):
            view.hide()
            switch.toggled.connect(view.setVisible)
        self.bar.record.clicked.connect(self._toggle_recording)
        self.pad.note_done.connect(self.traces.setFocus)
        self.setFocusProxy(self.traces)
        live.on_message.append(self._on_message)
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def add_panel(self, panel: QWidget) -> None:
        """A strip across the whole width, under the banner."""
        self._layout.insertWidget(self._layout.count() - 1, panel)

    def stop_recording(self) -> None:
        self.pad.finish_note()
        self.live.stop()

    def shut_down(self) -> None:
        self.pad.finish_note()
        self._timer.stop()

    def _toggle_recording(self) -> None:
        if self.live.status.state == RECORDING:
            self.stop_recording()
        else:
            participant, task = self.bar.participant.text(), self.bar.task.text()
            self.live.start(self.bar.study, participant.strip(), task.strip())
        self.traces.setFocus()  # so that Space or Enter cannot stop it by accident

    def _lay_out(self) -> None:
        left = QVBoxLayout()
        left.addWidget(self.devices, 1)
        left.addWidget(self.method)
        centre = QVBoxLayout()
        centre.addWidget(self.controls)
        centre.addWidget(scrolling(self.traces), 1)
        centre.addWidget(self.model)
        centre.addWidget(self.spectrum)
        centre.addWidget(self.body)
        right = QWidget()
        column = QVBoxLayout(right)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.camera)
        column.addWidget(self.face)
        column.addWidget(self.pad)
        column.addWidget(self.events, 1)
        side = scrolling(right)
        side.setFixedWidth(292)
        for part in (self.devices, self.method):
            part.setFixedWidth(260)
        body = QHBoxLayout()
        body.addLayout(left)
        body.addLayout(centre, 1)
        body.addWidget(side)
        self._layout = layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 8, 6)
        layout.addWidget(self.bar)
        layout.addWidget(self.banner)
        layout.addLayout(body, 1)

    def _is_due(self, what: str, every_s: float) -> bool:
        if due := self.live.now_s >= self._due_s[what]:
            self._due_s[what] = self.live.now_s + every_s
        return due

    def _tick(self) -> None:
        self.hotkeys.clock.note_awake(now_s := clock_s())
        self.live.update(now_s)
        if not self.isVisible():
            return
        self.traces.refresh()
        self.model.plot.update()
        self.method.refresh()
        self.pad.refresh()
        if self._is_due("panels", _PANELS_S):
            if judge := self._is_due("quality", _QUALITY_S):
                self.live.judge_quality()
                self.spectrum.refresh()
            self.devices.refresh(vitals=judge)
            for part in (self.bar, self.model, self.events):
                part.refresh()
            self._refresh_banner()

    def _refresh_banner(self) -> None:
        lines, role = self._banner()
        more = [f"and {len(lines) - _BANNER_LINES} more"] if len(lines) > _BANNER_LINES else []
        self.banner.setText("\n".join(lines[:_BANNER_LINES] + more))
        set_role(self.banner, role)
        if role == "banner-alarm" and self.live.status.recording and self._is_due("beep", _BEEP_S):
            QApplication.beep()
            QApplication.alert(self)

    def _banner(self) -> tuple[list[str], str]:
        live, status = self.live, self.live.status
        if alarms := [*filter(None, [self.bar.folder_problem]), *live.alarms]:
            return [f"▲ {text}" for text in alarms], "banner-alarm"
        warnings = list(status.warnings)
        if self.bar.low_disk and not status.recording:
            warnings.append("Low disk space in the study folder: under 1 GB.")
        if warnings:
            return [f"! {text}" for text in warnings], "banner-warning"
        if status.recording:
            return ["Recording. Every device is sending."], "banner-info"
        if not live.connected:
            return ["Starting the recorder…"], "banner-quiet"
        if not status.devices:
            return ["Not recording. Add a device to begin."], "banner-quiet"
        if waiting := [each.label for each in status.devices if each.state != "connected"]:
            return [f"Not recording. Waiting for {', '.join(waiting)}."], "banner-quiet"
        if not self.bar.participant.text().strip():
            return ["Not recording. Enter a participant id."], "banner-quiet"
        return ["Not recording. Every device is sending: ready when you are."], "banner-quiet"

    def _show_carried_spans(self) -> None:
        if spans := self.live.carried_spans:
            text = (
                f"Already on before the recording, and marked from its start: {', '.join(spans)}. "
                "If that is wrong, Undo (Ctrl+Z) takes each back."
            )
            self.notices.post("carried", text, "warning")

    def _on_message(self, message: WindowMessage) -> None:
        match message:
            case Preview():
                self.camera.update()
            case Refused(text=text):
                self.notices.post("refused", text, "alarm")
            case RecordingBegan():
                for topic in ("refused", "finished", "rig", "unsaved", "carried"):
                    self.notices.withdraw(topic)
                self._show_carried_spans()
                if not self.hotkeys.note:  # a script may have started it, with the focus in a field
                    self.traces.setFocus()
            case Outcome():
                self._show_outcome(message)
        if isinstance(message, RecordingBegan | Outcome | RigChanged):
            self._due_s["panels"] = 0.0

    def _show_outcome(self, outcome: Outcome) -> None:
        folder, early = Path(outcome.folder), outcome.reason != STOPPED
        text = f"THE RECORDING ENDED EARLY: {outcome.reason}. " if early else ""
        text += outcome.error or f"Saved {folder}."
        actions = {} if outcome.error else {"Review it": lambda: self.review.emit(folder)}
        self.notices.post("finished", text, "info" if outcome.is_whole else "alarm", actions)
        if early:
            QApplication.beep()
