"""JSON-RPC over a WebSocket whose certificate is checked against the vendor's root."""

from __future__ import annotations

import json
import logging
import ssl
import threading
from collections import deque
from typing import Any, Self

from ....sessions.base.errors import CabinlabError
from ...driver import clock_s
from ...transports.network import connect_tcp
from ...transports.waiting import POLL_S, attempts, check
from ...wire import emotiv

LAUNCHER_CURE = "Start EMOTIV Launcher and log in."
_CURES = {
    -32002: "Check the licence ID.",
    -32003: "Connect this computer to the internet.",
    -32004: "Switch the headset on.",
    -32021: "Check the client ID and secret.",
    -32102: "Approve the app in EMOTIV Launcher.",
}
_SECRET_PARAMETERS = ("clientSecret", "cortexToken")
# At its debug level websockets logs whole messages, and with them the secret.
_SILENT_LOG = logging.Logger("cortex", logging.CRITICAL)

Message = dict[str, Any]


def _trust_only(ca_file: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(ca_file)
    except OSError as error:
        problem = "is not a certificate" if isinstance(error, ssl.SSLError) else "cannot be read"
        raise CabinlabError(
            f"{ca_file} {problem}. Give Emotiv's rootCA.pem, from github.com/Emotiv/cortex-example."
        ) from error
    return context


class CortexClient:
    def __init__(
        self, host: str, port: int, ca_file: str, timeout_s: float, stop: threading.Event
    ) -> None:
        from websockets.exceptions import WebSocketException
        from websockets.sync.client import connect

        context = _trust_only(ca_file)
        self._failures = (WebSocketException, OSError)
        self._timeout_s = timeout_s
        self._stop = stop
        self._last_id = 0
        self._secrets: set[str] = set()
        self._early: deque[tuple[Message, float]] = deque()
        link = connect_tcp(host, port, LAUNCHER_CURE, stop)
        link.setblocking(True)
        try:
            self._socket = connect(
                f"wss://{host.strip()}:{port}",
                sock=link,
                ssl=context,
                open_timeout=timeout_s,
                close_timeout=1,
                ping_interval=None,
                max_queue=None,
                logger=_SILENT_LOG,
            ).__enter__()
        except ssl.SSLCertVerificationError as error:
            raise CabinlabError(
                f"The certificate of {host}:{port} does not pass against {ca_file} "
                f"({error.verify_message}), so the secret was not sent. "
                "Use Emotiv's current rootCA.pem, and the name localhost."
            ) from error
        except self._failures as error:
            raise CabinlabError(
                f"{host}:{port} does not answer as Cortex. {LAUNCHER_CURE}"
            ) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def send(self, method: str, **parameters: Any) -> None:
        self._last_id += 1
        self._secrets |= {parameters[name] for name in _SECRET_PARAMETERS if name in parameters}
        request = {"jsonrpc": "2.0", "id": self._last_id, "method": method, "params": parameters}
        try:
            self._socket.send(json.dumps(request))
        except self._failures:
            raise CabinlabError(f"Cortex closed the connection. {LAUNCHER_CURE}") from None

    def call(self, method: str, **parameters: Any) -> Any:
        self.send(method, **parameters)
        for _ in attempts(self._timeout_s):
            message, arrival_s = self._read()
            if message.get("id") != self._last_id:
                if message:
                    self._early.append((message, arrival_s))
            elif isinstance(error := message.get("error"), dict):
                cure = _CURES.get(error.get("code", 0), "")
                raise CabinlabError(f"Cortex refused {method}: {self.words(error)} {cure}".strip())
            else:
                return message.get("result") or {}
        raise CabinlabError(f"Cortex does not answer {method}. Restart EMOTIV Launcher.")

    def receive(self) -> tuple[Message, float]:
        """The next sample or warning and its arrival time; an empty one after a short wait."""
        return self._early.popleft() if self._early else self._read()

    def words(self, complaint: Message) -> str:
        """The server's own sentence, without any secret that it quotes."""
        text = complaint.get("message", "")
        text = str(text.get("behavior", text) if isinstance(text, dict) else text)
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "…")
        return f"{text.rstrip('. ')}."

    def _read(self) -> tuple[Message, float]:
        check(self._stop)
        try:
            text = self._socket.recv(POLL_S)
        except TimeoutError:
            text = ""
        except self._failures:
            raise CabinlabError(f"Cortex closed the connection. {LAUNCHER_CURE}") from None
        return emotiv.parse(text), clock_s()
