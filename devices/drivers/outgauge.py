"""BeamNG and Live for Speed, through OutGauge; and BeamNG's MotionSim on the same port."""

from __future__ import annotations

from ..driver import Sink
from ..wire import simulators
from .telemetry import Handler, ListeningDriver, Rows, listener_options

_UNVERIFIED = "The axes are the game's own, and the angles are stored as sent."


class OutGaugeDriver(ListeningDriver):
    title = "BeamNG or Live for Speed (OutGauge)"
    hint = (
        "In the game's options, switch OutGauge on, with this computer's address and the port "
        "below. For acceleration, send MotionSim to the same port. Neither carries steering."
    )
    options = listener_options(4444)

    def open(self, sink: Sink) -> Handler:
        gauges = Rows(sink, "OutGauge", simulators.OUTGAUGE_CHANNELS)
        motion = None

        def handle(data: bytes, arrival_s: float) -> str:
            nonlocal motion
            if row := simulators.decode_outgauge(data):
                gauges.push(row, arrival_s)
            elif row := simulators.decode_motion_sim(data):
                motion = motion or Rows(
                    sink, "MotionSim", simulators.MOTION_SIM_CHANNELS, _UNVERIFIED
                )
                motion.push(row, arrival_s)
            return "" if row else f"Ignoring a packet of {len(data)} bytes that is not OutGauge."

        return handle
