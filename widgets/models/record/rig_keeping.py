"""Whether replacing a rig would lose something that is in no file."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from pathlib import Path

from ....devices.runtime.rig import Rig, load_rig
from ....sessions.base.errors import CabinlabError


def is_unsaved(rig: Rig, file: Path | None, *, with_pad: bool = True) -> bool:
    """`file` is where a rig was last loaded from or saved to. It may have changed since.

    Without `with_pad`, the markers stay, and only the devices are at stake.
    """
    own_pad = with_pad and (rig.markers, rig.send_lsl) != (Rig.markers, Rig.send_lsl)
    if not (own_pad or _has_own_devices(rig)):
        return False
    with contextlib.suppress(CabinlabError):
        saved = load_rig(file) if file else None
        if saved and all(device in saved.devices for device in rig.devices):
            return with_pad and replace(saved, devices=rig.devices) != rig
    return True


def _has_own_devices(rig: Rig) -> bool:
    """Those of a demonstration can be had again at any time."""
    from ....devices.simulated.driver import demo_devices

    emulated = all(device.simulated for device in rig.devices)
    return not emulated and rig.devices != demo_devices()
