"""The checks before Record. They inform, and never block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...sessions.base.types import StreamInfo
from ...sessions.base.wording import counted, listed
from ...sessions.clock.arrivals import PLAUSIBLE_LAG_S
from ...sessions.clock.live_clock import LiveClock
from ..runtime.port import StreamStatus
from ..runtime.supervisor import DeviceStatus

PASS, WAIT, WARN, FAIL = "pass", "wait", "warn", "fail"
USUAL_PLAN_S = 3600.0
# A rate is judged once this much has arrived.
SETTLE_S = 3.0

_RATE_TOLERANCE, _CAMERA_RATE_TOLERANCE = 0.05, 0.1
_LOSS_SHARE = 0.005
LOW_BATTERY = 0.2
POOR_CONTACT = 0.7
_DISK_MARGIN = 1.5
# A noisy webcam picture; a simulator's screen needs far less.
_VIDEO_BITS_PER_PIXEL = 0.3
_CHUNK_BYTES, _CHUNKS_PER_S = 160, 60


@dataclass(frozen=True)
class Check:
    """`state` is "pass", "wait" (too soon to tell), "warn" or "fail"."""

    name: str
    state: str
    text: str

    @property
    def is_problem(self) -> bool:
        return self.state in (WARN, FAIL)


class Watched(Protocol):
    """What the checks need of `analysis.signals.watched_stream.WatchedStream`."""

    info: StreamInfo
    clock: LiveClock
    problems: dict[int, str]

    @property
    def can_be_judged(self) -> bool: ...


def run_checks(
    devices: Sequence[DeviceStatus],
    watched: Mapping[str, Watched],
    free_bytes: int | None,
    planned_s: float,
) -> list[Check]:
    """`watched` has every open stream, by id."""
    streams = [
        (watched[status.stream_id].info, status)
        for device in devices
        for status in device.streams
        if status.stream_id in watched
    ]
    return [
        _devices(devices),
        _rates(streams),
        _clocks(devices, watched),
        _signals(devices, watched),
        _disk(streams, free_bytes, planned_s),
    ]


def _sentences(parts: Sequence[str]) -> str:
    return " ".join(f"{each.rstrip('.')}." for each in parts)


def _devices(devices: Sequence[DeviceStatus]) -> Check:
    if not devices:
        return Check("Devices", WAIT, "Add a device.")
    absent = [x for x in devices if x.state != "connected"]
    doubts = [f"{x.label}: {x.message or 'not connected'}" for x in absent]
    for device in devices:
        if device not in absent:
            mute = [x for x in device.streams if not x.rows and x.warning]
            doubts += [f"{x.stream_id} {x.warning}" for x in mute]
        if device.battery is not None and device.battery < LOW_BATTERY:
            doubts.append(f"{device.label}: the battery is at {100 * device.battery:.0f} %")
    if doubts:
        return Check("Devices", FAIL if absent else WARN, _sentences(doubts))
    return Check("Devices", PASS, f"{counted(len(devices), 'device')} sending.")


def _rates(streams: Sequence[tuple[StreamInfo, StreamStatus]]) -> Check:
    doubts, waiting, judged = [], [], 0
    for info, status in streams:
        if info.is_markers or not info.nominal_rate_hz:
            continue
        if not status.rate_hz or status.rows < SETTLE_S * min(info.nominal_rate_hz, status.rate_hz):
            waiting.append(info.name)
            continue
        judged += 1
        allowed = _CAMERA_RATE_TOLERANCE if info.is_video else _RATE_TOLERANCE
        if abs(status.rate_hz / info.nominal_rate_hz - 1) > allowed:
            doubts.append(
                f"{info.name} sends {status.rate_hz:.4g} Hz, not {info.nominal_rate_hz:g}"
            )
        if (share := status.lost_rows / (status.rows + status.lost_rows)) > _LOSS_SHARE:
            doubts.append(f"{info.name} has lost {100 * share:.1f} % of its samples")
    if doubts:
        return Check("Rates", WARN, _sentences(doubts))
    if waiting or not streams:
        return Check("Rates", WAIT, f"Not yet measured: {listed(waiting) or 'no stream'}.")
    text = f"{counted(judged, 'stream')} at the declared rate." if judged else "None is declared."
    return Check("Rates", PASS, text)


def _clocks(devices: Sequence[DeviceStatus], watched: Mapping[str, Watched]) -> Check:
    """A device's own counter may start anywhere, so only an LSL sender's clock can be wrong."""
    rows = {x.stream_id: x.rows for device in devices for x in device.streams}
    senders = [key for key, each in watched.items() if each.info.clock == "lsl"]
    senders.sort(key=lambda key: watched[key].info.is_markers)
    lags_s = {key: watched[key].clock.lag_s for key in senders if rows.get(key)}
    doubts = [
        f"{watched[key].info.name} stamps {abs(lag_s):,.0f} s "
        f"{'behind' if lag_s > 0 else 'ahead of'} this computer's clock"
        for key, lag_s in lags_s.items()
        if abs(lag_s) > PLAUSIBLE_LAG_S
    ]
    if doubts:
        return Check("Clocks", WARN, _sentences([*doubts, "Stamp samples with LSL's local_clock"]))
    if not any(rows.values()):
        return Check("Clocks", WAIT, "Nothing has arrived yet.")
    parts = []
    if lags_s:
        parts.append(f"LSL stamps are within {1000 * max(map(abs, lags_s.values())):.0f} ms of now")
    if unheard := [watched[key].info.name for key in senders if key not in lags_s]:
        parts.append(f"Not checked until something is sent: {listed(unheard)}")
    return Check("Clocks", PASS, _sentences(parts or ["Every stream is timed by this computer"]))


def _signals(devices: Sequence[DeviceStatus], watched: Mapping[str, Watched]) -> Check:
    doubts, judged = [], 0
    for signal in watched.values():
        judged += len(signal.problems)
        for fault in dict.fromkeys(filter(None, signal.problems.values())):
            names = [signal.info.channel_names[i] for i, x in signal.problems.items() if x == fault]
            doubts.append(f"{signal.info.name}, {fault.replace('mains', 'hum')}: {listed(names)}")
    for device in devices:
        if poor := [name for name, share in device.contact.items() if share < POOR_CONTACT]:
            doubts.append(f"{device.label}, poor contact: {listed(poor)}")
    if doubts:
        return Check("Signals", WARN, _sentences(doubts))
    if judged:
        text = f"No flat line, railing or hum in {counted(judged, 'body channel')}."
        return Check("Signals", PASS, text)
    if not watched or any(each.can_be_judged for each in watched.values()):
        return Check("Signals", WAIT, "No body signal to judge yet.")
    return Check("Signals", PASS, "There is no EEG, EOG, ECG, EMG or PPG to judge.")


def bytes_per_s(info: StreamInfo, rate_hz: float) -> float:
    """An estimate. Until Stop, samples are on disk twice: in the journal and in the HDF5 file."""
    if info.is_video:
        pixels = int(info.details.get("width", 1280)) * int(info.details.get("height", 720))
        return rate_hz * (pixels * _VIDEO_BITS_PER_PIXEL / 8 + _CHUNK_BYTES)
    if info.is_markers:
        return _CHUNK_BYTES
    row_bytes = 2 * (len(info.channel_names) * np.dtype(info.dtype).itemsize + 8) + 8
    return rate_hz * row_bytes + min(rate_hz, _CHUNKS_PER_S) * _CHUNK_BYTES


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(1, count / 1e6):.0f} MB"


def _disk(
    streams: Sequence[tuple[StreamInfo, StreamStatus]], free_bytes: int | None, planned_s: float
) -> Check:
    if free_bytes is None or not streams:
        return Check("Disk", WAIT, "Needs a stream, and a study folder that answers.")
    rate = sum(bytes_per_s(x, status.rate_hz or x.nominal_rate_hz or 60) for x, status in streams)
    needed = rate * planned_s
    length = f"{planned_s / 60:.0f} min" if planned_s >= 120 else f"{planned_s:.0f} s"
    text = f"{length} take about {_size(needed)}, and {_size(free_bytes)} are free."
    if free_bytes >= _DISK_MARGIN * needed:
        return Check("Disk", PASS, text)
    text += f" That is room for about {free_bytes / rate / 60:.0f} min."
    return Check("Disk", FAIL if free_bytes < needed else WARN, text)
