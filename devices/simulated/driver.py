"""The simulated rig as live devices."""

from __future__ import annotations

import threading

from ...sessions.base.settings import Option
from ..driver import Driver, Found, Sink, clock_s
from ..runtime.rig import DeviceConfig
from .direction import DIRECTION, DirectedScript
from .parts import PARTS, Part
from .script import SCENARIOS

_TICK_S = 0.03
_LABELS = {
    "all": "Simulated rig",
    "eeg": "EEG headset",
    "glasses": "EOG glasses",
    "armband": "PPG/GSR armband",
    "vehicle": "Vehicle",
    "road": "Road camera",
    "script": "Scripted events",
}
# When each simulated participant set off, so that parts added at different times agree.
_began_s: dict[tuple[str, int], float] = {}


def demo_devices() -> tuple[DeviceConfig, ...]:
    return tuple(DeviceConfig("simulated", {"part": part}) for part in PARTS)


class SimulatedDriver(Driver):
    title = "Simulated rig"
    hint = "Needs no hardware. What it sends is marked as simulated wherever it appears."
    options = (
        Option("part", "Part", "all", choices=tuple(_LABELS)),
        Option("scenario", "Scenario", "drive", choices=SCENARIOS),
        Option("seed", "Seed", 1, "Each seed is another participant.", minimum=0, maximum=1e9),
    )

    @classmethod
    def scan(cls, timeout_s: float) -> list[Found]:
        return [Found(_LABELS["all"], {"part": "all"})]

    @property
    def label(self) -> str:
        return _LABELS[self.settings["part"]]

    def run(self, sink: Sink, stop: threading.Event) -> None:
        chosen, scenario, seed = (self.settings[key] for key in ("part", "scenario", "seed"))
        began_s = _began_s.setdefault((scenario, seed), clock_s())
        parts = {
            name: Part(
                name, scenario, seed, clock_s() - began_s, DirectedScript(scenario, seed, began_s)
            )
            for name in (PARTS if chosen == "all" else (chosen,))
        }
        ports = {name: sink.declare(name, part.info) for name, part in parts.items()}
        while not stop.wait(_TICK_S):
            for name, part in parts.items():
                time_s, data = part.advance(clock_s() - began_s)
                if part.info.is_markers and DIRECTION.events is not None:
                    continue  # a protocol does the marking
                if not part.info.is_video:
                    ports[name].push(began_s + time_s, data)
                    continue
                for frame_s, bgr in zip(time_s.tolist(), data, strict=True):
                    ports[name].push_frame(began_s + frame_s, bgr)
