"""Presses of a pedal, found in a channel as its samples arrive."""

from __future__ import annotations

from collections.abc import Mapping

from ...sessions.base.records import Samples
from ...sessions.base.types import StreamInfo
from ..engine.streams import LiveStream


class Pedal:
    """A press is a rise above `above`. The next needs a fall to half of that first."""

    def __init__(self, channel: str, above: float) -> None:
        self._channel, self._above = channel.casefold(), above
        self._down: dict[str, bool] = {}

    def is_in(self, streams: Mapping[str, LiveStream]) -> bool:
        return any(self._column(stream.info) is not None for stream in streams.values())

    def presses_s(self, stream: LiveStream, samples: Samples) -> list[float]:
        if (column := self._column(stream.info)) is None:
            return []
        # One that is down when first seen was not pressed just then.
        down, rows = self._down.get(samples.stream_id, True), []
        for row, value in enumerate(samples.data[:, column].tolist()):
            if not down and value > self._above:
                rows.append(row)
            down = not value <= self._above / 2 if down else value > self._above
        self._down[samples.stream_id] = down
        return stream.clock.times_s(samples)[rows].tolist()

    def _column(self, info: StreamInfo) -> int | None:
        names = [name.casefold() for name in info.channel_names] if info.is_signal else []
        return names.index(self._channel) if self._channel and self._channel in names else None
