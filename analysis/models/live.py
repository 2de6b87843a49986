"""Running a model on samples as they come. Offline prediction goes through the same code."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Mapping
from types import MappingProxyType

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.markers import END_SUFFIX, SPAN_CONVENTION, UNDO_SUFFIX, MarkerReader
from ...sessions.base.predictions import MODEL_SOURCE, Prediction
from ...sessions.base.records import ClockOffset, Mark, Predicted, Samples
from ...sessions.base.types import StreamInfo
from ..framework.channels import bind
from ..framework.classes import class_of_label, is_own_event, label_key
from ..framework.contract import MARK_DELAY_S, Output
from ..framework.feed import Chunk, StreamClock
from ..framework.needs import MAX_HISTORY
from ..framework.windows import Window, Windower
from .model import Model

_EVENTS_PER_WINDOW = 16


class LiveModel:
    """One model during one recording.

    `stream_id` is the stream whose rows predictions count, and `stream_ids` are all that it reads.
    `first_rows` says how many rows each stream had before this object was made, so that a model
    started again mid-recording keeps to the same windows.
    """

    def __init__(
        self,
        model: Model,
        streams: Mapping[str, StreamInfo],
        first_rows: Mapping[str, int] = MappingProxyType({}),
    ) -> None:
        needs = model.card.needs
        try:
            bindings = bind(needs, streams)
            self.signal_ids = tuple(dict.fromkeys(each.stream_id for each in bindings.values()))
            self.stream_id = self.signal_ids[0]
            self._windower = Windower(needs, bindings, first_rows.get(self.stream_id, 0))
        except CabinlabError as error:
            raise CabinlabError(f"Model {model.info.name} cannot run. {error}") from error
        self.model = model
        self.tracker = model.method.start()
        self._compute = model.method.start_features()
        self.stream_ids = self.signal_ids
        heard = {label: (label,) for label in needs.spans} | dict(model.card.labels)
        self._class_of = class_of_label(heard) if model.method.hears_marks else {}
        self._markers: dict[str, tuple[MarkerReader, bool]] = {}
        self._clocks = {key: StreamClock(streams[key].delay_s) for key in self.signal_ids}
        for stream_id, info in streams.items():
            self.add_stream(stream_id, info)
        self._start_rows: deque[int] = deque(maxlen=MAX_HISTORY if needs.spans else needs.history)
        self._broken = False
        self._edges: dict[tuple[Hashable, bool], tuple[float, bool, str]] = {}
        self._next_edge_s = np.inf
        self._heard: set[tuple[Hashable, bool]] = set()

    def add_stream(self, stream_id: str, info: StreamInfo) -> None:
        """Tell of a stream that joins late. A method that learns from marks reads its markers."""
        if info.is_markers and self._class_of and stream_id not in self._clocks:
            self._markers[stream_id] = (MarkerReader(info), SPAN_CONVENTION in info.details)
            self._clocks[stream_id] = StreamClock(info.delay_s)
            self.stream_ids += (stream_id,)

    def apply(
        self, record: Samples | ClockOffset | Mark, *, skip: bool = False
    ) -> list[Predicted | Mark]:
        """The predictions that this record completes, and the events that the model emits.

        Emitted marks have negative ids. With `skip`, nothing is computed and the windows say so.
        """
        if isinstance(record, Mark):
            self._take_mark(record)
            return []
        clock = self._clocks.get(record.stream_id)
        if clock and isinstance(record, ClockOffset):
            clock.add_offset(record.source_time_s, record.offset_s)
        if not clock or not isinstance(record, Samples) or not len(record.data):
            return []
        stamps_s = record.source_time_s
        time_s = stamps_s + clock.shift_s(stamps_s[-1], record.arrival_s)
        if record.stream_id in self._markers:
            self._take_markers(record, time_s)
            return []
        return self.add((record.stream_id, stamps_s, time_s, record.data), skip=skip)

    def add(self, chunk: Chunk, *, skip: bool = False) -> list[Predicted | Mark]:
        """`apply`, for samples that are already on the clock of the marks."""
        self._windower.add(*chunk)
        predictions, marks = [], []
        source = MODEL_SOURCE + self.model.info.name
        for window in self._windower.take(skip=skip):
            if window.reason or self._broken:
                self._start_rows.clear()
            self._broken = bool(window.reason)
            self._start_rows.append(window.start_row)
            output = self._step(window)
            predictions.append(self._prediction(window, output))
            for number, label in enumerate(output.events[:_EVENTS_PER_WINDOW]):
                mark_id = -(window.end_row * _EVENTS_PER_WINDOW + number)
                marks.append(Mark(mark_id, label, window.end_s, window.end_s, source))
        if not predictions:
            return []
        return [Predicted(self.stream_id, self.model.info, tuple(predictions)), *marks]

    def _step(self, window: Window) -> Output:
        if self._next_edge_s + MARK_DELAY_S <= window.end_s:
            self._deliver_marks(window.end_s)
        if window.reason:
            self.tracker.interrupt()
            return Output(reason=window.reason)
        return self.tracker.step(self.model.features(window.data, self._compute), window.end_s)

    def _deliver_marks(self, now_s: float) -> None:
        due = [key for key, edge in self._edges.items() if edge[0] + MARK_DELAY_S <= now_s]
        self._heard.update(due)
        for time_s, ended, label in sorted(self._edges.pop(key) for key in due):
            self.tracker.mark(label, time_s, ended)
        self._next_edge_s = min((edge[0] for edge in self._edges.values()), default=np.inf)

    def _prediction(self, window: Window, output: Output) -> Prediction:
        found = output.probabilities
        seen = min(output.windows or self.model.card.needs.history, len(self._start_rows))
        start_row = self._start_rows[-seen]
        values = {
            name: tuple(np.ravel(v).astype(float).tolist()) for name, v in output.values.items()
        }
        if found is None or not np.isfinite(found).all():
            reason = output.reason or "the method gave no number"
            return Prediction(start_row, window.end_row, (), reason, values)
        return Prediction(start_row, window.end_row, tuple(map(float, found)), "", values)

    def _take_mark(self, mark: Mark) -> None:
        for ended, time_s in ((False, mark.onset_s), (True, mark.end_s)):
            self._edges.pop((mark.id, ended), None)
            if time_s is not None and not mark.undone and not is_own_event(mark.source):
                self._expect(mark.id, mark.label, time_s, ended)

    def _take_markers(self, samples: Samples, time_s: np.ndarray) -> None:
        stream_id = samples.stream_id
        reader, spans = self._markers[stream_id]
        for row, text in reader.read(samples.data, samples.source_time_s):
            at_s = float(time_s[row])
            if not spans:
                self._expect((stream_id, at_s, text), text, at_s, False)
                self._expect((stream_id, at_s, text), text, at_s, True)
            elif not text.endswith(UNDO_SUFFIX):
                label = text.removesuffix(END_SUFFIX)
                self._expect((stream_id, at_s, text), label, at_s, label != text)

    def _expect(self, key: Hashable, label: str, time_s: float, ended: bool) -> None:
        name = self._class_of.get(label_key(label))
        if name is not None and (key, ended) not in self._heard:
            self._edges[key, ended] = (time_s, ended, name)
            self._next_edge_s = min(self._next_edge_s, time_s)
