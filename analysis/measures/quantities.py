"""The quantities that are followed over time, whichever stream holds them."""

from __future__ import annotations

from dataclasses import dataclass

from ..signals.bands import BANDS_HZ

EEG_WINDOW_S, EEG_STEP_S = 1.0, 0.5
# A channel that is unusable for longer than this is dropped, so that it spoils no other.
EEG_CHANNEL_SHARE = 0.25


@dataclass(frozen=True)
class Quantity:
    """It is given in `unit` if it can be converted, and otherwise keeps its channel's.

    `channels` are the names of the channel that holds it, best first, in lower case and with
    spaces for underscores. With none, the report's `SignalReader` works it out from others.
    """

    name: str
    unit: str
    channels: tuple[str, ...] = ()


EEG_BANDS = tuple(Quantity(f"EEG {band}", "dB µV²") for band in BANDS_HZ)
BAND_NAMES = tuple(each.name for each in EEG_BANDS)
HEART = Quantity("heart rate", "bpm")
SKIN = Quantity("skin conductance", "µS")
SPEED = Quantity("speed", "km/h", ("speed",))
LANE = Quantity("lane offset", "m", ("lane offset", "lane position"))
STEERING = Quantity("steering", "°", ("steering",))
THROTTLE = Quantity("throttle", "ratio", ("throttle",))
BRAKE = Quantity("brake", "ratio", ("brake",))
CLOSURE = Quantity("eye closure", "ratio", ("eye closure",))
# In the order in which they are drawn, whether or not a measure needs them.
VEHICLE = (SPEED, LANE, STEERING, THROTTLE, BRAKE)
