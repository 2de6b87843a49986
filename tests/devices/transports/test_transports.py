"""Each way of not connecting gives its cause and its cure."""

import errno
import socket
from dataclasses import replace

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason
from serial import SerialException

from cabinlab.devices.drivers.base import LinkDriver
from cabinlab.devices.drivers.jins_meme import JinsMemeDriver
from cabinlab.devices.drivers.muse import MuseDriver
from cabinlab.devices.drivers.shimmer_gsr import ShimmerGsrDriver
from cabinlab.devices.emulators import armbands, radio
from cabinlab.devices.emulators.amplifiers import RdaEmulator
from cabinlab.devices.emulators.jins import JinsMemeEmulator
from cabinlab.devices.emulators.muse import MuseEmulator
from cabinlab.devices.transports import ble, serial_port
from cabinlab.sessions.base.errors import CabinlabError
from tests.devices.harness import Run, attempt, broken_radio, connected
from tests.helpers import wait_for


@pytest.mark.parametrize(
    ("error", "cure"),
    [
        (BleakBluetoothNotAvailableError("", Reason.NO_BLUETOOTH), "Plug in a USB one"),
        (BleakBluetoothNotAvailableError("", Reason.POWERED_OFF), "Switch it on"),
        (BleakBluetoothNotAvailableError("", Reason.DENIED_BY_USER), "privacy settings"),
        (BleakDBusError("org.freedesktop.DBus.Error.AccessDenied", []), "not permitted"),
        (FileNotFoundError(errno.ENOENT, "no system bus"), "install bluez"),
        (RuntimeError("odd"), "odd.*off and on"),
    ],
)
def test_bluetooth_that_cannot_be_used(error, cure):
    with broken_radio(error), pytest.raises(CabinlabError, match=cure):
        MuseDriver.scan(0.01)


def test_a_driver_says_the_same_as_a_scan():
    error = BleakBluetoothNotAvailableError("", Reason.NO_BLUETOOTH)
    with broken_radio(error), attempt(driver="muse") as run:
        run.says("no Bluetooth LE adapter")


def test_a_scan_finds_only_its_own_kind_by_name_or_service():
    with MuseEmulator() as muse, JinsMemeEmulator() as glasses, armbands.HeartRateEmulator():
        assert [f.settings for f in MuseDriver.scan(0.01)] == [{"address": muse.end.address}]
        assert [f.settings["address"] for f in JinsMemeDriver.scan(0.01)] == [glasses.end.address]


def test_serial_scans_and_a_dongle_on_a_computer_without_bluetooth(monkeypatch):
    ports = [serial_port.SerialPort("COM3", "CP210x", (0x10C4, 0xEA60))]
    ports += [serial_port.SerialPort("COM7", "Standard Serial over Bluetooth link")]
    monkeypatch.setattr(serial_port, "list_ports", lambda: ports)
    with broken_radio(FileNotFoundError()):
        found = JinsMemeDriver.scan(0.01) + ShimmerGsrDriver.scan(0.01)
    expected = [{"link": "dongle", "serial_port": "COM3"}, {"serial_port": "COM7"}]
    assert [each.settings for each in found] == expected


def test_a_wrong_address_lists_what_is_in_reach(monkeypatch):
    monkeypatch.setattr(ble, "FIND_TIMEOUT_S", 0.1)
    with connected(MuseEmulator(), address="00:11:22:33:44:55") as run:
        assert "Switch it on" in run.says("In reach: Muse-1A2B").message


def test_the_address_of_another_kind_of_device():
    with MuseEmulator() as muse, attempt(driver="polar", address=muse.end.address.lower()) as run:
        run.says("Muse-1A2B is not a Polar armband")


def test_with_no_address_the_only_device_is_taken_and_never_swapped_for_another(monkeypatch):
    monkeypatch.setattr(ble, "FIND_TIMEOUT_S", 0.3)
    with connected(own := MuseEmulator(), address="") as run:
        run.data("Muse EEG")
        with MuseEmulator() as next_door:
            own.set_plugged(False)
            run.says(f"No Muse at {own.end.address}")
            assert not next_door.commands


def test_with_no_address_two_devices_are_not_chosen_between():
    with MuseEmulator(), connected(MuseEmulator(), address="") as run:
        run.says("Several are in reach")


def test_a_search_ends_when_the_driver_is_stopped_and_all_of_it_ran_on_one_thread():
    with attempt(driver="muse") as first, attempt(driver="polar") as second:
        first.says("Searching")
        second.says("Searching")
        wait_for(lambda: radio.threads_used)
    assert len(radio.threads_used) == 1


def test_a_closed_tcp_port():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with attempt(driver="brainvision-rda", port=unheard.getsockname()[1]) as run:
            assert "Remote Data Access" in run.says("Nothing is listening").message


def test_a_name_that_is_no_computers(monkeypatch):
    def unknown(_):
        raise socket.gaierror

    with RdaEmulator() as emulator:
        monkeypatch.setattr(socket, "gethostbyname", unknown)
        with attempt(driver="neuroscan", host="eeg-pc", **emulator.settings()) as run:
            run.says("no computer called 'eeg-pc'")


def test_another_program_on_the_port(monkeypatch):
    monkeypatch.setattr(LinkDriver, "reply_timeout_s", 0.2)
    with RdaEmulator() as emulator:
        with Run(replace(emulator.config(), driver="neuroscan")) as run:
            run.says("does not answer as Acquire")
        with attempt(driver="jins-meme", link="dongle", serial_port=emulator.end.url) as run:
            run.says("No JINS MEME dongle answers")


def test_a_busy_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        with attempt(driver="forza", port=other.getsockname()[1]) as run:
            run.says("is in use by another program")


def test_a_serial_port_that_is_not_there_or_is_no_port(tmp_path):
    with attempt(driver="shimmer-gsr", serial_port=str(tmp_path / "tty")) as run:
        run.says("There is no serial port")
    with attempt(driver="shimmer-gsr", serial_port=f"spy://{tmp_path}/tty") as run:
        run.says("is not a serial port")


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (SerialException(errno.EACCES, "Permission denied"), "not permitted"),
        (
            SerialException("could not open port: PermissionError(13, 'Access is denied.')"),
            "in use",
        ),
        (SerialException("could not open port: FileNotFoundError(2, '')"), "no serial port"),
        (SerialException("OSError(22, 'The semaphore timeout period has expired.')"), "Switch"),
    ],
)
def test_serial_failures_as_each_system_reports_them(error, words):
    assert words in serial_port.explain_open_failure("COM5", error)
