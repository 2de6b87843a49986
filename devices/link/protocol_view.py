"""How a protocol stands, as the engine reports to the experimenter and the participant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .requests import LoadProtocol

OFF, LOADING, FAILED, READY = "off", "loading", "failed", "ready"
RUNNING, PAUSED, FINISHED = "running", "paused", "finished"
ENTER, BACKSPACE = "Return", "Backspace"
# A key stands for the first of its actions that can be taken.
SHORTCUTS = {
    ("take_up", "start", "next"): "Ctrl+N",
    ("pause", "resume"): "Ctrl+P",
    ("skip",): "Ctrl+K",
    ("repeat",): "Ctrl+B",
}


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What the participant sees. The window reports when it first shows a `token` other than 0.

    `keys` are the participant's at this moment, as Qt spells them.
    """

    token: int = 0
    text: str = ""
    clip: str = ""
    next_clip: str = ""
    typed: str | None = None
    keys: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class ProtocolView:
    """`request` is what was asked to be loaded. `ends_s` and `cue_s` are on the recorder's clock.

    `left_s` is the length of the timed steps from the present one on. `actions` are those that
    can be taken now, and `resume` says where an earlier session stopped.
    """

    state: str = OFF
    request: LoadProtocol | None = None
    name: str = ""
    problem: str = ""
    notes: Sequence[str] = ()
    step: int = 0
    steps: int = 0
    left_s: float = 0.0
    now: str = ""
    detail: str = ""
    next: str = ""
    ends_s: float | None = None
    cue: str = ""
    cue_s: float | None = None
    repeats: str = ""
    resume: str = ""
    actions: Sequence[str] = ()
    keys: Sequence[str] = ()
    screen_open: bool = False
    screen_has_focus: bool = False
    has_sound: bool = False

    @property
    def is_active(self) -> bool:
        return self.state in (RUNNING, PAUSED)
