"""Checks, the blink test, the verdict and the report, in the real window and the terminal."""

import json

import pylsl
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from cabinlab.analysis.checks import blinks
from cabinlab.app.window.preferences import last_rig_path
from cabinlab.devices.runtime.rig import DeviceConfig, Rig, load_rig, save_rig
from cabinlab.sessions import open_session
from cabinlab.widgets.transfer.report_dialog import ReportDialog
from tests.analysis.checks.blinking import blink_session
from tests.processes import unique

RIG = Rig(tuple(DeviceConfig("simulated", {"part": x}) for x in ("eeg", "glasses")), send_lsl=False)
# One channel of noise and one that is dead, at half of the declared rate, stamped in UNIX time.
FAULTY = """
import random, sys, time, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "EEG", 2, 200, "float32", sys.argv[1]))
start, sent = time.time(), 0
while True:
    time.sleep(0.02)
    while sent < (time.time() - start) * 100:
        outlet.push_sample([random.random(), 0], start + sent / 100)
        sent += 1
"""


def test_from_the_checks_to_the_report(open_window, tmp_path, monkeypatch):
    save_rig(RIG, last_rig_path())
    user = open_window()
    user.window.set_study(tmp_path / "study")
    checks, task = user.window.record.checks, user.view.bar.task.text()
    user.wait(lambda: "all pass" in checks.text())
    user.click(checks)
    assert "2 devices sending" in checks.dialog.rows[0][1].text()
    user.click(checks.dialog.blink_button)

    # The simulated participant blinks too seldom to wait for, so another recording stands in.
    planted = blink_session(tmp_path / "blinks", {"EEG": 0, "Glasses": 0.2}, duration_s=20)
    measure, asked = blinks.measure_delays, []
    monkeypatch.setattr(blinks, "measure_delays", lambda x, _: asked.append(x) or measure(planted))
    blink = checks.dialog.blink
    blink.length_s = 1.0
    user.click(blink.start_button)
    user.wait(blink.store_button.isEnabled)
    assert QApplication.activeModalWidget() is None and "ms late" in blink.results.text()
    assert load_rig(last_rig_path()) == RIG and not user.window.notices.shown("verdict")
    user.click(blink.store_button)
    delay_s = user.wait(lambda: load_rig(last_rig_path()).devices[1].delay_s)
    assert abs(delay_s - 0.2) < 0.01 and user.view.bar.task.text() == task
    with open_session(asked[0]) as session:
        assert session.task == "blink test"
    blink.close()

    user.wait(lambda: "Glasses" in user.live.infos and user.live.infos["Glasses"].delay_s)
    folder = user.record()
    user.wait(lambda: user.live.status.recording.rows_written.get("Glasses", 0) > 150)
    user.stop()
    with open_session(folder) as session:
        assert session.streams["Glasses"].info.delay_s == delay_s
    notice = user.notice("verdict")
    assert f"{folder.name} (simulated)" in notice.label.text()

    user.click(notice.buttons["Report…"])
    dialog = user.window.findChild(ReportDialog)
    user.qtbot.keyClicks(dialog.fields["after_s"], "soon")
    user.click(dialog.start_button)
    assert "'soon' is not a number" in dialog.status.text()
    dialog.fields["after_s"].clear()
    user.qtbot.keyClick(dialog.out, Qt.Key.Key_Return)
    assert user.wait(lambda: dialog.made) == tmp_path / "study" / "reports" / f"{folder.name}.html"
    assert dialog.open_button.isEnabled() and "SIMULATED DATA" in dialog.made.read_text("utf-8")


def test_the_terminal_names_a_faulty_senders_faults(start, cli, tmp_path):
    start(name := unique("faulty"), script=FAULTY)
    assert pylsl.resolve_byprop("name", name, timeout=60)
    save_rig(
        Rig((DeviceConfig.from_table({"driver": "lsl", "name": name}),)), tmp_path / "rig.toml"
    )
    code, out, _ = cli("check", "--rig", tmp_path / "rig.toml", "--duration", 1e12, "--json")
    states = {each["name"]: each["state"] for each in json.loads(out)["checks"]}
    assert code == 1 and states.pop("Devices") == "pass" and states.pop("Disk") == "fail"
    assert states == {"Rates": "warn", "Clocks": "warn", "Signals": "warn"}

    code, out, error = cli("record", tmp_path / "s", "--lsl", name, "--duration", 6)
    assert code == 0 and out.index("saved") < out.index("REPEAT") < out.index("is flat")
    assert "warning: check of signals" in error
