"""Turning key presses into marks: instants, toggled and held spans, notes, and undo."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from ...devices.runtime.rig import MarkerKey
from ...sessions.base.markers import END_SUFFIX, UNDO_SUFFIX
from ...sessions.base.records import Mark
from ...sessions.base.types import PAD_SOURCE


class MarkBook:
    """Calls `changed(mark, text, time)` for each new state. `text` is its LSL marker, if any."""

    def __init__(self, changed: Callable[[Mark, str, float], None]) -> None:
        self.marks: dict[int, Mark] = {}
        self._changed = changed
        self._ids = count(1)
        self._open: dict[str, int] = {}
        self._holders: dict[str, object] = {}
        self._unwritten_notes: dict[int, str] = {}  # each with its marker's label
        # What undo takes back: a mark, and whether only its end.
        self._steps: list[tuple[int, bool]] = []

    def press(self, key: MarkerKey, time_s: float, holder: object = None) -> Mark | None:
        if key.label in self._open:
            if key.kind != "hold":
                self._steps.append((self._open[key.label], True))
                self._close(key.label, time_s)
            return None
        is_span = key.kind in ("toggle", "hold")
        mark = Mark(next(self._ids), key.label, time_s, None if is_span else time_s, PAD_SOURCE)
        self._steps.append((mark.id, False))
        if is_span:
            self._open[key.label] = mark.id
        if key.kind == "hold":
            self._holders[key.label] = holder
        if key.kind == "note":
            self._unwritten_notes[mark.id] = key.label
        self._put(mark, "" if key.kind == "note" else key.label, time_s)
        return mark

    def release(self, label: str, time_s: float) -> None:
        if label in self._holders:
            self._close(label, time_s)

    def release_all(self, holder: object, time_s: float) -> None:
        """A window that has gone holds no key."""
        for label in [label for label, each in self._holders.items() if each is holder]:
            self._close(label, time_s)

    def write_note(self, text: str, *, finished: bool = True) -> None:
        """Give the newest note its text. It keeps the time of its key press.

        Unfinished text is stored, in case no more comes, but is not sent over LSL.
        """
        if self._unwritten_notes:
            mark = self.marks[max(self._unwritten_notes)]
            name = self._unwritten_notes[mark.id]
            if finished:
                del self._unwritten_notes[mark.id]
            label = f"{name}: {text.strip()}" if text.strip() else name
            self._put(replace(mark, label=label), label if finished else "", mark.onset_s)

    def undo(self, time_s: float) -> None:
        if not self._steps:
            return
        mark_id, only_end = self._steps.pop()
        mark = self.marks[mark_id]
        if only_end:
            self._open[mark.label] = mark_id
            self._put(replace(mark, end_s=None), mark.label + END_SUFFIX + UNDO_SUFFIX, time_s)
            return
        if self._open.get(mark.label) == mark_id:
            del self._open[mark.label]
            self._holders.pop(mark.label, None)
        text = "" if mark_id in self._unwritten_notes else mark.label + UNDO_SUFFIX
        self._unwritten_notes.pop(mark_id, None)
        end_s = time_s if mark.end_s is None else mark.end_s
        self._put(replace(mark, end_s=end_s, undone=True), text, time_s)

    def add(self, mark: Mark, *, announce: bool = False) -> Mark:
        """A mark made by Cabinlab or by a model. Undo leaves it alone. Id 0 makes a new one."""
        mark = replace(mark, id=mark.id or next(self._ids))
        self._put(mark, mark.label if announce else "", mark.onset_s)
        return mark

    def publish(self, mark: Mark, time_s: float) -> Mark:
        """As `add`, and LSL hears of its start, and later of its end or its withdrawal."""
        suffix = (UNDO_SUFFIX if mark.undone else END_SUFFIX) if mark.id else ""
        mark = replace(mark, id=mark.id or next(self._ids))
        self._put(mark, mark.label + suffix, time_s)
        return mark

    def close_open(self, time_s: float, keep: frozenset[str] = frozenset()) -> None:
        for label in set(self._open) - keep:
            self._close(label, time_s)

    def begin(self, time_s: float) -> None:
        """A recording starts: earlier marks are dropped, and spans that are open start with it."""
        still_open = [self.marks[mark_id] for mark_id in self._open.values()]
        self.marks, self._unwritten_notes = {}, {}
        self._steps = [(mark.id, False) for mark in still_open]
        for mark in still_open:
            self._put(replace(mark, onset_s=time_s), "", time_s)

    def end(self, time_s: float) -> None:
        """A recording stops, and what it holds can no longer be undone."""
        self.close_open(time_s)
        self._steps = []

    def _close(self, label: str, time_s: float) -> None:
        mark = self.marks[self._open.pop(label)]
        self._holders.pop(label, None)
        self._put(replace(mark, end_s=max(time_s, mark.onset_s)), label + END_SUFFIX, time_s)

    def _put(self, mark: Mark, text: str, time_s: float) -> None:
        self.marks[mark.id] = mark
        self._changed(mark, text, time_s)
