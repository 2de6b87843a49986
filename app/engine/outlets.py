"""Sending marks and model output over LSL, for a simulator or another recorder."""

from __future__ import annotations

import numpy as np

from ...devices.drivers.lsl.outlet import Outlet, engine_source_id
from ...sessions.base.errors import describe
from ...sessions.base.markers import SPAN_CONVENTION
from ...sessions.base.predictions import ModelInfo, Prediction
from ...sessions.base.types import MARKERS, TEXT, StreamInfo

_MARKERS = StreamInfo(
    name="Cabinlab-Markers",
    type=MARKERS,
    nominal_rate_hz=0,
    channel_names=("label",),
    units=("",),
    dtype=TEXT,
    details={SPAN_CONVENTION: "1"},
)


class Outlets:
    """A failure here is a warning; it never touches the recording."""

    def __init__(self) -> None:
        self.failure = ""
        self._model: tuple[StreamInfo, Outlet | None] | None = None
        self._markers = self._open(_MARKERS)

    def send_marker(self, text: str, time_s: float) -> None:
        if self._markers:
            self._markers.send(np.array([time_s]), [[text]])

    def set_model(self, model: ModelInfo | None, simulated: bool = False) -> None:
        info = model and StreamInfo(
            name="Cabinlab-Predictions",
            type="Predictions",
            nominal_rate_hz=0,
            channel_names=tuple(f"p_{name}" for name in model.classes),
            units=("probability",) * len(model.classes),
            simulated=simulated or model.simulated,
        )
        if info is None:
            self._model = None
        elif not self._model or self._model[0] != info:
            self._model = (info, self._open(info))

    def send_prediction(self, prediction: Prediction, end_s: float) -> None:
        if self._model and (outlet := self._model[1]):
            unknown = [np.nan] * len(self._model[0].channel_names)
            outlet.send(np.array([end_s]), [prediction.probabilities or unknown])

    def _open(self, info: StreamInfo) -> Outlet | None:
        try:
            return Outlet(info, engine_source_id())
        except Exception as error:
            self.failure = describe(error)
            return None
