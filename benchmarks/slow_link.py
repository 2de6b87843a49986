"""A congested link in front of an LSL sender, all on this computer.

The sender uses ports on which no recorder looks. The link answers for it on the usual ones, and
everything that the sender says, its answers to clock probes too, waits in one queue.
"""

import contextlib
import queue
import re
import socket
import threading
import time
from collections.abc import Callable

HOST = "127.0.0.1"
_USUAL_PORTS = range(16580, 16604)
_HIDDEN_PORT = 17572
# For the sender's LSLAPICFG.
HIDDEN_CONFIG = f"""
[multicast]
ListenAddress = {HOST}
MachineAddresses = {{{HOST}}}
ResolveScope = machine
[ports]
IPv6 = disable
MulticastPort = {_HIDDEN_PORT - 1}
BasePort = {_HIDDEN_PORT}
[log]
level = -3
"""


def _in_background(work: Callable[..., None], *arguments: object) -> None:
    def run() -> None:
        with contextlib.suppress(OSError):  # either end may close
            work(*arguments)

    threading.Thread(target=run, daemon=True).start()


def _bind_usual_port() -> tuple[socket.socket, socket.socket]:
    for port in _USUAL_PORTS:
        with contextlib.suppress(OSError):
            datagrams = socket.socket(type=socket.SOCK_DGRAM)
            datagrams.bind((HOST, port))
            return datagrams, socket.create_server((HOST, port))
    raise SystemExit("No LSL port is free.")


class SlowLink:
    """`delay_s` gives the wait of what is sent now. The ports are the sender's own."""

    def __init__(self, data_port: int, service_port: int, delay_s: Callable[[], float]) -> None:
        self._data, self._service = (HOST, data_port), (HOST, service_port)
        self._delay_s = delay_s
        self._waiting: queue.Queue[tuple[float, Callable[[], object]]] = queue.Queue()
        self._datagrams, self._listener = _bind_usual_port()
        for work in (self._drain, self._hear_questions, self._accept):
            _in_background(work)

    def _send_later(self, send: Callable[[], object]) -> None:
        self._waiting.put((time.monotonic() + self._delay_s(), send))

    def _drain(self) -> None:
        while True:
            due_s, send = self._waiting.get()
            if (wait_s := due_s - time.monotonic()) > 0:
                time.sleep(wait_s)
            with contextlib.suppress(OSError):
                send()

    def _hear_questions(self) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as inner:
            inner.bind((HOST, 0))
            inner.settimeout(0.2)
            while True:
                question, (_, port) = self._datagrams.recvfrom(65536)
                if question.startswith(b"LSL:shortinfo"):  # names the port for its answer
                    port = int(question.split()[-2])
                    ours = b"\n%d " % inner.getsockname()[1]
                    question = question.replace(b"\n%d " % port, ours)
                inner.sendto(question, self._service)
                with contextlib.suppress(TimeoutError):
                    self._answer(inner.recv(65536), port)

    def _answer(self, answer: bytes, port: int) -> None:
        own_port = b"%d" % self._datagrams.getsockname()[1]
        answer = re.sub(rb"(<v4(?:data|service)_port>)\d+", rb"\g<1>" + own_port, answer)
        self._send_later(lambda: self._datagrams.sendto(answer, (HOST, port)))

    def _accept(self) -> None:
        while True:
            recorder, sender = self._listener.accept()[0], socket.create_connection(self._data)
            _in_background(self._pass_up, recorder, sender)
            _in_background(self._pass_down, sender, recorder)

    def _pass_up(self, recorder: socket.socket, sender: socket.socket) -> None:
        while part := recorder.recv(65536):
            sender.sendall(part)

    def _pass_down(self, sender: socket.socket, recorder: socket.socket) -> None:
        recorder.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while part := sender.recv(65536):
            self._send_later(lambda part=part: recorder.sendall(part))
        self._send_later(lambda: recorder.shutdown(socket.SHUT_RDWR))
