"""Running a driver under its supervisor, and keeping what it delivers."""

import contextlib
import math
from dataclasses import replace

import keyring
import numpy as np
import pytest
from keyring.backend import KeyringBackend

from cabinlab.devices.drivers.jins_meme import driver as jins_driver
from cabinlab.devices.emulators.audit import audit
from cabinlab.devices.emulators.radio import Client, Scanner, emulated_radio
from cabinlab.devices.runtime.rig import DeviceConfig
from cabinlab.devices.runtime.supervisor import Patience, Supervisor
from cabinlab.devices.transports import ble
from cabinlab.sessions.base.records import ClockOffset, Samples, StreamOpened
from cabinlab.sessions.clock.timing import correct_times
from tests.helpers import wait_for


class MemoryKeyring(KeyringBackend):
    def __init__(self):
        self.stored = {}

    def get_password(self, service, username):
        return self.stored.get((service, username))

    def set_password(self, service, username, password):
        self.stored[service, username] = password


@pytest.fixture(autouse=True)
def no_hardware(monkeypatch):
    """Keeps tests from the computer's radio, serial ports and keyring, and shortens set waits."""
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    monkeypatch.setattr(keyring.core, "_keyring_backend", MemoryKeyring())
    monkeypatch.delenv("EMOTIV_CLIENT_SECRET", raising=False)
    monkeypatch.setattr(jins_driver, "RANGE_SETTLE_S", 0)
    monkeypatch.setattr(ble, "RIVAL_WAIT_S", 0.1)
    with emulated_radio():
        yield


def broken_radio(error):
    class Broken(Scanner):
        async def start(self):
            raise error

    return ble.use_backends(Broken, Client)


class Run:
    def __init__(self, config, restart_s=math.inf, retry_s=0.05):
        self.news = []
        patience = Patience(silence_s=0.25, restart_s=restart_s, retry_s=retry_s)
        self.supervisor = Supervisor(config, self.news.append, patience=patience)

    def __enter__(self):
        self.supervisor.start()
        return self

    def __exit__(self, *_):
        self.supervisor.stop()
        assert self.supervisor.join(30), "the driver did not stop"

    def opened(self, name):
        found = [n for n in self.news[:] if isinstance(n, StreamOpened) and n.info.name == name]
        return found[-1] if found else None

    def info(self, name):
        return wait_for(lambda: self.opened(name)).info

    def records(self, name, kind=Samples):
        opened = self.opened(name)
        news = self.news[:] if opened else []
        return [
            each for each in news if isinstance(each, kind) and each.stream_id == opened.stream_id
        ]

    def rows(self, name):
        return sum(len(each.data) for each in self.records(name))

    def data(self, name, at_least=1):
        wait_for(lambda: self.rows(name) >= at_least)
        return np.concatenate([each.data for each in self.records(name)])

    def stamps_s(self, name):
        return np.concatenate([each.source_time_s for each in self.records(name)])

    def timing(self, name):
        """As the session would store it. Call this once the driver has stopped."""
        chunks = self.records(name)
        ends = np.cumsum([len(each.data) for each in chunks])
        arrivals = np.column_stack([ends, [each.arrival_s for each in chunks]])
        offsets = [(each.source_time_s, each.offset_s) for each in self.records(name, ClockOffset)]
        return correct_times(
            self.info(name), self.stamps_s(name), np.reshape(offsets, (-1, 2)), arrivals
        )

    def audit(self, flow, track):
        return audit(flow, track, self.info(track.name), self.data(track.name))

    def status(self, condition):
        """Waits for a status that meets the condition."""
        return wait_for(lambda: condition(status := self.supervisor.check()) and status)

    def says(self, words):
        return self.status(lambda status: words in status.message)


@contextlib.contextmanager
def connected(emulator, **settings):
    with emulator:
        config = emulator.config()
        with Run(replace(config, settings={**config.settings, **settings})) as run:
            yield run


def attempt(**table):
    """A run of a device that is not expected to connect."""
    return Run(DeviceConfig.from_table(table))
