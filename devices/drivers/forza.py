"""Forza Motorsport and Forza Horizon, through Data Out."""

from __future__ import annotations

from ..driver import Sink
from ..wire import simulators
from .telemetry import Handler, ListeningDriver, Rows, listener_options

_UNVERIFIED = (
    "Acceleration is stored as sent and taken to be m/s². Full scale is taken to be 255 for the "
    "pedals and 127 for steering; the _raw channels hold what was sent."
)


class ForzaDriver(ListeningDriver):
    title = "Forza"
    hint = (
        "In the game's HUD settings, switch Data Out on, enter this computer's address and the "
        "port below, and choose the Dash format."
    )
    options = listener_options(5607)

    def open(self, sink: Sink) -> Handler:
        rows = Rows(sink, "Forza", simulators.FORZA_CHANNELS, _UNVERIFIED)

        def handle(data: bytes, arrival_s: float) -> str:
            if not (row := simulators.decode_forza(data)):
                return f"Ignoring a packet of {len(data)} bytes that is not Forza's."
            # In menus the game sends zeros, which would pass for a car at rest.
            kept = row if row["driving"] else {"driving": 0, "sim_time": row["sim_time"]}
            rows.push(kept, arrival_s)
            return "" if "brake" in row else "No steering or pedals: choose the Dash format."

        return handle
