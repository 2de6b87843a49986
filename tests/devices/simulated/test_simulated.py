import numpy as np
import pytest
from scipy import signal

from cabinlab.analysis.signals.quality import channel_problems
from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.devices.simulated.parts import Part
from cabinlab.sessions import open_session


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    with open_session(simulate_session(tmp_path_factory.mktemp("sim"), duration_s=240)) as session:
        yield session


def during(session, stream_id, channel, label, start_s=0.5, end_s=None):
    """The channel's samples in each event of this label."""
    stream = session.streams[stream_id]
    column = stream.info.channel_names.index(channel)
    events = [e for e in session.events if e.label == label and e.end_s < session.duration_s - 8]
    assert events
    return [
        stream.read(e.onset_s + start_s, e.onset_s + (end_s or e.duration_s))[1][:, column]
        for e in events
    ]


@pytest.mark.parametrize("part", ["eeg", "glasses", "armband", "vehicle"])
def test_a_seed_gives_one_signal_however_it_is_chunked(part):
    whole = Part(part, "drive", 3).advance(20)[1]
    stepped = Part(part, "drive", 3)
    chunks = [stepped.advance(until_s)[1] for until_s in (0.013, 0.5, 7.99, 8.3, 20)]
    np.testing.assert_allclose(np.concatenate(chunks), whole, atol=1e-6)
    assert not np.allclose(Part(part, "drive", 4).advance(20)[1], whole)


def test_the_rig_has_its_rates_is_marked_simulated_and_passes_the_quality_check(drive):
    signals = {key: stream for key, stream in drive.streams.items() if stream.info.is_signal}
    rates = {key: round(stream.true_rate_hz, 3) for key, stream in signals.items()}
    assert rates == {"EEG": 128, "Glasses": 100, "Armband": 51.2, "Vehicle": 50}
    assert drive.simulated
    assert signals["EEG"].data.shape[1] == 14
    for stream in signals.values():
        assert not any(channel_problems(stream.info, stream.read(10, 12)[1]).values())


def test_body_and_car_react_to_the_script(drive):
    def alpha(samples):
        frequency_hz, power = signal.welch(samples, 128, nperseg=128)
        return power[(frequency_hz >= 8) & (frequency_hz <= 12)].mean()

    before, phoning = (during(drive, "EEG", "O1", "cellphone use", *s) for s in ((-4, -0.1), (1,)))
    assert np.mean([*map(alpha, phoning)]) < 0.5 * np.mean([*map(alpha, before)])
    assert all(each.mean() > 150 for each in during(drive, "Glasses", "EOG_H", "map glance"))
    assert all(each.max() > 0.3 for each in during(drive, "Vehicle", "brake", "hazard", 0, 3))
    assert all(np.ptp(each) > 0.4 for each in during(drive, "Armband", "GSR", "hazard", 1, 5))
    beats, _ = signal.find_peaks(drive.streams["Armband"].data[:, 0], prominence=80)
    assert 55 < len(beats) / 4 < 95
