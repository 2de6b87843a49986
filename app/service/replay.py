"""Playing a session back as live LSL streams."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...devices.driver import clock_s
from ...devices.drivers.lsl.outlet import Outlet
from ...sessions import CabinlabError, Session, StreamInfo
from ...sessions.base.markers import END_SUFFIX, SPAN_CONVENTION
from ...sessions.base.types import MARKERS, SYSTEM_SOURCE, TEXT

_TICK_S = 0.01
# A listener of one stream is given this long to connect to the others.
_OTHERS_S = 1.5
_LINGER_S = 0.5
_READ_ROWS = 4096


@dataclass
class _Track:
    outlet: Outlet
    time_s: Any
    data: Any
    row: int = 0
    held: tuple[np.ndarray, np.ndarray] = (np.empty(0), np.empty(0))

    def send_until(self, until_s: float, shift_s: float) -> bool:
        """Returns whether any is left."""
        while True:
            if not len(self.held[0]):
                rows = slice(self.row, self.row + _READ_ROWS)
                self.held, self.row = (self.time_s[rows], self.data[rows]), rows.stop
            time_s, data = self.held
            due = int(np.searchsorted(np.maximum.accumulate(time_s), until_s, side="right"))
            self.outlet.send(time_s[:due] + shift_s, data[:due])
            self.held = (time_s[due:], data[due:])
            if due < len(time_s) or not len(time_s):
                return len(time_s) > 0


def _sources(session: Session) -> list[tuple[StreamInfo, Any, Any]]:
    """The signals, then one marker stream for each source of events."""
    streams = session.streams.values()
    sources = [(each.info, each.time_s, each.data) for each in streams if each.info.is_signal]
    sent = {each.info.name for each in streams if each.info.is_markers}
    edges: dict[str, list[tuple[float, int, str]]] = {name: [] for name in sent}
    for event in (each for each in session.events if each.source != SYSTEM_SOURCE):
        own = edges.setdefault(event.source if event.source in sent else MARKERS, [])
        own.append((event.onset_s, 1, event.label))
        if event.duration_s:  # an end goes before a start at the same moment
            own.append((event.end_s, 0, event.label + END_SUFFIX))
    for name, own in edges.items():
        own.sort(key=lambda edge: (round(edge[0], 9), edge[1]))
        info = StreamInfo(
            name=name,
            type=MARKERS,
            nominal_rate_hz=0,
            channel_names=("label",),
            units=("",),
            dtype=TEXT,
            simulated=session.simulated,
            details={SPAN_CONVENTION: "1"},
        )
        sources.append((info, np.array([edge[0] for edge in own]), [edge[2:] for edge in own]))
    return sources


def replay(
    session: Session,
    stop: threading.Event,
    announce: Callable[[list[StreamInfo]], None],
    *,
    wait: bool = False,
    loop: bool = False,
) -> None:
    """Send in real time. With `wait`, start only once something listens, so that it misses none."""
    sources = _sources(session)
    spans_s = [(time_s[0], time_s[-1]) for _, time_s, _ in sources if len(time_s)]
    if not spans_s:
        raise CabinlabError("There are no signals or events to replay.")
    outlets = [
        Outlet(info, f"cabinlab-replay-{session.path.resolve().name}-{index}")
        for index, (info, _, _) in enumerate(sources)
    ]
    announce([info for info, _, _ in sources])
    if wait:
        while not any(each.has_listener for each in outlets) and not stop.wait(_TICK_S):
            pass
        deadline_s = clock_s() + _OTHERS_S
        while not all(each.has_listener for each in outlets) and clock_s() < deadline_s:
            stop.wait(_TICK_S)
    first_s, last_s = float(np.min(spans_s)), float(np.max(spans_s))
    period_s = 1 / (max(info.nominal_rate_hz for info, _, _ in sources) or 1)
    shift_s = clock_s() - first_s
    while not stop.is_set():
        tracks = [_Track(each, *source[1:]) for each, source in zip(outlets, sources, strict=True)]
        while tracks and not stop.wait(_TICK_S):
            until_s = clock_s() - shift_s
            tracks = [track for track in tracks if track.send_until(until_s, shift_s)]
        if not loop:
            break
        shift_s += last_s - first_s + period_s
    stop.wait(_LINGER_S)  # an outlet that closes takes what it has not yet sent with it
