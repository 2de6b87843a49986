import socket
import subprocess
from importlib import metadata
from types import SimpleNamespace

import pylsl
import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason

from cabinlab.devices.emulators.amplifiers import RdaEmulator
from cabinlab.devices.emulators.ends import free_udp_port
from cabinlab.devices.emulators.muse import MuseEmulator
from cabinlab.devices.runtime import doctor
from cabinlab.devices.runtime.registry import driver_names
from cabinlab.devices.runtime.rig import DeviceConfig, Rig, save_rig
from cabinlab.devices.transports import serial_port
from tests.devices.harness import broken_radio, no_hardware  # noqa: F401

NO_ADAPTER = BleakBluetoothNotAvailableError("", BleakBluetoothNotAvailableReason.NO_BLUETOOTH)


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(doctor, "LSL_WAIT_S", 0.2)


def test_lists_drivers_and_the_settings_of_one(cli):
    assert [line.split()[0] for line in cli("devices")[1].splitlines()[1:]] == driver_names()
    code, out, _ = cli("devices", "JINS-MEME")
    assert code == 0 and "Hold the power button" in out and "delay_s" in out and "100, 50" in out
    code, _, error = cli("devices", "mouse")
    assert code == 2 and "Did you mean 'muse'" in error


def test_scan_gives_settings_to_paste_into_a_rig(cli):
    with MuseEmulator() as muse:
        code, out, _ = cli("devices", "--scan", "--wait", "0.01", "muse", "polar")
    assert code == 0 and f'address = "{muse.end.address}"' in out and "polar" not in out


def test_scan_without_an_adapter_says_so_once(cli):
    with broken_radio(NO_ADAPTER):
        _, out, error = cli("devices", "--scan", "muse", "polar")
    assert "Nothing was found" in out and error.count("no Bluetooth LE adapter") == 1


def test_doctor_tries_each_device_of_a_rig(cli, tmp_path):
    with RdaEmulator() as amplifier, socket.socket() as unheard, broken_radio(NO_ADAPTER):
        unheard.bind(("127.0.0.1", 0))
        closed = DeviceConfig("neuroscan", {"port": unheard.getsockname()[1]})
        save_rig(Rig((amplifier.config(), closed, DeviceConfig("muse"))), tmp_path / "rig.toml")
        code, out, _ = cli("doctor", "--rig", tmp_path / "rig.toml")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 1
    for start in (
        "ok Drivers: All",
        "ok LSL: Searching works",
        "note Bluetooth: This computer has no Bluetooth LE adapter",
        "ok BrainVision Recorder (RDA): Connected",
        "problem Neuroscan Acquire: Nothing is listening",
        "problem Muse 2 or Muse S: This computer has no",
    ):
        assert any(line.startswith(start) for line in lines), start


def test_a_simulator_that_sends_nothing_is_not_called_ok():
    (finding,) = doctor.check_rig(Rig((DeviceConfig("forza", {"port": free_udp_port()}),)), 0.5)
    assert finding.level != "ok" and finding.text.startswith("Nothing in 0.5 s")


def test_lsl_that_cannot_see_itself(monkeypatch):
    monkeypatch.setattr(pylsl, "resolve_byprop", lambda *_, **__: [])
    monkeypatch.setattr("psutil.net_if_stats", lambda: {"cable": SimpleNamespace(isup=True)})
    address = SimpleNamespace(family=socket.AF_INET, address="192.0.2.7")
    monkeypatch.setattr("psutil.net_if_addrs", lambda: {"cable": [address], "off": [address]})
    blocked, advice = doctor.check_lsl()
    assert blocked.level == "problem" and "firewall" in blocked.text
    assert "as 192.0.2.7 (cable);" in advice.text and "now has {127.0.0.1}" in advice.text


def test_the_full_opencv_wheel(monkeypatch):
    monkeypatch.setattr(metadata, "distributions", lambda: [SimpleNamespace(name="opencv_python")])
    (finding,) = doctor.check_opencv()
    assert finding.level != "ok" and "pip uninstall opencv-python," in finding.text


@pytest.mark.skipif(not doctor._qt_binaries(), reason="only Linux needs system libraries")
def test_missing_qt_libraries_are_named_with_their_packages(monkeypatch):
    names = ("libxcb-cursor.so.0", "libEGL.so.1", "libxkbcommon-x11.so.0", "libglib-2.0.so.0")
    listing = "".join(f"\t{name} => not found\n" for name in names) + "\tlibc.so.6 => /lib/libc\n"
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: SimpleNamespace(stdout=listing))
    (finding,) = doctor.check_qt()
    assert finding.text.endswith("install libegl1 libglib2.0-0 libxcb-cursor0 libxkbcommon-x11-0")


def test_a_serial_port_without_permission(monkeypatch):
    monkeypatch.setattr(serial_port, "list_ports", lambda: [serial_port.SerialPort("ttyX", "")])
    monkeypatch.setattr(doctor, "sys", SimpleNamespace(platform="linux"))
    assert "dialout" in next(doctor.check_serial()).text
