import os
import queue
import shutil
import sys

import miniaudio
import numpy as np
import pytest

from cabinlab.app.engine.streams import LiveStream
from cabinlab.app.protocol import speech
from cabinlab.app.protocol.pedal import Pedal
from cabinlab.app.protocol.sound import RATE_HZ, Speaker, read_sound
from cabinlab.devices.driver import clock_s
from cabinlab.sessions import CabinlabError
from cabinlab.sessions.base.records import Samples
from tests.app.protocol.helpers import write_protocol, write_tone
from tests.helpers import stream_info

needs_speech = pytest.mark.skipif(
    sys.platform == "linux"
    and not (shutil.which("espeak-ng") or "CABINLAB_TEST_DATA" in os.environ),
    reason="espeak-ng is not installed",
)


def test_silence_at_the_start_is_cut_and_bad_files_are_named(tmp_path):
    frames = read_sound(write_tone(tmp_path / "音.wav", 0.2, silence_s=0.3))
    assert len(frames) / RATE_HZ == pytest.approx(0.2, abs=0.002)
    with pytest.raises(CabinlabError, match="only silence"):
        read_sound(write_tone(tmp_path / "quiet.wav", 0, silence_s=0.3))
    (tmp_path / "text.wav").write_text("not a sound")
    with pytest.raises(CabinlabError, match=r"text\.wav is damaged"):
        read_sound(tmp_path / "text.wav")


def test_a_sound_is_stamped_once_by_the_running_device_and_reaches_it_whole(tmp_path):
    frames, stamps = read_sound(write_tone(tmp_path / "tone.wav", 0.05)), queue.SimpleQueue()
    speaker, before_s = Speaker(silent=True), clock_s()
    speaker.play(frames, stamps.put)
    assert before_s - 0.1 < stamps.get(timeout=30) <= clock_s()
    speaker.close()
    speaker.hush()
    next(feed := speaker._feed())
    speaker.play(frames, stamps.put)
    heard = np.frombuffer(b"".join(feed.send(700) for _ in range(5)), np.int16).reshape(-1, 2)
    assert (heard[: len(frames)] == frames).all() and not heard[len(frames) :].any()
    assert stamps.qsize() == 1


def test_the_device_that_discards_sound_never_stands_in_for_a_real_one(monkeypatch):
    def only_null_works(backends, **_):
        assert backends and miniaudio.Backend.NULL not in backends
        raise miniaudio.MiniaudioError

    monkeypatch.setattr(miniaudio, "PlaybackDevice", only_null_works)
    with pytest.raises(CabinlabError, match="no sound output works"):
        Speaker()


@needs_speech
def test_text_is_spoken_once_and_is_never_an_option(monkeypatch):
    short, long = "--version", "Academy twelve, turn left heading two seven zero, say altitude."
    files = speech.spoken_files([short, long], "", 190)
    assert 0.2 * RATE_HZ < len(read_sound(files[short])) < len(read_sound(files[long])) / 2
    monkeypatch.setattr(shutil, "which", lambda name: None)
    assert speech.spoken_files([long], "", 190) == {long: files[long]}
    with pytest.raises(CabinlabError, match="is not installed"):
        speech.spoken_files(["new"], "", 190)


def test_a_pedal_that_wobbles_is_one_press_at_the_time_of_its_sample():
    stream, pedal = LiveStream("car", stream_info(channels=("speed", "Brake"))), Pedal("brake", 0.1)
    values = np.array([0.5, 0, 0.05, 0.2, 0.09, 0.3, np.nan, 0.3, 0.01, 0.4])
    time_s, data, found = 100 + np.arange(10) / 100, np.column_stack([values + 9, values]), []
    for rows in np.split(np.arange(10), [4, 5]):
        found += pedal.presses_s(stream, Samples("car", time_s[rows], data[rows], time_s[rows[-1]]))
    assert found == pytest.approx([100.03, 100.09])


def test_with_no_sound_card_nothing_is_recorded(cli, tmp_path):
    try:
        Speaker().close()
    except CabinlabError:
        write_tone(tmp_path / "tone.wav")
        protocol = write_protocol(tmp_path, "[[block]]\n[[block.trial]]\nsound = 'tone.wav'")
        code, _, error = cli("record", tmp_path / "out", "--demo", "--protocol", protocol)
        assert code == 2 and "no sound output works" in error and not (tmp_path / "out").exists()
    else:
        pytest.skip("this computer has a sound card")
