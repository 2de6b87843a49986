import numpy as np
import pytest

from cabinlab.devices.runtime import port as port_module
from cabinlab.devices.runtime.port import StreamPort
from cabinlab.devices.runtime.supervisor import Patience
from cabinlab.sessions import CabinlabError
from tests.helpers import stream_info


@pytest.fixture
def clock(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(port_module, "clock_s", lambda: now_s[0])
    return now_s


def play(port, clock, time_s, rows=10):
    for chunk in np.array_split(time_s, len(time_s) // rows):
        clock[0] = chunk.max()
        port.push(chunk, np.zeros((len(chunk), 2)))
        status = port.status(clock[0])
    return status


def new_port(**changes):
    return StreamPort("s", stream_info(**changes), lambda _: None, Patience().silence_s)


@pytest.mark.parametrize("rate_hz", [100, 0])
def test_silence_is_an_alarm_before_three_seconds(clock, rate_hz):
    port = new_port(rate_hz=rate_hz)
    assert play(port, clock, np.arange(500) / 100).ready
    assert not port.status(clock[0] + 1.5).trouble
    assert "silent" in port.status(clock[0] + 2.3).trouble
    assert play(port, clock, 9 + np.arange(50) / 100).ready


def test_a_quiet_marker_stream_is_no_alarm(clock):
    assert new_port(rate_hz=10_000, type="Markers").status(600).ready


def test_holes_are_counted_as_loss_and_jitter_is_not(clock):
    time_s = np.arange(3000) / 100
    assert play(new_port(), clock, np.delete(time_s, [*range(500, 507), 1200])).lost_rows == 8
    clock[0] = 0
    jitter_s = np.repeat(np.random.default_rng(0).uniform(0, 0.03, 300), 10)
    status = play(new_port(), clock, time_s + jitter_s)
    assert (status.lost_rows, status.warning) == (0, "")
    assert status.rate_hz == pytest.approx(100, abs=1)


def test_a_wrong_declared_rate_is_a_warning(clock):
    assert play(new_port(), clock, np.arange(800) / 50).warning == "sends 50 Hz, not 100 Hz"


def test_a_chunk_of_the_wrong_shape_is_refused(clock):
    with pytest.raises(CabinlabError, match="3 samples of 2 channels"):
        new_port().push(np.arange(3), np.zeros((2, 3)))
