"""A stream at the limit of channels, whose names overflow an ordinary HDF5 attribute."""

import numpy as np
import pytest

from cabinlab.sessions import open_session
from cabinlab.sessions.base.predictions import ModelInfo, Result
from cabinlab.sessions.base.types import MAX_CHANNELS
from cabinlab.sessions.exchange.exporters import export_session
from cabinlab.sessions.exchange.importers import import_file
from cabinlab.sessions.storage.results import load_result, save_result
from tests.helpers import stream_info, write_session

NAMES = tuple(f"E{number}" for number in range(MAX_CHANNELS))
DATA = np.random.default_rng(0).normal(size=(100, MAX_CHANNELS)).astype("f4")


@pytest.fixture(scope="module")
def widest(tmp_path_factory):
    return write_session(tmp_path_factory.mktemp("wide") / "s", [(stream_info("EEG", NAMES), DATA)])


@pytest.mark.parametrize("name", ["edf", "bdf", "brainvision", "xdf", "csv"])
def test_it_makes_a_round_trip(widest, tmp_path, name):
    path = export_session(widest, tmp_path / ("a.csv" if name == "csv" else "a"), name).paths[0]
    import_file(path, tmp_path / "again")
    with open_session(tmp_path / "again") as session:
        (stream,) = session.streams.values()
        assert stream.info.channel_names == NAMES
        np.testing.assert_allclose(stream.data[()], DATA, atol=1e-3)


def test_a_result_keeps_every_channel_name(tmp_path):
    model = ModelInfo("wide", "0" * 64, ("a", "b"), False, {}, "bands", NAMES)
    result = Result(model, "EEG", np.zeros(1), np.ones(1), np.array([[0.2, 0.8]]), ("",))
    assert load_result(save_result(tmp_path, result)).model.channels == NAMES
