"""The contract between Cabinlab and a device driver.

A driver connects, declares its streams and pushes chunks until told to stop. It does not retry,
raise alarms or count loss: the supervisor does that for every driver.
"""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from ..sessions.base.settings import Option
from ..sessions.base.types import StreamInfo


def clock_s() -> float:
    """The one clock of a recording: LSL's `local_clock`."""
    import pylsl

    return pylsl.local_clock()


@dataclass(frozen=True)
class Found:
    """A device that a scan found.

    Parameters
    ----------
    label
        What the list of devices shows.
    settings
        The values of the driver's options that select it.
    """

    label: str
    settings: Mapping[str, Any]


class Port(Protocol):
    """Where one stream's samples go. Use each port from one thread at a time."""

    def push(self, time_s: np.ndarray, data: np.ndarray, arrival_s: float | None = None) -> None:
        """Hand over a chunk. Leave a hole in the stamps for lost samples.

        Parameters
        ----------
        time_s
            One stamp a sample, in seconds on the clock that the stream declared.
        data
            Samples × channels, in the units that it declared.
        arrival_s
            When the chunk came, by `clock_s`. By default, now.
        """

    def push_frame(self, time_s: float, bgr: np.ndarray) -> None:
        """One picture of a video stream, with its capture time."""

    def clock_offset(self, source_time_s: float, offset_s: float) -> None:
        """What to add to an LSL sender's stamps to get this computer's time."""

    def close(self, reason: str) -> None:
        """This stream is out of reach, though the driver goes on. Declare it again on return."""


class Sink(Protocol):
    """What a running driver talks to. It may be called from any thread."""

    def declare(self, key: str, info: StreamInfo) -> Port:
        """Open a stream. The same key and layout, after a reconnection, continue the same one.

        Parameters
        ----------
        key
            The driver's own name for it.
        info
            What it holds.

        Returns
        -------
        Port
            Where its samples go.
        """
        ...

    def retire(self, key: str) -> None:
        """End a stream that will not be continued, and with it its alarm.

        Parameters
        ----------
        key
            As it was declared.
        """

    def note(self, key: str, text: str) -> None:
        """Raise a doubt about a stream at this moment. It is shown, and stored with the recording.

        Parameters
        ----------
        key
            As the stream was declared.
        text
            The doubt, as a sentence.
        """

    def status(self, text: str) -> None:
        """Say on the device's card what the driver is waiting for.

        Parameters
        ----------
        text
            A sentence; empty clears it.
        """

    def battery(self, share: float) -> None:
        """Charge left, from 0 to 1."""

    def contact(self, share_by_channel: Mapping[str, float]) -> None:
        """The device's own electrode quality, from 0 (none) to 1 (good)."""


class Driver(ABC):
    """Subclass this, and name the class in the `cabinlab.drivers` entry point group.

    Parameters
    ----------
    settings
        A checked value for every option, by name. Do no I/O in the constructor.

    Attributes
    ----------
    title
        What the Add Device list calls it.
    options
        Its settings.
    label
        The device's name on its card, unless the rig gives one.
    """

    title: ClassVar[str]
    # What to do on the device before connecting.
    hint: ClassVar[str] = ""
    options: ClassVar[tuple[Option, ...]] = ()
    # False where the transport buffers, so that reconnecting would lose what is on its way.
    restart_when_silent: ClassVar[bool] = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings

    @classmethod
    def scan(cls, timeout_s: float) -> list[Found]:
        """Look for devices. Raise CabinlabError, with the cure, if scanning is impossible.

        Parameters
        ----------
        timeout_s
            How long to look, in seconds.

        Returns
        -------
        list of Found
            Those in reach.
        """
        return []

    @property
    def label(self) -> str:
        """The device's name on its card, unless the rig gives one."""
        return self.title

    @abstractmethod
    def run(self, sink: Sink, stop: threading.Event) -> None:
        """Connect, and deliver samples.

        Raise CabinlabError, with the cause and the cure, when the device is out of reach. The
        supervisor calls `run` again after that.

        Parameters
        ----------
        sink
            Where streams are declared.
        stop
            Return once it is set, and look at it at least twice a second. The supervisor also sets
            it to restart a silent device.
        """
