"""What a method asks of a recording: streams, channels, rates and windows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...sessions.base.errors import CabinlabError

MAX_WINDOW_S = 600.0
MIN_STEP_S = 0.005
MAX_RATE_HZ = 20_000.0
MAX_HISTORY = 10_000


@dataclass(frozen=True, kw_only=True)
class Input:
    """Channels of one stream. What is left empty is settled by the training sessions.

    Parameters
    ----------
    name
        The key under which its windows reach the method.
    type
        The type of its channels, such as "EEG".
    channels
        Their names. By default, those of `type` that all sessions share.
    units
        One for all, or one each. Other units are converted or refused.
    rate_hz
        The rate to which it is resampled.
    min_rate_hz
        Slower streams are refused.
    any_scale
        Whether to take it in whatever unit it has.
    physiological
        Whether it is checked for flat lines and railing, and resampled through an anti-alias
        filter. Others, such as speed, may stand still and are interpolated.
    allow_nan
        Whether values that are not numbers may reach the method. Otherwise they give no estimate.
    optional
        Whether it arrives as NaN when it is absent or unusable. It is then dropped if the training
        sessions lack it.
    """

    name: str
    type: str
    channels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    rate_hz: float = 0.0
    min_rate_hz: float = 0.0
    any_scale: bool = False
    physiological: bool = True
    allow_nan: bool = False
    optional: bool = False

    def __post_init__(self) -> None:
        for name in ("channels", "units"):
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))
        if not 0 <= self.rate_hz <= MAX_RATE_HZ:
            raise CabinlabError(f"The rate must be at most {MAX_RATE_HZ:g} Hz, not {self.rate_hz}.")


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a method asks of a recording. Its windows lie on a grid of the first input's rows.

    Parameters
    ----------
    inputs
        One for each stream.
    window_s
        The length of a window, in seconds.
    step_s
        The time from one window to the next, in seconds.
    history
        An estimate sees the features of so many windows, each computed once.
    spans
        With any, an estimate sees a whole marked span instead: one of a class, or with one of these
        labels.
    """

    inputs: tuple[Input, ...]
    window_s: float
    step_s: float
    history: int = 1
    spans: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.inputs:
            raise CabinlabError("A method needs at least one input.")
        if not 0 < self.window_s <= MAX_WINDOW_S:
            raise CabinlabError(
                f"The window must be above 0 and at most {MAX_WINDOW_S:g} s, not {self.window_s}."
            )
        if not MIN_STEP_S <= self.step_s <= MAX_WINDOW_S:
            raise CabinlabError(
                f"The step must be {MIN_STEP_S:g} to {MAX_WINDOW_S:g} s, not {self.step_s}."
            )
        if self.history not in range(1, MAX_HISTORY + 1):
            raise CabinlabError(
                f"The history must be 1 to {MAX_HISTORY} windows, not {self.history}."
            )
        object.__setattr__(self, "history", int(self.history))
        object.__setattr__(self, "spans", tuple(map(str, self.spans)))

    @property
    def reach_s(self) -> float:
        """How much signal lies behind one estimate."""
        return self.window_s + (self.history - 1) * self.step_s

    def input(self, name: str) -> Input | None:
        return next((each for each in self.inputs if each.name == name), None)

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Needs:
        return cls(**{**values, "inputs": tuple(Input(**each) for each in values["inputs"])})
