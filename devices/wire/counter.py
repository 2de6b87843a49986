"""Unwrapping a device's packet counter."""

from __future__ import annotations

import math

# How much sooner than every packet before it a packet can arrive.
_EARLY_S = 2.0
# How fast the device's clock may fall behind this computer's; cheap oscillators are 1 % off.
_MAX_DRIFT = 0.02


class PacketCounter:
    """Counts from 0 at the first packet, across wraps, losses and outages longer than a wrap.

    A value that cannot be true is refused. If the next value follows on from it, the device's
    counter has restarted, and so does this one.
    """

    def __init__(self, modulus: int, count_s: float, usual_step: int = 1) -> None:
        self._modulus = modulus
        self._count_s = count_s
        self._usual_step = usual_step
        self._value: int | None = None
        self._refused: int | None = None
        self._count = 0
        self._heard_s = 0.0
        self._origin_s = math.inf  # when count 0 would have arrived by the quickest way

    def place(self, value: int, arrival_s: float) -> int | None:
        """The packet's count, or None for a repeat or an impossible value."""
        if self._value is not None and self._follows(self._value, value):
            self._count += (value - self._value) % self._modulus
        elif self._value is None or self._follows(self._refused, value):
            self._count, self._origin_s = 0, math.inf
        elif (count := self._after_hole((value - self._value) % self._modulus, arrival_s)) is None:
            self._refused = value
            return None
        else:
            self._count = count
        drifted_s = self._origin_s + _MAX_DRIFT * max(0.0, arrival_s - self._heard_s)
        self._origin_s = min(drifted_s, arrival_s - self._count * self._count_s)
        self._value, self._refused, self._heard_s = value, None, arrival_s
        return self._count

    def _follows(self, earlier: int | None, value: int) -> bool:
        return (
            earlier is not None and 0 < (value - earlier) % self._modulus < 1.5 * self._usual_step
        )

    def _after_hole(self, step: int, arrival_s: float) -> int | None:
        spare_s = arrival_s - self._origin_s - (self._count + step) * self._count_s
        # Packets come late far more often than early, so a wrap is added only if it nearly fits.
        wrap_s = self._modulus * self._count_s
        step += self._modulus * max(0, math.floor((spare_s + min(_EARLY_S, wrap_s / 4)) / wrap_s))
        return self._count + step if step and spare_s > -_EARLY_S else None
