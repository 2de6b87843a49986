import numpy as np
import pandas as pd
import pytest

from cabinlab.analysis.signals.heart import find_beats
from cabinlab.analysis.signals.vitals import heart_rate_bpm, read_vitals
from tests.analysis.reporting.test_numbers import rows, study_of
from tests.helpers import stream_info, write_session

# P, Q, R, S and T: seconds from the R peak at 60 bpm, width in seconds, and height in µV.
WAVES = [(-0.18, 0.025, 120), (-0.03, 0.01, -120), (0, 0.011, 1000), (0.03, 0.01, -250)]


def ecg(rate_hz, bpm=72, noise_uv=30, hum_uv=0, hum_hz=50, t_uv=300, duration_s=12):
    """Times, values in µV, and the times of the R peaks."""
    random, time_s = np.random.default_rng(0), np.arange(round(duration_s * rate_hz)) / rate_hz
    beats_s = np.arange(0.4, duration_s + 1, 60 / bpm)
    values = random.normal(0, noise_uv, len(time_s)) + 400 * np.sin(1.7 * time_s) + 5000
    values += hum_uv * np.sin(2 * np.pi * hum_hz * time_s + 1)
    quick = np.sqrt(60 / bpm)
    for beat_s in beats_s:
        for after_s, width_s, height_uv in (*WAVES, (0.27 * quick, 0.05 * quick, t_uv)):
            values += height_uv * np.exp(-(((time_s - beat_s - after_s) / width_s) ** 2) / 2)
    return time_s, values, beats_s


@pytest.mark.parametrize("rate_hz", [128, 250, 512, 1000, 2000])
@pytest.mark.parametrize("bpm", [40, 72, 130, 190])
def test_the_rate_holds_in_noise_and_hum_either_way_up_and_in_any_unit(rate_hz, bpm):
    for trouble, scale in (
        ({"noise_uv": 0}, 1),
        ({"noise_uv": 30}, -1e-6),
        ({"noise_uv": 80}, 1e-3),
        ({"hum_uv": 1000, "hum_hz": 50}, -1),
        ({"hum_uv": 1000, "hum_hz": 60}, 1),
        ({"t_uv": 900}, 1),
    ):
        time_s, values, _ = ecg(rate_hz, bpm, **trouble)
        found = heart_rate_bpm(time_s, scale * values, ecg=True)
        assert found == pytest.approx(bpm, abs=0.3), trouble


@pytest.mark.parametrize("sign", [1, -1])
def test_beats_lie_on_the_r_peaks_and_no_interval_spans_a_gap(sign):
    time_s, values, beats_s = ecg(1000, hum_uv=500, duration_s=20)
    kept = (np.random.default_rng(1).random(len(time_s)) > 0.02) & (np.abs(time_s - 9) > 1.1)
    found = find_beats(100 + time_s[kept], sign * values[kept], "ECG")
    seen_s = beats_s[(np.abs(beats_s - 9) > 1.25) & (beats_s < 19.85)]
    assert found.beats_s - 100 == pytest.approx(seen_s, abs=0.003)
    assert np.isnan(found.intervals_s).sum() == 1


@pytest.mark.parametrize("rate_hz", [128, 1000])
def test_no_rate_is_made_up(rate_hz):
    random, time_s = np.random.default_rng(2), np.arange(10 * rate_hz) / rate_hz
    hum = np.sin(2 * np.pi * 50 * time_s)
    noises = random.normal(size=(40, len(time_s)))
    others = [hum, hum + noises[0] / 100, np.sin(7 * time_s), time_s, 0 * time_s, np.nan * time_s]
    for values in (*noises, *noises[:10].cumsum(axis=1), *others):
        assert heart_rate_bpm(time_s, values, ecg=True) is None


def test_an_ecg_too_slow_to_show_its_beats_gives_no_rate(data):
    table = pd.read_csv(data / "drivedb/drive05.csv.gz", nrows=4000)
    values = table.filter(like="ECG").to_numpy(float)[:, 0]
    assert not len(find_beats(np.arange(len(values)) / 15.5, values, "ECG").beats_s)


@pytest.mark.parametrize("flight", ["P02Sc1", "P06Sc2", "P11Sc1"])
def test_pilots_heart_rate_agrees_with_neurokit(data, flight):
    import neurokit2

    values = pd.read_csv(data / f"pilot-ecg-stress/{flight}.csv.gz")["ECG"].to_numpy(float)
    time_s = np.arange(len(values)) / 300
    cleaned = neurokit2.ecg_clean(values, sampling_rate=300)
    peaks_s = neurokit2.ecg_peaks(cleaned, sampling_rate=300)[1]["ECG_R_Peaks"] / 300
    errors_bpm = []
    for end in range(3000, len(values), 3000):
        rows = slice(end - 3000, end)
        inside_s = peaks_s[(peaks_s > time_s[rows][0]) & (peaks_s < time_s[rows][-1])]
        found = heart_rate_bpm(time_s[rows], values[rows], ecg=True) or np.nan
        errors_bpm.append(abs(found - 60 / np.diff(inside_s).mean()))
    print(f"{flight}: mean {np.nanmean(errors_bpm):.2f}, most {np.nanmax(errors_bpm):.1f}")
    assert np.isnan(errors_bpm).mean() < 0.05 and np.nanmean(errors_bpm) < 0.5


@pytest.mark.parametrize(
    ("unit", "value"),
    [
        *(("µS", 5), ("uS", 5), ("microsiemens", 5), ("µmho", 5), ("mS", 0.005), ("nS", 5000)),
        *(("Siemens", 5e-6), ("kΩ", 200), ("kOhms", 200), ("kilo-ohm", 200), ("MΩ", 0.2)),
    ],
)
def test_the_card_reads_skin_in_any_unit(unit, value):
    info = stream_info("skin", ["eda"], 10, type="GSR", units=[unit])
    (vital,) = read_vitals([(info, np.arange(20) / 10, np.full((20, 1), value))])
    assert (vital.value, vital.unit) == (pytest.approx(5), "µS")


def test_the_card_and_the_report_agree(tmp_path):
    time_s, values, _ = ecg(1000, duration_s=40)
    kilohms = 200 + np.random.default_rng(3).normal(0, 0.1, len(time_s))
    info = stream_info(
        "Body", ["II", "eda"], 1000, channel_types=["ECG", "GSR"], units=["µV", "kΩ"]
    )
    data = np.column_stack([values, kilohms])
    shown = [vital.value for vital in read_vitals([(info, time_s, data)])]
    found = rows(study_of(write_session(tmp_path / "s", [(info, data)])), "measures")
    reported = {each["measure"]: each for each in found}
    heart, skin = (next(v for k, v in reported.items() if word in k) for word in ("heart", "skin"))
    assert shown == pytest.approx([72, 5], abs=0.05)
    assert [heart["value"], skin["value"]] == pytest.approx([72, 5], abs=0.05)
    assert heart["left_out_s"] < 2
