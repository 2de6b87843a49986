"""A protocol inside the engine, so that it goes on whatever becomes of the main window.

Everything here happens on the engine's thread.
"""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ...devices.driver import clock_s
from ...devices.link.protocol_view import FAILED, LOADING, READY, ProtocolView, Scene
from ...devices.runtime.rig import check_markers
from ...devices.simulated.direction import DIRECTION
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import Mark, Message, Record, Samples
from ..engine.core import Engine
from .file import load_protocol
from .pedal import Pedal
from .plan import make_plan
from .preparation import Prepared, find_resume, prepare
from .presenter import SCREEN, SPEAKER, Presenter
from .runner import Runner
from .stage import RecordingStage, log_header
from .wording import Wording, step_title

_TICK_S = 0.01
_LEFT_OUT_SHARE = 0.05
_CLOSED = "The participant window was closed."


@dataclass(frozen=True)
class Request:
    protocol: str
    participant: str
    study: str
    silent: bool = False


@dataclass(frozen=True)
class Loaded:
    prepared: Prepared
    resume: tuple[Path, int] | None
    wording: Wording
    pedal: Pedal
    notes: tuple[str, ...]


class Conductor:
    def __init__(self, engine: Engine) -> None:
        self.view = ProtocolView()
        self.loaded: Loaded | None = None
        self.runner: Runner | None = None
        self.presenter = Presenter(engine, self._hear)
        self._engine = engine
        self._request: Request | None = None
        self._problem = ""
        self._stage: RecordingStage | None = None
        engine.watchers.append(self._watch)

    def obey(self, action: str, **body: Any) -> None:
        """Load, unload, screen, start, take_up or key, or one of the runner's actions."""
        try:
            if action in ("load", "unload"):
                if self.view.is_active:
                    raise CabinlabError("A protocol is running. Stop the recording first.")
                self._load(Request(**body) if action == "load" else None)
            elif action == "screen":
                self._set_screen(**body)
            elif action in ("start", "take_up"):
                self._start(take_up=action == "take_up")
            elif not self.runner:
                if action != "key":
                    raise CabinlabError("No protocol is running.")
            elif action == "key":
                self.runner.key(body["key"], body["time_s"])
            elif body.get("step", self.runner.index) == self.runner.index or action == "pause":
                # A click meant for a step that has just ended must not hit the next.
                if action == "resume" and self.runner.prepared.plan.has_clips:
                    self.presenter.open_screen(self.presenter.screen_number)
                self.runner.act(action, clock_s())
        finally:
            self._refresh()

    def close(self) -> None:
        self._load(None)

    def _load(self, request: Request | None) -> None:
        self._request, self._problem, self.loaded, self.runner = request, "", None, None
        DIRECTION.switch(on=request is not None)
        if not request:
            self.presenter.close()
            return

        def work() -> None:
            try:
                result = _load(request)
            except Exception as error:
                if not isinstance(error, CabinlabError | OSError):
                    logging.getLogger(__name__).exception("A protocol did not load")
                result = describe(error)
            self._engine.post(partial(self._take_loaded, request, result))

        threading.Thread(target=work, name="load protocol", daemon=True).start()

    def _take_loaded(self, request: Request, result: Loaded | str) -> None:
        if request is not self._request:
            return
        try:
            if isinstance(result, str):
                raise CabinlabError(result)
            self._add_markers(result.prepared)
            if result.prepared.plan.has_sound:
                self.presenter.open_speaker(silent=request.silent)
            else:
                self.presenter.close(SPEAKER)
            self.loaded = result
        except (CabinlabError, OSError) as error:
            self._problem = describe(error)
        self._refresh()

    def _add_markers(self, prepared: Prepared) -> None:
        rig = self._engine.rig
        present = {marker.label.casefold(): marker for marker in rig.markers}
        wanted = prepared.plan.protocol.markers
        added = tuple(each for each in wanted if each.label.casefold() not in present)
        try:
            check_markers(rig.markers + added)
            for each in wanted:
                if present.get(each.label.casefold(), each).kind != each.kind:
                    raise CabinlabError(f"'{each.label}' must be of the kind {each.kind}.")
        except CabinlabError as error:
            raise CabinlabError(f"The protocol's markers do not fit the pad. {error}") from None
        if added:
            self._engine.set_rig(replace(rig, markers=rig.markers + added))

    def _set_screen(self, *, show: bool, number: int = 0) -> None:
        if show:
            self.presenter.open_screen(number)
        elif SCREEN in self.presenter.children:
            self.presenter.close(SCREEN)
            self._interrupt(_CLOSED)

    def _start(self, *, take_up: bool) -> None:
        recording, loaded = self._engine.recording, self.loaded
        if self.view.is_active:
            return
        if not (loaded and self._request) or self.view.state != READY:
            raise CabinlabError(self.view.problem or "No protocol is ready to start.")
        if not recording or recording.end:
            raise CabinlabError("Start the recording first.")
        if loaded.prepared.plan.has_clips and SCREEN not in self.presenter.children:
            raise CabinlabError("This protocol shows clips: open the participant window first.")
        if take_up and not loaded.resume:
            raise CabinlabError("There is no unfinished session of this protocol to resume.")
        self._add_markers(loaded.prepared)
        earlier, first = loaded.resume if take_up and loaded.resume else (Path(), 0)
        self._stage = stage = self._stage or RecordingStage(self._engine, recording, self.presenter)
        header = log_header(loaded.prepared, first, earlier.name, self._request.silent)
        stage.log("protocol", clock_s(), **header)
        self.runner = runner = Runner(loaded.prepared, stage, first, clock_s())
        threading.Thread(target=self._keep_time, args=(runner,), daemon=True).start()

    def _keep_time(self, runner: Runner) -> None:
        while runner is self.runner:
            time.sleep(_TICK_S)
            self._engine.post(partial(self._tick, clock_s()))

    def _tick(self, posted_s: float) -> None:
        recording, now_s = self._engine.recording, clock_s()
        if self.runner and recording and now_s < recording.stop_at_s:
            self.runner.tick(posted_s, now_s)
            self._refresh()

    def _watch(self, record: Record) -> None:
        recording, request = self._engine.recording, self._request
        match record:
            case Mark():
                DIRECTION.follow(record)
            case Samples() if self.runner and self.loaded:
                stream = self._engine.streams[record.stream_id]
                for time_s in self.loaded.pedal.presses_s(stream, record):
                    self.runner.respond(time_s)
            case Message("began") if recording and request:
                if recording.participant != request.participant:
                    self._load(replace(request, participant=recording.participant))
                self._refresh()
            case Message("status") if request or self._stage:
                if recording and recording.end and self._stage:
                    self._end(self._stage, recording.end.clock_s)
                self._refresh()

    def _end(self, stage: RecordingStage, end_s: float) -> None:
        self._stage = None
        if self.runner:
            self.runner.stop(end_s)
        stage.writer.close()
        self._load(self._request and replace(self._request))  # to see what there is to resume

    def _hear(self, message: Message) -> None:
        kind, body, runner = message.kind, message.body, self.runner
        if kind == "lost" and body["what"] == SPEAKER and not runner:
            self._problem = body["text"]
        elif kind in ("lost", "trouble"):
            self._interrupt(body["text"])
            if not self.view.is_active:
                self._engine.tell(Message("refused", {"request": "screen", "text": body["text"]}))
        elif kind == "closed":
            self._interrupt(_CLOSED)
        elif kind == "act":
            for action in [each for each in body["actions"] if each in self.view.actions][:1]:
                with contextlib.suppress(CabinlabError):  # as Start is, before Record
                    self.obey(action)
        elif kind == "frame" and self._stage and self._request:
            frame = (body["clip"], body["number"], body["clip_s"], body["time_s"])
            self._stage.add_frame(Path(self._request.study), *frame)
        if runner:
            handlers: Mapping[str, Callable[[], None]] = {
                "shown": lambda: runner.presented(body["token"], body["time_s"], kind),
                "heard": lambda: runner.presented(body["token"], body["time_s"], kind),
                "frame": lambda: runner.frame(body["token"], body["clip_s"], body["time_s"]),
                "clip_ended": lambda: runner.clip_ended(body["token"], body["time_s"]),
                "key": lambda: runner.key(body["key"], body["time_s"]),
            }
            handlers.get(kind, lambda: None)()
        self._refresh()

    def _interrupt(self, reason: str) -> None:
        if self.runner:
            self.runner.pause(clock_s(), reason)

    def _refresh(self) -> None:
        self.presenter.show(self.runner.scene if self.runner else Scene(text="Please wait."))
        if (view := self._view()) != self.view:
            self.view = view
            self._engine.tell(Message("protocol", vars(view)))

    def _view(self) -> ProtocolView:
        request, loaded = self._request, self.loaded
        if not request:
            return ProtocolView()
        view = ProtocolView(
            state=FAILED if self._problem else LOADING,
            request=asdict(request),
            name=Path(request.protocol).stem,
            problem=self._problem,
            screen_open=SCREEN in self.presenter.children,
            screen_has_focus=self.presenter.has_focus,
            has_sound=loaded.prepared.plan.has_sound if loaded else request.silent,
        )
        if self._problem or not loaded or (self.presenter.starting and not self.runner):
            return view
        view = replace(view, name=loaded.prepared.plan.protocol.name, notes=self._notes(loaded))
        if self.runner:
            view = replace(view, **loaded.wording.during(self.runner))
            return replace(
                view, problem=view.problem or (self._stage and self._stage.writer.failure) or ""
            )
        resume, steps = "", loaded.prepared.plan.steps
        if loaded.resume:
            session, index = loaded.resume
            resume = f"{session.name} stopped at step {index + 1}, {step_title(steps[index])}."
        actions = ("take_up", "start") if resume else ("start",)
        fields = loaded.wording.before_start(loaded.resume[1] if loaded.resume else 0)
        return replace(view, state=READY, resume=resume, actions=actions, **fields)

    def _notes(self, loaded: Loaded) -> tuple[str, ...]:
        plan, notes = loaded.prepared.plan, list(loaded.notes)
        channel, key = plan.protocol.response_channel, plan.protocol.response_key
        if plan.has_sound and self.presenter.silent:
            notes.append("Rehearsal: the participant hears nothing.")
        if channel and self._engine.streams and not loaded.pedal.is_in(self._engine.streams):
            how = f"only the key {key} gives" if key else "there will be no"
            notes.append(f"No device has a channel '{channel}': {how} responses.")
        if self._stage and (share := self._stage.left_out_share) > _LEFT_OUT_SHARE:
            notes.append(
                f"The computer is too slow for the clips: {share:.0%} of frames not shown."
            )
        for marker in self._engine.rig.markers:
            if key and marker.key.casefold() == key.casefold():
                notes.append(f"{key} is the participant's key, and will not mark '{marker.label}'.")
        return tuple(notes)


def _load(request: Request) -> Loaded:
    protocol = load_protocol(request.protocol, Path(request.study))
    prepared = prepare(make_plan(protocol, request.participant))
    return Loaded(
        prepared,
        find_resume(prepared.plan, Path(request.study)),
        Wording(prepared),
        Pedal(protocol.response_channel, protocol.response_above),
        tuple(prepared.notes),
    )
