import pytest

from cabinlab.devices.runtime.rig import (
    DEFAULT_MARKERS,
    DeviceConfig,
    MarkerKey,
    Rig,
    load_rig,
    save_rig,
)
from cabinlab.sessions import CabinlabError

CLEAN = '[[device]]\ndriver = "lsl"\nname = "Gerät"\ndelay_s = 0.02\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
    return load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize("markers", [(), (MarkerKey('危険 "x"', "F5", "hold"),)])
def test_a_rig_comes_back_as_saved(tmp_path, markers):
    devices = (
        DeviceConfig("lsl", {"name": "EEG"}, "Cap", 0.01),
        DeviceConfig("webcam", {"index": 1}),
    )
    rig = Rig(devices, markers, "eeg-workload", send_lsl=False)
    save_rig(rig, tmp_path / "設定.toml")
    assert load_rig(tmp_path / "設定.toml") == rig
    assert "[[device]]" in (tmp_path / "設定.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        ('[Device]\nDriver = "LSL"\nNAME = "Gerät"\ndelay_s = "0.02"', "utf-8"),
    ],
)
def test_a_rig_as_people_save_it_reads_like_the_clean_one(tmp_path, text, encoding):
    expected = Rig((DeviceConfig("lsl", {"name": "Gerät"}, delay_s=0.02),), DEFAULT_MARKERS)
    assert load(tmp_path, text, encoding) == load(tmp_path, CLEAN) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            '[[device]]\ndriver = "webcan"',
            "Device 1: There is no driver 'webcan'. Did you mean 'webcam'",
        ),
        (CLEAN + "hostnam = 1", "'hostnam' is not a setting here. Did you mean 'hostname'"),
        (CLEAN.replace("device", "devices"), "Did you mean 'device'"),
        ('[[device]]\ndriver = "lsl"', "Give the LSL stream's name"),
        ('[[device]]\ndriver = "webcam"\nindex = 1.5', "whole number"),
        (CLEAN.replace("0.02", "20"), "from -10 to 10"),
        (CLEAN.replace("0.02", "nan"), "must be a number"),
        ('[[marker]]\nlabel = "a"\nkey = "h"\n[[marker]]\nlabel = "b"\nkey = "H"', "Two markers"),
        ('[[marker]]\nlabel = "a"\nkey = "Banana"', "cannot be the key"),
        ("format_version = 2", "format_version 2"),
        ("device = 3", r"under its own \[\[device\]\]"),
        (CLEAN * 65, "the limit is 64"),
    ],
    ids=range(12),
)
def test_a_bad_rig_names_its_fault(tmp_path, text, cause):
    with pytest.raises(CabinlabError, match=cause):
        load(tmp_path, text)


def test_a_relative_path_counts_from_the_rig(tmp_path):
    rig = load(tmp_path, '[[device]]\ndriver = "webcam"\nfile = "clip.mp4"')
    assert rig.devices[0].settings["file"] == str(tmp_path / "clip.mp4")


def test_a_pasted_no_break_space_makes_no_other_label(tmp_path):
    rig = load(tmp_path, '[[marker]]\nlabel = "map\u00a0glance"\nkey = "G"\n')
    assert rig.markers[0].label == "map glance"


def test_an_empty_file_is_no_rig(tmp_path):
    with pytest.raises(CabinlabError, match="is empty"):
        load(tmp_path, "\n")
