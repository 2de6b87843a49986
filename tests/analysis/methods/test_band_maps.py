import numpy as np
import pytest

from cabinlab.analysis.methods.hybrid_cnn_lstm.band_maps import band_maps, corrected_p

LEVELS = ("rest", "ATC low", "ATC high")


def test_maps_show_the_planted_bands_and_places(flights):
    maps = band_maps(flights, classes=LEVELS)
    assert (maps.over, maps.simulated) == ("trial", True)
    delta, theta, alpha, _ = range(4)
    front, back = maps.channels.index("F3"), maps.channels.index("O1")
    assert (np.diff(maps.power_db[:, theta, front]) > 0).all()
    assert (np.diff(maps.power_db[:, alpha, back]) < 0).all()
    assert max(maps.p[theta, front], maps.p[alpha, back]) < 0.01
    assert (maps.p[delta] < 0.05).sum() <= 1


def test_corrected_p_agrees_with_mne():
    from mne.stats import permutation_t_test

    random = np.random.default_rng(0)
    values = random.normal(size=(10, 2, 12)) + random.normal(0, 9, (10, 1, 12))
    values[:, 1] += np.linspace(0, 2.5, 12)
    expected = permutation_t_test(values[:, 1] - values[:, 0], "all", verbose=False)[1]
    found, least = corrected_p(values.reshape(20, 12), np.arange(20) % 2, np.arange(20) // 2)
    np.testing.assert_allclose(found, expected, atol=0.025)
    assert least == pytest.approx(2 / 2**10, abs=0.002)


def test_the_command_draws_and_warns_of_too_few_people(flights, cli, tmp_path):
    words = ("scalp", *flights, "--classes", "$rest$=rest", "ATC high", "--over", "participant")
    code, out, err = cli(*words, "--figure", tmp_path / "maps.svg")
    assert code == 0
    assert "over 3 participants" in out
    assert "too few participants" in err
    assert "SIMULATED DATA" in (tmp_path / "maps.svg").read_text(encoding="utf-8")
    assert "--force" in cli(*words, "--figure", tmp_path / "maps.svg")[2]
    assert "must end in" in cli(*words, "--figure", tmp_path / "maps.doc")[2]
