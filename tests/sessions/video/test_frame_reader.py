from fractions import Fraction

import av
import numpy as np
import pytest

from cabinlab.sessions import CabinlabError
from cabinlab.sessions.video import frame_index as video_index
from cabinlab.sessions.video.frame_index import index_video
from cabinlab.sessions.video.frame_reader import VideoReader
from tests.numbered_video import B_FRAMES, number_shown, uneven_times, write_video

OPEN_GOP = {"x264-params": B_FRAMES["x264-params"].replace("24", "22") + ":open-gop=1"}
STEADY = np.arange(100) / 25
WITH_LOSSES = np.delete(np.arange(110), [7, 8, 9, 40, 41, 60, 61, 62, 63, 90]) / 25
KINDS = {
    "variable.mp4": (uneven_times(100), "libx264", B_FRAMES),
    "variable.mkv": (uneven_times(100), "libx264", B_FRAMES),
    "variable.ts": (uneven_times(100), "libx264", B_FRAMES),
    "variable.webm": (uneven_times(100), "libvpx-vp9", {"g": "20", "cpu-used": "8"}),
    "late-start.mov": (uneven_times(100) + 3, "libx264", B_FRAMES),
    "open-gop.mp4": (uneven_times(100), "libx264", OPEN_GOP),
    "open-gop.ts": (STEADY, "libx264", OPEN_GOP),
    "mpeg2.mpg": (STEADY, "mpeg2video", {"bf": "2", "g": "12"}, Fraction(1, 25)),
    "h264.avi": (STEADY, "libx264", B_FRAMES, Fraction(1, 25)),
    "open-gop.avi": (STEADY, "libx264", OPEN_GOP, Fraction(1, 25)),
    "mpeg4.avi": (STEADY, "mpeg4", {"bf": "2", "g": "12"}, Fraction(1, 25)),
    "mjpeg.avi": (WITH_LOSSES, "mjpeg", {}, Fraction(1, 25)),
}


@pytest.mark.parametrize("name", KINDS)
def test_seeking_lands_on_the_frame_asked_for(tmp_path, name):
    time_s = KINDS[name][0]
    with VideoReader(write_video(tmp_path / name, *KINDS[name]), cache_bytes=0) as reader:
        assert reader.index.time_s == pytest.approx(time_s - time_s[0], abs=1e-6)
        order = [*np.random.default_rng(1).permutation(100), *range(100), *range(99, 60, -1)]
        assert [number_shown(reader.rgb(number)) for number in order] == order


def test_the_test_videos_really_reorder_frames(tmp_path):
    with av.open(str(write_video(tmp_path / "a.mp4", uneven_times(30)))) as container:
        stamps = [packet.pts for packet in container.demux() if packet.size]
    assert stamps != sorted(stamps)


def test_frames_hidden_by_an_edit_list_are_not_counted(tmp_path):
    with VideoReader(write_video(tmp_path / "cut.mp4", STEADY - 0.2)) as reader:
        assert len(reader.index) == 95
        assert [number_shown(reader.rgb(number)) for number in (50, 0, 94)] == [55, 5, 99]


def test_a_video_cut_short_gives_the_frames_it_has(tmp_path):
    path = write_video(tmp_path / "a.mkv", STEADY, options={"tune": "zerolatency", "g": "10"})
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with VideoReader(path) as reader:
        last = len(reader.index) - 1
        assert 30 < last < 99
        assert number_shown(reader.rgb(last)) == last
        with pytest.raises(CabinlabError, match="no frame"):
            reader.rgb(last + 1)


def test_a_phone_video_is_turned_upright_and_fitted(tmp_path):
    source = write_video(tmp_path / "flat.mp4", STEADY[:5])
    with av.open(str(source)) as flat, av.open(str(tmp_path / "turned.mp4"), "w") as turned:
        stream = turned.add_stream_from_template(flat.streams.video[0])
        stream.set_display_rotation(90)
        for packet in flat.demux():
            if packet.size:
                packet.stream = stream
                turned.mux(packet)
    with VideoReader(tmp_path / "turned.mp4") as reader:
        assert reader.rgb(3, fit=(500, 80)).shape == (80, 48, 3)
        assert number_shown(np.rot90(reader.rgb(3), -1)) == 3


def test_the_index_is_cached_and_a_damaged_cache_is_made_again(tmp_path, monkeypatch):
    path = write_video(tmp_path / "a.mp4", STEADY)
    index_video(path, tmp_path)
    (cached,) = (tmp_path / "cache").iterdir()
    cached.write_bytes(cached.read_bytes()[:100])
    assert len(index_video(path, tmp_path)) == 100
    monkeypatch.delattr(video_index, "_scan")
    assert len(index_video(path, tmp_path)) == 100


@pytest.mark.parametrize("content", [b"", b"not a video", b"ffconcat version 1.0\nfile real.mp4\n"])
def test_what_is_not_a_video_is_refused_by_name(tmp_path, content):
    write_video(tmp_path / "real.mp4", STEADY[:3])
    (tmp_path / "a.mp4").write_bytes(content)
    with pytest.raises(CabinlabError, match=r"a\.mp4"):
        index_video(tmp_path / "a.mp4")


def test_a_real_clip_gives_the_same_pictures_in_any_order(data):
    path = data / "video-road" / "solidWhiteRight.mp4"
    with av.open(str(path)) as container:
        frames = enumerate(container.decode(video=0))
        expected = {n: f.to_ndarray(format="rgb24") for n, f in frames if n in (158, 159, 160, 220)}
    with VideoReader(path, cache_bytes=0) as reader:
        assert len(reader.index) == 221
        for number in (220, 159):
            pixels = reader.rgb(number).astype(int)
            assert min(expected, key=lambda n: np.abs(pixels - expected[n]).mean()) == number


def test_the_start_of_an_index_agrees_with_the_whole(tmp_path):
    path = write_video(tmp_path / "a.mp4", uneven_times(120))
    for count in (22, 23, 24):
        start = video_index.index_start(path, count)
        assert start.time_s.tolist() == index_video(path).time_s[:count].tolist()
        with VideoReader(path, start) as reader:
            assert number_shown(reader.rgb(count - 1)) == count - 1
