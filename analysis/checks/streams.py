"""How complete each stream of a session is, and how its channels fared."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...sessions.base.progress import Progress, no_progress
from ...sessions.storage.session import Session, Stream
from ...sessions.storage.stimuli import is_stimulus
from ..face.streams import STATE, WIDE_TYPES
from ..measures.spans import Spans
from ..signals.quality import FLAT, MAINS, RAILING, channel_problems

NO_VALUE = "no value"
FAULTS = (NO_VALUE, FLAT, RAILING, MAINS)
WINDOW_S = 2.0
# Samples are on their way at Record and at Stop, so a stream may begin and end this far inside.
_EDGE_S = 0.5
_BLOCK_VALUES = 1 << 20
_FEWEST_ROWS = 16


@dataclass(frozen=True, eq=False)
class ChannelQuality:
    """`shares` has each fault's share of the samples; only NO_VALUE unless it can be judged."""

    name: str
    type: str
    shares: dict[str, float]
    dead: Spans

    @property
    def unusable_share(self) -> float:
        """Hum is not counted, since a filter removes it."""
        return min(1.0, sum(share for fault, share in self.shares.items() if fault != MAINS))


@dataclass(frozen=True, eq=False)
class StreamQuality:
    """`missing` holds the gaps, and a late start or an early end."""

    id: str
    type: str
    samples: int
    nominal_rate_hz: float
    true_rate_hz: float | None
    missing: Spans
    missing_s: float
    channels: tuple[ChannelQuality, ...]
    notes: tuple[str, ...]

    @property
    def is_face(self) -> bool:
        """Whether a sample with no value means that no face was seen."""
        return self.type == STATE


def session_quality(
    session: Session, *, most_values: float = np.inf, progress: Progress = no_progress
) -> list[StreamQuality]:
    """Of a stream with over `most_values`, evenly spread stretches stand for the channels."""
    streams = [
        each
        for each in session.streams.values()
        if not (each.info.is_markers or is_stimulus(each.info) or each.info.type in WIDE_TYPES)
    ]
    found = []
    for stream in streams:
        missing = _missing(stream, session.duration_s)
        signal = stream.info.is_signal and len(stream)
        found.append(
            StreamQuality(
                stream.id,
                stream.info.type,
                len(stream),
                stream.info.nominal_rate_hz,
                stream.true_rate_hz,
                missing,
                missing.seconds_in(0, session.duration_s),
                _channels(stream, most_values, progress) if signal else (),
                stream.timing_notes,
            )
        )
    return found


def _missing(stream: Stream, duration_s: float) -> Spans:
    if not len(stream):
        return Spans([0, duration_s])
    rate_hz = stream.info.nominal_rate_hz
    # With no declared rate, only a stream that sent briskly is known to have had more to send.
    step_s = 1 / rate_hz if rate_hz else 5 / (stream.true_rate_hz or 1e-9)
    edges_s = [(0.0, float(stream.time_s[0])), (float(stream.time_s[-1]) + step_s, duration_s)]
    return Spans(stream.gaps_s, [each for each in edges_s if each[1] - each[0] > _EDGE_S + step_s])


def _channels(stream: Stream, most_values: float, progress: Progress) -> tuple[ChannelQuality, ...]:
    info, width = stream.info, len(stream.info.channel_names)
    window = max(_FEWEST_ROWS, round(WINDOW_S * info.nominal_rate_hz))
    stride = max(1, int(len(stream) * width / most_values))
    block = window * (1 if stride > 1 else max(1, _BLOCK_VALUES // (window * width)))
    counts = {fault: np.zeros(width) for fault in FAULTS}
    dead: list[list[tuple[float, float]]] = [[] for _ in range(width)]
    judged: set[int] = set()
    read = 0
    for first in range(0, len(stream), block * stride):
        progress(first / len(stream), f"Checking {info.name}")
        time_s, data = stream.time_s[first : first + block], stream.data[first : first + block]
        known = np.isfinite(data)
        counts[NO_VALUE] += (~known).sum(axis=0)
        read += len(data)
        for row in range(0, len(data), window):
            rows = slice(row, row + window)
            verdicts = channel_problems(info, data[rows].astype(float))
            if not verdicts:
                break
            judged.update(verdicts)
            for index, fault in verdicts.items():
                if fault and known[rows, index].all():
                    counts[fault][index] += len(data[rows])
                    if fault != MAINS:
                        dead[index].append((time_s[row], time_s[rows][-1]))
    return tuple(
        ChannelQuality(
            info.channel_names[index],
            info.channel_types[index],
            {
                fault: float(counts[fault][index] / read)
                for fault in (FAULTS if index in judged else FAULTS[:1])
            },
            Spans(dead[index], bridge_s=2 / (info.nominal_rate_hz or 1)),
        )
        for index in range(width)
    )
