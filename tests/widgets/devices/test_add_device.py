import threading
from dataclasses import replace

import keyring
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QWidget

from cabinlab.devices.drivers.muse import MuseDriver
from cabinlab.devices.emulators.muse import MuseEmulator
from cabinlab.devices.runtime.registry import driver_names, load_driver
from cabinlab.devices.runtime.rig import DeviceConfig
from cabinlab.widgets.common.jobs import Job
from cabinlab.widgets.devices import add_device
from tests.devices.harness import broken_radio, no_hardware  # noqa: F401


@pytest.fixture
def open_dialog(qtbot, monkeypatch):
    monkeypatch.setattr(add_device, "SCAN_S", 0.01)
    qtbot.addWidget(window := QWidget())

    def open_(driver="", device=None):
        dialog, chosen = add_device.AddDeviceDialog(window, device), []
        dialog.chosen.connect(chosen.append)
        dialog.show()
        if driver:
            choose_kind(qtbot, dialog, driver)
        return dialog, chosen

    return open_


def choose_kind(qtbot, dialog, driver):
    (item,) = dialog.kinds.findItems(load_driver(driver).title, Qt.MatchFlag.MatchExactly)
    click(qtbot, dialog.kinds.viewport(), pos=dialog.kinds.visualItemRect(item).center())


def click(qtbot, widget, **where):
    qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, **where)


def fill(qtbot, dialog, **texts):
    for name, text in texts.items():
        dialog.form.editors[name].selectAll()
        qtbot.keyClicks(dialog.form.editors[name], text)


def test_every_driver_has_a_form_with_all_its_options(qtbot, open_dialog):
    dialog, _ = open_dialog()
    assert not dialog.isModal()
    for name in driver_names():
        choose_kind(qtbot, dialog, name)
        driver = load_driver(name)
        assert {o.name for o in driver.options} | {"label", "delay_s"} <= set(dialog.form.editors)
        assert dialog.hint.text() == driver.hint and not dialog.problem.isVisible()


def test_scan_choose_and_add(qtbot, open_dialog):
    dialog, chosen = open_dialog("muse")
    with MuseEmulator(), MuseEmulator() as second:
        click(qtbot, dialog.scan_button)
        qtbot.waitUntil(lambda: dialog.found.count() == 2, timeout=30_000)
    for _ in range(2):
        qtbot.keyClick(dialog.found, Qt.Key.Key_Down)
    fill(qtbot, dialog, label="Driver", delay_s="0,04")
    qtbot.keyClick(dialog.form.editors["label"], Qt.Key.Key_Return)
    settings = {"address": second.end.address, "ppg": True, "aux": False}
    assert chosen == [DeviceConfig("muse", settings, "Driver", 0.04)]


def test_a_scan_that_fails_or_finds_nothing_says_what_to_do(qtbot, open_dialog):
    dialog, _ = open_dialog("polar")
    with broken_radio(PermissionError()):
        click(qtbot, dialog.scan_button)
        qtbot.waitUntil(lambda: "privacy settings" in dialog.scan_state.text(), timeout=30_000)
    click(qtbot, dialog.scan_button)
    qtbot.waitUntil(lambda: "Nothing was found" in dialog.scan_state.text(), timeout=30_000)


def test_a_slow_scan_blocks_nothing_and_never_fills_another_drivers_form(
    qtbot, open_dialog, monkeypatch
):
    release, scan = threading.Event(), MuseDriver.scan
    monkeypatch.setattr(MuseDriver, "scan", lambda wait_s: release.wait(30) and scan(wait_s))
    dialog, _ = open_dialog("muse")
    with MuseEmulator():
        click(qtbot, dialog.scan_button)
        assert dialog.findChild(Job)
        choose_kind(qtbot, dialog, "polar")
        release.set()
        qtbot.waitUntil(lambda: not dialog.findChild(Job), timeout=30_000)
    assert dialog.form.editors["address"].text() == "" and not dialog.found.isVisible()


def test_only_the_settings_of_the_chosen_link_are_shown_and_kept(qtbot, open_dialog):
    dialog, chosen = open_dialog("jins-meme")
    editors = dialog.form.editors
    qtbot.waitUntil(editors["mode"].isVisible, timeout=30_000)
    assert "Hold the power button for 2 s" in dialog.hint.text() and not editors["port"].isVisible()
    qtbot.keyClicks(editors["link"], "l")
    assert editors["port"].isVisible() and not editors["mode"].isVisible()
    fill(qtbot, dialog, port="70000")
    click(qtbot, dialog.add_button)
    assert not chosen and dialog.problem.text() == "Port must be from 1 to 65535, not 70000."
    fill(qtbot, dialog, port="88")
    click(qtbot, dialog.add_button)
    assert chosen[0].settings == {"link": "logger", "host": "127.0.0.1", "port": 88}


def test_editing_keeps_what_was_not_changed(qtbot, open_dialog):
    settings = {"serial_port": "COM9", "rate_hz": 128.0, "gsr_range": "63-220 kOhm"}
    device = DeviceConfig("shimmer-gsr", settings, "Arm", 0.1, simulated=True)
    dialog, chosen = open_dialog(device=device)
    fill(qtbot, dialog, label="Hand")
    click(qtbot, dialog.add_button)
    assert chosen == [replace(device, label="Hand")]


def test_a_secret_goes_to_the_keyring_and_not_into_the_rig(qtbot, open_dialog):
    dialog, chosen = open_dialog("emotiv-cortex")
    click(qtbot, dialog.add_button)
    assert dialog.problem.text() == "Client ID must be given."
    assert dialog.form.editors["secret"].echoMode() == QLineEdit.EchoMode.Password
    fill(qtbot, dialog, client_id="app", secret="hunter2", ca_file="rootCA.pem")
    click(qtbot, dialog.add_button)
    qtbot.waitUntil(lambda: bool(chosen), timeout=30_000)
    assert keyring.get_password("cabinlab-emotiv", "app") == "hunter2"
    assert "hunter2" not in str(chosen[0].to_table())


def test_tab_goes_from_the_list_through_the_form_to_add(qtbot, open_dialog):
    dialog, _ = open_dialog("muse")
    qtbot.waitUntil(dialog.form.isVisible, timeout=30_000)
    dialog.kinds.setFocus()
    for expected in (dialog.scan_button, *dialog.form.editors.values(), dialog.add_button):
        qtbot.keyClick(dialog.focusWidget(), Qt.Key.Key_Tab)
        assert dialog.focusWidget() is expected
