"""Serial ports: USB, paired Bluetooth, or a socket:// or rfc2217:// address."""

from __future__ import annotations

import contextlib
import errno
import sys
import threading
from dataclasses import dataclass
from typing import Self

from ...sessions.base.errors import CabinlabError
from .waiting import POLL_S, check

_BAUD = 115200
_URL_SCHEMES = ("socket://", "rfc2217://")
_MOST_BYTES = 1 << 14
PERMISSION_CURE = "Run `sudo usermod -aG dialout $USER`, then log out and in."


@dataclass(frozen=True)
class SerialPort:
    device: str
    description: str
    usb_id: tuple[int | None, int | None] = (None, None)


def list_ports() -> list[SerialPort]:
    """Opens none of them: opening resets some boards."""
    from serial.tools.list_ports import comports

    ports = sorted(comports())
    return [SerialPort(port.device, port.description, (port.vid, port.pid)) for port in ports]


def port_names() -> list[str]:
    return [port.device for port in list_ports()]


class SerialLink:
    def __init__(self, name: str, stop: threading.Event) -> None:
        import serial

        name = name.strip()
        if "://" in name and not name.lower().startswith(_URL_SCHEMES):
            raise CabinlabError(f"'{name}' is not a serial port. Give one such as COM5.")
        try:
            self._port = serial.serial_for_url(name, _BAUD, timeout=POLL_S, exclusive=True)
        except (OSError, ValueError) as error:
            raise CabinlabError(explain_open_failure(name, error)) from error
        self._stop = stop
        self._is_socket = name.lower().startswith("socket://")
        self._lost = f"The connection on {name} was lost. Check the device's power, cable or range."

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # pyserial leaves a socket open if the other end has reset it.
        connection = getattr(self._port, "_socket", None)
        with contextlib.suppress(OSError):
            self._port.close()
        if connection:
            connection.close()

    def read(self) -> bytes:
        """What has arrived; nothing after a short wait."""
        check(self._stop)
        data = b""
        try:
            data = self._port.read(1)
            if data and (waiting := self._port.in_waiting):
                data += self._drain_socket() if self._is_socket else self._port.read(waiting)
        except OSError as error:
            if not data:  # otherwise the next read fails, and these bytes are not lost
                raise CabinlabError(self._lost) from error
        return data

    def _drain_socket(self) -> bytes:
        """Of a socket, pyserial tells only whether bytes are waiting, not how many."""
        self._port.timeout = 0
        try:
            return self._port.read(_MOST_BYTES)
        finally:
            self._port.timeout = POLL_S

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise CabinlabError(self._lost) from error


def explain_open_failure(name: str, error: Exception) -> str:
    # On Windows pyserial gives no error number, only the text of the error that it caught.
    code, text = getattr(error, "errno", None), str(error)
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{name} is in use by another program. Close the maker's software, or any terminal."
    if code == errno.EACCES:
        cure = PERMISSION_CURE if sys.platform == "linux" else "Ask the computer's administrator."
        return f"You are not permitted to open {name}. {cure}"
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return (
            f"There is no serial port {name}. Plug the device in or pair it; "
            "`cabinlab doctor` lists the ports."
        )
    return f"{name} does not open. Switch the device on, bring it near, and check the port's name."
