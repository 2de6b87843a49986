"""Taking lines from TCP connections, and writing a reply to each."""

from __future__ import annotations

import contextlib
import ipaddress
import queue
import re
import socket
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator

from ...devices.driver import clock_s
from ...sessions.base.errors import CabinlabError, describe

LOOPBACK = "127.0.0.1"
MAX_LINE_BYTES = 4096
MAX_CONNECTIONS = 16
MAX_ADDRESSES = 32
_WAITING_LINES = 1000
_SEND_S = 2.0
# A web page can make a browser post to a local port, with commands as its body.
_WEB_REQUEST = re.compile(rb"(GET|POST|PUT|HEAD|OPTIONS) /")

# A function stands for a reply that takes time. Later commands are obeyed meanwhile.
Reply = str | Callable[[], str]
Answer = Callable[[str, float], Reply]
_Line = tuple[str | CabinlabError, float]


def allowed_addresses(texts: Iterable[str]) -> tuple[str, ...]:
    """Single IPv4 addresses. Neither a network nor a name, which others could come to own."""
    words = [word for text in texts for word in re.split(r"[\s,;]+", text) if word]
    if len(words) > MAX_ADDRESSES:
        raise CabinlabError(f"Remote control can be opened to at most {MAX_ADDRESSES} addresses.")
    for word in words:
        try:
            address = ipaddress.IPv4Address(word)
        except ValueError:
            address = None
        if not address or address.is_unspecified or address.is_multicast or address.is_reserved:
            raise CabinlabError(f"'{word}' is not one computer's address, such as 192.168.1.20.")
    return tuple(dict.fromkeys(words))


def listening_address(allowed: Collection[str]) -> str:
    local = all(ipaddress.IPv4Address(each).is_loopback for each in allowed)
    return LOOPBACK if local else "0.0.0.0"


def error_reply(text: str) -> str:
    return f"ERROR {' '.join(text.split())}\n"


class Listener:
    """Holds the port at once, and answers after `serve`. `answer` gets each line and its time."""

    def __init__(self, port: int, allowed: Collection[str], answer: Answer) -> None:
        if not 0 <= port <= 65535:
            raise CabinlabError(f"The port must be from 0 to 65535, not {port}.")
        try:
            self._socket = socket.create_server((listening_address(allowed), port))
        except OSError as error:
            reason = (error.strerror or "").partition(" (while")[0]
            raise CabinlabError(
                f"Remote control cannot use port {port}: {reason}. Is LabRecorder or another "
                "Cabinlab using it?"
            ) from None
        self.address: tuple[str, int] = self._socket.getsockname()
        self.connections: set[socket.socket] = set()
        self.refused = ""
        self._allowed, self._answer = {LOOPBACK, *allowed}, answer
        self._closed = False
        self._busy = 0
        self._changed = threading.Condition()

    def serve(self) -> None:
        threading.Thread(target=self._accept, name="remote", daemon=True).start()

    def close(self, flush_s: float = 0.0) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._busy, flush_s)
        self._closed = True
        for each in (self._socket, *self.connections.copy()):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _accept(self) -> None:
        while not self._closed:
            try:
                connection, (peer, _) = self._socket.accept()
            except OSError:
                time.sleep(0.05)
                continue
            with contextlib.suppress(OSError):
                if peer in self._allowed and len(self.connections) < MAX_CONNECTIONS:
                    self.connections.add(connection)
                    threading.Thread(target=self._talk, args=(connection,), daemon=True).start()
                    continue
                with connection:
                    problem = f"There are {MAX_CONNECTIONS} connections already."
                    if peer not in self._allowed:
                        self.refused, problem = peer, f"{peer} is not an allowed address."
                    connection.sendall(error_reply(problem).encode())

    def _talk(self, connection: socket.socket) -> None:
        """Lines are read on another thread, so that a slow command delays no marker's stamp."""
        lines: queue.Queue[_Line | None] = queue.Queue(_WAITING_LINES)

        def read() -> None:
            for line in _lines(connection):
                lines.put(line)
            lines.put(None)

        with connection:
            with contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                connection.settimeout(_SEND_S)
            threading.Thread(target=read, daemon=True).start()
            self._obey_in_order(connection, lines)
            self.connections.discard(connection)

    def _obey_in_order(self, connection: socket.socket, lines: queue.Queue[_Line | None]) -> None:
        """Replies go out on another thread, so that one that takes time delays no command."""
        replies: queue.Queue[Reply | None] = queue.Queue(_WAITING_LINES)
        sender = threading.Thread(target=self._send, args=(connection, replies), daemon=True)
        sender.start()
        while line := lines.get():
            self._count_busy(+1)
            replies.put(self._reply(*line))
        replies.put(None)
        sender.join()

    def _send(self, connection: socket.socket, replies: queue.Queue[Reply | None]) -> None:
        listening = True
        while (reply := replies.get()) is not None:
            try:
                text = reply() if callable(reply) else reply
            except Exception as error:
                text = error_reply(describe(error))
            try:
                if listening:
                    connection.sendall(text.encode(errors="replace"))
            except OSError:  # many scripts never read; their commands still count
                listening = False
            self._count_busy(-1)

    def _count_busy(self, change: int) -> None:
        with self._changed:
            self._busy += change
            self._changed.notify_all()

    def _reply(self, line: str | CabinlabError, time_s: float) -> Reply:
        try:
            if self._closed:
                raise CabinlabError("Remote control is off.")
            if isinstance(line, CabinlabError):
                raise line
            return self._answer(line, time_s)
        except Exception as error:
            return error_reply(describe(error))


def _lines(connection: socket.socket) -> Iterator[_Line]:
    """Each line with the time at which it came, or what is wrong with it."""
    too_long = CabinlabError(f"The line is over {MAX_LINE_BYTES} bytes.")
    rest, dropping = b"", False
    for chunk in _chunks(connection):
        time_s = clock_s()
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            if _WEB_REQUEST.match(line):
                yield CabinlabError("This is not a web server."), time_s
                return
            if not dropping and line.strip():
                yield too_long if len(line) > MAX_LINE_BYTES else _decoded(line), time_s
            dropping = False
        if len(rest) > MAX_LINE_BYTES:
            if not dropping:
                yield too_long, time_s
            if not dropping and _WEB_REQUEST.match(rest):
                return
            rest, dropping = b"", True
    if rest.strip() and not dropping:
        yield CabinlabError("The last line had no line end, so it was not obeyed."), clock_s()


def _chunks(connection: socket.socket) -> Iterator[bytes]:
    while True:
        try:
            if not (chunk := connection.recv(1 << 16)):
                return
        except TimeoutError as error:
            if error.errno:  # the system's own: the other computer has gone
                return
        except OSError:
            return
        else:
            yield chunk


def _decoded(line: bytes) -> str | CabinlabError:
    try:
        return line.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return CabinlabError("The line is not UTF-8.")
