"""The checks before Record, on what an engine would tell a window."""

from dataclasses import replace

import numpy as np
import pytest

from cabinlab.analysis.checks.blinks import BlinkTest, Delay
from cabinlab.devices.link.rig_status import RigStatus
from cabinlab.devices.runtime.port import StreamStatus
from cabinlab.devices.runtime.rig import DeviceConfig
from cabinlab.devices.runtime.supervisor import DeviceStatus
from cabinlab.sessions.base.records import Samples, StreamOpened
from cabinlab.widgets.models.record.delays import with_delays
from cabinlab.widgets.models.record.live_rig import LiveRig
from tests.helpers import stream_info

STREAM = StreamStatus("EEG", True, 2500, 0, 250.2, "", "")
DEVICE = DeviceStatus("Headset", "connected", "", 0.8, {"C3": 1.0}, (STREAM,))


class Link:
    def __init__(self, records):
        self.receive = lambda: records


def problems(stream=None, device=None, stamps_s=0.0, flat=False, free=1e12, planned_s=3600):
    data = np.random.default_rng(0).normal(size=(750, 2)) * [1, not flat]
    samples = Samples("EEG", 97 + stamps_s + np.arange(750) / 250, data, 100.0)
    live = LiveRig(Link([StreamOpened("EEG", stream_info(rate_hz=250, clock="lsl")), samples]))
    live.update(100.0)
    streams = (replace(STREAM, **stream or {}),)
    live.status = RigStatus(devices=(replace(DEVICE, streams=streams, **device or {}),))
    live.judge_quality()
    return [
        (x.name, x.state, x.text) for x in live.run_checks(free, planned_s) if x.state != "pass"
    ]


def test_a_good_rig_passes_and_an_empty_one_does_not():
    assert problems() == []
    assert {each.state for each in LiveRig(Link([])).run_checks(1e12, 60)} == {"wait"}


@pytest.mark.parametrize(
    ("fault", "name", "state", "text"),
    [
        (
            {"device": {"state": "trouble", "message": "silent for 3 s"}},
            "Devices",
            "fail",
            "silent",
        ),
        ({"device": {"battery": 0.1}}, "Devices", "warn", "battery is at 10 %"),
        ({"stream": {"rate_hz": 125.0}}, "Rates", "warn", "sends 125 Hz, not 250"),
        ({"stream": {"lost_rows": 100}}, "Rates", "warn", "lost 3.8 %"),
        ({"stream": {"rows": 100}}, "Rates", "wait", "EEG"),
        ({"stamps_s": 1.7e9}, "Clocks", "warn", "1,700,000,000 s ahead of"),
        ({"flat": True}, "Signals", "warn", "flat: C4"),
        ({"device": {"contact": {"C3": 0.5}}}, "Signals", "warn", "poor contact: C3"),
        ({"free": 20e6}, "Disk", "fail", "room for about 17 min"),
        ({"free": 20e6, "planned_s": 900}, "Disk", "warn", "15 min take about 18 MB"),
    ],
)
def test_each_fault_is_named_by_its_own_check(fault, name, state, text):
    (found,) = problems(**fault)
    assert found[:2] == (name, state) and text in found[2]


def test_only_clear_delays_are_added_to_their_devices():
    owned = [["EEG", "EOG"], ["Cabin"], ["Glasses"], ["Road"]]
    statuses = [
        replace(DEVICE, streams=[replace(STREAM, stream_id=x) for x in own]) for own in owned
    ]
    delays = [
        ("EEG", 0.0, 0.0),
        ("EOG", 0.03, 0.01),
        ("Cabin", 0.1204, 0.02),
        ("Glasses", 0.005, 0.01),
    ]
    test = BlinkTest("EEG", (*(Delay(*each) for each in delays), Delay("Road")), False)
    devices = with_delays([DeviceConfig("lsl", delay_s=0.04)] * 4, statuses, test)
    assert [each.delay_s for each in devices] == [0.04, 0.16, 0.04, 0.04]
