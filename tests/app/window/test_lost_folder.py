"""What the experimenter is told when the study folder fails, or a journal is damaged."""

import shutil
import signal

import numpy as np

from cabinlab.app.engine.directory import unfinished_sessions
from cabinlab.sessions import open_session
from cabinlab.sessions.files.home import home
from tests.app.commands.test_record_command import journalled_rows
from tests.app.window.test_window import VEHICLE, marks, with_rig
from tests.helpers import wait_for
from tests.sessions.recording.test_recorder import crashed
from tests.sessions.recording.test_recovery import blanked, drive
from tests.sessions.recording.test_rescue import posix_only


@posix_only
def test_record_alarms_goes_on_and_says_where_the_session_is(start, tmp_path):
    out, rig, rescued = tmp_path / "study/s", tmp_path / "rig.toml", home("rescued") / "s"
    rig.write_text('[[device]]\ndriver = "simulated"\npart = "vehicle"\n')
    recorder = start("record", out, "--rig", rig)
    recorder.wait_for_line("recording")
    before = wait_for(lambda: journalled_rows(out, "Vehicle"))
    shutil.rmtree(out.parent, ignore_errors=True)
    assert "ALARM" in recorder.wait_for_line(f"goes on in {rescued}", recorder.err)
    wait_for(lambda: journalled_rows(rescued, "Vehicle") > before + 50)
    recorder.popen.send_signal(signal.SIGINT)
    assert recorder.finish() == 1
    assert f"The whole recording was rescued to {rescued}." in recorder.err[-1]
    with open_session(rescued) as session:
        stream = session.streams["Vehicle"]
        np.testing.assert_allclose(np.diff(stream.source_time_s), 0.02, atol=1e-6)
        assert stream.time_s[0] < 0.5
    assert unfinished_sessions() == []


@posix_only
def test_the_window_alarms_and_keeps_its_study_and_every_mark(open_window):
    user = with_rig(open_window, VEHICLE)
    folder = user.record()
    user.type("h")
    shutil.rmtree(folder.parent, ignore_errors=True)
    user.wait(lambda: any("goes on in" in text for text in user.live.status.alarms))
    user.type("h")
    user.click(user.view.bar.record)
    rescued = home("rescued") / folder.name
    assert f"rescued to {rescued}" in user.notice("finished").label.text()
    assert [event.label for event in marks(rescued)] == ["hazard", "hazard"]
    assert user.window.study == folder.parent


def test_the_window_tells_of_damage_and_does_not_offer_it_again(open_window, tmp_path):
    folder = crashed(tmp_path / "study/s", blanked(drive(), 20))
    user = open_window()
    user.window.set_study(folder.parent)
    user.click(user.notice(folder).buttons["Recover"])
    user.wait(lambda: user.notice(folder).label.text().startswith("Recovered"))
    assert "about 10 samples of EEG" in user.notice(folder).label.text()
    assert unfinished_sessions(folder.parent) == []
