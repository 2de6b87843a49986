"""A supervised device whose news a test can look at."""

import contextlib

import numpy as np

from cabinlab.devices.runtime.rig import DeviceConfig
from cabinlab.devices.runtime.supervisor import Supervisor
from cabinlab.sessions.base.records import Samples, StreamOpened
from tests.helpers import wait_for


class Watched:
    def __init__(self, config, patience):
        self.news = []
        self.supervisor = Supervisor(config, self.news.append, patience=patience)

    def of(self, kind):
        return [each for each in list(self.news) if isinstance(each, kind)]

    @property
    def infos(self):
        return {each.stream_id: each.info for each in self.of(StreamOpened)}

    def rows(self, stream_id=None):
        chunks = [e.data for e in self.of(Samples) if stream_id in (None, e.stream_id)]
        return np.concatenate(chunks).tolist() if chunks else []

    def wait_until(self, condition):
        """Returns the first status that meets the condition."""
        return wait_for(lambda: condition(status := self.supervisor.check()) and status)


@contextlib.contextmanager
def watching(patience=None, **table):
    watched = Watched(DeviceConfig.from_table(table), patience)
    watched.supervisor.start()
    try:
        yield watched
    finally:
        watched.supervisor.stop()
        assert watched.supervisor.join(30)
