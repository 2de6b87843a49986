"""Keeping a window supplied with an engine. If one dies, a new one takes up its rig and its job."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...devices.link.rig_status import RECORDING
from ...sessions.base.records import Message, Record
from .client import EngineClient

_RESTARTS, _WITHIN_S = 3, 60.0


class EngineKeeper:
    """An `EngineLink`. Its "lost" message tells `unfinished` (a folder or "") and `restarted`."""

    def __init__(self, *, attach: bool = True) -> None:
        self.client = EngineClient(attach=attach)
        self.attached = self.client.attached
        self._setup: tuple[str, dict[str, Any]] | None = None
        self._status: dict[str, Any] = {}
        self._told: dict[str, Mapping[str, Any]] = {}
        self._screen = 0
        self._restarts_s: deque[float] = deque(maxlen=_RESTARTS)

    def send(self, kind: str, **body: Any) -> None:
        if kind == "demo":  # emulators die with their engine, so their addresses are no use
            self._setup = (kind, body) if body["emulators"] else None
        elif kind == "rig":
            self._setup = None
        elif kind == "protocol" and body["action"] == "screen":
            self._screen = body["number"]
        self.client.send(kind, **body)

    def receive(self) -> list[Record]:
        records = self.client.receive()
        for index, record in enumerate(records):
            match record:
                case Message("rig", body) if not self._setup or self._setup[0] == "rig":
                    self._setup = ("rig", dict(body))
                case Message("status", body):
                    self._status = dict(body)
                case Message("protocol" | "remote" as kind, body):
                    self._told[kind] = body
                case Message("finished", body) if not self._has_moved_on(body["folder"]):
                    self._status = {}
                case Message("lost", body):
                    records[index] = Message("lost", {**body, **self._replace_engine()})
        return records

    def close(self) -> None:
        self.client.close()

    def _has_moved_on(self, folder: str) -> bool:
        """Whether the next recording began before the one in `folder` was closed."""
        status = self._status
        return status.get("state") == RECORDING and status["recording"]["folder"] != folder

    def _replace_engine(self) -> dict[str, Any]:
        status, self._status = self._status, {}
        recording, now_s = status.get("recording"), time.monotonic()
        restart = len(self._restarts_s) < _RESTARTS or now_s - self._restarts_s[0] > _WITHIN_S
        resume = restart and status.get("state") == RECORDING
        if restart:
            self._restarts_s.append(now_s)
            self.client = EngineClient(attach=False)
            if self._setup:
                self.client.send(self._setup[0], **self._setup[1])
        if resume and recording:
            study = str(Path(recording["folder"]).parent)
            # A timed one gets its whole length again: half a baseline is of no use.
            job = {key: recording[key] for key in ("participant", "task", "duration_s")}
            self.client.send("start", study=study, **job)
        if restart:
            self._restore_control()
        unfinished = recording["folder"] if recording else ""
        return {"unfinished": unfinished, "restarted": restart, "resumed": resume}

    def _restore_control(self) -> None:
        """The protocol is loaded again, and then offers to continue where it stopped."""
        protocol, remote = (self._told.get(kind, {}) for kind in ("protocol", "remote"))
        if remote.get("port"):
            self.client.send("remote", port=remote["port"], allowed=remote["allowed"])
        if protocol.get("request"):
            self.client.send("protocol", action="load", **protocol["request"])
            self.client.send(
                "protocol", action="screen", show=protocol["screen_open"], number=self._screen
            )
