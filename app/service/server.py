"""Letting windows attach to an engine: loopback only, and only with the engine's token."""

from __future__ import annotations

import contextlib
import hmac
import os
import secrets
import socket
import threading
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import assert_never

from ...devices.driver import clock_s
from ...devices.link import LINK_VERSION, requests
from ...devices.link.reports import ModelOutput, Outcome, Preview, RecordingBegan, Refused, Report
from ...devices.link.rig_status import RigStatus
from ...devices.runtime.rig import Rig
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import Mark, Samples
from ...sessions.base.types import SYSTEM_SOURCE
from ...sessions.files.layout import next_session
from ..engine.core import Engine
from ..engine.directory import Address, Listing
from ..processes.channel import Channel, socket_channel
from ..processes.codec import Decoder, Malformed, packed
from ..protocol.host import ProtocolHost
from ..remote.control import RemoteControl
from .demo import demo_rig

_HELLO = Decoder[requests.Hello](requests.Hello, limit_bytes=512)
_REQUESTS = Decoder[requests.Request](requests.Request)
_HELLO_S = 5.0
# A frozen window misses these; marks and everything else wait for it.
_DROPPABLE = (Preview, RigStatus, ModelOutput)


class Server:
    def __init__(self, engine: Engine, name: str) -> None:
        self.clients: list[Channel[Report]] = []
        self.has_had_client = False
        self._engine = engine
        self._emulators = contextlib.ExitStack()
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._token = secrets.token_hex(32)
        port = self._socket.getsockname()[1]
        self._listing = Listing(Address(name, os.getpid(), port, self._token, LINK_VERSION))
        engine.watchers.append(self._broadcast)
        self.protocol_host = ProtocolHost(engine)
        self.remote = RemoteControl(engine, self.protocol_host)
        threading.Thread(target=self._accept, name="accept", daemon=True).start()

    def close(self) -> None:
        self.remote.close(flush_s=1.0)  # the reply to the `stop` that ended it all
        self.protocol_host.close()
        self._listing.remove()
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()
        for client in self.clients:
            client.close(flush_s=1.0)
        self._emulators.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._socket.accept()
                threading.Thread(target=self._greet, args=(connection,), daemon=True).start()

    def _greet(self, connection: socket.socket) -> None:
        connection.settimeout(_HELLO_S)
        source = connection.makefile("rb")
        hello = next(_HELLO.read(source), None)
        token = hello.token if isinstance(hello, requests.Hello) else ""
        if not hmac.compare_digest(ascii(token), ascii(self._token)):
            source.close()
            connection.close()
            return
        client = socket_channel(connection, source)
        self._engine.post(partial(self._attach, client))
        client.start(_REQUESTS, lambda each: self._engine.post(partial(self._take, client, each)))

    def _attach(self, client: Channel[Report]) -> None:
        self.clients.append(client)
        self.has_had_client = True
        for report in (*self._engine.introduction(), self.protocol_host.view, self.remote.view):
            client.send(report)

    def _broadcast(self, report: Report) -> None:
        if isinstance(report, RecordingBegan | Outcome):
            self._listing.set_recording(self._engine.recording is not None)
        if self.clients:
            message, droppable = packed(report), isinstance(report, _DROPPABLE)
            if isinstance(report, Samples):
                droppable = self._engine.streams[report.stream_id].info.is_signal
            for client in self.clients:
                client.send_packed(message, droppable=droppable)

    def _take(self, client: Channel[Report], request: requests.Request | Malformed | None) -> None:
        if request is None:
            self.clients.remove(client)
            self._engine.marks.release_all(client, clock_s())
        elif isinstance(request, Malformed):
            client.send(Refused(request.name, request.text))
        else:
            try:
                self._handle(client, request)
            except (CabinlabError, OSError) as error:
                client.send(Refused(type(request).__name__, describe(error)))

    def _handle(self, client: Channel[Report], request: requests.Request) -> None:
        engine = self._engine
        match request:
            case requests.SetRig(table):
                engine.set_rig(Rig.from_table(table))
            case requests.UseDemo(emulators):
                rig = self._emulators.enter_context(demo_rig(emulators=emulators))
                engine.set_rig(replace(rig, markers=engine.rig.markers))
            case requests.StartRecording(study, participant, task, duration_s):
                # Whoever asks for a timed one takes the next session that is saved for it.
                if duration_s and engine.recording and engine.recording.end:
                    raise CabinlabError("The last recording is still being saved. Try again.")
                folder, run = next_session(Path(study), participant, task)
                engine.start_recording(folder, participant, task, run, duration_s)
            case requests.StopRecording():
                engine.stop_recording()
            case requests.PressMarker(key, time_s):
                engine.marks.press(key, time_s, client)
            case requests.ReleaseMarker(label, time_s):
                engine.marks.release(label, time_s)
            case requests.WriteNote(text):
                engine.marks.write_note(text)
            case requests.UndoMark():
                engine.marks.undo(clock_s())
            case requests.AddSystemSpan(label, onset_s, end_s):
                engine.marks.add(Mark(0, label, onset_s, end_s, SYSTEM_SOURCE))
            case requests.OpenRemote(port, allowed):
                self.remote.open(port, allowed).serve()
            case requests.CloseRemote():
                self.remote.close()
            case requests.SetNames():
                self.remote.set_names(request)
            case _ if isinstance(request, requests.ProtocolRequest):
                self.protocol_host.handle(request)
            case _:
                assert_never(request)
