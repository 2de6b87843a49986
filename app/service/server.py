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

from ...devices.driver import clock_s
from ...devices.runtime.rig import MarkerKey, Rig
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import Mark, Message, Record, Samples
from ...sessions.base.types import SYSTEM_SOURCE
from ...sessions.files.layout import next_session
from ..engine.core import Engine
from ..engine.directory import Address, Listing
from ..processes.channel import Channel, packed, read_record, socket_channel
from ..protocol.conductor import Conductor
from ..remote.control import RemoteControl
from .demo import demo_rig

_HELLO_BYTES = 512
_HELLO_S = 5.0
# A frozen window misses these; marks and everything else wait for it.
_DROPPABLE = ("preview", "status", "predicted")


class Server:
    def __init__(self, engine: Engine, name: str) -> None:
        self.clients: list[Channel] = []
        self.has_had_client = False
        self._engine = engine
        self._emulators = contextlib.ExitStack()
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._token = secrets.token_hex(32)
        port = self._socket.getsockname()[1]
        self._listing = Listing(Address(name, os.getpid(), port, self._token))
        engine.watchers.append(self._broadcast)
        self.conductor = Conductor(engine)
        self.remote = RemoteControl(engine, self.conductor)
        threading.Thread(target=self._accept, name="accept", daemon=True).start()

    def close(self) -> None:
        self.remote.close(flush_s=1.0)  # the reply to the `stop` that ended it all
        self.conductor.close()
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
        hello = read_record(source, _HELLO_BYTES)
        token = hello.kind if isinstance(hello, Message) else ""
        if not hmac.compare_digest(ascii(token), ascii(self._token)):
            source.close()
            connection.close()
            return
        client = socket_channel(connection, source)
        self._engine.post(partial(self._attach, client))
        client.start(lambda record: self._engine.post(partial(self._obey, client, record)))

    def _attach(self, client: Channel) -> None:
        self.clients.append(client)
        self.has_had_client = True
        views = {"protocol": self.conductor.view, "remote": self.remote.view}
        others = [Message(kind, vars(view)) for kind, view in views.items()]
        for record in (*self._engine.introduction(), *others):
            client.send(packed(record))

    def _broadcast(self, record: Record) -> None:
        kind = record.kind if isinstance(record, Message) else ""
        if kind in ("began", "finished"):
            self._listing.set_recording(self._engine.recording is not None)
        if self.clients:
            message, droppable = packed(record), kind in _DROPPABLE
            if isinstance(record, Samples):
                droppable = self._engine.streams[record.stream_id].info.is_signal
            for client in self.clients:
                client.send(message, droppable=droppable)

    def _obey(self, client: Channel, request: Record | None) -> None:
        try:
            self._do(client, request)
        except (CabinlabError, OSError) as error:
            kind = request.kind if isinstance(request, Message) else ""
            client.send(packed(Message("refused", {"request": kind, "text": describe(error)})))

    def _do(self, client: Channel, request: Record | None) -> None:
        engine = self._engine
        match request:
            case None:
                self.clients.remove(client)
                engine.marks.release_all(client, clock_s())
            case Message("rig", body):
                engine.set_rig(Rig.from_table(body))
            case Message("demo", body):
                rig = self._emulators.enter_context(demo_rig(emulators=body["emulators"]))
                engine.set_rig(replace(rig, markers=engine.rig.markers))
            case Message("start", body):
                # Whoever asks for a timed one takes the next session that is saved for it.
                if body["duration_s"] and engine.recording and engine.recording.end:
                    raise CabinlabError("The last recording is still being saved. Try again.")
                participant, task = body["participant"], body["task"]
                folder, run = next_session(Path(body["study"]), participant, task)
                engine.start_recording(folder, participant, task, run, body["duration_s"])
            case Message("stop"):
                engine.stop_recording()
            case Message("press", body):
                engine.marks.press(MarkerKey(**body["key"]), body["time_s"], client)
            case Message("release", body):
                engine.marks.release(body["label"], body["time_s"])
            case Message("note", body):
                engine.marks.write_note(body["text"])
            case Message("undo"):
                engine.marks.undo(clock_s())
            case Message("own_span", body):
                span = (body["label"], body["onset_s"], body["end_s"])
                engine.marks.add(Mark(0, *span, SYSTEM_SOURCE))
            case Message("protocol", body):
                self.conductor.obey(**body)
            case Message("remote", {"port": None}):
                self.remote.close()
            case Message("remote", body):
                self.remote.open(body["port"], body["allowed"]).serve()
            case Message("names", body):
                self.remote.set_names(**body)
