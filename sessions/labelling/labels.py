"""Labels, and what the ones that mark bad data mean."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from ..base.errors import CabinlabError

MAX_LABELS = 1_000_000
BAD = "BAD"
# Attributes that narrow a bad mark to one stream, or to one of its channels.
STREAM_ATTRIBUTE = "stream"
CHANNEL_ATTRIBUTE = "channel"


@dataclass(frozen=True, slots=True)
class Label:
    """An instant or a span in an annotator's layer.

    Parameters
    ----------
    onset_s
        Seconds since the session began.
    duration_s
        In seconds; 0 for an instant.
    label
        Its code.
    frame
        The frame that it was set on, counted from 0; None if it was set on none.
    attributes
        The values of its scheme's attributes, by name.
    note
        The annotator's free text.
    origin
        Empty for a label made from nothing. Otherwise its source, such as "event:keyboard" or
        "model:eeg-workload-01".
    video
        The id of the video that `frame` is in.
    draft
        Whether it is a proposal that nobody has accepted.

    Attributes
    ----------
    end_s
        Its onset plus its duration.
    """

    onset_s: float
    duration_s: float
    label: str
    frame: int | None = None
    attributes: Mapping[str, str] = field(default_factory=dict, hash=False)
    note: str = ""
    origin: str = ""
    video: str = ""
    draft: bool = False

    def __post_init__(self) -> None:
        if not (math.isfinite(self.onset_s) and 0 <= self.duration_s < math.inf):
            raise CabinlabError(
                f"Label '{self.label}' has onset {self.onset_s} and duration {self.duration_s}; "
                "both must be numbers, and the duration not below 0."
            )

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    @property
    def is_bad(self) -> bool:
        """Whether it marks unusable data: "BAD" or "BAD_blink", but not "bad overtaking"."""
        return self.label[:4].upper() in (BAD, f"{BAD}_")


def in_time_order(labels: Iterable[Label]) -> list[Label]:
    return sorted(labels, key=attrgetter("onset_s", "duration_s", "label"))


def bad_mark(onset_s: float, duration_s: float, stream_id: str = "", channel: str = "") -> Label:
    """A label that marks every stream, one stream or one channel as bad for a while."""
    scope = {STREAM_ATTRIBUTE: stream_id, CHANNEL_ATTRIBUTE: channel}
    return Label(onset_s, duration_s, BAD, attributes={k: v for k, v in scope.items() if v})


class BadMarks:
    """What is marked bad in a session that lasts `duration_s`."""

    def __init__(self, labels: Iterable[Label], duration_s: float) -> None:
        self.labels = in_time_order(each for each in labels if each.is_bad and not each.draft)
        self._duration_s = duration_s

    def spans_s(self, stream_id: str, channels: Collection[str] | None = None) -> np.ndarray:
        """A (start, end) row for each mark that spoils any of `channels` (by default, any at all).

        A channel that is bad throughout gives a row that covers the session.
        """
        rows = [
            (each.onset_s, each.end_s)
            for each in self._of_stream(stream_id)
            if channels is None or each.attributes.get(CHANNEL_ATTRIBUTE, "") in ("", *channels)
        ]
        return np.array(rows, float).reshape(-1, 2)

    def channels(self, stream_id: str) -> set[str]:
        """The channels that are bad for the whole session."""
        return {
            name
            for each in self._of_stream(stream_id)
            if (name := each.attributes.get(CHANNEL_ATTRIBUTE))
            and each.onset_s <= 0
            and each.end_s >= self._duration_s - 1e-6
        }

    def _of_stream(self, stream_id: str) -> list[Label]:
        return [x for x in self.labels if x.attributes.get(STREAM_ATTRIBUTE, "") in ("", stream_id)]
