"""The rig's devices as cards, with adding, editing, saving and loading."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QHBoxLayout,
    QMenu,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...devices.runtime.rig import DeviceConfig, load_rig, save_rig
from ...sessions.base.errors import CabinlabError, describe
from ..common.file_dialogs import choose_file, choose_new_file
from ..common.notices import Notices
from ..common.plain_text import plain_label
from ..models.record.live_rig import LiveRig
from ..models.record.rig_keeping import is_unsaved
from .cards import DeviceCard
from .parts import scrolling

_RIG_FILES = "Rigs (*.toml);;All files (*)"


class DeviceColumn(QWidget):
    """`file` is where the rig was last loaded from or saved to."""

    file_changed = Signal()

    def __init__(self, live: LiveRig, notices: Notices, study: Callable[[], Path]) -> None:
        super().__init__()
        self.cards: list[DeviceCard] = []
        self.file: Path | None = None
        self._live, self._notices, self._study = live, notices, study
        self.add_button = QPushButton("&Add device…")
        self.add_button.clicked.connect(lambda: self._ask(None))
        self.rig_menu = menu = QMenu(self)
        self.load_action = menu.addAction(
            "Load…", lambda: choose_file(self, "Load a rig", _RIG_FILES, self._load, study())
        )
        self.save_action = menu.addAction("Save as…", lambda: self._choose_file(lambda: None))
        menu.addSeparator()
        self.demo_action = menu.addAction(
            "Try the simulated rig", lambda: self._swap(live.use_demo, "the simulated rig")
        )
        clear = partial(live.change_rig, devices=())
        self.clear_action = menu.addAction(
            "Remove all devices", lambda: self._swap(clear, "removing its devices")
        )
        rig_button = QPushButton("Ri&g")
        rig_button.setMenu(menu)
        self._empty = plain_label(
            "Add a device, or load a rig that you saved before.", "muted", wrap=True
        )
        holder = QWidget()
        self._list = QVBoxLayout(holder)
        self._list.setContentsMargins(0, 0, 0, 0)
        self._list.setSpacing(4)
        self._list.addWidget(self._empty)
        self._list.addStretch()
        top = QHBoxLayout()
        top.addWidget(self.add_button, 1)
        top.addWidget(rig_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top)
        layout.addWidget(scrolling(holder))

    def refresh(self, *, vitals: bool) -> None:
        devices = self._live.status.devices
        while len(self.cards) > len(devices):
            card = self.cards.pop()
            card.hide()
            card.deleteLater()
        while len(self.cards) < len(devices):
            self._add_card(len(self.cards))
        for card, status in zip(self.cards, devices, strict=True):
            card.show_status(status)
            if vitals:
                card.show_vitals(status)
        self._empty.setVisible(not devices)
        for action in (self.load_action, self.demo_action, self.clear_action):
            action.setEnabled(not self._live.status.recording)

    def ask_if_unsaved(self, then: Callable[[], object], doing: str, *, with_pad: bool) -> None:
        """Calls `then` at once, or when the user has saved the rig or given it up."""
        if not is_unsaved(self._live.rig, self.file, with_pad=with_pad):
            then()
            return
        actions = {"Save it first…": lambda: self._choose_file(then), "Discard it": then}
        text = f"This rig is not saved, and {doing} would lose it."
        self._notices.post("unsaved", text, "warning", actions, dismiss="Cancel")
        if notice := self._notices.shown("unsaved"):
            notice.buttons["Cancel"].setFocus()

    def _swap(self, change: Callable[[], object], doing: str, *, with_pad: bool = False) -> None:
        def go_on() -> None:
            if self._live.status.recording:  # it may have begun while a dialog was open
                self._notify("Stop the recording before you change the rig.", "alarm")
            else:
                change()

        self.ask_if_unsaved(go_on, doing, with_pad=with_pad)

    def _notify(self, text: str, level: str = "info") -> None:
        self._notices.post("rig", text, level)

    def _add_card(self, index: int) -> None:
        self.cards.append(card := DeviceCard(self._live))
        card.edit.triggered.connect(lambda: self._ask(self._live.rig.devices[index]))
        card.remove.triggered.connect(lambda: self._remove(self._live.rig.devices[index]))
        self._list.insertWidget(self._list.count() - 1, card)

    def _ask(self, old: DeviceConfig | None) -> None:
        from ..devices.add_device import AddDeviceDialog

        dialog = AddDeviceDialog(self, old)
        dialog.chosen.connect(lambda new: self._replace(old, new))
        dialog.show()

    def _replace(self, old: DeviceConfig | None, new: DeviceConfig | None) -> None:
        devices = list(self._live.rig.devices)
        if new and new != old and new in devices:
            self._notify("That device is in the rig already.")
            return
        at = devices.index(old) if old in devices else len(devices)
        devices[at : at + 1] = [new] if new else []
        self._live.change_rig(devices=tuple(devices))

    def _remove(self, device: DeviceConfig) -> None:
        self._replace(device, None)
        actions = {"Put it back": lambda: self._replace(None, device)}
        self._notices.post("rig", f"Removed {device.label or device.driver}.", "info", actions)

    def _load(self, path: Path) -> None:
        def use() -> None:
            self._live.set_rig(rig)
            self._set_file(path)

        try:
            rig = load_rig(path)
        except CabinlabError as error:
            self._notify(describe(error), "alarm")
            return
        if rig == self._live.rig:
            self._set_file(path)
        else:
            self._swap(use, f"loading {path.name}", with_pad=True)

    def _choose_file(self, then: Callable[[], object]) -> None:
        proposed = self._study() / "rig.toml"
        choose_new_file(self, "Save the rig", _RIG_FILES, partial(self._save, then), proposed)

    def _save(self, then: Callable[[], object], path: Path) -> None:
        try:
            save_rig(self._live.rig, path)
        except CabinlabError as error:
            self._notify(describe(error), "alarm")
        else:
            self._set_file(path)
            self._notify(f"Saved the rig as {path}.")
            then()

    def _set_file(self, path: Path) -> None:
        self.file = path.absolute()
        self.file_changed.emit()
