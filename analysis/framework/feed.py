"""Putting samples on the recorder's clock as they come, and playing a session back that way.

A session's corrected times are fitted with hindsight, which a live model lacks. Models therefore
line streams and marks up by this simpler clock, which the stored stamps, offsets and arrival
times reproduce exactly.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ...sessions.base.blocks import blocks, of_chunks, take
from ...sessions.clock.arrivals import FOREIGN_CLOCK_S
from ...sessions.storage.session import Session, Stream
from .windows import WAIT_S

# An offset counts only once it is this old, by when it has surely reached a live model.
_OFFSET_AGE_S = 1.0
_BLOCK_S = 5.0

Chunk = tuple[str, np.ndarray, np.ndarray, np.ndarray]


class StreamClock:
    """One stream's stamps on the recorder's clock, from what is known so far."""

    def __init__(self, delay_s: float) -> None:
        self._delay_s = delay_s
        self._waiting: deque[tuple[float, float]] = deque()
        self._offset_s = 0.0
        self._anchor_s: float | None = None

    def add_offset(self, source_time_s: float, offset_s: float) -> None:
        if np.isfinite(source_time_s + offset_s):
            self._waiting.append((source_time_s + offset_s, offset_s))

    def shift_s(self, newest_stamp_s: float, arrival_s: float) -> float:
        """What to add to the stamps of a chunk."""
        while self._waiting and self._waiting[0][0] <= arrival_s - _OFFSET_AGE_S:
            self._offset_s = self._waiting.popleft()[1]
        lag_s = arrival_s - newest_stamp_s
        if not abs(lag_s - self._offset_s) > FOREIGN_CLOCK_S:
            return self._offset_s - self._delay_s
        if self._anchor_s is None or not self._anchor_s <= lag_s < self._anchor_s + FOREIGN_CLOCK_S:
            self._anchor_s = lag_s
        return self._anchor_s - self._delay_s


def _live_times_s(session: Session, stream: Stream) -> Iterator[np.ndarray]:
    """In blocks, the times that a live model gave a recorded stream; an imported one's own."""
    parts = blocks(0, len(stream))
    if stream.arrivals is None or "started_clock" not in session.attributes:
        yield from (stream.time_s[rows] for rows in parts)
        return
    clock, arrivals = StreamClock(stream.info.delay_s), stream.arrivals[()]
    for source_time_s, offset_s in stream.clock_offsets_s.tolist():
        clock.add_offset(source_time_s, offset_s)
    arrivals = arrivals[np.diff(arrivals[:, 0], prepend=0) > 0]
    end_rows = arrivals[:, 0].astype(int)
    newest_s = take(stream.source_time_s, end_rows - 1)
    shifts_s = np.fromiter(map(clock.shift_s, newest_s, arrivals[:, 1]), float, len(end_rows))
    for rows in parts:
        time_s = stream.source_time_s[rows] + of_chunks(shifts_s, end_rows, rows)
        yield time_s - session.attributes["started_clock"]


class _Playback:
    """Hands out one stream's rows in order. A time that runs back counts as the highest so far."""

    def __init__(self, session: Session, stream: Stream) -> None:
        self.stream, self.sent = stream, 0
        self._blocks_s = _live_times_s(session, stream)
        self._time_s, self._order_s = np.empty(0), np.empty(0)
        self._read_block()

    @property
    def next_s(self) -> float:
        return float(self._order_s[0])

    def until(self, time_s: float) -> Chunk | None:
        while len(self._order_s) and self._order_s[-1] <= time_s and self._read_block():
            pass
        if not (count := int(np.searchsorted(self._order_s, time_s, "right"))):
            return None
        stream, rows, times_s = self.stream, slice(self.sent, self.sent + count), self._time_s
        self.sent, self._time_s, self._order_s = rows.stop, times_s[count:], self._order_s[count:]
        return stream.id, stream.source_time_s[rows], times_s[:count], stream.data[rows]

    def _read_block(self) -> bool:
        if (block_s := next(self._blocks_s, None)) is None:
            return False
        self._time_s = np.concatenate([self._time_s, block_s])
        self._order_s = np.fmax.accumulate(np.concatenate([self._order_s, np.nan_to_num(block_s)]))
        return True


def session_chunks(session: Session, stream_ids: Sequence[str]) -> Iterator[tuple[float, Chunk]]:
    """(share done, (stream id, stamps, times, samples)), a few seconds at a time.

    The other streams run ahead of the first, so that no window waits for them in vain.
    """
    first, *others = (_Playback(session, session.streams[key]) for key in stream_ids)
    turns = [*((each, 2 * WAIT_S) for each in reversed(others)), (first, 0.0)]
    while first.sent < len(first.stream):
        # A wild stamp can be too large for the next edge to lie beyond it.
        edge_s = max(first.next_s, (first.next_s // _BLOCK_S + 1) * _BLOCK_S)
        for playback, ahead_s in turns:
            if chunk := playback.until(edge_s + ahead_s):
                yield first.sent / len(first.stream), chunk
