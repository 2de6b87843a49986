"""The simulated rig's streams, each as a source that gives what has happened up to a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...sessions.base.markers import END_SUFFIX, ONLY_SPANS, SPAN_CONVENTION
from ...sessions.base.types import MARKERS, TEXT, StreamInfo
from ...sessions.base.units import MICROVOLTS
from ..drivers.webcam import video_info
from . import body, vehicle
from .script import SOURCE, Script

PARTS = ("eeg", "glasses", "armband", "vehicle", "road", "script")

_AXES = ("x", "y", "z")
# Stream name, type, rate, maker, and (name, type, unit) of each channel.
_SIGNALS: dict[str, tuple[str, str, float, Any, list[tuple[str, str, str]]]] = {
    "eeg": (
        *("EEG", "EEG", body.EEG_RATE_HZ, body.Brain),
        [(site, "EEG", MICROVOLTS) for site in body.EEG_SITES],
    ),
    "glasses": (
        *("Glasses", "EOG", body.HEAD_RATE_HZ, body.Head),
        [(name, "EOG", MICROVOLTS) for name in ("EOG_H", "EOG_V")]
        + [(f"acc_{axis}", "Acceleration", "g") for axis in _AXES]
        + [(f"gyro_{axis}", "Gyroscope", "°/s") for axis in _AXES],
    ),
    "armband": (
        *("Armband", "Physio", body.ARM_RATE_HZ, body.Arm),
        [("PPG", "PPG", "mV"), ("GSR", "GSR", "µS")],
    ),
    "vehicle": (
        *("Vehicle", "Vehicle", vehicle.VEHICLE_RATE_HZ, vehicle.Vehicle),
        [("speed", "Vehicle", "m/s"), ("acceleration", "Vehicle", "m/s²")]
        + [(name, "Vehicle", "ratio") for name in ("steering", "throttle", "brake")]
        + [("lane_offset", "Vehicle", "m")],
    ),
}


class Part:
    """`advance(until_s)` gives the times, and samples or pictures, since the last call."""

    def __init__(
        self,
        name: str,
        scenario: str,
        seed: int,
        start_s: float = 0.0,
        script: Script | None = None,
    ) -> None:
        self._script = script or Script(scenario, seed)
        self._done_s = start_s
        self._sample: Callable[[np.ndarray], Any] | None = None
        details = {"scenario": scenario, "seed": str(seed)}
        if name == "vehicle":
            details["steering_lock_deg"] = "450"
        if name == "road":
            road = vehicle.Road(self._script, seed)
            self._sample = lambda time_s: map(road.draw, time_s)
            self.info = video_info(
                "Road", vehicle.ROAD_RATE_HZ, road.draw(start_s), simulated=True, details=details
            )
            return
        if name == "script":
            title, kind, rate_hz, channels = SOURCE, MARKERS, 0.0, [("label", MARKERS, "")]
            details[SPAN_CONVENTION] = ONLY_SPANS
        else:
            title, kind, rate_hz, maker, channels = _SIGNALS[name]
            self._sample = maker(self._script, seed).sample
        names, types, units = zip(*channels, strict=True)
        self.info = StreamInfo(
            name=title,
            type=kind,
            nominal_rate_hz=rate_hz,
            channel_names=names,
            channel_types=types,
            units=units,
            dtype="float32" if self._sample else TEXT,
            simulated=True,
            details=details,
        )

    def advance(self, until_s: float) -> tuple[np.ndarray, Any]:
        start_s, self._done_s = self._done_s, until_s
        if self._sample:
            rate_hz = self.info.nominal_rate_hz
            time_s = np.arange(math.ceil(start_s * rate_hz), math.ceil(until_s * rate_hz)) / rate_hz
            return time_s, self._sample(time_s) if len(time_s) else []
        edges = sorted(
            edge
            for event in self._script.between(start_s, until_s)
            for edge in ((event.onset_s, event.label), (event.end_s, event.label + END_SUFFIX))
            if start_s <= edge[0] < until_s
        )
        return np.array([edge[0] for edge in edges]), np.array([edge[1:] for edge in edges], object)
