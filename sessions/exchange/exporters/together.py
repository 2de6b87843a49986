"""Streams that were sampled together, for the formats that hold one rate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...storage.session import Stream
from ..edf_layout import GAP
from .content import Content, unique_names
from .grid import Annotation, EvenSamples, Runs, Timeline, grid_blocks, share_clock


def clock_groups(streams: Sequence[Stream]) -> list[list[Stream]]:
    """Streams that were sampled together, in the order given."""
    groups: list[list[Stream]] = []
    for stream in streams:
        group = next((group for group in groups if share_clock(group[0], stream)), None)
        if group is None:
            groups.append(group := [])
        group.append(stream)
    return groups


class Together:
    """Streams that share a clock, side by side, as one file or one `Raw` holds them."""

    def __init__(self, content: Content, streams: Sequence[Stream]) -> None:
        self.streams = streams
        self.timeline = Timeline(streams[0])
        self.names = unique_names([name for s in streams for name in s.info.channel_names])
        self.types = [kind for s in streams for kind in s.info.channel_types]
        self.units = [unit for s in streams for unit in s.info.units]
        marked = {stream.id: content.bad_channels(stream) for stream in streams}
        is_bad = [name in marked[s.id] for s in streams for name in s.info.channel_names]
        self.bad = [name for name, bad in zip(self.names, is_bad, strict=True) if bad]
        self._content = content
        self._gaps = Runs()

    def blocks(self) -> Iterator[np.ndarray]:
        grids = [EvenSamples(stream, self.timeline) for stream in self.streams]
        for start, stop in grid_blocks(self.timeline.count, len(self.names)):
            self._content.progress(start / self.timeline.count, "")
            parts = [grid.read(start, stop) for grid in grids]
            self._gaps.add(~parts[0][1])
            yield np.hstack([data for data, _ in parts])
        self.timeline.tell_changes(self._content)
        grids[0].tell_changes(self._content)

    def gaps(self) -> list[Annotation]:
        """Once the blocks have been read."""
        return self._gaps.notes(self.timeline.rate_hz, GAP)

    def notes(self) -> list[Annotation]:
        notes = self.timeline.notes(self._content, self.streams) + self.gaps()
        return self.timeline.within(self._content, sorted(notes, key=lambda note: note.onset_s))
