"""Where electrodes sit on a head map, and how each is doing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ....analysis.signals.scalp import position
from ....devices.link.readiness import POOR_CONTACT

_PROBLEMS = {"flat": "flat", "railing": "railing", "mains": "mains hum"}

Grade = Literal["good", "fair", "bad"]


@dataclass(frozen=True)
class Electrode:
    """`position` is (right, forward) in a unit circle, or None for an unknown name."""

    name: str
    position: tuple[float, float] | None
    grade: Grade
    reason: str


def grade_electrodes(contact: Mapping[str, float], problems: Mapping[str, str]) -> list[Electrode]:
    """The worse of the device's own contact quality and what the signal shows."""
    electrodes = []
    for name in dict.fromkeys([*problems, *contact]):
        share, problem = contact.get(name, 1.0), problems.get(name, "")
        reasons = [_PROBLEMS.get(problem, problem)] if problem else []
        if share < POOR_CONTACT:
            reasons.append("poor contact" if share > 0 else "no contact")
        bad = share < 0.4 or problem not in ("", "mains")
        grade = "bad" if bad else "fair" if reasons else "good"
        electrodes.append(Electrode(name, position(name), grade, ", ".join(reasons)))
    return electrodes


def summarise(electrodes: list[Electrode], most: int = 3) -> str:
    """A line for each fault, worst first, naming up to `most` electrodes."""
    names: dict[str, list[str]] = {}
    for each in sorted(electrodes, key=lambda each: each.grade):
        if each.reason:
            names.setdefault(each.reason.split(",")[0], []).append(each.name[:12])
    lines = [
        f"{reason.capitalize()}: {', '.join(some[:most])}"
        + (f" +{len(some) - most}" if len(some) > most else "")
        for reason, some in names.items()
    ]
    return "\n".join(lines) or f"{len(electrodes)} of {len(electrodes)} electrodes good"
