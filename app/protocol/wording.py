"""A plan's steps in the words that the experimenter reads."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

from .plan import Step
from .preparation import Prepared
from .runner import Runner


def step_title(step: Step) -> str:
    if step.trial:
        return f"Trial {step.trial}: {step.title}"
    return f"{step.block}: {step.title}" if step.kind == "instructions" else step.title.capitalize()


def step_content(step: Step) -> str:
    """What the participant hears or sees, on one line."""
    shown = "" if step.kind in ("rest", "break") else step.text
    return " ".join((step.say or step.sound or step.clip or shown).split())


class Wording:
    """The fields of a `ProtocolView` that come from the plan and the runner."""

    def __init__(self, prepared: Prepared) -> None:
        self._steps = prepared.plan.steps
        lengths_s = [prepared.length_s(step) for step in reversed(self._steps)]
        self._left_s = list(accumulate(lengths_s, initial=0.0))[::-1]
        self._order = ", ".join(prepared.plan.block_order)

    def before_start(self, first_step: int) -> dict[str, Any]:
        return self._place(0, first_step) | {"detail": f"Blocks: {self._order}"}

    def during(self, runner: Runner) -> dict[str, Any]:
        attempt, index = runner.attempt, runner.index
        fields = self._place(index, index + bool(attempt)) | {
            "state": runner.state,
            "actions": runner.actions,
            "keys": runner.scene.keys,
            "repeats": step_title(self._steps[runner.repeated_step]),
            "problem": runner.reason,
        }
        if attempt:
            step = attempt.step
            detail = attempt.note or step_content(step)
            if step.kind == "answer":
                detail = f"Typed: {attempt.typed or '…'}"
                detail += f" (the right answer is {step.expected})" if step.expected else ""
            fields |= {"now": step_title(step), "detail": detail, "ends_s": attempt.ends_s}
            if attempt.cues and attempt.onset_s is not None:
                fields["cue"] = attempt.cues[0].label
                fields["cue_s"] = attempt.onset_s + attempt.cues[0].at_s
        return fields

    def _place(self, index: int, following: int) -> dict[str, Any]:
        ahead = self._steps[following : following + 1]
        return {
            "step": index,
            "steps": len(self._steps),
            "left_s": self._left_s[index],
            "next": step_title(ahead[0]) if ahead else "",
        }
