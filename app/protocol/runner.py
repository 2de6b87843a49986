"""Going through a plan: what is presented when, and what is marked and logged.

It has no clock, thread or device of its own. Every call brings its time.
"""

from __future__ import annotations

import itertools
import typing
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...devices.link.protocol_view import BACKSPACE, ENTER, FINISHED, PAUSED, RUNNING, Scene
from ...sessions.base.errors import CabinlabError
from ...sessions.base.records import Mark
from ...sessions.base.types import SYSTEM_SOURCE
from ...sessions.recording.protocol_log import PARTICIPANT_SOURCE, PROTOCOL_SOURCE
from .file import Cue
from .plan import Step
from .preparation import Prepared

STOPPED = "stopped"
PATIENCE_S = 5.0
_ANSWER_KEYS = (*"0123456789", ENTER, BACKSPACE)
_MAX_DIGITS = 6
_SAME_FRAME_S = 1e-3
_CUE_TEXT_S = 2.0
_MISSING = {
    "shown": "The participant window shows nothing. Is it minimised?",
    "heard": "The sound did not start.",
}


class Stage(typing.Protocol):
    """What a runner acts on. Whatever is played or shown comes back through `presented`."""

    @property
    def has_screen(self) -> bool: ...

    def play(self, token: int, sound: Path) -> None: ...

    def hush(self) -> None: ...

    def mark(self, mark: Mark, time_s: float) -> Mark:
        """Id 0 makes a new one. `time_s` is when it changed."""
        ...

    def log(self, event: str, time_s: float, **values: Any) -> None: ...


@dataclass
class Attempt:
    """One go at a step. It has no onset until its stimulus has been shown or heard."""

    step: Step
    cues: list[Cue]
    onset_s: float | None = None
    ends_s: float | None = None
    # By token: when it was asked for, how it is stamped, and the cue if it is not the step.
    awaited: dict[int, tuple[float, str, Cue | None]] = field(default_factory=dict)
    spans: list[tuple[Mark, float | None]] = field(default_factory=list)
    stimuli: list[tuple[float, str]] = field(default_factory=list)
    token: int = 0
    cue_text: tuple[str, float] | None = None
    note: str = ""
    typed: str = ""
    first_key_s: float | None = None
    frame_s: float = 0.0


class Runner:
    def __init__(self, prepared: Prepared, stage: Stage, first_step: int, now_s: float) -> None:
        self.prepared, self.steps = prepared, prepared.plan.steps
        self.state, self.index, self.reason = RUNNING, first_step, ""
        self.attempt: Attempt | None = None
        self._stage, self._protocol = stage, prepared.plan.protocol
        self._tokens = itertools.count(1)
        self._spent_s = 0.0  # of a step that goes on after a pause
        self._pause: Mark | None = None
        self._latest_trial: int | None = None
        self._labels: dict[int, dict[int, Mark]] = defaultdict(dict)
        self._go_to(first_step, now_s)

    @property
    def actions(self) -> tuple[str, ...]:
        if self.state == RUNNING:
            step = self.steps[self.index]
            can_end = not step.is_scripted or not self.prepared.length_s(step)
            return (*(["next"] if can_end else []), "pause", "skip", "repeat")
        return {PAUSED: ("resume", "skip", "repeat"), FINISHED: ("repeat",)}.get(self.state, ())

    @property
    def repeated_step(self) -> int:
        """Where Repeat leads: the trial that is running, or else the last that was begun."""
        if self._latest_trial is None:
            return min(self.index, len(self.steps) - 1)
        return self._trial_steps(self._latest_trial)[0]

    @property
    def scene(self) -> Scene:
        ahead = self.steps[self.index + bool(self.attempt) : self.index + 8]
        clips = (str(self.prepared.plan.path(step.clip)) for step in ahead if step.clip)
        next_clip = next(clips, "")
        if not (attempt := self.attempt):
            text = "Paused" if self.state == PAUSED else "Thank you. This part is over."
            return Scene(text="" if self.state == STOPPED else text, next_clip=next_clip)
        step, key = attempt.step, self._protocol.response_key
        return Scene(
            token=attempt.token,
            text=attempt.cue_text[0] if attempt.cue_text else step.text,
            clip=step.clip and str(self.prepared.plan.path(step.clip)),
            next_clip=next_clip,
            typed=attempt.typed if step.kind == "answer" else None,
            keys=_ANSWER_KEYS if step.kind == "answer" else ((key,) if key else ()),
        )

    def act(self, action: str, now_s: float) -> None:
        if action not in self.actions:
            raise CabinlabError(f"The protocol cannot {action} now.")
        if action == "pause":
            self.pause(now_s)
        elif action == "resume":
            self._unpause(now_s)
            self._enter(now_s)
        elif action == "next":
            self._complete(now_s)
        else:
            first = self.repeated_step if action == "repeat" else self.index
            steps = self._trial_steps(first)
            self._leave(now_s, "repeated" if action == "repeat" else "skipped")
            if self.steps[first].trial:
                self._withdraw(steps, now_s)
            self.state = RUNNING if self.state == FINISHED else self.state
            self._go_to(first if action == "repeat" else steps[-1] + 1, now_s)

    def pause(self, now_s: float, reason: str = "") -> None:
        """A scripted trial is withdrawn, to begin again. Any other step goes on where it was."""
        if not (attempt := self.attempt):
            return
        self._leave(now_s, "paused")
        self.state, self.reason = PAUSED, reason
        self._stage.log("pause", now_s, reason=reason)
        self._pause = self._stage.mark(
            Mark(0, "protocol paused", now_s, None, SYSTEM_SOURCE), now_s
        )
        if attempt.step.is_scripted:
            self._withdraw(steps := self._trial_steps(self.index), now_s)
            self._go_to(steps[0], now_s)
        elif attempt.onset_s is not None:
            self._spent_s += max(0.0, now_s - attempt.onset_s)

    def stop(self, now_s: float) -> None:
        """The recording ends. What a step has marked until now is true, and stays."""
        if self.state in (RUNNING, PAUSED):
            self._leave(now_s, STOPPED)
            self._unpause(now_s, "stop")
            self.state = STOPPED

    def tick(self, heard_s: float, now_s: float) -> None:
        """Keys and stamps have been heard up to `heard_s`, which after a stall is long ago."""
        if not (attempt := self.attempt):
            return
        waits = attempt.awaited.values()
        if missing := [how for asked_s, how, _ in waits if heard_s - asked_s > PATIENCE_S]:
            self.pause(now_s, _MISSING[missing[0]])
        elif attempt.onset_s is not None:
            self._close_spans(attempt, heard_s)
            if attempt.cue_text and heard_s >= attempt.cue_text[1]:
                attempt.cue_text = None
            if attempt.step.clip:
                if heard_s - attempt.frame_s > PATIENCE_S:
                    self.pause(now_s, "The clip has stalled.")
            elif attempt.ends_s is not None and heard_s >= attempt.ends_s and not waits:
                self._complete(attempt.ends_s, now_s)
            else:
                self._give_cues(attempt, heard_s - attempt.onset_s, now_s, "clock")

    def presented(self, token: int, time_s: float, how: str) -> None:
        """`how` is "shown" or "heard". A token of an attempt that is over means nothing."""
        attempt = self.attempt
        if attempt and token in attempt.awaited and attempt.awaited[token][1] == how:
            cue = attempt.awaited.pop(token)[2]
            if cue:
                self._cue(attempt, cue, time_s, how)
            else:
                self._begin(attempt, time_s, how)

    def frame(self, token: int, clip_s: float, time_s: float) -> None:
        """A frame of the clip appeared. The clip's cues follow its frames, not the clock."""
        if (attempt := self.attempt) and attempt.token == token:
            attempt.frame_s = time_s
            self.presented(token, time_s, "shown")
            self._give_cues(attempt, clip_s + _SAME_FRAME_S, time_s, "shown")

    def clip_ended(self, token: int, time_s: float) -> None:
        if self.attempt and self.attempt.token == token:
            self._complete(time_s)

    def key(self, key: str, time_s: float) -> None:
        attempt = self.attempt
        if not attempt or attempt.onset_s is None or time_s < attempt.onset_s:
            return
        if attempt.step.kind != "answer":
            if key.casefold() == self._protocol.response_key.casefold():
                self.respond(time_s)
        elif key == ENTER and attempt.typed:
            self._complete(time_s)
        elif key == BACKSPACE:
            attempt.typed = attempt.typed[:-1]
        elif key in _ANSWER_KEYS[:10] and len(attempt.typed) < _MAX_DIGITS:
            attempt.typed += key
            attempt.first_key_s = attempt.first_key_s or time_s

    def respond(self, time_s: float) -> None:
        """The response key or pedal. It answers the latest cue before it, or else the trial."""
        attempt, label = self.attempt, self._protocol.response
        if attempt and attempt.step.kind == "trial":
            earlier = [each for each in attempt.stimuli if each[0] <= time_s]
            if earlier:
                since_s, after = max(earlier, key=lambda each: (each[0], earlier.index(each)))
                self._mark(Mark(0, label, time_s, time_s, PARTICIPANT_SOURCE), time_s)
                self._log("response", time_s, label=label, reaction=time_s - since_s, after=after)

    def _trial_steps(self, index: int) -> list[int]:
        """The step, and with it the prompt, trial and answer that belong together."""
        trial, near = self.steps[index].trial, range(max(0, index - 2), index + 3)
        same = [i for i in near if i < len(self.steps) and self.steps[i].trial == trial]
        return same if trial else [index]

    def _go_to(self, index: int, now_s: float) -> None:
        self.index, self._spent_s = index, 0.0
        self._stage.log("next", now_s, step=index)
        if index == len(self.steps):
            self._unpause(now_s)
            self.state = FINISHED
            self._stage.log("finish", now_s)
        elif self.state == RUNNING:
            self._enter(now_s)

    def _enter(self, now_s: float) -> None:
        step = self.steps[self.index]
        self.attempt = attempt = Attempt(step, list(step.cues), note=step.note)
        if step.kind == "trial":
            self._latest_trial = self.index
        if step.clip and not self._stage.has_screen:
            self.pause(now_s, "The clip needs the participant window. Open it, then resume.")
        elif not self._present(attempt, None, now_s):
            self._begin(attempt, now_s, "clock")

    def _present(self, attempt: Attempt, cue: Cue | None, now_s: float) -> bool:
        """Whether a stamp is to be awaited. With both sound and text, it is the sound's."""
        part, token = cue or attempt.step, next(self._tokens)
        if sound := self.prepared.sound(part):
            attempt.awaited[token] = (now_s, "heard", cue)
            self._stage.play(token, sound)
        elif self._stage.has_screen and (part.text or (not cue and attempt.step.clip)):
            attempt.awaited[token], attempt.token = (now_s, "shown", cue), token
        return token in attempt.awaited

    def _begin(self, attempt: Attempt, time_s: float, stamp: str) -> None:
        step, attempt.onset_s = attempt.step, time_s
        if length_s := self.prepared.length_s(step):
            attempt.ends_s = time_s + max(0.0, length_s - self._spent_s)
        attempt.stimuli.append((time_s, step.label or step.name))
        self._log("step", time_s, stamp=stamp)
        spans = [(f"step: {step.title}", SYSTEM_SOURCE), (step.label, PROTOCOL_SOURCE)]
        for label, source in spans[: 1 + bool(step.label)]:
            attempt.spans.append((self._mark(Mark(0, label, time_s, None, source), time_s), None))
        if not step.clip:
            self._give_cues(attempt, 0.0, time_s, stamp)

    def _give_cues(self, attempt: Attempt, into_s: float, now_s: float, stamp: str) -> None:
        while attempt.cues and attempt.cues[0].at_s <= into_s:
            # The screen shows one text at a time, and each must get its stamp.
            if attempt.cues[0].text and attempt.token in attempt.awaited:
                break
            cue = attempt.cues.pop(0)
            attempt.note = cue.note or attempt.note
            if cue.text:
                attempt.cue_text = (cue.text, now_s + (cue.duration_s or _CUE_TEXT_S))
            if not self._present(attempt, cue, now_s):
                self._cue(attempt, cue, now_s, stamp)

    def _cue(self, attempt: Attempt, cue: Cue, time_s: float, stamp: str) -> None:
        end_s = None if cue.duration_s else time_s
        mark = self._mark(Mark(0, cue.label, time_s, end_s, PROTOCOL_SOURCE), time_s)
        if cue.duration_s:
            attempt.spans.append((mark, time_s + cue.duration_s))
        attempt.stimuli.append((time_s, cue.label))
        self._log("cue", time_s, label=cue.label, stamp=stamp)

    def _close_spans(self, attempt: Attempt, now_s: float, *, every: bool = False) -> None:
        limit_s = now_s if every or attempt.step.clip else min(now_s, attempt.ends_s or now_s)
        for mark, end_s in reversed(list(attempt.spans)):
            if every or (end_s is not None and end_s <= limit_s):
                attempt.spans.remove((mark, end_s))
                end_s = max(mark.onset_s, min(limit_s, end_s or limit_s))
                self._mark(replace(mark, end_s=end_s), end_s)

    def _complete(self, end_s: float, now_s: float | None = None) -> None:
        attempt = self.attempt
        if attempt and attempt.step.kind == "answer" and attempt.onset_s is not None:
            value, first_s = attempt.typed and str(int(attempt.typed)), attempt.first_key_s
            reaction_s = first_s - attempt.onset_s if value and first_s else None
            self._log("answer", end_s, value=value, reaction=reaction_s)
            self._mark(
                Mark(0, f"answer: {value or 'none'}", end_s, end_s, PARTICIPANT_SOURCE), end_s
            )
        self._leave(end_s, "done")
        self._go_to(self.index + 1, now_s or end_s)

    def _leave(self, now_s: float, outcome: str) -> None:
        attempt, self.attempt = self.attempt, None
        if attempt:
            self._close_spans(attempt, now_s, every=True)
            self._stage.hush()
        if attempt or outcome == "skipped":
            self._log("end", now_s, outcome=outcome)

    def _withdraw(self, steps: list[int], now_s: float) -> None:
        self._stage.log("withdraw", now_s, steps=steps)
        for index in reversed(steps):
            for mark in reversed(self._labels.pop(index, {}).values()):
                self._stage.mark(replace(mark, undone=True), now_s)

    def _unpause(self, now_s: float, event: str = "resume") -> None:
        if self._pause:
            self._stage.mark(replace(self._pause, end_s=max(now_s, self._pause.onset_s)), now_s)
        if self._pause or event == "stop":
            self._stage.log(event, now_s)
        self._pause, self.state, self.reason = None, RUNNING, ""

    def _mark(self, mark: Mark, time_s: float) -> Mark:
        mark = self._stage.mark(mark, time_s)
        if mark.source != SYSTEM_SOURCE:
            self._labels[self.index][mark.id] = mark
        return mark

    def _log(self, event: str, time_s: float, **values: Any) -> None:
        self._stage.log(event, time_s, step=self.index, **values)
