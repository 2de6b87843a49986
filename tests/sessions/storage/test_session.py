import numpy as np
import pytest

from cabinlab.sessions import CabinlabError, open_session
from tests.helpers import stream_info, write_session


def test_reading_from_a_closed_session_says_so(tmp_path):
    folder = write_session(tmp_path / "s", [(stream_info(), np.zeros((100, 2)))])
    with open_session(folder) as session:
        (stream,) = session.streams.values()
        assert len(stream.read()[0]) == 100
    with pytest.raises(CabinlabError, match="is closed"):
        stream.read()
