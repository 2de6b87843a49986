"""The five shipped protocols, shortened, from `record` to `report` on the simulated rig."""

import os
import shutil

import numpy as np
import pytest
import tomli_w

from cabinlab.app.engine.directory import running_engines
from cabinlab.app.protocol.file import SHIPPED, shipped_names
from cabinlab.app.service.client import EngineClient
from cabinlab.devices.driver import clock_s
from cabinlab.devices.link.requests import PressMarker, ReleaseMarker
from cabinlab.devices.runtime.rig import DeviceConfig, MarkerKey, Rig, save_rig
from cabinlab.sessions import Label, open_session, read_protocol_runs
from cabinlab.sessions.files.text import read_toml
from cabinlab.sessions.storage.layers import write_layer
from cabinlab.sessions.storage.stimuli import clip_folder
from tests.app.protocol.helpers import write_protocol
from tests.app.protocol.test_sound import needs_speech
from tests.app.remote.script import script_for
from tests.helpers import wait_for
from tests.numbered_video import write_video

PARTS = ("eeg", "glasses", "vehicle", "script")
RIG = Rig(tuple(DeviceConfig("simulated", {"part": part}) for part in PARTS), send_lsl=False)


def shortened(name, study):
    """Fewer and shorter trials, with every label as shipped."""
    table = read_toml(SHIPPED / f"{name}.toml")
    scale = {"cellphone": 0.25, "atc": 0.2, "map-glances": 0.003}.get(name, 1)
    if name == "atc":
        table |= {"block": table["block"][:1], "words_per_minute": 400}
        table["block"][0] |= {"break_s": 2.0}
    for block in table["block"]:
        block["rest_s"] = 0.1 * bool(block.get("rest_s"))
        for trial in block["trial"]:
            for part in (trial, *trial.get("cue", ())):
                part |= {k: v * scale for k, v in part.items() if k.endswith("_s")}
            trial |= {"count": 1} if "count" in trial else {}
            if name == "driving-activities":
                trial["duration_s"] = 0.6
    (path := study / f"{name}.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    return path


def lead_through(recorders):
    """Presses Enter at each instruction, and answers each question rightly, in the terminal."""
    seen = dict.fromkeys(recorders, 0)

    def look():
        for name, recorder in recorders.items():
            for line in recorder.out[seen[name] :]:
                seen[name] += 1
                if "(prompt)" in line or "instructions" in line:
                    recorder.tell()
                elif "(answer)" in line:
                    recorder.popen.stdin.write(line.split()[-1].strip(")"))
                    recorder.tell()
        return all(recorder.popen.poll() is not None for recorder in recorders.values())

    wait_for(look, 150)


def hold_glance_key(recorder, monkeypatch, home):
    recorder.wait_for_line("recording")
    with monkeypatch.context() as patch:
        patch.setenv("CABINLAB_HOME", str(home))
        assert len(running_engines(recording=True)) == 1
        window = EngineClient()
    key = MarkerKey("map glance", "G", "hold")
    window.send(PressMarker(key, clock_s() + 1))
    window.send(ReleaseMarker(key.label, clock_s() + 2.5))
    return window


@needs_speech
def test_all_five_run_to_a_report_and_leave_their_methods_classes(
    start, cli, tmp_path, monkeypatch
):
    (study := tmp_path / "study").mkdir()
    save_rig(RIG, rig := tmp_path / "rig.toml")
    clip = write_video(study / "clips/street.mp4", np.arange(175) / 25)
    clip_folder(clip).mkdir()
    labels = [Label(2.6, 2, "non-hazardous"), Label(4.8, 2, "hazardous")]
    write_layer(clip_folder(clip), "annotator-a", labels)
    recorders = {
        name: start(
            *("record", study / name, "--rig", rig, "--participant", "P001", "--silent"),
            *("--protocol", shortened(name, study)),
            *(() if name == "hazard-clips" else ("--screen", 0)),
            env=os.environ | {"CABINLAB_HOME": str(tmp_path / name)},
        )
        for name in shipped_names()
    }
    window = hold_glance_key(recorders["map-glances"], monkeypatch, tmp_path / "map-glances")
    lead_through(recorders)
    window.close()
    assert {name: each.finish() for name, each in recorders.items()} == dict.fromkeys(recorders, 0)

    runs = {name: read_protocol_runs(study / name)[0] for name in recorders}
    assert all(run.finished and not run.pauses for run in runs.values())
    asked = [step for step in runs["atc"].steps if step.kind == "answer"]
    assert [step.correct for step in asked] == [True] * 3 and runs["atc"].silent
    assert {step.stamp for step in runs["atc"].steps if step.kind == "trial"} == {"heard"}
    # The simulated driver brakes 0.6 to 0.9 s after a hazard, and the pedal takes a moment more.
    (brake,) = next(step for step in runs["hazard-clips"].steps if step.kind == "trial").responses
    assert brake.after == "hazardous" and 0.6 < brake.reaction_s < 1.2

    spans = {}
    for name in recorders:
        with open_session(study / name) as session:
            assert "Script" not in {event.source for event in session.events}
            spans[name] = {e.label for e in session.events if e.duration_s and e.source != "system"}
    assert len(spans.pop("driving-activities")) == 16
    assert spans == {
        "atc": {"low", "high", "rest"},
        "cellphone": {"normal driving", "cellphone use"},
        "hazard-clips": {"hazardous", "non-hazardous"},
        "map-glances": {"map glance"},
    }

    study = shutil.move(study, tmp_path / "moved")
    with open_session(study / "hazard-clips") as session:
        marked = [event.onset_s for event in session.events if event.source == "protocol"]
        carried = [label.onset_s for label in session.labels("annotator-a")]
        frame_s = np.diff(session.streams["clip-street"].time_s).max()
        assert carried == pytest.approx(marked, abs=frame_s)
    code, _, error = cli("report", study, "--out", page := tmp_path / "report.html")
    assert code == 0, error
    assert all(run.name in page.read_text(encoding="utf-8") for run in runs.values())


def test_a_killed_recording_is_resumed_and_steered_by_remote_control(start, cli, tmp_path):
    save_rig(RIG, rig := tmp_path / "rig.toml")
    trials = "".join(f"[[block.trial]]\nlabel = '{label}'\n" for label in "abc")
    words = ("--rig", rig, "--protocol", write_protocol(tmp_path, "[[block]]\n" + trials))
    assert "no unfinished session" in cli("record", tmp_path / "one", *words, "--resume")[2]
    script = script_for(first := start("record", tmp_path / "one", *words, "--remote", 0))
    first.wait_for_line("[1/3]")
    for action in ("start", "next", "pause", "pause", "resume"):
        assert script.ask(f"protocol {action}") == "OK"
    assert script.status()["protocol"]["now"] == "Trial 2: b"
    wait_for(lambda: [run for run in read_protocol_runs(tmp_path / "one") if run.pauses])
    first.kill()
    script = script_for(
        second := start("record", tmp_path / "two", *words, "--resume", "--remote", 0)
    )
    second.wait_for_line("[2/3]")
    assert script.ask("protocol skip") == script.ask("stop") == "OK" and second.finish() == 0
    (run,) = read_protocol_runs(tmp_path / "two")
    assert [(step.label, step.outcome) for step in run.steps] == [
        ("b", "skipped"),
        ("c", "stopped"),
    ]
    with open_session(tmp_path / "two") as session:
        assert [event.label for event in session.events if event.source == "protocol"] == ["c"]


def test_what_cannot_run_is_refused_before_anything_is_recorded(cli, tmp_path, monkeypatch):
    def refusal(*words):
        code, _, error = cli("record", tmp_path / "out", "--demo", *words)
        assert code == 2 and not (tmp_path / "out").exists()
        return error

    assert "--resume goes with --protocol" in refusal("--resume")
    assert "not one computer's address" in refusal("--remote", 0, "--allow", "everyone")
    assert "clips does not exist" in refusal("--protocol", "hazard-clips")
    (tmp_path / "clips").mkdir()
    (clip := tmp_path / "clips/cut.mp4").write_bytes(b"no video")
    assert "cut.mp4 is damaged" in refusal("--protocol", "hazard-clips")
    write_video(clip, np.arange(3) / 25)
    assert "no screen 9" in refusal("--protocol", "hazard-clips", "--screen", 9)
