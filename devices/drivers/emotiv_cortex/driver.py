"""From approval to samples."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.settings import Option
from ....sessions.base.types import StreamInfo
from ....sessions.base.units import COUNTS, MICROVOLTS
from ...driver import Sink
from ...transports.waiting import attempts
from ...wire import emotiv
from .. import base
from ..keychain import Secret
from .client import LAUNCHER_CURE, CortexClient, Message

_REJECTED = 10
_SESSION_ENDED = (0, 1, 103)
_RATE_SETTINGS = {"eeg": "eegRate", "mot": "memsRate"}
_TITLES = {"eeg": "EEG", "mot": "motion", "dev": "contact quality"}


class EmotivCortexDriver(base.LinkDriver):
    title = "Emotiv (Cortex)"
    hint = (
        f"{LAUNCHER_CURE} Switch the headset on. The first time, approve your app in the Launcher. "
        "Raw EEG may need a paid licence."
    )
    secret = Secret("Client secret", "EMOTIV_CLIENT_SECRET", "cabinlab-emotiv", "client_id")
    reply_timeout_s = 15.0  # authorising goes by way of Emotiv's servers
    ask_again_s: ClassVar[float] = 2.0
    options = (
        Option("client_id", "Client ID", "", "Of an app in your Emotiv account.", required=True),
        Option(
            *("ca_file", "Emotiv's certificate", ""),
            help="rootCA.pem, from github.com/Emotiv/cortex-example.",
            required=True,
            is_path=True,
        ),
        Option("headset", "Headset", "", "Its ID in the Launcher. Empty takes the only one."),
        Option("motion", "Motion", True),
        Option("licence", "Licence ID", "", "Empty uses your account's own."),
        Option("debit", "Sessions to debit", 1, "From a metered licence.", minimum=0, maximum=100),
        Option("host", "Computer", "localhost"),
        base.port_option(6868),
    )

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self._headset_id: str = settings["headset"].strip()
        # Spent once, until a session has used it: retrying must not drain the licence.
        self._debit: int = settings["debit"]

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        client_id = self.settings["client_id"].strip()
        app = {"clientId": client_id, "clientSecret": self.secret.read(client_id)}
        where = (self.settings[name] for name in ("host", "port", "ca_file"))
        with CortexClient(*where, timeout_s=self.reply_timeout_s, stop=stop) as client:
            self._get_approval(client, app, sink)
            headset = self._connect_headset(client, sink)
            licence = {"license": self.settings["licence"]} if self.settings["licence"] else {}
            token = client.call("authorize", **app, **licence, debit=self._debit)["cortexToken"]
            self._debit = 0
            made = client.call(
                "createSession", cortexToken=token, headset=headset["id"], status="active"
            )
            self._debit = self.settings["debit"]
            session = {"cortexToken": token, "session": made["id"]}
            try:
                sink.status("")
                self._listen(client, session, headset, sink)
            finally:
                with contextlib.suppress(CabinlabError):
                    client.send("updateSession", **session, status="close")

    def _get_approval(self, client: CortexClient, app: Message, sink: Sink) -> None:
        asked = False
        while not client.call("hasAccessRight", **app).get("accessGranted"):
            if not asked and client.call("requestAccess", **app).get("accessGranted"):
                return
            asked = True
            sink.status("Approve the app in EMOTIV Launcher.")
            if self._next_warning(client) == _REJECTED:
                raise CabinlabError("The app was rejected in EMOTIV Launcher. Approve it there.")

    def _connect_headset(self, client: CortexClient, sink: Sink) -> Message:
        refreshed = False
        while True:
            headsets = list(client.call("queryHeadsets"))
            listed = ", ".join(each["id"] for each in headsets)
            wanted = [
                each for each in headsets if self._headset_id.lower() in ("", each["id"].lower())
            ]
            if len(wanted) > 1:
                raise CabinlabError(f"Several headsets are on: {listed}. Give the ID of one.")
            if not wanted:
                sink.status(f"Switch on the headset {self._headset_id}".strip() + ".")
                if not refreshed:
                    client.call("controlDevice", command="refresh")
            elif wanted[0]["status"] == "connected":
                self._headset_id = wanted[0]["id"]
                return wanted[0]
            elif wanted[0]["status"] == "discovered":
                sink.status(f"Connecting to {wanted[0]['id']}.")
                client.call("controlDevice", command="connect", headset=wanted[0]["id"])
            refreshed = self._next_warning(client) != 142  # which ends a scan

    def _next_warning(self, client: CortexClient) -> int | None:
        """Its code; None if it is time to ask again."""
        for _ in attempts(self.ask_again_s):
            if isinstance(warning := client.receive()[0].get("warning"), dict):
                return warning.get("code")
        return None

    def _listen(self, client: CortexClient, session: Message, headset: Message, sink: Sink) -> None:
        rates = {key: headset.get("settings", {}).get(name) for key, name in _RATE_SETTINGS.items()}
        if not rates["eeg"]:
            raise CabinlabError("Cortex does not state the headset's rate. Update EMOTIV Launcher.")
        wanted = ["eeg", "dev"] + (["mot"] if self.settings["motion"] and rates["mot"] else [])
        answer = client.call("subscribe", **session, streams=wanted)
        columns = {each["streamName"]: each["cols"] for each in answer.get("success", ())}
        streams = {
            key: _Stream(sink, key, columns[key], rates[key], headset["id"])
            for key in rates
            if key in columns
        }
        for refusal in answer.get("failure", ()):
            key = refusal["streamName"]
            reason = f"Cortex refused {_TITLES.get(key, key)}: {client.words(refusal)}"
            if key == "eeg":
                # An alarm, but no reconnecting: each new session would spend the licence's quota.
                sink.declare(key, _info(key, headset.get("sensors") or ["EEG"], 0, "")).close(
                    reason
                )
            else:
                sink.status(reason)
        contact = _Contact(sink, columns.get("dev", []))
        while True:
            message, arrival_s = client.receive()
            if isinstance(warning := message.get("warning"), dict):
                if warning.get("code") in _SESSION_ENDED:
                    raise CabinlabError(f"Cortex stopped sending: {client.words(warning)}")
            elif "dev" in message:
                contact.push(message["dev"], arrival_s)
            for key in streams.keys() & message.keys():
                streams[key].push(message[key], message.get("time"), arrival_s)


def _info(key: str, names: Any, rate_hz: float, headset_id: str) -> StreamInfo:
    note = "Values are stored as Cortex sends them; EEG is taken to be in µV."
    details = {"headset": headset_id, "unverified": note}
    if key == "eeg":
        units = dict.fromkeys(names, MICROVOLTS)
        return base.signal("Emotiv EEG", "EEG", rate_hz, units, details=details)
    return base.motion("Emotiv motion", rate_hz, dict.fromkeys(names, COUNTS), details=details)


class _Stream:
    def __init__(
        self, sink: Sink, key: str, columns: list[str], rate_hz: float, headset: str
    ) -> None:
        self._reader = emotiv.SampleReader(columns, rate_hz)
        self._port = sink.declare(key, _info(key, self._reader.names, rate_hz, headset))
        self._markers = base.SampleMarkers(sink, "Emotiv markers") if key == "eeg" else None

    def push(self, row: Any, unix_s: Any, arrival_s: float) -> None:
        if not (sample := self._reader.read(row, unix_s)):
            return
        if sample.values is not None:
            self._port.push(np.array([sample.time_s]), np.array([sample.values]), arrival_s)
        if self._markers and (sample.values is not None or sample.markers):
            markers = [(sample.time_s, label) for label in sample.markers]
            self._markers.push(sample.time_s, arrival_s, markers)


class _Contact:
    """Shown on the card, and recorded, so that poor stretches can be left out later."""

    def __init__(self, sink: Sink, columns: list[Any]) -> None:
        self._sink = sink
        self._columns = columns
        self._names = [
            n for each in columns if isinstance(each, list) for n in each if n != "OVERALL"
        ]
        units = dict.fromkeys(self._names, "ratio")
        self._port = None
        if units:
            self._port = sink.declare("dev", base.signal("Emotiv contact", "Quality", 0, units))

    def push(self, row: Any, arrival_s: float) -> None:
        contact, battery = emotiv.read_device(self._columns, row)
        if battery is not None:
            self._sink.battery(battery)
        if self._port and list(contact) == self._names:
            self._sink.contact(contact)
            self._port.push(np.array([arrival_s]), np.array([[*contact.values()]]), arrival_s)
