import numpy as np
import pytest
from scipy.signal import find_peaks

from cabinlab.analysis.signals.vitals import blinks_per_minute, heart_rate_bpm, read_vitals
from cabinlab.devices.emulators import signals
from tests.helpers import stream_info


def times(duration_s, rate_hz):
    return 100 + np.arange(round(duration_s * rate_hz)) / rate_hz


def pulse(time_s, rate_bpm):
    return signals.pulse(time_s * rate_bpm / signals.HEART_RATE_BPM, 1)[:, 0]


@pytest.mark.parametrize("rate_hz", [25, 51.2, 500])
@pytest.mark.parametrize("rate_bpm", [42, 72, 125, 185])
def test_heart_rate_despite_drift_loss_and_a_jolt(rate_bpm, rate_hz):
    time_s = times(30, rate_hz)
    values = 2e5 - pulse(time_s, rate_bpm) + 2 * np.sin(time_s) + 3 * (np.abs(time_s - 124) < 0.05)
    kept = np.random.default_rng(0).random(len(time_s)) > 0.03
    assert heart_rate_bpm(time_s[kept], values[kept]) == pytest.approx(rate_bpm, rel=0.02)


def test_no_heart_rate_is_made_up():
    random, time_s = np.random.default_rng(1), times(10, 64)
    assert not any(heart_rate_bpm(time_s, random.normal(size=640)) for _ in range(100))
    for values in (np.full(640, 4095.0), np.zeros(640), np.full(640, np.nan), time_s):
        assert heart_rate_bpm(time_s, values) is None
    assert heart_rate_bpm(time_s[:200], pulse(time_s[:200], 72)) is None


@pytest.mark.parametrize("record", ["01", "02"])
@pytest.mark.parametrize("channel", ["PLETH", "II"])
def test_heart_rate_agrees_with_a_bedside_monitor(data, record, channel):
    def table(kind):
        path = data / "bidmc-ppg-ecg" / f"bidmc_{record}_{kind}.csv"
        return np.genfromtxt(path, delimiter=",", names=True, usecols=[column[kind]])[column[kind]]

    column = {"Signals": channel, "Numerics": "HR"}
    values, monitor_bpm = table("Signals"), table("Numerics")
    time_s, seconds = np.arange(len(values)) / 125, np.arange(10, 480)
    rates = [
        heart_rate_bpm(time_s[: n * 125], values[: n * 125], ecg=channel == "II") for n in seconds
    ]
    error_bpm = np.abs(np.array(rates, float) - monitor_bpm[seconds])
    print(f"{record} {channel}: mean {np.nanmean(error_bpm):.2f}, most {np.nanmax(error_bpm):.1f}")
    assert np.isnan(error_bpm).mean() < 0.03
    assert np.nanmean(error_bpm) < 1 and np.nanmax(error_bpm) < 5


def test_blinks_are_counted_but_steps_of_gaze_and_gaps_are_not():
    time_s = times(30, 100)
    blinks = 200 * signals.blinks(time_s)[:, 0]
    rest = 150 * (np.sin(time_s * 1.3) > 0.5) + 5 * signals.noise(time_s, 1)[:, 0] + 3 * time_s
    count = len(find_peaks(blinks, height=100)[0])
    assert blinks_per_minute(time_s, blinks + rest) == pytest.approx(2 * count, rel=0.01)
    assert blinks_per_minute(time_s, rest) == 0
    kept = (time_s < 110) | (time_s >= 125)
    assert blinks_per_minute(time_s[kept], blinks[kept]) == pytest.approx(2 * count, rel=0.01)
    assert blinks_per_minute(time_s[:500], blinks[:500]) is None


def test_channels_are_chosen_by_type_name_and_unit():
    time_s = times(30, 50)
    names, types = ("ambient", "ppg", "eda", "EOG_H", "EOG_V"), ("PPG", "PPG", "EDA", "EOG", "EOG")
    info = stream_info("a", names, 50, channel_types=types, units=("", "", "µS", "", ""))
    columns = [pulse(time_s, 150), pulse(time_s, 60), time_s / 100, time_s, signals.blinks(time_s)]
    vitals = read_vitals([(info, time_s, np.column_stack(columns))])
    assert [each.value for each in vitals] == pytest.approx([60, 1.295, 16], rel=0.01)
    assert [each.value for each in read_vitals([(info, np.empty(0), np.empty(0))])] == [None] * 3
    counts = stream_info("b", ("eda",), 50, type="GSR", units=("counts",))
    assert read_vitals([(counts, time_s, time_s[:, None])]) == []


def test_a_monitors_own_rate_is_shown_unless_it_is_zero():
    info = stream_info("h", ("rate",), 0, type="HR", units=("bpm",))
    for sent, shown in ((71, 71), (0, None)):
        assert read_vitals([(info, np.array([0.0, 2]), np.array([[60], [sent]]))])[0].value == shown
