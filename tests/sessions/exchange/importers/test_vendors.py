"""Devices' own tables, against pandas and against rows with known answers."""

# Vendors write long rows.
# ruff: noqa: E501
import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from cabinlab.sessions import open_session
from tests.sessions.exchange.importers import channels, spans

FULL = "ACC_X,ACC_Y,ACC_Z,GYRO_X,GYRO_Y,GYRO_Z,EOG_L,EOG_R,EOG_H,EOG_V"
STANDARD = "ACC_X,ACC_Y,ACC_Z,EOG_L1,EOG_R1,EOG_L2,EOG_R2,EOG_H1,EOG_H2,EOG_V1,EOG_V2"


def jins(day="2016/03/21", first=1, wrap=1 << 30, tail=""):
    """Ten packets at 100 Hz, three lost after the fifth, with a mark on the third."""
    head = (
        "// Data mode  : Full\n// Transmission speed  : 100Hz\n// Acceleration sensor's range  : 2g\n"
        f"// Gyroscope sensor's range  : 250dps\n//\n//ARTIFACT,NUM,DATE,{FULL}{',BattLv' * bool(tail)}\n"
    )
    return head + "".join(
        f"{'X' * (n == 2)},{(first + n) % wrap},{day} 01:26:07.{n:02d},0,0,16384,0,0,-16384,{n},-171,175,83{tail}\n"
        for n in (0, 1, 2, 3, 4, 8, 9, 10, 11, 12)
    )


JINS_VARIANTS = {
    "current": jins().replace("\n", "\r\n"),
    "2015": jins().replace("Transmission speed  : 100Hz", "Data quality  : High"),
    "month first": jins("03/21/2016").replace("Acceleration", "Accelerometer"),
    "dashes": jins("2016-03-21"),
    "month first, dashes": jins("03-21-2016"),
    "unpadded": jins("2016/3/21").replace("// ", "//").replace("//\n", ""),
    "wrapping": jins(first=4090, wrap=4096, tail=",5,").replace("2g", "2G"),
    "blanks": jins().replace(",", " , "),
    "gzip members": b"".join(gzip.compress(line.encode()) for line in jins().splitlines(True)),
    "semicolons": jins().replace(",", ";").encode("utf-16"),
}


@pytest.mark.parametrize("name", JINS_VARIANTS)
def test_jins_variants(load, name):
    session = load(JINS_VARIANTS[name])
    found, stream = channels(session), session.streams["JINS-MEME-EOG"]
    np.testing.assert_allclose(stream.time_s[()] * 100, found["EOG_L"][0], atol=1e-9)
    np.testing.assert_allclose(stream.gaps_s, [[0.05, 0.08]])
    assert [(found[n][0][0], found[n][1]) for n in ("ACC_Z", "GYRO_Z", "EOG_V")] == [
        *((1, "g"), (-125, "°/s"), (83, "counts"))
    ]
    assert spans(session) == [(0.02, 0, "X")]
    assert (session.started_utc, session.warnings) == ("2016-03-21T01:26:07+00:00", "")


def test_jins_cut_gzip(load):
    members = [gzip.compress(line.encode()) for line in jins().splitlines(True)]
    session = load(b"".join(members)[:-30])
    assert (len(session.streams["JINS-MEME-EOG"]), "cut off" in session.warnings) == (9, True)


def test_jins_outage_longer_than_the_counters_cycle(load):
    text = jins(first=0, wrap=4096, tail=",5,").replace("01:26:07.12", "01:26:48.08")
    assert load(text).streams["JINS-MEME-EOG"].time_s[-1] == pytest.approx(41.08)


def test_jins_quaternions(load):
    text = jins().partition("//ARTIFACT")[0] + (
        "//ARTIFACT,NUM,DATE,QUATERNION_W,QUATERNION_X,QUATERNION_Y,QUATERNION_Z\n"
        ",1,2016/3/21 15:51:53.32,13931501,1065299619,133555066,-5213924\n"
    )
    assert np.linalg.norm(load(text).streams["JINS-MEME-orientation"].data[0]) == pytest.approx(1)


def test_the_layout_of_koniors_thesis(load):
    text = "Data mode: Standard\nData quality: Standard\nAcceleration sensor's range: 2g\n"
    text += f"sample number,date,{STANDARD}\n"
    text += "".join(
        f"{n},05.03.2021:10:00:{n // 50:02d},0,0,16384,1,2,3,4,5,6,7,8\n" for n in range(120)
    )
    session = load(text)
    eog, motion = session.streams.values()
    assert eog.info.channel_names == ("EOG_L", "EOG_R", "EOG_H", "EOG_V")
    # A row's second pair was sampled half a period after its first.
    assert eog.data[:2].tolist() == [[1, 2, 5, 7], [3, 4, 6, 8]]
    np.testing.assert_allclose(eog.time_s[()], np.arange(240) / 100)
    assert (len(motion), motion.info.nominal_rate_hz) == (120, 50)
    assert (session.duration_s, session.started_utc[:19]) == (
        pytest.approx(2.4),
        "2021-03-05T10:00:00",
    )


def test_a_folder_for_each_class_becomes_a_labelled_study(cli, tmp_path):
    for name in ("P_Crossroad_Left", "S_Drinking"):
        (tmp_path / "in" / name).mkdir(parents=True)
        (tmp_path / "in" / name / "001122334455_20160321012607.csv").write_text(jins())
        (tmp_path / "in" / name / "001122334455_20160321012607_disconnect.csv").write_text(
            "time,a\n1,2"
        )
    code, out, _ = cli("import", tmp_path / "in", tmp_path / "study")
    labels = []
    for path in out.splitlines():
        with open_session(path) as session:
            labels.append(spans(session)[-2:])
    assert code == 0
    assert labels == [
        [(0, 0.13, name), (0.02, 0, "X")] for name in ("P_Crossroad_Left", "S_Drinking")
    ]


SAMPLES = [
    ("jins-meme-samples/vendor/eog_std_signal2.csv", {"skiprows": 5}, "EOG_V", "EOG_V", "counts", 100),
    ("jins-meme-samples/damron/training-jogging.csv", {}, "yaw", "yaw", "°", 20),
    ("formats/emotiv/S02_Easy.csv", {"skiprows": 1, "header": None}, 15, "AF4", "µV", 128),
    ("muse-mental-state/subjectb-relaxed-2.csv", {}, "TP10", "TP10", "µV", 256),
    ("formats/mind-monitor/museS_monitor1.csv", {}, "RAW_AF7", "AF7", "µV", 1),
    ("formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", {"skiprows": 4}, " EXG Channel 7", "EXG Channel 7", "µV", 250),
    ("formats/shimmer/ecg_calibrated.csv.gz", {"skiprows": [0, 2], "sep": "\t"}, "TEST_EMG_CH2_24BIT_CAL", "EMG_CH2_24BIT", "mV", 512),
    ("formats/empatica-e4/EDA.csv", {"skiprows": 2, "header": None}, 0, "EDA", "µS", 4),
    ("bidmc-ppg-ecg/bidmc_01_Signals.csv", {}, " PLETH", "PLETH", "counts", 125),
]  # fmt: skip


@pytest.mark.parametrize(("name", "options", "column", "channel", "unit", "rate_hz"), SAMPLES)
def test_samples_equal_pandas(load, data, name, options, column, channel, unit, rate_hz):
    values, found_unit, stream = channels(load(data / name))[channel]
    np.testing.assert_allclose(values, pd.read_csv(data / name, **options)[column], 1e-12)
    assert (found_unit, stream.info.nominal_rate_hz) == (unit, rate_hz)


def test_muse_gaps_stay_gaps(load, data):
    path = data / "muse-mental-state/subjectb-relaxed-2.csv"
    stream, stamps_s = load(path).streams["EEG"], pd.read_csv(path).timestamps.to_numpy()
    assert len(stream.gaps_s) == (np.diff(stamps_s) > 1).sum()
    np.testing.assert_allclose(stream.time_s[()], stamps_s - stamps_s[0], atol=0.02)


def test_emotiv_pro(load):
    text = (
        "title:a, start timestamp:1700000000.0, sampling rate:eeg_128;mot_32;pow_8, version:2.0\n"
    )
    text += "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.Pz,EEG.RawCq,MarkerValueInt,POW.AF3.Theta\n"
    for n in range(256):
        cells = (
            n % 128,
            int(n in (64, 65)),
            4000 + n,
            1,
            0,
            "7" * (n == 32),
            "2.5" * (n % 16 == 0),
        )
        text += f"{1.7e9 + n / 128:.6f},{','.join(map(str, cells))}\n"
    session = load(text)
    assert session.streams["EEG"].info.channel_names == ("AF3", "Pz")
    assert [s.info.nominal_rate_hz for s in session.streams.values()] == [128, 8]
    assert spans(session) == [(0.25, 0, "7"), (0.5, 0.0156, "BAD_interpolated")]


def test_mind_monitor_event_rows_are_no_samples(load):
    rows = [f"2020-06-14 10:19:29.{round(n / 0.256):03d},800,801\n" for n in range(256)]
    rows.insert(100, "2020-06-14 10:19:29.388,,,/muse/elements/blink\n")
    session = load("TimeStamp,RAW_TP9,RAW_AF7,Elements\n" + "".join(rows))
    stream = session.streams["EEG"]
    assert (len(stream), stream.info.nominal_rate_hz, len(stream.gaps_s)) == (256, 256, 0)
    assert session.events[0].onset_s == pytest.approx(0.388, abs=1e-3)


def test_old_openbci_with_lost_packets(load):
    text = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    for n in (*range(300), *range(303, 400)):
        text += f"{n % 256}, {', '.join([str(n)] * 8)}, 0.0, 0.0, 1.0, 18:51:{16 + n // 30 * 0.12:.3f}\n"
    stream = load(text).streams["EEG"]
    np.testing.assert_allclose(stream.time_s[()] * 250, stream.data[:, 7], atol=1e-9)
    assert len(stream.gaps_s) == 1


def test_openbci_with_too_few_stamps_to_fit_a_drift(load):
    text = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    for n in (*range(20), *range(25_000, 25_020)):
        stamp = f"18:{51 + n // 15_000}:{n / 250 % 60:06.3f}"
        text += f"{n % 256}, {', '.join([str(n)] * 8)}, 0.0, 0.0, 1.0, {stamp}\n"
    stream = load(text).streams["EEG"]
    np.testing.assert_allclose(stream.time_s[()] * 250, stream.data[:, 7], atol=1e-6)


def test_shimmer_gsr(load):
    text = '"sep=\t"\nS1_Timestamp_Unix_CAL\tS1_GSR_Range_CAL\tS1_GSR_Skin_Conductance_CAL\t\nms\tno_units\tuS\t\n'
    session = load(text + "".join(f"{1.6e12 + n * 1000 / 51.2!r}\t2\t2.49\t\n" for n in range(200)))
    info = session.streams["GSR"].info
    assert (info.units, round(info.nominal_rate_hz, 2)) == (("µS",), 51.2)


def test_e4_folder_and_zip(load, data, tmp_path):
    folder = data / "formats/empatica-e4"
    with zipfile.ZipFile(tmp_path / "e4.zip", "w") as archive:
        for name in ("ACC", "BVP", "EDA", "HR", "IBI", "TEMP"):
            archive.write(folder / f"{name}.csv", f"{name}.csv")
        archive.writestr("tags.csv", "1560279830.25\r\n")
    for session in (load(folder), zipped := load(tmp_path / "e4.zip")):
        streams = session.streams
        assert (streams["HR"].time_s[0], streams["ACC"].data[0, 0]) == (10, -61 / 64)
        assert streams["IBI"].time_s[0] == pytest.approx(83.503822, abs=1e-6)
        assert session.started_utc == "2019-06-11T19:03:45+00:00"
    assert spans(zipped) == [(5.25, 0, "tag")]


def test_everion_rows_are_sorted_and_spread(load, tmp_path):
    (folder := tmp_path / "everion").mkdir()
    signals = [f"{n},2,6,{1551454798 + n},{60 + n}.0;85.0" for n in range(5)]
    sensors = [f"{n},16,{tag},{1551454798 + n // 50},{n}.0" for n in range(250) for tag in (80, 81)]
    for name, rows in (("signals", signals), ("sensor_data", sensors)):
        text = "\n".join(["count,streamType,tag,time,values", *reversed(rows), ""])
        (folder / f"CsvData_{name}_EV-1.csv").write_text(text)
    streams = load(folder).streams
    assert streams["Heart-rate"].data[:2].tolist() == [[60, 85], [61, 85]]
    np.testing.assert_allclose(
        streams["Optical"].time_s[()] * 50, streams["Optical"].data[:, 1], atol=1e-3
    )
