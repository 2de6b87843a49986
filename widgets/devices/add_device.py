"""Choosing a kind of device, finding one in reach, and setting it up."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFrame,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...devices.driver import Driver, Found
from ...devices.drivers.keychain import Secret
from ...devices.runtime.catalogue import Entry, can_scan, catalogue
from ...devices.runtime.rig import COMMON_OPTIONS, DeviceConfig
from ...sessions.base.errors import CabinlabError
from ...sessions.base.settings import Option
from ..common.jobs import JobRunner
from ..common.plain_text import plain_label
from ..common.theme import set_role
from .option_form import OptionForm

SCAN_S = 5.0
_SECRET = "secret"


class AddDeviceDialog(QDialog):
    """Emits `chosen` with a DeviceConfig, and closes. Given a device, it edits that one."""

    chosen = Signal(object)

    def __init__(self, parent: QWidget | None, device: DeviceConfig | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Device settings" if device else "Add device")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(600 if device else 820, 600)
        self.form = OptionForm(())
        self._device = device
        self._entries = catalogue([device.driver] if device else None)
        self._found: list[Found] = []
        self._jobs = JobRunner(self)
        self._build()
        self.kinds.currentRowChanged.connect(self._show_kind)
        self.kinds.setCurrentRow(0)
        if device:
            self.kinds.hide()
            self.form.set_values(device.to_table())

    def _build(self) -> None:
        self.kinds = QListWidget()
        self.kinds.setAccessibleName("Kind of device")
        self.kinds.addItems([entry.title for entry in self._entries])
        self.kinds.setSpacing(2)
        self.kinds.setFixedWidth(min(260, self.kinds.sizeHintForColumn(0) + 28))
        self.heading = plain_label(role="heading")
        self.hint = plain_label(wrap=True)
        self.scan_button = QPushButton("&Scan", autoDefault=False)
        self.scan_button.clicked.connect(self._scan)
        self.scan_state = plain_label(wrap=True)
        self.found = QListWidget()
        self.found.setAccessibleName("Devices found")
        self.found.setFixedHeight(88)
        self.found.currentRowChanged.connect(self._take_found)
        self.found.itemDoubleClicked.connect(self._confirm)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.problem = plain_label(role="alarm", wrap=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.add_button = QPushButton("Save" if self._device else "Add", default=True)
        buttons.addButton(self.add_button, QDialogButtonBox.ButtonRole.AcceptRole)
        set_role(self.add_button, "primary")
        buttons.accepted.connect(self._confirm)
        buttons.rejected.connect(self.reject)

        scanning = QHBoxLayout()
        scanning.addWidget(self.scan_button)
        scanning.addWidget(self.scan_state, 1)
        page = QVBoxLayout()
        page.addWidget(self.heading)
        page.addWidget(self.hint)
        page.addLayout(scanning)
        page.addWidget(self.found)
        page.addWidget(self._scroll, 1)
        page.addWidget(self.problem)
        page.addWidget(buttons)
        layout = QHBoxLayout(self)
        layout.setSpacing(12)
        layout.addWidget(self.kinds)
        layout.addLayout(page, 1)

    @property
    def _entry(self) -> Entry:
        return self._entries[self.kinds.currentRow()]

    def _show_kind(self) -> None:
        self._jobs.abandon()
        driver = self._entry.driver
        self.heading.setText(self._entry.title)
        self.hint.setText(driver.hint if driver else "")
        self._show_problem(self._entry.failure)
        self.add_button.setEnabled(bool(driver))
        self.found.hide()
        self._show_scan_state("Scan to list what is in reach.")
        for widget in (self.scan_button, self.scan_state):
            widget.setVisible(bool(driver and can_scan(driver)))
        self.form = OptionForm(_form_options(driver) if driver else ())
        if isinstance(editor := self.form.editors.get(_SECRET), QLineEdit) and _secret(driver):
            editor.setEchoMode(QLineEdit.EchoMode.Password)
        self._scroll.setWidget(self.form)
        before: QWidget = self.kinds
        fields = [w for w in self.form.findChildren(QWidget) if w.parentWidget() in self._rows()]
        for widget in (self.scan_button, self.found, *fields, self.add_button):
            if widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
                self.setTabOrder(before, before := widget)

    def _rows(self) -> list[QWidget | None]:
        return [editor.parentWidget() for editor in self.form.editors.values()]

    def _scan(self) -> None:
        if not (driver := self._entry.driver) or self._jobs.busy:
            return
        self._show_scan_state("Scanning…")
        self._jobs.start(
            lambda _: driver.scan(SCAN_S),
            self._show_found,
            failed=lambda text: self._show_scan_state(text, "alarm"),
        )

    def _show_found(self, found: list[Found]) -> None:
        self._found = found
        self.found.clear()
        self.found.addItems([each.label for each in found])
        self.found.setVisible(bool(found))
        if not found:
            self._show_scan_state("Nothing was found. Do as above, then scan again.", "warning")
        elif len(found) == 1:
            self._show_scan_state("Found one, and filled in its settings.")
            self.found.setCurrentRow(0)
        else:
            self._show_scan_state(f"Found {len(found)}. Choose one.")

    def _take_found(self, row: int) -> None:
        if row >= 0:
            self.form.set_values(self._found[row].settings)

    def _confirm(self) -> None:
        if not (driver := self._entry.driver):
            return
        try:
            values = self.form.values()
            secret = _secret(driver)
            typed = values.pop(_SECRET) if secret else ""
            config = DeviceConfig.from_table({"driver": self._entry.name, **values})
        except CabinlabError as error:
            self._show_problem(str(error))
            return
        config = replace(config, simulated=bool(self._device and self._device.simulated))
        if not (secret and typed):
            self._finish(config)
            return
        # A locked keyring asks for its password, and waits.
        self._jobs.start(
            lambda _: secret.store(values[secret.account_option], typed),
            lambda _: self._finish(config),
            self._show_problem,
        )

    def _finish(self, config: DeviceConfig) -> None:
        self.chosen.emit(config)
        self.accept()

    def _show_scan_state(self, text: str, role: str = "muted") -> None:
        self.scan_state.setText(text)
        set_role(self.scan_state, role)

    def _show_problem(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.setVisible(bool(text))


def _secret(driver: type[Driver] | None) -> Secret | None:
    secret = getattr(driver, "secret", None)
    return secret if isinstance(secret, Secret) else None


def _form_options(driver: type[Driver]) -> list[Option]:
    options = [*driver.options, *COMMON_OPTIONS]
    if secret := _secret(driver):
        after = [option.name for option in options].index(secret.account_option) + 1
        help_text = "Goes to the system's keyring, not the rig. Empty keeps the stored one."
        options.insert(after, Option(_SECRET, secret.label, "", help_text))
    return options
