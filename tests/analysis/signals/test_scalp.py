import numpy as np
import pytest

from cabinlab.analysis.signals.scalp import interpolation, position


def test_positions_agree_with_mne():
    import mne

    theirs = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    for name, (x, y, z) in theirs.items():
        # BioSemi's sphere has Fpz 92° from the vertex; ours has it at radius 0.8.
        radius = np.degrees(np.arctan2(np.hypot(x, y), z)) / 92 * 0.8
        around = np.arctan2(x, y)
        expected = radius * np.sin(around), radius * np.cos(around)
        assert position(name) == pytest.approx(expected, abs=0.04), name


@pytest.mark.parametrize("name", ["T7", "EEG T3", "t7..", "T3-Ref", " EEG T7-LE"])
def test_spellings(name):
    assert position(name) == (-0.8, 0)


@pytest.mark.parametrize("name", ["", "ECG", "Right AUX", "EEG A2-A1", "C0", "C11", "T1", "ch1"])
def test_other_names_have_no_position(name):
    assert position(name) is None


def test_a_map_peaks_at_its_electrode_and_ignores_unplaced_channels():
    picture = interpolation(["F3", "F4", "P3", "P4", "ECG"], 40) @ [1, 0, 0, 0, 99]
    row, column = np.unravel_index(np.nanargmax(picture), picture.shape)
    assert row < 20
    assert column < 20
    assert 0.95 < np.nanmax(picture) <= 1
    assert np.isnan(picture[0, 0])
