import numpy as np
import pytest

from cabinlab.sessions import Event, open_session
from cabinlab.sessions.storage.layers import read_layer
from tests.face_helpers import CALIBRATION, MAP_DEG, MIRROR_DEG, ROAD_DEG, head_pose
from tests.helpers import stream_info, write_session

LOST = (np.nan, np.nan)


def session(folder, looks=(), events=CALIBRATION, map_deg=MAP_DEG, **more):
    return write_session(folder, [head_pose([(2.3, 4.2, map_deg), *looks], **more)], events)


def drafts(folder):
    return [
        (x.label, round(x.onset_s, 1), round(x.end_s, 1)) for x in read_layer(folder, "head-pose")
    ]


def test_glances_become_drafts_that_nothing_trains_on(cli, tmp_path):
    twitch, small = (9, 9.1, MAP_DEG), (10, 11, (9, 10))
    folder = session(tmp_path / "s", [(6, 7.5, MAP_DEG), twitch, small, (12, 12.6, MIRROR_DEG)])
    code, out, _ = cli("glances", folder)
    assert code == 0 and "20° right and 10° down" in out and "3 draft glances" in out
    assert drafts(folder) == [("map", 2.3, 4.2), ("map", 6, 7.5), ("elsewhere", 12, 12.6)]
    with open_session(folder) as opened:
        assert opened.labels("head-pose") == []
    assert cli("glances", folder)[0] == 2
    assert cli("glances", folder, "--force")[0] == 0


def test_a_lost_face_is_never_a_glance_by_itself(cli, tmp_path):
    looks = [(6, 8, MAP_DEG), (6.5, 7, LOST), (10, 11, LOST), (13, 14, MAP_DEG), (14, 17, LOST)]
    cli("glances", folder := session(tmp_path / "s", looks))
    assert drafts(folder)[1:] == [("map", 6, 8), ("map", 13, 14)]
    assert [bool(each.note) for each in read_layer(folder, "head-pose")] == [False, True, True]


def test_a_second_calibration_holds_from_its_time_on(cli, tmp_path):
    road_deg, map_deg = np.add(ROAD_DEG, (0, 20)), np.add(MAP_DEG, (0, 20))
    looks = [(10, 20, road_deg), (12, 14, map_deg), (17, 18, map_deg)]
    again = [Event(10, 1.5, "calibration: road"), Event(12.2, 1.5, "calibration: map")]
    cli("glances", folder := session(tmp_path / "s", looks, CALIBRATION + again))
    assert drafts(folder)[1:] == [("map", 12, 14), ("map", 17, 18)]


def test_looks_can_be_named_or_taken_from_another_session(cli, tmp_path):
    folder = session(tmp_path / "s", [(6, 7, MAP_DEG)], events=())
    assert "--road START END" in cli("glances", folder)[2]
    assert "both" in cli("glances", folder, "--road", 0, 2)[2]
    for words in (
        ("--road", 0, 2, "--map", "0:02.5", 4),
        ("--calibration", session(tmp_path / "c")),
    ):
        assert cli("glances", folder, "--force", *words)[0] == 0
        assert drafts(folder) == [("map", 2.3, 4.2), ("map", 6, 7)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"map_deg": (7, 10)}, "eyes alone"),
        ({"map_deg": LOST}, "No face was seen for most of the look at the map"),
        ({"noise_deg": 7}, "held still"),
    ],
)
def test_a_poor_calibration_is_refused(cli, tmp_path, changes, cause):
    code, _, error = cli("glances", folder := session(tmp_path / "s", **changes))
    assert code == 2 and cause in error and not (folder / "labels").exists()


def test_without_head_pose_it_says_what_to_run(cli, tmp_path):
    folder = write_session(tmp_path / "s", [(stream_info(), np.zeros((10, 2)))])
    assert "`cabinlab face`" in cli("glances", folder)[2]
