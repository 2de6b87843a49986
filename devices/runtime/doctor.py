"""Checks of this computer and of a rig. Each finding that is not good names its cure."""

from __future__ import annotations

import configparser
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib import metadata, util
from pathlib import Path
from typing import Literal

from ...sessions.base.errors import CabinlabError, describe
from ..transports import ble, serial_port
from .catalogue import catalogue
from .rig import Rig
from .supervisor import DeviceStatus, Supervisor

LSL_WAIT_S = 1.5
_FULL_OPENCV = ("opencv-python", "opencv-contrib-python")
_LSL_PORTS = "UDP port 16571 and TCP and UDP ports 16572 to 16604"


@dataclass(frozen=True)
class Finding:
    """A "problem" needs mending; a "note" matters only to those who need that part."""

    topic: str
    level: Literal["ok", "note", "problem"]
    text: str


def check_computer() -> Iterator[Finding]:
    checks: dict[str, Callable[[], Iterable[Finding]]] = {
        "Window": check_qt,
        "OpenCV": check_opencv,
        "Drivers": check_drivers,
        "LSL": check_lsl,
        "Bluetooth": check_bluetooth,
        "Serial": check_serial,
    }
    for topic, check in checks.items():
        try:
            yield from check()
        except Exception as error:  # a broken library must not hide the other findings
            yield Finding(topic, "problem", f"{describe(error)} Install Cabinlab again.")


def check_qt() -> Iterator[Finding]:
    if sys.platform == "linux" and (missing := missing_libraries(_qt_binaries())):
        packages = " ".join(map(debian_package, missing))
        cure = f"On Debian or Ubuntu: sudo apt-get install {packages}"
        yield Finding("Window", "problem", f"Qt lacks {', '.join(missing)}. {cure}")
        return
    # In another process: a Qt that cannot load may abort.
    probe = subprocess.run([sys.executable, "-c", "import PySide6.QtWidgets"], capture_output=True)
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if probe.returncode:
        cause = probe.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        yield Finding("Window", "problem", f"Qt does not load ({cause}). Install Cabinlab again.")
    elif sys.platform == "linux" and not any(map(os.environ.get, screens)):
        yield Finding("Window", "note", "There is no screen. `cabinlab record` needs none.")
    else:
        yield Finding("Window", "ok", "Qt loads.")


def _qt_binaries() -> list[Path]:
    package = util.find_spec("PySide6")
    folder = Path(package.origin).parent if package and package.origin else None
    return list(folder.glob("Qt/plugins/platforms/libqxcb.so")) if folder else []


def missing_libraries(binaries: list[Path]) -> list[str]:
    if not binaries or not shutil.which("ldd"):
        return []
    listing = subprocess.run(["ldd", *binaries], capture_output=True, text=True).stdout
    return sorted(set(re.findall(r"(\S+) => not found", listing)))


def debian_package(library: str) -> str:
    """By Debian's naming rule, of which GLib is the one exception that Qt meets."""
    name, _, version = library.lower().partition(".so.")
    if name in ("libglib-2.0", "libgthread-2.0"):
        return "libglib2.0-0"
    return name + ("-" if name[-1].isdigit() else "") + version


def check_opencv() -> Iterator[Finding]:
    installed = {
        each.name.lower().replace("_", "-") for each in metadata.distributions() if each.name
    }
    if not (full := [name for name in _FULL_OPENCV if name in installed]):
        yield Finding("OpenCV", "ok", "No build with a Qt of its own is installed.")
        return
    yield Finding(
        "OpenCV",
        "problem" if sys.platform == "linux" else "note",
        f"{full[0]} overwrites the headless build, and on Linux its own Qt stops the window from "
        f"opening. Run: pip uninstall {' '.join(full)}, and then: "
        "pip install --force-reinstall --no-deps opencv-python-headless",
    )


def check_drivers() -> Iterator[Finding]:
    from ..drivers.brainflow_board import library

    entries = catalogue()
    failures = [entry.failure for entry in entries if entry.failure]
    try:
        library()
    except Exception as error:
        failures.append(f"BrainFlow's library does not load: {describe(error)}")
    yield from (Finding("Drivers", "problem", failure) for failure in failures)
    if not failures:
        yield Finding("Drivers", "ok", f"All {len(entries)} load.")


def check_lsl() -> Iterator[Finding]:
    """Sends a stream and looks for it, which tells a blocked search from an empty network."""
    import pylsl

    probe_id = uuid.uuid4().hex
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Cabinlab check", "Check", source_id=probe_id))
    sees_itself = pylsl.resolve_byprop("source_id", probe_id, timeout=4 * LSL_WAIT_S)
    del outlet
    others = [each for each in pylsl.resolve_streams(LSL_WAIT_S) if each.source_id() != probe_id]
    names = ", ".join(sorted(f"{each.name()} on {each.hostname()}" for each in others))
    if not sees_itself:
        cure = f"Let Python through the firewall ({_LSL_PORTS}), and switch off any VPN."
        yield Finding("LSL", "problem", f"This computer cannot see a stream of its own. {cure}")
    else:
        yield Finding("LSL", "ok", f"Searching works. Visible: {names or 'no other stream'}.")
    if all(each.hostname() == socket.gethostname() for each in others):
        yield Finding("LSL", "note", _advice_on_other_computers())


def _advice_on_other_computers() -> str:
    import psutil

    running = {name for name, state in psutil.net_if_stats().items() if state.isup}
    adapters = [
        f"{each.address} ({name})"
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if name in running and each.family == socket.AF_INET and not each.address.startswith("127.")
    ]
    advice = "No stream from another computer is visible. If there should be one: "
    if not adapters:
        return advice + "connect this computer to the network; no adapter is up."
    advice += f"check that it is on the same network as {' or '.join(adapters)}; "
    advice += f"open {_LSL_PORTS} on both; and add its address to KnownPeers under [lab] in "
    return advice + _describe_lsl_config()


def _describe_lsl_config() -> str:
    name = "lsl_api.cfg"
    usual = Path.home() / "lsl_api" / name
    places = [
        Path(os.environ.get("LSLAPICFG") or name),
        Path(name),
        usual,
        Path("/etc/lsl_api", name),
    ]
    if not (path := next((place for place in places if place.is_file()), None)):
        return f"a new file {usual}."
    config = configparser.ConfigParser(strict=False, interpolation=None)
    try:
        config.read_string(path.read_text("utf-8-sig", "replace"))
    except (configparser.Error, OSError):
        return f"{path}, which cannot be read as it stands."
    text = f"{path}, which now has {config.get('lab', 'KnownPeers', fallback='none')}."
    if config.get("multicast", "ResolveScope", fallback="") == "machine":
        text += " Its ResolveScope = machine keeps the search on this computer."
    if session := config.get("lab", "SessionID", fallback=""):
        text += f" Senders must have its SessionID, {session}."
    return text


def check_bluetooth() -> Iterator[Finding]:
    try:
        ble.scan(ble.DeviceFamily("", (), "", ""), 0.1)
        yield Finding("Bluetooth", "ok", "Scanning works. `cabinlab devices --scan` lists devices.")
    except CabinlabError as error:
        yield Finding("Bluetooth", "note", str(error))


def check_serial() -> Iterator[Finding]:
    ports = serial_port.list_ports()
    if not ports:
        yield Finding("Serial", "note", "No ports. Plug in a dongle or pair a Shimmer to get one.")
    for port in ports:
        if sys.platform == "linux" and not os.access(port.device, os.R_OK | os.W_OK):
            text = f"You are not permitted to open {port.device}. {serial_port.PERMISSION_CURE}"
            yield Finding("Serial", "note", text)
        else:
            yield Finding("Serial", "ok", f"{port.device}: {port.description}")


def check_rig(rig: Rig, wait_s: float) -> Iterator[Finding]:
    """Connects to every device at once, as a recording would, and stores nothing."""
    supervisors = [Supervisor(device, lambda _: None) for device in rig.devices]
    verdicts: dict[Supervisor, DeviceStatus] = {}
    deadline_s = time.monotonic() + wait_s
    for supervisor in supervisors:
        supervisor.start()
    try:
        while len(verdicts) < len(supervisors):
            time.sleep(0.05)
            for supervisor in (each for each in supervisors if each not in verdicts):
                status = supervisor.check()
                if (
                    status.state == "trouble"
                    or _is_sending(status)
                    or time.monotonic() > deadline_s
                ):
                    verdicts[supervisor] = status
    finally:
        for supervisor in supervisors:
            supervisor.stop()
        for supervisor in supervisors:
            supervisor.join(5)
    for status in map(verdicts.__getitem__, supervisors):
        if _is_sending(status):
            yield Finding(status.label, "ok", f"Connected, and sending. {status.message}".strip())
        elif status.state == "trouble":
            yield Finding(status.label, "problem", status.message)
        else:
            # A source of markers may rightly have nothing to say.
            level = "note" if status.state == "connected" else "problem"
            yield Finding(status.label, level, f"Nothing in {wait_s:g} s. {status.message}".strip())


def _is_sending(status: DeviceStatus) -> bool:
    return status.state == "connected" and any(stream.rows for stream in status.streams)
