"""TCP and UDP."""

from __future__ import annotations

import contextlib
import errno
import ipaddress
import os
import selectors
import socket
import threading
from typing import Self

from ...sessions.base.errors import CabinlabError
from .waiting import POLL_S, attempts, check

CONNECT_TIMEOUT_S = 5.0
_READ_BYTES = 1 << 18
_UDP_BUFFER_BYTES = 1 << 21


def resolve(host: str) -> str:
    """The IPv4 address of a host; the programs that Cabinlab talks to use no other kind."""
    try:
        return socket.gethostbyname(host.strip())
    except (OSError, ValueError, TypeError):
        raise CabinlabError(
            f"There is no computer called '{host}'. Check the spelling, or give its IP address."
        ) from None


def connect_tcp(host: str, port: int, cure: str, stop: threading.Event) -> socket.socket:
    """`cure` says what to switch on at the other end."""
    address, link = (resolve(host), port), socket.socket()
    silent = f"{host}:{port} does not answer. Check the address, the cable and the firewall."
    try:
        link.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            link.connect(address)
        with selectors.DefaultSelector() as selector:
            selector.register(link, selectors.EVENT_WRITE)
            for _ in attempts(CONNECT_TIMEOUT_S):
                check(stop)
                if selector.select(POLL_S):
                    break
            else:
                raise CabinlabError(silent)
        if code := link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except BaseException as error:
        link.close()
        if isinstance(error, OSError):
            refused = f"Nothing is listening at {host}:{port}. {cure}"
            raise CabinlabError(refused if error.errno == errno.ECONNREFUSED else silent) from error
        raise
    return link


class _SocketLink:
    def __init__(self, link: socket.socket, stop: threading.Event) -> None:
        link.settimeout(POLL_S)
        self._socket = link
        self._stop = stop

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()


class TcpLink(_SocketLink):
    def __init__(self, host: str, port: int, cure: str, stop: threading.Event) -> None:
        super().__init__(connect_tcp(host, port, cure, stop), stop)
        self._lost = f"{host}:{port} closed the connection. {cure}"

    def read(self) -> bytes:
        """What has arrived; nothing after a short wait."""
        check(self._stop)
        try:
            data = self._socket.recv(_READ_BYTES)
        except TimeoutError:
            return b""
        except OSError as error:
            raise CabinlabError(self._lost) from error
        if not data:
            raise CabinlabError(self._lost)
        return data

    def write(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise CabinlabError(self._lost) from error


class UdpLink(_SocketLink):
    """Listens on one of this computer's addresses, to anyone or to one `peer` alone."""

    def __init__(
        self, host: str, port: int, stop: threading.Event, peer: tuple[str, int] | None = None
    ) -> None:
        address = (resolve(host), port)
        super().__init__(socket.socket(socket.AF_INET, socket.SOCK_DGRAM), stop)
        self._peer = peer
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise CabinlabError(_bind_failure(error, host, port)) from error

    @classmethod
    def towards(cls, host: str, port: int, stop: threading.Event) -> UdpLink:
        """Not `connect`: X-Plane answers from another port than the one it listens on."""
        peer = resolve(host)
        own = "127.0.0.1" if ipaddress.ip_address(peer).is_loopback else "0.0.0.0"
        return cls(own, 0, stop, (peer, port))

    def read(self) -> bytes:
        """One datagram; nothing after a short wait."""
        check(self._stop)
        try:
            data, (sender, _) = self._socket.recvfrom(1 << 16)
        except (TimeoutError, ConnectionError):  # Windows reports an earlier, unheard send here
            return b""
        return data if not self._peer or sender == self._peer[0] else b""

    def write(self, data: bytes) -> None:
        assert self._peer
        try:
            self._socket.sendto(data, self._peer)
        except OSError as error:
            raise CabinlabError(
                f"Cannot reach {self._peer[0]}. Check the address and the cable."
            ) from error


def _bind_failure(error: OSError, host: str, port: int) -> str:
    if error.errno == errno.EADDRINUSE:
        return (
            f"UDP port {port} is in use by another program or device. "
            "Close that one, or choose another port both here and in the simulator."
        )
    if isinstance(error, PermissionError):
        return (
            f"The system does not allow listening on UDP port {port}. Choose another, above 1023."
        )
    return (
        f"{host} is not an address of this computer. Listen on 127.0.0.1, "
        "or on 0.0.0.0 if the simulator runs on another computer."
    )
