"""Neuroscan Acquire's TCP server."""

from __future__ import annotations

import contextlib
import math
import threading
from collections import deque

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.units import COUNTS, MICROVOLTS
from ...sessions.clock.device_time import UNCOUNTED
from ..driver import Sink, clock_s
from ..transports.network import TcpLink
from ..transports.waiting import attempts
from ..wire import neuroscan
from ..wire.framing import Framer
from . import base

LOSS_WINDOW_S = 1.0
_CURE = "In Acquire, start the server and check its port."


class NeuroscanDriver(base.LinkDriver):
    title = "Neuroscan Acquire"
    hint = f"{_CURE} Curry's NetStreaming is another protocol, and is not read."
    options = (base.host_option("Acquire"), base.port_option(4000))

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        framer = Framer(neuroscan.measure)
        with TcpLink(self.settings["host"], self.settings["port"], _CURE, stop) as link:
            body = self._ask(link, framer, neuroscan.ASK_INFO, neuroscan.INFO)
            if not (info := neuroscan.decode_info(body)):
                raise CabinlabError(f"The program on this port does not answer as Acquire. {_CURE}")
            header = self._ask(link, framer, neuroscan.ASK_EDF, neuroscan.EDF)
            names = neuroscan.channel_names(header, info.eeg_channels)
            try:
                for request in (neuroscan.START_ACQUIRING, neuroscan.START_SENDING):
                    link.write(neuroscan.message(request))
                self._listen(link, framer, _Samples(sink, info, names))
            finally:
                # Acquisition is left running: Acquire may be saving its own file.
                with contextlib.suppress(CabinlabError):
                    for request in (neuroscan.STOP_SENDING, neuroscan.CLOSING):
                        link.write(neuroscan.message(request))

    def _ask(
        self, link: TcpLink, framer: Framer, question: neuroscan.Kind, answer: neuroscan.Kind
    ) -> bytes:
        """The answer's body; empty if none comes."""
        link.write(neuroscan.message(question))
        for _ in attempts(self.reply_timeout_s):
            for kind, body in map(neuroscan.split, framer.feed(link.read())):
                if kind == answer:
                    return body
        return b""

    def _listen(self, link: TcpLink, framer: Framer, samples: _Samples) -> None:
        while True:
            data, arrival_s = link.read(), clock_s()
            for kind, body in map(neuroscan.split, framer.feed(data)):
                if kind == neuroscan.CLOSING:
                    raise CabinlabError(f"Acquire closed the connection. {_CURE}")
                if kind in (neuroscan.SAMPLES_16, neuroscan.SAMPLES_32):
                    samples.push(kind, body, arrival_s)


class _Samples:
    def __init__(self, sink: Sink, info: neuroscan.Info, labels: tuple[str, ...]) -> None:
        names = base.distinct([*labels, *["Event"] * info.event_channels])
        units = [MICROVOLTS] * len(labels) + [COUNTS] * info.event_channels
        types = [*map(base.amplifier_channel_type, labels), *["Trigger"] * info.event_channels]
        stream = base.signal(
            *("Neuroscan EEG", "EEG", info.rate_hz, dict(zip(names, units, strict=True))),
            channel_types=types,
            details={"resolution_uv": f"{info.resolution_uv:g}", **UNCOUNTED},
        )
        self._port = sink.declare("eeg", stream)
        self._markers = base.SampleMarkers(sink, "Neuroscan markers", details=UNCOUNTED)
        self._info = info
        self._row = self._code = 0
        self._loss = _LossWatch(sink)

    def push(self, kind: neuroscan.Kind, body: bytes, arrival_s: float) -> None:
        if not (decoded := neuroscan.decode_samples(kind, body, self._info)):
            raise CabinlabError("Acquire's channels changed; connecting again.")
        time_s = (self._row + np.arange(len(decoded[0]))) / self._info.rate_hz
        self._row += len(time_s)
        self._port.push(time_s, np.hstack(decoded), arrival_s)
        self._loss.note(arrival_s, arrival_s - time_s[-1], len(time_s) / self._info.rate_hz)
        # The low byte is the stimulus code. The whole value stays in the Event channel.
        codes = decoded[1][:, :1].sum(axis=1) & 0xFF
        onsets = np.flatnonzero((np.diff(codes, prepend=self._code) != 0) & (codes != 0))
        self._code = int(codes[-1])
        self._markers.push(time_s[-1], arrival_s, [(time_s[n], str(codes[n])) for n in onsets])


class _LossWatch:
    """Blocks have no numbers, but after a lost one all the others come later than they should."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._window_end_s = self._lost_s = 0.0
        self._floors_s = deque([math.inf], maxlen=3)

    def note(self, arrival_s: float, lag_s: float, block_s: float) -> None:
        floors_s = self._floors_s
        if arrival_s > self._window_end_s:
            # A rise counts once it has lasted for two windows.
            rise_s = min(list(floors_s)[1:], default=-math.inf) - floors_s[0]
            if len(floors_s) == 3 and rise_s > max(0.75 * block_s, 0.015):
                self._lost_s += rise_s
                self._sink.status(f"Acquire has skipped about {self._lost_s:.2f} s of samples.")
            self._window_end_s = arrival_s + LOSS_WINDOW_S
            floors_s.append(lag_s)
        floors_s[-1] = min(floors_s[-1], lag_s)
