"""Every emulator at once."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace

from ..runtime.rig import DeviceConfig
from .amplifiers import CytonEmulator, NeuroscanEmulator, RdaEmulator
from .armbands import HeartRateEmulator, PolarEmulator, ShimmerEmulator
from .cortex import CortexEmulator
from .emulator import Emulator
from .jins import JinsMemeEmulator
from .muse import MuseEmulator
from .radio import emulated_radio
from .simulators import ForzaEmulator, OutGaugeEmulator, TextEmulator, XPlaneEmulator


@contextlib.contextmanager
def running_emulators() -> Iterator[list[Emulator]]:
    """One for each driver. Meanwhile, Bluetooth in this process reaches only them."""
    kinds = [JinsMemeEmulator, CortexEmulator, MuseEmulator, RdaEmulator, NeuroscanEmulator]
    kinds += [CytonEmulator] if sys.platform != "win32" else []
    kinds += [ShimmerEmulator, PolarEmulator, HeartRateEmulator]
    kinds += [XPlaneEmulator, ForzaEmulator, OutGaugeEmulator, TextEmulator]
    with contextlib.ExitStack() as stack:
        stack.enter_context(emulated_radio())
        yield [stack.enter_context(kind()) for kind in kinds]


@contextlib.contextmanager
def emulated_devices() -> Iterator[list[DeviceConfig]]:
    """Devices for a rig in this process: the real drivers, connected to the emulators."""
    with running_emulators() as emulators:
        devices = [emulator.config() for emulator in emulators]
        if all(device.driver != "brainflow" for device in devices):
            devices.append(DeviceConfig("brainflow", {"board": "synthetic"}, simulated=True))
        yield [replace(each, label=f"{each.create().label} (emulated)") for each in devices]
