"""A protocol inside the engine, so that it goes on whatever becomes of the main window.

Everything here happens on the engine's thread.
"""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import assert_never

from ...devices.driver import clock_s
from ...devices.link.protocol_view import FAILED, LOADING, READY, ProtocolView, Scene
from ...devices.link.reports import RecordingBegan, Refused, Report
from ...devices.link.requests import (
    LoadProtocol,
    ParticipantKey,
    ProtocolAction,
    ProtocolRequest,
    SetScreen,
    UnloadProtocol,
)
from ...devices.link.rig_status import RigStatus
from ...devices.link.screen import (
    ClipEnded,
    ClipFailed,
    FrameShown,
    SceneShown,
    ScreenClosed,
    ShortcutPressed,
)
from ...devices.runtime.rig import check_markers
from ...devices.simulated.direction import DIRECTION
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import Mark, Samples
from ..engine.core import Engine
from ..processes.children import Ready
from .file import load_protocol
from .messages import SoundHeard
from .pedal import Pedal
from .plan import make_plan
from .preparation import Prepared, find_resume, prepare
from .presenter import Presented, Presenter, ScreenLost, SpeakerLost
from .runner import Runner
from .stage import RecordingStage, log_header
from .wording import Wording, step_title

_TICK_S = 0.01
_LEFT_OUT_SHARE = 0.05
_CLOSED = "The participant window was closed."


@dataclass(frozen=True)
class Loaded:
    prepared: Prepared
    resume: tuple[Path, int] | None
    wording: Wording
    pedal: Pedal
    notes: tuple[str, ...]


class ProtocolHost:
    def __init__(self, engine: Engine) -> None:
        self.view = ProtocolView()
        self.loaded: Loaded | None = None
        self.runner: Runner | None = None
        self.presenter = Presenter(engine, self._on_presented)
        self._engine = engine
        self._request: LoadProtocol | None = None
        self._problem = ""
        self._stage: RecordingStage | None = None
        engine.watchers.append(self._watch)

    def handle(self, request: ProtocolRequest) -> None:
        try:
            match request:
                case LoadProtocol() | UnloadProtocol():
                    if self.view.is_active:
                        raise CabinlabError("A protocol is running. Stop the recording first.")
                    self._load(request if isinstance(request, LoadProtocol) else None)
                case SetScreen(show, number):
                    self._set_screen(show=show, number=number)
                case ProtocolAction(action, step):
                    self._act(action, step)
                case ParticipantKey(key, time_s):
                    if self.runner:
                        self.runner.key(key, time_s)
                case _:
                    assert_never(request)
        finally:
            self._refresh()

    def close(self) -> None:
        self._load(None)

    def _load(self, request: LoadProtocol | None) -> None:
        self._request, self._problem, self.loaded, self.runner = request, "", None, None
        DIRECTION.switch(on=request is not None)
        if not request:
            self.presenter.close_screen()
            self.presenter.close_speaker()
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

    def _take_loaded(self, request: LoadProtocol, result: Loaded | str) -> None:
        if request is not self._request:
            return
        try:
            if isinstance(result, str):
                raise CabinlabError(result)
            self._add_markers(result.prepared)
            if result.prepared.plan.has_sound:
                self.presenter.open_speaker(silent=request.silent)
            else:
                self.presenter.close_speaker()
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

    def _set_screen(self, *, show: bool, number: int) -> None:
        if show:
            self.presenter.open_screen(number)
        elif self.presenter.screen:
            self.presenter.close_screen()
            self._interrupt(_CLOSED)

    def _act(self, action: str, step: int | None) -> None:
        if action in ("start", "take_up"):
            self._start(take_up=action == "take_up")
        elif not self.runner:
            raise CabinlabError("No protocol is running.")
        # A click meant for a step that has just ended must not hit the next.
        elif step in (None, self.runner.index) or action == "pause":
            if action == "resume" and self.runner.prepared.plan.has_clips:
                self.presenter.open_screen(self.presenter.screen_number)
            self.runner.act(action, clock_s())

    def _start(self, *, take_up: bool) -> None:
        recording, loaded = self._engine.recording, self.loaded
        if self.view.is_active:
            return
        if not (loaded and self._request) or self.view.state != READY:
            raise CabinlabError(self.view.problem or "No protocol is ready to start.")
        if not recording or recording.end:
            raise CabinlabError("Start the recording first.")
        if loaded.prepared.plan.has_clips and not self.presenter.screen:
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

    def _watch(self, record: Report) -> None:
        recording, request = self._engine.recording, self._request
        match record:
            case Mark():
                DIRECTION.follow(record)
            case Samples() if self.runner and self.loaded:
                stream = self._engine.streams[record.stream_id]
                for time_s in self.loaded.pedal.presses_s(stream, record):
                    self.runner.respond(time_s)
            case RecordingBegan() if recording and request:
                if recording.participant != request.participant:
                    self._load(replace(request, participant=recording.participant))
                self._refresh()
            case RigStatus() if request or self._stage:
                if recording and recording.end and self._stage:
                    self._end(self._stage, recording.end.clock_s)
                self._refresh()

    def _end(self, stage: RecordingStage, end_s: float) -> None:
        self._stage = None
        if self.runner:
            self.runner.stop(end_s)
        stage.writer.close()
        self._load(self._request and replace(self._request))  # to see what there is to resume

    def _on_presented(self, report: Presented) -> None:
        runner = self.runner
        match report:
            case SpeakerLost(text) if not runner:
                self._problem = text
            case SpeakerLost(text) | ScreenLost(text) | ClipFailed(text):
                self._interrupt(text)
                if not self.view.is_active:
                    self._engine.broadcast(Refused(SetScreen.__name__, text))
            case ScreenClosed():
                self._interrupt(_CLOSED)
            case ShortcutPressed(actions):
                for action in [each for each in actions if each in self.view.actions][:1]:
                    with contextlib.suppress(CabinlabError):  # as Start is, before Record
                        self.handle(ProtocolAction(action))
            case FrameShown(token, clip, number, clip_s, time_s):
                if self._stage and self._request:
                    self._stage.add_frame(Path(self._request.study), clip, number, clip_s, time_s)
                if runner:
                    runner.frame(token, clip_s, time_s)
            case Ready():
                pass
            case _ if not runner:
                pass
            case SceneShown(token, time_s):
                runner.presented(token, time_s, "shown")
            case SoundHeard(token, time_s):
                runner.presented(token, time_s, "heard")
            case ClipEnded(token, time_s):
                runner.clip_ended(token, time_s)
            case ParticipantKey(key, time_s):
                runner.key(key, time_s)
            case _:
                assert_never(report)
        self._refresh()

    def _interrupt(self, reason: str) -> None:
        if self.runner:
            self.runner.pause(clock_s(), reason)

    def _refresh(self) -> None:
        self.presenter.show(self.runner.scene if self.runner else Scene(text="Please wait."))
        if (view := self._view()) != self.view:
            self.view = view
            self._engine.broadcast(view)

    def _view(self) -> ProtocolView:
        request, loaded = self._request, self.loaded
        if not request:
            return ProtocolView()
        view = ProtocolView(
            state=FAILED if self._problem else LOADING,
            request=request,
            name=Path(request.protocol).stem,
            problem=self._problem,
            screen_open=self.presenter.screen is not None,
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


def _load(request: LoadProtocol) -> Loaded:
    protocol = load_protocol(request.protocol, Path(request.study))
    prepared = prepare(make_plan(protocol, request.participant))
    return Loaded(
        prepared,
        find_resume(prepared.plan, Path(request.study)),
        Wording(prepared),
        Pedal(protocol.response_channel, protocol.response_above),
        tuple(prepared.notes),
    )
