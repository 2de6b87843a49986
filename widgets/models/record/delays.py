"""Putting what the blink test found into the rig."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ....devices.runtime.rig import DeviceConfig
from ....devices.runtime.supervisor import DeviceStatus

if TYPE_CHECKING:
    from ....analysis.checks.blinks import BlinkTest


def with_delays(
    devices: Sequence[DeviceConfig], statuses: Sequence[DeviceStatus], test: BlinkTest
) -> tuple[DeviceConfig, ...]:
    """Each device with its clear lateness added to its `delay_s`.

    A device has one delay for all of its streams, so the one that was timed best decides.
    """
    changed = []
    for config, status in zip(devices, statuses, strict=True):
        own = {each.stream_id for each in status.streams}
        timed = [x for x in test.delays if x.stream_id in own and x.late_s is not None]
        best = min(timed, key=lambda each: each.uncertainty_s or 0, default=None)
        if best and best.late_s and best.is_clear:
            config = replace(config, delay_s=round(config.delay_s + best.late_s, 3))
        changed.append(config)
    return tuple(changed)
