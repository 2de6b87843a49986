"""What a user may choose about how measures are taken."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ...sessions.base.settings import Option

STIMULI = ("hazard", "hazardous", "obstacle", "lead car brakes", "unintended acceleration")


@dataclass(frozen=True, kw_only=True)
class MeasureSettings:
    """docs/report.md explains each. None and () leave the choice to the data."""

    # The lowest and highest value of each number.
    RANGES: ClassVar[Mapping[str, tuple[float, float]]] = {
        "shortest_glance_s": (0, 2),
        "bridge_s": (0, 2),
        "brake_threshold": (0, math.inf),
        "reaction_window_s": (0.1, 120),
        "steering_lock_deg": (1, 1800),
    }

    layer: str | None = None
    off_road: tuple[str, ...] = ()
    shortest_glance_s: float = 0.0
    bridge_s: float = 0.0
    stimuli: tuple[str, ...] = ()
    brake_threshold: float | None = None
    reaction_window_s: float = 5.0
    steering_lock_deg: float | None = None

    def __post_init__(self) -> None:
        for name in ("off_road", "stimuli"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value))
        for name, (low, high) in self.RANGES.items():
            if (value := getattr(self, name)) is not None:
                flag = name.removesuffix("_s").removesuffix("_deg").replace("_", "-")
                Option(flag, "", 0.0, minimum=low, maximum=high).check(value)
