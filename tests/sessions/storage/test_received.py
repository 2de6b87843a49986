"""A session from someone else reaches no file outside its folder, and says what it lacks."""

import os
import shutil

import h5py
import numpy as np
import pytest

from cabinlab.analysis import load_model
from cabinlab.sessions import CabinlabError, open_session
from cabinlab.sessions.exchange.exporters import export_session
from cabinlab.sessions.exchange.importers import import_file, join_files
from cabinlab.sessions.labelling.labels import Label
from cabinlab.sessions.storage.attachments import Alignment
from cabinlab.sessions.storage.derived import new_derived
from cabinlab.sessions.storage.finding import find_sessions
from cabinlab.sessions.storage.layers import write_layer
from cabinlab.sessions.video.frame_index import index_video
from cabinlab.sessions.video.video_tracks import attach_video, missing_videos, session_tracks
from tests.helpers import stream_info, write_session
from tests.numbered_video import camera, write_video

DATA = "streams/EEG/data"
FRAMES_S = np.arange(5) / 25
needs_links = pytest.mark.skipif(os.name == "nt", reason="symbolic links need a privilege")


def drive(folder, video_file=None):
    streams = [(stream_info(), np.ones((100, 2)))]
    if video_file:
        streams.append(camera("Face", FRAMES_S))
        streams[-1][0].details["video_file"] = str(video_file)
    return write_session(folder, streams)


def external_storage(file, other):
    file.create_dataset(DATA, (100, 2), "f4", external=[(str(other), 0, 800)])


def external_link(file, other):
    file[DATA] = h5py.ExternalLink(str(other), DATA)


def soft_link_through_another_file(file, other):
    file["zzz"] = h5py.ExternalLink(str(other), "/")
    file[DATA] = h5py.SoftLink(f"/zzz/{DATA}")


def virtual_dataset(file, other):
    layout = h5py.VirtualLayout((100, 2), "f4")
    layout[:] = h5py.VirtualSource(str(other), DATA, (100, 2))
    file.create_virtual_dataset(DATA, layout)


@pytest.mark.parametrize(
    "reach", [external_storage, external_link, soft_link_through_another_file, virtual_dataset]
)
def test_hdf5_that_reaches_into_another_file(cli, tmp_path, reach):
    other, folder = drive(tmp_path / "other") / "recording.h5", drive(tmp_path / "received")
    with new_derived(folder, "more", {"EEG": stream_info()}) as writers:
        writers["EEG"].append(np.arange(100) / 100, np.zeros((100, 2)))
    with h5py.File(folder / "derived/more.1.h5", "r+") as file:
        del file[DATA]
        reach(file, other)
    for name in ("results", "labels"):
        shutil.copytree(folder / "derived", folder / name)
    with open_session(folder) as session:
        (problem,) = session.problems
        assert "is refused" in problem and DATA in problem
        assert session.streams["EEG"].data.file.filename.endswith("recording.h5")
        for read in (session.results, lambda: session.labels("more.1")):
            with pytest.raises(CabinlabError, match="is refused"):
                read()
    with h5py.File(folder / "recording.h5", "r+") as file:
        del file[DATA]
        reach(file, other)
    code, _, error = cli("export", folder, tmp_path / "out", "--format", "csv", "--for-sharing")
    assert code == 2 and "recording.h5 is refused" in error and not (tmp_path / "out").exists()


@needs_links
@pytest.mark.parametrize("name", ["recording.h5", "labels", "labels/a.h5", "attached"])
def test_a_symbolic_link_out_of_the_session(tmp_path, name):
    other = drive(tmp_path / "other")
    write_layer(other, "a", [Label(0, 1, "private")])
    with open_session(other) as session:
        attach_video(session, write_video(tmp_path / "v.mkv", FRAMES_S), Alignment())
    folder = shutil.copytree(other, tmp_path / "received")
    (folder / name).rename(tmp_path / "set aside")
    (folder / name).symlink_to(other / name)
    with pytest.raises(CabinlabError, match="link to a file outside"):
        export_session(folder, tmp_path / "out", "csv")


@needs_links
def test_links_to_a_session_and_into_an_annex_are_followed(tmp_path):
    folder, annexed = drive(tmp_path / "s"), tmp_path / ".git/annex/objects/aa/SHA256E-1.h5"
    annexed.parent.mkdir(parents=True)
    (folder / "recording.h5").rename(annexed)
    (folder / "recording.h5").symlink_to(annexed)
    (tmp_path / "shortcut").symlink_to(folder)
    with open_session(tmp_path / "shortcut") as session:
        assert len(session.streams["EEG"]) == 100


@needs_links
def test_a_linked_cache_is_neither_read_nor_written(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (drive(tmp_path / "s") / "cache").symlink_to(tmp_path / "elsewhere")
    assert len(index_video(write_video(tmp_path / "v.mkv", FRAMES_S), tmp_path / "s")) == 5
    assert not list((tmp_path / "elsewhere").iterdir())


@needs_links
def test_a_model_that_links_out_of_its_folder(tmp_path):
    real = load_model("demo-glance").card.path
    for name in ("model.json", "weights.safetensors"):
        folder = shutil.copytree(real, tmp_path / f"linked-{name}")
        (folder / name).unlink()
        (folder / name).symlink_to(real / name)
        with pytest.raises(CabinlabError, match="link to a file outside"):
            load_model(folder)


@pytest.mark.parametrize("way", ["up", "absolute", pytest.param("link", marks=needs_links)])
def test_a_camera_whose_video_lies_outside(tmp_path, way):
    private = write_video(tmp_path / "private.mkv", FRAMES_S)
    names = {"up": "../private.mkv", "absolute": private, "link": "Face.mkv"}
    folder = drive(tmp_path / "received", names[way])
    if way == "link":
        (folder / "Face.mkv").symlink_to(private)
    with open_session(folder) as session:
        (problem,) = missing_videos(session)
        assert "leads outside" in problem and session_tracks(session) == ([], [problem])
    assert export_session(folder, tmp_path / "csv", "csv").warnings == [problem]
    joined = join_files([folder, drive(tmp_path / "second")], tmp_path / "joined")
    assert f"received: {problem}" in joined.warnings
    with open_session(tmp_path / "joined") as session:
        assert "is missing" in missing_videos(session)[0]
    assert not [*(tmp_path / "csv").rglob("*.mkv"), *(tmp_path / "joined").rglob("*.mkv")]


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile private.ts\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n../private.ts\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_is_no_video(tmp_path, text):
    folder = drive(tmp_path / "received", "Face.mkv")
    for place in (tmp_path, folder):
        write_video(place / "private.ts", FRAMES_S)
    (folder / "Face.mkv").write_text(text)
    with pytest.raises(CabinlabError, match="not a video"):
        index_video(folder / "Face.mkv")
    assert "a list of other files" in export_session(folder, tmp_path / "out", "csv").warnings[0]
    assert not (tmp_path / "out/video").exists()


@pytest.mark.parametrize("key", ["DataFile", "MarkerFile"])
def test_a_brainvision_header_that_names_a_file_elsewhere(tmp_path, key):
    for name in ("other", "received"):
        export_session(drive(tmp_path / f"{name}-s"), tmp_path / name / "a.vhdr", "brainvision")
    header = tmp_path / "received/a.vhdr"
    header.write_bytes(header.read_bytes().replace(f"{key}=".encode(), f"{key}=../other/".encode()))
    with pytest.raises(CabinlabError, match="outside its folder"):
        import_file(header, tmp_path / "out")


def test_missing_videos_are_named(cli, tmp_path):
    folder = drive(tmp_path / "s", "video/Face.mkv")
    own, road = (write_video(p, FRAMES_S) for p in (folder / "video/Face.mkv", tmp_path / "r.mkv"))
    with open_session(folder) as session:
        attach_video(session, road, Alignment())
        assert missing_videos(session) == []
        own.write_bytes(b"")
        write_video(road, FRAMES_S[:3])
        changed = f"{road} is no longer the video that was attached."
        assert missing_videos(session) == [f"The video {own} is empty.", changed]
    own.unlink()
    road.unlink()
    for name in ("bids", "edf", "eaf"):
        code, _, error = cli("export", folder, tmp_path / name, "--format", name)
        assert code == 0 and f"{own} is missing" in error and f"{road} is missing" in error


def test_walking_a_study_names_its_crashed_sessions(cli, tmp_path):
    study = tmp_path / "study"
    for name in ("day 1/crashed", ".hidden"):
        (study / name / "journal").mkdir(parents=True)
        (study / name / "journal/log.bin").touch()
    code, _, error = cli("export", study, tmp_path / "none", "--format", "csv")
    assert code == 2 and "crashed is unfinished" in error and "cabinlab recover" in error
    shutil.copytree(study / ".hidden/journal", drive(study / "whole") / "journal")
    said = []
    assert find_sessions([study, study], said.append) == [study / "whole"]
    assert said[0].startswith("1 session is unfinished, and so left out: day 1/crashed. ")
    code, _, error = cli("export", study, tmp_path / "out", "--format", "csv")
    assert (code, error) == (0, f"warning: {said[0]}\n") and "cabinlab recover" in error
    assert said[0] in cli("face", study)[2]
