import numpy as np
import pytest

from cabinlab.sessions import open_session
from cabinlab.sessions.base.errors import Cancelled
from cabinlab.sessions.storage.summaries import Trace
from tests.helpers import stream_info, write_session

COLUMNS = 200


@pytest.fixture(params=[2, 12])
def long(tmp_path, request):
    """Noise with a gap from 100 to 130 s, and a stretch of NaN in one channel."""
    time_s = np.r_[0:100_000, 130_000:250_000] / 1000
    data = np.random.default_rng(0).normal(size=(len(time_s), request.param)).astype("f4")
    data[5000:5100, 0] = np.nan
    info = stream_info(channels=[f"E{i}" for i in range(request.param)], rate_hz=1000)
    with open_session(write_session(tmp_path / "s", [(info, data, time_s)])) as session:
        yield session, session.streams["EEG"].time_s[()], data


def summarised(session):
    trace = Trace(session, session.streams["EEG"])
    trace.build_summary()
    trace.load_summary()
    return trace


def test_every_extreme_is_kept_within_a_column_of_its_place(long):
    session, time_s, data = long
    trace = summarised(session)
    for start_s, end_s in ((-5, 260), (90, 140), (4, 9), (200.0003, 201), (245, 250)):
        low, high = trace.columns(start_s, end_s, COLUMNS)
        edges = np.searchsorted(time_s, np.linspace(start_s, end_s, COLUMNS + 1))
        for column in range(1, COLUMNS - 1):
            own, near = data[edges[column] : edges[column + 1]], slice(column - 1, column + 2)
            around = data[edges[column - 1] : edges[column + 2]]
            if not len(around):
                assert np.isnan(high[column]).all()
            elif len(own):
                assert not (np.fmax.reduce(high[near]) < np.fmax.reduce(own)).any()
                assert not (np.fmin.reduce(low[near]) > np.fmin.reduce(own)).any()
                assert not (high[column] > np.fmax.reduce(around)).any()
        assert (np.nanmax(high, 0) >= np.nanmax(data[edges[0] : edges[-1]], 0)).all()
    trace.close()


def test_the_summary_is_stored_and_a_damaged_or_cancelled_one_is_not_used(long):
    session = long[0]
    summarised(session).close()
    again = Trace(session, session.streams["EEG"])
    assert not again.needs_summary
    again.close()
    (path,) = (session.path / "cache").iterdir()
    path.write_bytes(path.read_bytes()[:5000])
    damaged = Trace(session, session.streams["EEG"])
    assert damaged.needs_summary
    path.unlink()

    def cancel(*_):
        raise Cancelled

    with pytest.raises(Cancelled):
        damaged.build_summary(cancel)
    assert not any(path.parent.iterdir())


def test_a_session_that_cannot_be_written_is_summarised_elsewhere(long, cabinlab_home):
    (long[0].path / "cache").touch()
    trace = summarised(long[0])
    assert not trace.needs_summary
    assert len(list((cabinlab_home / "cache").iterdir())) == 1
    trace.close()
