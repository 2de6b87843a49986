import psutil
from PySide6.QtCore import Qt

from cabinlab.app.engine.directory import running_engines
from cabinlab.app.window.preferences import last_rig_path
from cabinlab.devices.runtime.rig import DeviceConfig, Rig, save_rig
from cabinlab.sessions import open_session, read_protocol_runs, recover
from tests.app.protocol.helpers import write_protocol
from tests.app.remote.script import Script
from tests.helpers import wait_for
from tests.processes import kill_all

VEHICLE = Rig((DeviceConfig("simulated", {"part": "vehicle"}),), send_lsl=False)
PROTOCOL = """
[[marker]]
label = "mirror"
key = "M"
[[block]]
instructions = "Read <b>this</b> & go on."
[[block.trial]]
label = "sum"
text = "40 + 2"
question = "How much?"
expected = 42
answer_s = 600
[[block.trial]]
label = "drive"
text = "Drive."
[[block.trial]]
label = "park"
text = "Park."
"""


def engine_and_screen():
    (engine,) = (psutil.Process(address.pid) for address in running_engines())
    return engine, next(c for c in engine.children() if "screen_process" in " ".join(c.cmdline()))


def test_a_protocol_outlasts_its_window_its_screen_and_its_engine(open_window, qtbot, tmp_path):
    def at(text):
        user.wait(lambda: text in panel.now.whole)

    def begun(folder, step):
        user.wait(lambda: step in [s.step for r in read_protocol_runs(folder) for s in r.steps])

    save_rig(VEHICLE, last_rig_path())
    user = open_window()
    panel = user.window.record.protocol
    panel.choice.setFocus()
    qtbot.keyClicks(panel.choice, "h")
    user.wait(lambda: "clips does not exist" in panel.message.text())
    panel.load(str(write_protocol(tmp_path, PROTOCOL)))
    user.view.bar.participant.setText("P042")
    user.wait(lambda: "for P042" in panel.progress.whole and "mirror" in user.view.pad.buttons)
    assert not panel.buttons["start"].isEnabled()
    user.click(panel.remote)
    panel.remote.dialog.port.setValue(0)
    user.click(panel.remote.dialog.switch)
    user.wait(lambda: "Remote ON" in panel.remote.text())
    panel.remote.dialog.hide()
    user.window.activateWindow()
    assert Script(port := panel.remote.view.port).ask("start") == "OK"
    user.click(panel.buttons["start"])
    at("instructions")
    first = user.window.study / "P042_drive_run-01"
    assert panel.detail.text() == "Read <b>this</b> & go on."
    assert (
        user.window.minimumSizeHint().boundedTo(user.window.size()) == user.window.minimumSizeHint()
    )
    assert user.window.width() <= 1366 and user.window.height() <= 740

    qtbot.keyClick(user.view, Qt.Key.Key_N, Qt.KeyboardModifier.ControlModifier)
    begun(first, 1)
    user.wait(lambda: panel.view.step == 1)
    user.click(panel.buttons["next"])
    begun(first, 2)
    user.wait(lambda: panel.view.keys)
    user.type("4m2\r")
    at("drive")

    user.window._leave()  # to the engine, as if it had been killed
    user = open_window()
    panel = user.window.record.protocol
    at("drive")
    assert panel.remote.view.port == port
    begun(first, 3)
    kill_all(engine_and_screen()[1:])
    user.wait(lambda: "participant window ended unexpectedly" in panel.message.text())
    user.click(panel.screen_button)
    user.wait(lambda: panel.view.screen_open)
    user.click(panel.buttons["resume"])
    user.wait(lambda: read_protocol_runs(first)[0].steps[-1].attempt == 2)

    engine, screen = engine_and_screen()
    kill_all([engine])
    wait_for(lambda: not screen.is_running() or screen.status() == psutil.STATUS_ZOMBIE)
    user.click(panel.buttons["take_up"])
    second = first.with_name("P042_drive_run-02")
    for step in (3, 4):
        user.wait(lambda step=step: panel.view.is_active and panel.view.step == step)
        begun(second, step)
        user.click(panel.buttons["next"])
    at("Finished")
    assert Script(port).ask("stop") == "OK"

    recover(first)
    (before,), (after,) = read_protocol_runs(first), read_protocol_runs(second)
    assert [step.outcome for step in before.steps] == [*["done"] * 3, "paused", "crashed"]
    assert before.steps[2].correct and before.steps[2].reaction_s > 0
    assert {step.stamp for step in before.steps + after.steps} == {"shown"}
    assert (after.resumed_from, after.finished) == (first.name, True)
    with open_session(first) as one, open_session(second) as two:
        assert {"sum", "answer: 42", "mirror", "drive"} <= {e.label for e in one.events}
        assert [e.label for e in two.events if e.source == "protocol"] == ["drive", "park"]
