import pytest

from cabinlab.sessions.base.kinds import StreamKind
from tests.helpers import stream_info


@pytest.mark.parametrize(
    ("stream_type", "dtype", "kind", "is_signal", "identifies_person"),
    [
        ("EEG", "float32", StreamKind.SIGNAL, True, False),
        ("EEG", "text", StreamKind.MARKERS, False, False),
        ("MARKER", "int32", StreamKind.MARKERS, False, False),
        ("Video", "int64", StreamKind.VIDEO, False, True),
        ("video", "int64", StreamKind.SIGNAL, True, False),
        ("Audio", "int16", StreamKind.SOUND, True, True),
    ],
)
def test_a_streams_kind_follows_from_its_type(
    stream_type, dtype, kind, is_signal, identifies_person
):
    info = stream_info(type=stream_type, dtype=dtype)
    assert info.kind is kind
    assert (info.is_signal, info.identifies_person) == (is_signal, identifies_person)
