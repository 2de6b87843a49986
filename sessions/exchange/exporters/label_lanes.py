"""Fitting labels to ELAN and BORIS: whole milliseconds, and no overlaps within a lane."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

from ...labelling.labels import Label, in_time_order


@dataclass(frozen=True)
class Placed:
    """`extras` holds what the other program has no place for, or would round."""

    label: Label
    lane: int
    start_ms: int
    end_ms: int
    extras: dict[str, Any]


def place(
    labels: list[Label],
    group: Callable[[Label], Hashable],
    is_span: Callable[[Label], bool],
    apart_ms: int,
) -> Iterator[Placed]:
    free_from_ms: dict[Hashable, list[int]] = {}
    for label in in_time_order(labels):
        start_ms = max(0, round(label.onset_s * 1000))
        end_ms = max(start_ms + 1, round(label.end_s * 1000)) if is_span(label) else start_ms
        lanes = free_from_ms.setdefault(group(label), [])
        lane = next((n for n, free_ms in enumerate(lanes) if free_ms <= start_ms), len(lanes))
        lanes[lane : lane + 1] = [end_ms + apart_ms]
        extras: dict[str, Any] = {"origin": label.origin, "video": label.video}
        if (start_ms / 1000, (end_ms - start_ms) / 1000) != (label.onset_s, label.duration_s):
            extras |= {"onset": label.onset_s, "duration": label.duration_s}
        if label.frame is not None or "onset" in extras:
            extras |= {"frame": label.frame, "shown": [start_ms, end_ms]}
        yield Placed(label, lane, start_ms, end_ms, extras)
