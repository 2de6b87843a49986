"""The rig of `cabinlab demo` and `cabinlab record --demo`."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from ...devices.runtime.rig import Rig

DEMO_MODEL = "eeg-workload"


@contextlib.contextmanager
def demo_rig(*, emulators: bool = False) -> Iterator[Rig]:
    """The simulated rig, or the real drivers each talking to an emulator of its device."""
    if emulators:
        from ...devices.emulators.bench import emulated_devices

        with emulated_devices() as devices:
            yield Rig(tuple(devices))
    else:
        from ...devices.simulated.driver import demo_devices

        yield Rig(demo_devices(), model=DEMO_MODEL)
