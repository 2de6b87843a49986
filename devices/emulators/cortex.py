"""EMOTIV Launcher's Cortex service with one EPOC X, behind a certificate of its own."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import shutil
import ssl
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np
import trustme
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from . import signals
from .emulator import Emulator, End, ExpectedStream, Flow, Message
from .ends import LOOPBACK

SENSORS = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
HEADSET, TOKEN = "EPOCX-1A2B3C4D", "emulated-token-0123456789"
MARK_EVERY = 1400
_SECRET_VARIABLE = "EMOTIV_CLIENT_SECRET"
_MOTION = ("Q0", "Q1", "Q2", "Q3", "ACCX", "ACCY", "ACCZ", "MAGX", "MAGY", "MAGZ")
_COLUMNS = {
    "eeg": ["COUNTER", "INTERPOLATED", *SENSORS, "RAW_CQ", "MARKER_HARDWARE", "MARKERS"],
    "mot": ["COUNTER_MEMS", "INTERPOLATED_MEMS", *_MOTION],
    "dev": ["Battery", "Signal", [*SENSORS, "OVERALL"], "BatteryPercent"],
}


class _Server:
    """Also supplies a client secret, for as long as it runs, if the environment has none."""

    def __init__(self, device: Emulator) -> None:
        self._device = device
        self._host: ServerConnection | None = None
        self._folder = Path(tempfile.mkdtemp(prefix="cabinlab-"))
        self.ca_file = self._folder / "rootCA.pem"
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.cert_pem.write_to_path(self.ca_file)
        authority.issue_cert(LOOPBACK).configure_cert(context)
        context.num_tickets = 0
        quiet = logging.Logger("cortex emulator", logging.CRITICAL)
        self._server = serve(self._serve, LOOPBACK, 0, ssl=context, compression=None, logger=quiet)
        self.port: int = self._server.socket.getsockname()[1]
        self._thread = threading.Thread(target=self._server.serve_forever, daemon=True)
        self._thread.start()
        if supplied := not os.environ.get(_SECRET_VARIABLE):
            os.environ[_SECRET_VARIABLE] = "emulated-secret"
        self._supplied_secret = supplied

    def send(self, channel: str, data: bytes) -> None:
        self._send(data.decode("latin-1"))

    def send_split(self, channel: str, data: bytes, at: int) -> None:
        self._send([data[:at].decode(), data[at:].decode()])

    def set_plugged(self, plugged: bool) -> None:
        if not plugged and (host := self._host):
            self._host = None
            threading.Thread(target=host.close, daemon=True).start()

    def close(self) -> None:
        self.set_plugged(False)
        self._server.shutdown()
        self._thread.join()
        shutil.rmtree(self._folder)
        if self._supplied_secret:
            os.environ.pop(_SECRET_VARIABLE, None)

    def _send(self, message: str | list[str]) -> None:
        with contextlib.suppress(ConnectionClosed):
            if self._host:
                self._host.send(message)

    def _serve(self, host: ServerConnection) -> None:
        with self._device.lock:
            if not self._device.plugged:
                return
            self._host, self._device.streaming = host, False
        with contextlib.suppress(ConnectionClosed):
            for text in host:
                with self._device.lock:
                    self._device.received("", str(text).encode())
        with self._device.lock:
            if self._host is host:
                self._device.disconnected()


class CortexEmulator(Emulator):
    driver = "emotiv-cortex"

    def __init__(self, refused: tuple[str, ...] = (), *, approved: bool = True) -> None:
        super().__init__()
        self.methods: list[str] = []
        self.wrong_secret = self.interpolating = False
        self._refused = refused
        self._approved = approved
        self._status = "discovered"
        sites = dict.fromkeys(SENSORS, "µV")
        eeg = ExpectedStream("Emotiv EEG", sites, lambda t: 4200 + signals.eeg_uv(t, 14), 0.002)
        moves = dict.fromkeys(_MOTION, "counts")
        motion = ExpectedStream("Emotiv motion", moves, lambda t: signals.wobble(t, 10), 0.001)
        touch = dict.fromkeys(SENSORS, "ratio")
        shares = np.array([1, 1, 1, 1, 0.5, *[1] * 9])
        contact = ExpectedStream("Emotiv contact", touch, lambda t: np.tile(shares, (len(t), 1)), 0)
        self._flows = {
            "eeg": Flow(1 / 128, [eeg], self._encode_eeg),
            "mot": Flow(1 / 32, [motion], self._encode_motion),
            "dev": Flow(1 / 2, [contact], self._encode_contact),
        }

    def open(self) -> End:
        self._server = _Server(self)
        return self._server

    def settings(self) -> dict[str, Any]:
        where = {"host": LOOPBACK, "port": self._server.port, "ca_file": str(self._server.ca_file)}
        return {"client_id": "emulated", **where}

    def decide(self, *, approve: bool) -> None:
        """What the user does in the Launcher."""
        with self.lock:
            self._approved = approve
            self.warn(9 if approve else 10)

    def warn(self, code: int) -> None:
        self._say({"warning": {"code": code, "message": {"behavior": f"Warning {code}"}}})

    def received(self, channel: str, data: bytes) -> None:
        request = json.loads(data)
        method, given = request["method"], request["params"]
        self.methods.append(method)
        if self.wrong_secret and "clientSecret" in given:
            answer = {"error": {"code": -32021, "message": f"Invalid {given['clientSecret']}."}}
        elif method.endswith(("Session", "subscribe")) and given.get("cortexToken") != TOKEN:
            answer = {"error": {"code": -32014, "message": "Invalid Cortex token."}}
        elif method == "createSession" and self._status != "connected":
            answer = {"error": {"code": -32004, "message": "The headset is unavailable."}}
        else:
            answer = {"result": self._result(method, given)}
        self._say({"id": request["id"], **answer})
        if given.get("command") == "connect":
            self._status = "connected"
            self.warn(104)

    def _result(self, method: str, given: dict[str, Any]) -> Any:
        self.streaming = method == "subscribe"
        if method == "subscribe":
            granted = [name for name in given["streams"] if name not in self._refused]
            self.flows = [self._flows[name] for name in granted]
            refusal = "The stream needs a licence"
            return {
                "success": [{"streamName": name, "cols": _COLUMNS[name]} for name in granted],
                "failure": [{"streamName": name, "message": refusal} for name in self._refused],
            }
        headset = {"id": HEADSET, "status": self._status, "sensors": SENSORS}
        return {
            "hasAccessRight": {"accessGranted": self._approved},
            "requestAccess": {"accessGranted": self._approved},
            "authorize": {"cortexToken": TOKEN},
            "queryHeadsets": [headset | {"settings": {"eegRate": 128, "memsRate": 32}}],
            "createSession": {"id": "session-1"},
        }.get(method, {})

    def _say(self, message: dict[str, Any]) -> None:
        self.end.send("", json.dumps({"jsonrpc": "2.0", **message}).encode())

    def _sample(self, name: str, number: int, row: list[Any]) -> list[Message]:
        unix_s = round(1.8e9 + number * self._flows[name].period_s, 4)
        return [("", json.dumps({name: row, "sid": "session-1", "time": unix_s}).encode())]

    def _encode_eeg(self, number: int, values_uv: np.ndarray) -> list[Message]:
        markers = [{"label": "trial", "value": 7}] if number % MARK_EVERY == 0 else []
        row = [
            number % 128,
            int(self.interpolating),
            *values_uv[0].round(3).tolist(),
            0,
            0,
            markers,
        ]
        return self._sample("eeg", number, row)

    def _encode_motion(self, number: int, values: np.ndarray) -> list[Message]:
        return self._sample("mot", number, [number % 32, 0, *values[0].round(4).tolist()])

    def _encode_contact(self, number: int, shares: np.ndarray) -> list[Message]:
        return self._sample("dev", number, [3, 1, [*(shares[0] * 4).tolist(), 90], 80])
