"""Folders, names, overwriting, cancelling and joining."""

import numpy as np
import pytest

from cabinlab.sessions import CabinlabError, Event, open_session
from cabinlab.sessions.base.errors import Cancelled
from cabinlab.sessions.exchange.importers import import_file, join_files
from cabinlab.sessions.labelling.labels import Label
from cabinlab.sessions.storage.layers import write_layer
from tests.helpers import stream_info, write_session
from tests.sessions.exchange.importers import spans
from tests.sessions.exchange.importers.test_recordings import edf_bytes, xdf_bytes


def table(path, start_s=1.7e9, seconds=10, marks=(), name="x"):
    path.parent.mkdir(exist_ok=True)
    rows = (f"{start_s + n},{n},{'sync' * (n in marks)}\n" for n in range(seconds))
    path.write_text(f"time,{name},marker\n" + "".join(rows))
    return path


def test_names_give_participant_and_label(cli, tmp_path):
    for name in ("P001_1", "P001_2", "P002_1"):
        table(tmp_path / "in" / f"{name}.csv")
    (tmp_path / "in/README.md").write_text("# Our study\n\nSome words.\n")
    words = ("--names", "{participant}_{label}", "--rename", "1=rest")
    code, out, err = cli("import", tmp_path / "in", tmp_path / "研究", *words)
    assert (code, len(out.splitlines()), "README.md" in err) == (0, 3, True)
    with open_session(tmp_path / "研究/P002_1") as session:
        assert (session.participant, spans(session)) == ("P002", [(0, 10, "rest")])


def test_one_bad_file_fails_loudly_and_the_rest_are_kept(cli, tmp_path):
    table(tmp_path / "in/good.csv")
    (tmp_path / "in/bad.edf").write_bytes(edf_bytes()[:300])
    code, _, err = cli("import", tmp_path / "in", tmp_path / "study")
    assert (code, "bad.edf: it is cut off inside its header" in err) == (2, True)
    assert [path.name for path in (tmp_path / "study").iterdir()] == ["good"]


def test_nothing_is_replaced_without_force_and_never_another_folder(cli, tmp_path):
    source, out = table(tmp_path / "in/a.csv"), tmp_path / "s"
    assert cli("import", source, out, "--participant", "P001", "--label", "rest")[0] == 0
    code, _, err = cli("import", source, out)
    assert (code, err.count("\n"), "--force" in err) == (2, 1, True)
    assert cli("import", source, out, "--participant", "P002", "--force")[0] == 0
    with open_session(out) as session:
        assert session.participant == "P002"
    assert cli("import", source, tmp_path / "in", "--force")[0] == 2
    assert source.exists()


@pytest.mark.parametrize("name", ["a.csv", "b.edf", "c.xdf", ""])
def test_cancelling_at_any_report_leaves_nothing(tmp_path, name):
    table(tmp_path / "in/a.csv")
    (tmp_path / "in/b.edf").write_bytes(edf_bytes())
    (tmp_path / "in/c.xdf").write_bytes(xdf_bytes(np.arange(20) / 100))
    shares = []
    import_file(
        tmp_path / "in" / name, tmp_path / "in/.whole", progress=lambda s, _: shares.append(s)
    )
    assert len(shares) > 2
    assert shares == sorted(shares)
    for last in range(len(shares)):
        calls = iter(range(last))

        def progress(share, text, calls=calls):
            if next(calls, None) is None:
                raise Cancelled

        with pytest.raises(Cancelled):
            import_file(tmp_path / "in" / name, tmp_path / "new/out", progress=progress)
        assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_join_by_clocks(cli, tmp_path):
    files = (
        table(tmp_path / "a.csv", 1.7e9 + 2.5, marks=[1]),
        table(tmp_path / "b.csv", name="speed"),
    )
    assert cli("join", *files, "--out", tmp_path / "s")[0] == 0
    with open_session(tmp_path / "s") as session:
        assert [session.streams[name].time_s[0] for name in ("Misc", "Vehicle")] == [2.5, 0]
        assert (spans(session), session.duration_s) == ([(3.5, 0, "sync")], 12.5)
        assert session.started_utc == "2023-11-14T22:13:20+00:00"


def test_another_time_zone_is_refused_until_shifted(cli, tmp_path):
    files = table(tmp_path / "a.csv"), table(tmp_path / "b.csv", 1.7e9 + 3600, name="speed")
    code, _, err = cli("join", *files, "--out", tmp_path / "s")
    assert (code, "time zones differ" in err) == (2, True)
    assert cli("join", *files, "--out", tmp_path / "s", "--shift", "0", "-3600")[0] == 0
    with open_session(tmp_path / "s") as session:
        assert session.duration_s == 10


def test_join_by_markers_corrects_drift_and_moves_labels(tmp_path):
    marks = [Event(20, 0, "flash"), Event(1020.5, 0, "flash")]
    first = write_session(tmp_path / "a", [(stream_info(rate_hz=1), np.zeros((1100, 2)))], marks)
    other = table(tmp_path / "b.csv", 0, 1100, marks=[50, 1050])
    write_layer(first, "annotator-a", [Label(100, 1, "glance")])
    with pytest.raises(CabinlabError, match=r"b\.csv has no date"):
        join_files([first, other], tmp_path / "s")
    with pytest.raises(CabinlabError, match=r"b\.csv has no event 'flash'. It has: sync"):
        join_files([first, other], tmp_path / "s", markers=["flash"])
    join_files([first, other], tmp_path / "s", markers=["flash", "sync"])
    with open_session(tmp_path / "s") as session:
        flashes_s = [event.onset_s for event in session.events if event.label == "flash"]
        np.testing.assert_allclose(session.streams["Misc"].time_s[[50, 1050]], flashes_s)
        assert session.labels("annotator-a")[0].onset_s == pytest.approx(flashes_s[0] + 80)
        assert session.participant == "P001"


def test_a_restarted_recording_is_one_stream_with_a_gap(tmp_path):
    files = table(tmp_path / "b.csv", 1.7e9 + 15), table(tmp_path / "a.csv")
    join_files(files, tmp_path / "s")
    with open_session(tmp_path / "s") as session:
        assert [(len(s), s.gaps_s.tolist()) for s in session.streams.values()] == [(20, [[10, 15]])]


def test_joined_cameras_keep_their_own_videos_and_labels(tmp_path):
    details = {"video_file": "video/Face.mkv"}
    camera = stream_info("Face", ["frame"], 5, type="Video", dtype="int64", details=details)
    for name in "ab":
        folder = write_session(tmp_path / name, [(camera, np.arange(50)[:, None])])
        (folder / "video").mkdir()
        (folder / "video/Face.mkv").write_text(name)
        write_layer(folder, "annotator-a", [Label(1, 0, name, frame=5, video="Face")])
    join_files([tmp_path / "a", tmp_path / "b"], tmp_path / "s", shifts_s=[0, 2])
    with open_session(tmp_path / "s") as session:
        labels = session.labels("annotator-a")
        assert len(labels) == 2
        for label in labels:
            stream = session.streams[label.video]
            assert (session.path / stream.info.details["video_file"]).read_text() == label.label
            assert stream.time_s[label.frame] == label.onset_s
