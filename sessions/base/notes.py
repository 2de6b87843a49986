"""What was repaired in a recording, or is in doubt, each with its stretch."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

# A summary names this many notes, so that it stays readable and fits an HDF5 attribute.
_NAMED_NOTES = 8


@dataclass(frozen=True, order=True)
class Note:
    """A repair or a doubt.

    Attributes
    ----------
    start_s, end_s
        The stretch that it concerns, both ends included, in seconds since the session began.
    text
        What was found, and what was done.
    """

    start_s: float
    end_s: float
    text: str

    def __str__(self) -> str:
        start, end = (f"{max(0.0, each):.2f}" for each in (self.start_s, self.end_s))
        where = f"at {start} s" if start == end else f"{start} to {end} s"
        return f"{self.text.removesuffix('.')} ({where})."

    def moved(self, by_s: float) -> Note:
        return replace(self, start_s=self.start_s + by_s, end_s=self.end_s + by_s)

    def bounded(self, first_s: float, last_s: float) -> Note:
        """With `first_s` and `last_s` in place of ends that are not known."""
        return replace(
            self,
            start_s=self.start_s if math.isfinite(self.start_s) else first_s,
            end_s=self.end_s if math.isfinite(self.end_s) else last_s,
        )


def summary(notes: Sequence[Note]) -> tuple[str, ...]:
    """A line for each of the longest notes, in time order, and one for all the others."""
    by_length = sorted(notes, key=lambda note: note.start_s - note.end_s)
    lines = [str(note) for note in sorted(by_length[:_NAMED_NOTES])]
    if others := by_length[_NAMED_NOTES:]:
        lines.append(f"{len(others):,} shorter notes cover {covered_s(others):.2f} s more.")
    return tuple(lines)


def covered_s(notes: Iterable[Note]) -> float:
    """The length of time that at least one of `notes` names."""
    total_s, reached_s = 0.0, -math.inf
    for note in sorted(notes):
        total_s += max(0.0, note.end_s - max(note.start_s, reached_s))
        reached_s = max(reached_s, note.end_s)
    return total_s
