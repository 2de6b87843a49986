import numpy as np

from cabinlab.sessions.storage.summaries import SMALL_VALUES
from tests.helpers import stream_info, write_session
from tests.widgets.review.helpers import desk

__all__ = ["desk"]


def test_a_session_of_large_and_small_streams_opens_the_first_time(desk, tmp_path):
    eeg = np.random.default_rng(0).normal(0, 10, (SMALL_VALUES, 2)).astype("f4")
    small = (stream_info("Car", ["speed"], 1, type="Vehicle"), np.arange(400.0)[:, None])
    folder = write_session(tmp_path / "s", [(stream_info(rate_hz=1000), eeg), small])
    for _ in range(2):  # the second time, its summary is there
        desk.open(folder)
        assert not desk.failure and not desk.review.traces.needs_summaries
        desk.page.traces.repaint()
        assert not desk.page.traces.picture.waiting
