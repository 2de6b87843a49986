"""The experimenter's strip: which protocol, what is now and next, and its buttons."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QMouseEvent, QShortcut
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...devices.link.protocol_view import (
    FAILED,
    FINISHED,
    LOADING,
    OFF,
    PAUSED,
    READY,
    SHORTCUTS,
    ProtocolView,
)
from ...devices.link.reports import EngineLost, WindowMessage
from ...devices.link.requests import (
    LoadProtocol,
    ParticipantKey,
    ProtocolAction,
    SetScreen,
    UnloadProtocol,
)
from ...devices.link.rig_status import RECORDING
from ..common.file_dialogs import choose_file
from ..common.plain_text import clock_text, plain_label, plain_tooltip
from ..common.theme import set_role
from ..models.record.live_rig import LiveRig
from ..record.hotkeys import Hotkeys
from ..record.session_bar import SessionBar
from .remote import RemoteButton

_REFRESH_MS, _TYPING_MS = 100, 500
_OTHER_FILE = "?"
_CAPTIONS = {
    "take_up": ("Continue", "Go on where the earlier session stopped"),
    "start": ("Start", "Run the protocol from its first step"),
    "next": ("Next", "End this step now, and keep it"),
    "pause": ("Pause", "A trial with stimuli or cues begins again afterwards"),
    "resume": ("Resume", "Go on"),
    "skip": ("Skip", "Leave this step out. A trial's labels are withdrawn"),
    "repeat": ("Repeat", "Withdraw the labels and run again"),
}


class _StepButton(QPushButton):
    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The second click would hit the following step."""


class _Line(QLabel):
    """One line of plain text that gives way when there is no room; its tooltip has it all."""

    def __init__(self, role: str = "", pixels: int = 0) -> None:
        super().__init__()
        self.whole = ""
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        set_role(self, role)
        _enlarge(self, pixels)

    def show_text(self, text: str) -> None:
        self.whole = text
        self.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, self.width()))
        self.setToolTip(plain_tooltip(text))


class ProtocolPanel(QFrame):
    """`acted` asks for the focus to go where a stray Enter or Space does no harm."""

    acted = Signal()

    def __init__(
        self, live: LiveRig, bar: SessionBar, hotkeys: Hotkeys, shipped: Sequence[str]
    ) -> None:
        super().__init__()
        self.view = ProtocolView()
        self._live, self._bar, self._hotkeys = live, bar, hotkeys
        self.choice = QComboBox()
        for text, name in (("None", ""), *zip(shipped, shipped, strict=True)):
            self.choice.addItem(text, name)
        self.choice.addItem("Other file…", _OTHER_FILE)
        self.reload = QPushButton("Reload")
        self.screen_button = QCheckBox("Participant &window")
        self.silent = QCheckBox("Rehearse without sound")
        self.progress = _Line("muted")
        self.remote = RemoteButton(live)
        self.now, self.detail = _Line("heading", 19), _Line()
        self.next, self.cue = _Line(), _Line("warning")
        self.countdown = plain_label("", "heading")
        self.message = plain_label(wrap=True)
        self.buttons = {action: _StepButton(text) for action, (text, _) in _CAPTIONS.items()}
        self._steps = QWidget()
        self._typing = QTimer(self, interval=_TYPING_MS, singleShot=True)
        self._lay_out()
        self._connect()
        self.refresh()

    @property
    def planned_s(self) -> float:
        """The length of the timed steps still to come; 0 with no protocol."""
        return self.view.left_s

    def load(self, protocol: str) -> None:
        """A shipped protocol's name or a file, or "" for none."""
        if not protocol:
            self._live.send(UnloadProtocol())
            return
        self._live.send(self._wanted(protocol))
        if self.view.state == OFF:
            self._show_screen(True)

    def refresh(self) -> None:
        view, recording = self.view, self._live.status.state == RECORDING
        for widget in (self._steps, self.reload, self.screen_button):
            widget.setVisible(view.state != OFF)
        self.silent.setVisible(view.has_sound)
        for widget in (self.choice, self.reload, self.silent):
            widget.setEnabled(not view.is_active)
        now, detail = _headline(view, recording)
        self.now.show_text(now)
        self.detail.show_text(detail)
        self.next.show_text(view.next and f"Next: {view.next}")
        self.cue.show_text(f"{view.cue} in {self._until(view.cue_s)}" if view.cue_s else "")
        self.countdown.setText(self._until(view.ends_s) if view.ends_s else "")
        self.progress.show_text(_progress(view))
        self._refresh_buttons(recording)
        self.message.setText(view.problem or "  ".join(view.notes))
        self.message.setVisible(bool(self.message.text()))
        set_role(self.message, "alarm" if view.problem else "warning")
        set_role(self, "card-alarm" if view.problem else "card")

    def _refresh_buttons(self, recording: bool) -> None:
        view, running = self.view, self.view.is_active or self.view.state == FINISHED
        shown = ["next", "resume" if view.state == PAUSED else "pause", "skip", "repeat"]
        for action, button in self.buttons.items():
            button.setVisible(action in (shown if running else ("start", *view.actions)))
            button.setEnabled(recording and action in view.actions)
            urgent = action in view.actions[:1] and not view.ends_s and view.state != FINISHED
            set_role(button, "primary" if urgent and action != "pause" else "")
            key = next((key for actions, key in SHORTCUTS.items() if action in actions), "")
            about = _CAPTIONS[action][1] + (f": {view.repeats}" if action == "repeat" else "")
            button.setToolTip(plain_tooltip(about + (f" ({key})" if key else "")))
        self.buttons["start"].setText("Start over" if view.resume else "Start")

    def _until(self, time_s: float) -> str:
        return clock_text(math.ceil(max(0.0, time_s - self._live.now_s)))

    def _wanted(self, protocol: str) -> LoadProtocol:
        participant, study = self._bar.participant.text().strip(), self._bar.study.absolute()
        return LoadProtocol(protocol, participant, str(study), self.silent.isChecked())

    def _load_again(self) -> None:
        if self.view.request and not self.view.is_active:
            self.load(self.view.request.protocol)

    def _follow_bar(self) -> None:
        """The plan is the participant's own, so another id needs another."""
        loaded = self.view.request
        if loaded and not self._live.status.recording and self._wanted(loaded.protocol) != loaded:
            self._load_again()

    def _choose(self) -> None:
        name = self.choice.currentData()
        if name == _OTHER_FILE:
            self._show_choice()
            kinds = "Protocols (*.toml)"
            choose_file(self, "Protocol", kinds, lambda path: self.load(str(path)), self._bar.study)
        else:
            self.load(name)

    def _show_choice(self) -> None:
        name = self.view.request.protocol if self.view.request else ""
        if self.choice.findData(name) < 0:
            self.choice.insertItem(self.choice.count() - 1, Path(name).name, name)
        self.choice.setCurrentIndex(self.choice.findData(name))

    def _show_screen(self, show: bool) -> None:
        screens = QApplication.screens()
        others = (place for place, each in enumerate(screens, 1) if each != self.screen())
        self._live.send(SetScreen(show, next(others, 0)))

    def _act(self, *actions: str) -> None:
        for action in [each for each in actions if each in self.view.actions][:1]:
            self._live.send(ProtocolAction(action, self.view.step))
            self.acted.emit()

    def _on_message(self, message: WindowMessage) -> None:
        if isinstance(message, ProtocolView | EngineLost):
            before = self.view
            self.view = message if isinstance(message, ProtocolView) else ProtocolView()
            self._hotkeys.claim(self.view.keys)
            self._hotkeys.heard_elsewhere = self.view.screen_has_focus
            self.screen_button.setChecked(self.view.screen_open)
            if self.view.request != before.request:
                self._show_choice()
                self.silent.setChecked(bool(self.view.request and self.view.request.silent))
            if self.view.problem and self.view.state == PAUSED and before.state != PAUSED:
                QApplication.beep()
                QApplication.alert(self)
            self.refresh()

    def _connect(self) -> None:
        live = self._live
        live.on_message.append(self._on_message)
        self.choice.activated.connect(self._choose)
        self.reload.clicked.connect(self._load_again)
        self.silent.clicked.connect(self._load_again)
        self.screen_button.clicked.connect(self._show_screen)
        self._typing.timeout.connect(self._follow_bar)
        self._bar.participant.textChanged.connect(lambda _: self._typing.start())
        self._bar.study_changed.connect(lambda _: self._typing.start())
        self._hotkeys.answered.connect(lambda key, time_s: live.send(ParticipantKey(key, time_s)))
        for action, button in self.buttons.items():
            button.clicked.connect(lambda _=False, action=action: self._act(action))
        for actions, key in SHORTCUTS.items():
            QShortcut(key, self, lambda actions=actions: self._act(*actions)).setAutoRepeat(False)
        timer = QTimer(self, interval=_REFRESH_MS)
        timer.timeout.connect(self.refresh)
        timer.start()

    def _lay_out(self) -> None:
        self.choice.setFixedWidth(170)
        self.reload.setToolTip("Read the file and its stimuli again")
        label = QLabel("Pr&otocol")
        label.setBuddy(self.choice)
        top = QHBoxLayout()
        top.setSpacing(10)
        for widget in (label, self.choice, self.reload, self.screen_button, self.silent):
            top.addWidget(widget)
        top.addWidget(self.progress, 1)
        top.addWidget(self.remote)
        row = QHBoxLayout(self._steps)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(6)
        _enlarge(self.countdown, 26)
        self.countdown.setFixedWidth(84)
        for stretch, lines in ((5, (self.now, self.detail)), (2, (self.next, self.cue))):
            row.addLayout(column := QVBoxLayout(), stretch)
            column.setSpacing(0)
            for line in lines:
                column.addWidget(line)
        row.insertWidget(1, self.countdown)
        for button in self.buttons.values():
            button.setFixedSize(104, 36)
            row.addWidget(button)
        controls = (self.choice, self.reload, self.screen_button, self.silent)
        for widget in (*controls, *self.buttons.values()):
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 3, 4, 3)
        layout.setSpacing(2)
        layout.addLayout(top)
        layout.addWidget(self._steps)
        layout.addWidget(self.message)


def _enlarge(label: QLabel, pixels: int) -> None:
    if pixels:
        label.setStyleSheet(f"QLabel {{ font-size: {pixels}px; }}")


def _headline(view: ProtocolView, recording: bool) -> tuple[str, str]:
    first = "Continue or Start over" if view.resume else "Start"
    return {
        LOADING: ("Getting ready…", "Reading the protocol, and trying its sounds and clips."),
        FAILED: ("The protocol cannot run", "Mend what is named below, then press Reload."),
        READY: (
            f"Ready: press {'' if recording else 'Record, then '}{first}",
            view.resume or view.detail,
        ),
        PAUSED: ("Paused", "The recording goes on."),
        FINISHED: ("Finished: press Stop", "Or repeat the last trial, or choose another protocol."),
    }.get(view.state, (view.now, view.detail))


def _progress(view: ProtocolView) -> str:
    if view.state == OFF:
        return "Choose one to be led through the session, with every step marked for you."
    if not view.steps:
        return ""
    length = f", up to {clock_text(view.left_s)} of timed steps" if view.left_s else ""
    if view.state == READY and view.request:
        return f"{view.name} for {view.request.participant}: {view.steps} steps{length}"
    place = f"step {min(view.step + 1, view.steps)} of {view.steps}"
    return f"{view.name}: {place}{length and length + ' to go'}"
