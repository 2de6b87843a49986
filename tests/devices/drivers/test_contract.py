"""One contract for every hardware driver, over its real transport, against its emulator."""

import math
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from cabinlab.devices.drivers.ble_heart_rate import BleHeartRateDriver
from cabinlab.devices.drivers.x_plane import XPlaneDriver
from cabinlab.devices.emulators import amplifiers, armbands, radio, simulators
from cabinlab.devices.emulators.bench import emulated_devices
from cabinlab.devices.emulators.cortex import CortexEmulator
from cabinlab.devices.emulators.jins import JinsMemeEmulator
from cabinlab.devices.emulators.muse import MuseEmulator
from cabinlab.devices.runtime.registry import driver_names
from cabinlab.sessions.clock.device_time import UNCOUNTED
from tests.devices.harness import Run
from tests.helpers import wait_for

# Irregular streams run fast here: they are expected to go on only after 250 rows.
EMULATORS = {
    "jins-meme": JinsMemeEmulator,
    "jins-meme dongle": partial(JinsMemeEmulator, "dongle"),
    "jins-meme logger": partial(JinsMemeEmulator, "logger"),
    "emotiv-cortex": CortexEmulator,
    "muse": MuseEmulator,
    "brainvision-rda": amplifiers.RdaEmulator,
    "neuroscan": amplifiers.NeuroscanEmulator,
    "brainflow": amplifiers.CytonEmulator,
    "shimmer-gsr": armbands.ShimmerEmulator,
    "polar": partial(armbands.PolarEmulator, rows=3),
    "ble-heart-rate": partial(armbands.HeartRateEmulator, period_s=0.02),
    "x-plane": partial(simulators.XPlaneEmulator, 400),
    "forza": partial(simulators.ForzaEmulator, 400),
    "outgauge": partial(simulators.OutGaugeEmulator, 400),
    "udp-text": partial(simulators.TextEmulator, 400),
}
WITHOUT_HARDWARE = {"lsl", "webcam", "simulated"}


def tracks(emulator):
    return [(flow, track) for flow in emulator.flows for track in flow.tracks]


def receive_more(run, emulator):
    """Waits for three more packets of each stream that sends several a second."""
    goals = {
        track.name: run.rows(track.name) + 3 * track.rows
        for flow, track in tracks(emulator)
        if flow.period_s < 0.2
    }
    run.status(lambda _: all(run.rows(name) >= goal for name, goal in goals.items()))


def stall_and_audit(run, emulator):
    """Everything sent since the driver began to listen has arrived: once, in order, and right."""
    with emulator.lock:
        emulator.stalled = True
    audits = {}
    for flow, track in tracks(emulator):
        wait_for(lambda: run.audit(flow, track).wrong or not run.audit(flow, track).after)  # noqa: B023
        audits[track.name] = audit = run.audit(flow, track)
        assert (audit.wrong, audit.after) == (0, 0), track.name
        assert audit.before == 0 or isinstance(emulator, simulators.Sender), track.name
    return audits


def check_holes(run, audits):
    """The stamps have a hole for each lost packet, and the card counts the same loss."""
    for name, audit in audits.items():
        info, true_s = run.info(name), audit.device_time_s - audit.device_time_s[0]
        if info.is_regular and not UNCOUNTED.items() <= info.details.items():
            assert run.stamps_s(name) == pytest.approx(true_s, abs=1e-3), name
            lost = round(true_s[-1] / np.diff(true_s).min()) + 1 - len(true_s)
            assert lost >= 2
            expected = (run.opened(name).stream_id, pytest.approx(lost, rel=0.01))
            run.status(lambda now: expected in [(s.stream_id, s.lost_rows) for s in now.streams])  # noqa: B023


def check_times(run, name, measured_s):
    """A sample's time, delay aside, lies between its measurement and its arrival."""
    time_s, chunks = run.timing(name).time_s, run.records(name)
    arrival_s = np.concatenate([[each.arrival_s] * len(each.data) for each in chunks])
    assert (np.diff(time_s) >= 0).all() and np.median(arrival_s - 0.25 - time_s) >= -1e-6
    # Without a counter, a loss is seen only once a second has followed it.
    if not UNCOUNTED.items() <= run.info(name).details.items():
        assert np.median(time_s - measured_s) > -0.005


@pytest.mark.parametrize("name", EMULATORS)
def test_contract(name, monkeypatch):
    if name == "brainflow" and sys.platform == "win32":
        pytest.skip("needs a pseudo-terminal")
    monkeypatch.setattr(BleHeartRateDriver, "silence_s", 0.25)
    monkeypatch.setattr(XPlaneDriver, "ask_again_s", 0.1)
    with EMULATORS[name]() as emulator:
        # BrainFlow does not report a lost port, so only its silence brings a new connection.
        restart_s = 2.5 if name == "brainflow" else math.inf
        with Run(replace(emulator.config(), delay_s=0.25), restart_s) as run:
            wait_for(lambda: emulator.streaming)
            for _, track in tracks(emulator):
                run.data(track.name, 300 if run.info(track.name).type == "Vehicle" else 1)
                assert run.info(track.name).simulated and run.info(track.name).delay_s >= 0.25
            run.status(lambda now: now.state == "connected")

            emulator.drop(2)
            wait_for(
                lambda: not any(flow.to_drop for flow in emulator.flows if flow.period_s < 0.2)
            )
            receive_more(run, emulator)
            for fault in ("splitting", "littering"):
                setattr(emulator, fault, True)
                receive_more(run, emulator)
                setattr(emulator, fault, False)

            audits = stall_and_audit(run, emulator)
            run.status(lambda now: now.state == "trouble" and "silent" in now.message.lower())
            check_holes(run, audits)
            emulator.stalled = False
            receive_more(run, emulator)
            run.status(lambda now: now.state == "connected")

            stall_and_audit(run, emulator)
            emulator.set_plugged(False)
            run.status(lambda now: now.state == "trouble")
            emulator.stalled = False
            emulator.set_plugged(True)
            receive_more(run, emulator)
            run.status(lambda now: now.state == "connected")
            audits = stall_and_audit(run, emulator)

        if not isinstance(emulator, simulators.Sender):
            wait_for(lambda: not emulator.streaming)
        for stream, audit in audits.items():
            check_times(run, stream, emulator.started_s + audit.device_time_s - 0.25)
    assert len(radio.threads_used) <= 1


def test_no_driver_is_left_out():
    hardware = set(driver_names()) - WITHOUT_HARDWARE
    assert {name.split()[0] for name in EMULATORS} == hardware
    with emulated_devices() as devices:
        assert {device.driver for device in devices} == hardware
        assert all(device.simulated for device in devices)
