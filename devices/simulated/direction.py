"""While a protocol is loaded, the simulated participant follows the marks, not its own script."""

from __future__ import annotations

from dataclasses import replace

from ...sessions.base.records import Mark
from ...sessions.base.types import Event
from .script import ATC_HIGH, ATC_LOW, HAZARD, Script

_MEANINGS = {"obstacle": HAZARD, "hazardous": HAZARD, "low": ATC_LOW, "high": ATC_HIGH}
_HAZARD_S = 2.0
_OPEN_S = 1e6
_KEPT_EVENTS = 64


class Direction:
    """The engine's thread writes, and the drivers' threads read. `events` is None when off."""

    def __init__(self) -> None:
        self.events: dict[int, Event] | None = None

    def switch(self, *, on: bool) -> None:
        self.events = (self.events or {}) if on else None

    def follow(self, mark: Mark) -> None:
        if self.events is not None:
            label = _MEANINGS.get(mark.label, mark.label)
            duration_s = _OPEN_S if mark.end_s is None else mark.end_s - mark.onset_s
            event = Event(mark.onset_s, _HAZARD_S if label == HAZARD else duration_s, label)
            self.events = dict(list({**self.events, mark.id: event}.items())[-_KEPT_EVENTS:])


DIRECTION = Direction()


class DirectedScript(Script):
    """`began_s` is the script's time 0 on the recorder's clock."""

    def __init__(self, scenario: str, seed: int, began_s: float) -> None:
        super().__init__(scenario, seed)
        self._began_s = began_s

    def between(self, start_s: float, end_s: float) -> list[Event]:
        if (events := DIRECTION.events) is None:
            return super().between(start_s, end_s)
        moved = (replace(each, onset_s=each.onset_s - self._began_s) for each in events.values())
        return [each for each in moved if each.onset_s <= end_s and each.end_s >= start_s]
