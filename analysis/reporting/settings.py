"""What a user may choose about a report."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...sessions.base.errors import CabinlabError
from ..agreement.annotators import DEFAULT_TOLERANCE_S

STIMULI = ("hazard", "hazardous", "obstacle", "lead car brakes", "unintended acceleration")
# The lowest and highest value of each number.
_RANGES = {
    "shortest_glance_s": (0, 2),
    "bridge_s": (0, 2),
    "brake_threshold": (0, math.inf),
    "reaction_window_s": (0.1, 120),
    "steering_lock_deg": (1, 1800),
    "before_s": (0.5, 120),
    "after_s": (0.5, 300),
    "tolerance_s": (0, 60),
}


@dataclass(frozen=True, kw_only=True)
class ReportSettings:
    """docs/report.md explains each. None and () leave the choice to the data."""

    layer: str | None = None
    off_road: tuple[str, ...] = ()
    shortest_glance_s: float = 0.0
    bridge_s: float = 0.0
    stimuli: tuple[str, ...] = ()
    brake_threshold: float | None = None
    reaction_window_s: float = 5.0
    steering_lock_deg: float | None = None
    before_s: float = 5.0
    after_s: float = 15.0
    tolerance_s: float = DEFAULT_TOLERANCE_S

    def __post_init__(self) -> None:
        for name in ("off_road", "stimuli"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value))
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (low <= value <= high and math.isfinite(value)):
                words = name.removesuffix("_s").removesuffix("_deg").replace("_", "-")
                limits = f"from {low:g} to {high:g}" if high < math.inf else f"{low:g} or more"
                raise CabinlabError(f"The setting '{words}' must be {limits}, not {value:g}.")
