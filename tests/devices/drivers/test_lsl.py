import numpy as np
import pylsl
import pytest

from cabinlab.devices.drivers.lsl import LslDriver, reader
from cabinlab.devices.drivers.lsl.description import read_description
from cabinlab.devices.runtime.supervisor import Patience
from cabinlab.sessions.base.records import ClockOffset, Outage, Samples
from tests.devices.watching import watching
from tests.helpers import wait_for
from tests.processes import unique


def outlet(name, kind="EEG", channels=2, rate_hz=100, numbers="float32", source_id="same"):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, channels, rate_hz, numbers, source_id))


def described(channels, numbers="float32"):
    info = pylsl.StreamInfo("x", "EEG", len(channels), 128, numbers, "x")
    parent = info.desc().append_child("channels")
    for fields in channels:
        channel = parent.append_child("channel")
        for key, value in fields.items():
            channel.append_child_value(key, value)
    return info.as_xml()


def test_every_number_type_and_text_arrives_unchanged():
    kind, stamp_s = unique("Misc"), pylsl.local_clock() + 1234.5
    values = {
        "float32": [np.float32(0.1).item(), -np.inf],
        "double64": [0.1, 1e300],
        "int8": [-128, 127],
        "int16": [-32768, 32767],
        "int32": [-(2**31), 2**31 - 1],
        "int64": [-(2**63), 2**63 - 1],
        "string": ["危険 <b>", ""],
    }
    outlets = {name: outlet(name, kind, 2, 0, name, name) for name in values}
    with watching(driver="lsl", type=kind) as device:
        wait_for(lambda: len(device.infos) == len(values))
        for name, each in outlets.items():
            each.push_sample(values[name], stamp_s)
        wait_for(lambda: len(device.of(Samples)) == len(values))
        assert {name: device.rows(name)[0] for name in values} == values
        assert {each.source_time_s[0] for each in device.of(Samples)} == {stamp_s}
        assert "ahead of the clock" in device.supervisor.check().streams[0].warning
        assert abs(wait_for(lambda: device.of(ClockOffset))[0].offset_s) < 0.5


def test_twins_are_both_recorded_and_one_that_returns_continues_its_stream():
    name = unique("twin")
    with watching(driver="lsl", name=name) as device:
        device.wait_until(lambda status: "No LSL stream matches" in status.message)
        first = outlet(name, "Markers", 1, 0, "int32")
        wait_for(lambda: len(device.infos) == 1)
        second = outlet(name, "Markers", 1, 0, "int32")
        wait_for(lambda: len(device.infos) == 2)
        first.push_sample([1])
        second.push_sample([2])
        wait_for(lambda: len(device.rows()) == 2)
        del first
        assert "closed" in device.wait_until(lambda status: status.state == "trouble").message
        second.push_sample([20])
        again = outlet(name, "Markers", 1, 0, "int32", source_id="new at each start")
        device.wait_until(lambda status: status.state == "connected")
        again.push_sample([10])
        wait_for(lambda: len(device.rows()) == 4)
        assert [device.rows(key) for key in device.infos] == [[[1], [10]], [[2], [20]]]
        began, ended = device.of(Outage)
        assert (began.stream_id, began.end_s) == (name, None)
        assert ended.start_s == began.start_s < ended.end_s


def test_a_mute_stream_raises_an_alarm_and_survives_a_renewed_connection(monkeypatch):
    monkeypatch.setattr(reader, "_RENEW_AFTER_S", 0.3)
    connections, connect = [], reader.Reader._connect
    monkeypatch.setattr(reader.Reader, "_connect", lambda r: connections.append(1) or connect(r))
    name = unique("mute")
    sender = outlet(name)
    with watching(Patience(silence_s=0.2), driver="lsl", name=name) as device:
        assert device.wait_until(lambda s: s.message == "sends nothing").state == "trouble"
        wait_for(lambda: len(connections) >= 3)
        sender.push_chunk([[n, n] for n in range(50)])
        wait_for(lambda: len(device.rows()) >= 50)
        assert "silent for" in device.wait_until(lambda s: s.state == "trouble").message
        assert device.rows() == [[n, n] for n in range(50)]


def test_a_scan_tells_twins_apart():
    name = unique("scan")
    _outlets = [outlet(name, source_id=each) for each in "ab"]

    def both():
        found = [each.settings for each in LslDriver.scan(0.7) if each.settings["name"] == name]
        return len(found) == 2 and found

    assert wait_for(both) == [{"name": name, "source_id": each} for each in "ab"]


@pytest.mark.parametrize(("unit", "factor"), [("volts", 1e6), ("mV", 1e3), ("0", 1e6)])
def test_eeg_is_brought_to_microvolts(unit, factor):
    channels = [{"label": "Cz", "unit": unit}, {"label": "x", "type": "ACC", "unit": "g"}]
    info, factors = read_description(described(channels))
    assert (info.units, info.dtype, factors.tolist()) == (("µV", "g"), "float64", [factor, 1])


def test_whole_numbers_with_no_unit_stay_counts():
    assert read_description(described([{}], "int16"))[0].units == ("counts",)
    assert read_description(described([{}], "int16"), "uV")[0].units == ("µV",)
    assert "units_assumed" in read_description(described([{}]))[0].details


def test_five_of_emotivpros_channels_are_not_eeg():
    names = ["Timestamp", "Counter", "Interpolate", "AF3", "F7", "HardwareMarker", "Markers"]
    info, _ = read_description(described([{"label": name, "type": "EEG"} for name in names]))
    assert [n for n, kind in zip(names, info.channel_types, strict=True) if kind == "EEG"] == [
        "AF3",
        "F7",
    ]
    assert info.units.count("µV") == 2
