"""Turning remote control on, and seeing that it is."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QPushButton,
    QSpinBox,
    QWidget,
)

from ...devices.link.remote_view import LABRECORDER_PORT, RemoteView
from ...devices.link.reports import EngineLost, Refused, WindowMessage
from ...devices.link.requests import CloseRemote, OpenRemote
from ..common.plain_text import plain_label, plain_tooltip
from ..common.theme import set_role
from ..models.record.live_rig import LiveRig


class RemoteButton(QPushButton):
    def __init__(self, live: LiveRig) -> None:
        super().__init__()
        self.view = RemoteView()
        self.dialog: RemoteDialog | None = None
        self._live = live
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.clicked.connect(self._open_dialog)
        live.on_message.append(self._on_message)
        self._refresh()

    def _open_dialog(self) -> None:
        self.dialog = self.dialog or RemoteDialog(self, self._live, self.view)
        self.dialog.show()
        self.dialog.activateWindow()

    def _on_message(self, message: WindowMessage) -> None:
        if isinstance(message, RemoteView | EngineLost):
            self.view = message if isinstance(message, RemoteView) else RemoteView()
            self._refresh()
        elif self.dialog and isinstance(message, Refused) and message.is_about(OpenRemote):
            self.dialog.show_problem(message.text)

    def _refresh(self) -> None:
        view = self.view
        text = f"Remote ON: port {view.port}" if view.port else "Remote: off"
        text += ", open to the network" if view.allowed else ""
        self.setText(text + (f", {view.connections} connected" if view.connections else ""))
        self.setToolTip(plain_tooltip(_state_text(view)))
        set_role(self, "primary" if view.port else "")
        if self.dialog:
            self.dialog.show_view(view)


class RemoteDialog(QDialog):
    def __init__(self, parent: QWidget, live: LiveRig, view: RemoteView) -> None:
        super().__init__(parent)
        self.setWindowTitle("Remote control")
        self.setMinimumWidth(460)
        self._live, self._is_on = live, False
        self.port = QSpinBox(minimum=0, maximum=65535)
        self.port.setSpecialValueText("any free port")
        self.port.setValue(view.port or LABRECORDER_PORT)
        self.allowed = QLineEdit(", ".join(view.allowed), placeholderText="none; or 192.168.1.20")
        self.state = plain_label(wrap=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.switch = buttons.addButton("", QDialogButtonBox.ButtonRole.ActionRole)
        self.switch.clicked.connect(self._switch)
        buttons.rejected.connect(self.hide)
        about = (
            "Lets a script start, stop, name and mark recordings with LabRecorder's commands. "
            "There is no password: any program on this computer, or on those named here, can."
        )
        layout = QFormLayout(self)
        layout.addRow(plain_label(about, "muted", wrap=True))
        layout.addRow("&Port", self.port)
        layout.addRow("&Other computers", self.allowed)
        layout.addRow(self.state)
        layout.addRow(buttons)
        self.show_view(view)

    def show_view(self, view: RemoteView) -> None:
        self._is_on = bool(view.port)
        self.switch.setText("Turn off" if view.port else "Turn on")
        for field in (self.port, self.allowed):
            field.setEnabled(not view.port)
        self.state.setText(_state_text(view))
        set_role(self.state, "good" if view.port else "muted")

    def show_problem(self, text: str) -> None:
        self.state.setText(text)
        set_role(self.state, "alarm")

    def _switch(self) -> None:
        if self._is_on:
            self._live.send(CloseRemote())
        else:
            self._live.send(OpenRemote(self.port.value(), (self.allowed.text(),)))


def _state_text(view: RemoteView) -> str:
    if not view.port:
        return "Remote control is off."
    lines = [f"On, at port {view.port}, for {', '.join(['this computer', *view.allowed])}."]
    lines += [f"Last command: {view.last_command}"] if view.last_command else []
    lines += [f"Turned away: {view.refused}"] if view.refused else []
    return "\n".join(lines)
