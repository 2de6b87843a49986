import json
import os
from pathlib import Path

import pytest

from cabinlab.analysis.framework.classes import choose_classes
from cabinlab.analysis.framework.registry import method_class
from cabinlab.app.engine.marks import MarkBook
from cabinlab.app.protocol.file import load_protocol
from cabinlab.app.protocol.plan import make_plan
from cabinlab.app.protocol.preparation import Prepared, find_resume
from cabinlab.resources import FOLDER
from cabinlab.sessions import CabinlabError, read_protocol_runs
from cabinlab.sessions.base.markers import SPAN_CONVENTION, marker_events
from cabinlab.sessions.files.text import read_toml
from tests.app.protocol.helpers import Rehearsal, plan_of, write_tone
from tests.helpers import stream_info

DRIVES = """
response = "brake"
response_key = "B"
[[block]]
rest_s = 2
rest_label = "rest"
[[block.trial]]
label = "drive"
count = 2
duration_s = 10
[[block.trial.cue]]
at_s = 4
duration_s = 3
label = "phone"
text = "Phone!"
"""
QUESTIONS = """
[[block]]
[[block.trial]]
label = "low"
count = 2
sound = "tone.wav"
duration_s = 2
question = "How many?"
expected = 12
answer_s = 5
"""


@pytest.fixture
def rehearse(tmp_path):
    write_tone(tmp_path / "tone.wav")
    return lambda text, **options: Rehearsal(plan_of(tmp_path, text), tmp_path / "run", **options)


def outcomes(run):
    return [(step.step, step.outcome, step.kept) for step in run.steps]


def test_every_step_and_cue_is_marked_and_responses_count_from_the_latest_cue(rehearse):
    stage = rehearse(DRIVES)
    stage.until(5)
    for key, time_s in (("b", 3.9), ("B", 4.75), ("x", 4.8)):  # the first is heard late
        stage.runner.key(key, time_s)
    stage.until(30)
    assert stage.spans() == [
        *(("drive", 0, 10), ("phone", 4, 7), ("rest", 10, 12)),
        *(("drive", 12, 22), ("phone", 16, 19), ("rest", 22, 24)),
    ]
    assert stage.spans("system")[:2] == [("step: drive", 0, 10), ("step: rest", 10, 12)]
    run = stage.as_run()
    assert run.finished and run.text == DRIVES and run.steps[2].cues == [(16, "phone")]
    assert [(r.after, r.reaction_s) for r in run.steps[0].responses] == [
        ("drive", 3.9),
        ("phone", 0.75),
    ]


def test_text_is_marked_when_shown_and_never_if_it_is_not(rehearse):
    stage = rehearse(DRIVES, has_screen=True)
    stage.until(4.5)
    assert stage.runner.scene.text == "Phone!" and len(stage.marks) == 2
    stage.runner.presented(stage.runner.scene.token, 4.25, "shown")
    stage.until(20)  # the rest's cross is never shown
    assert stage.spans() == [("drive", 0, 10), ("phone", 4.25, 7.25)]
    assert stage.runner.state == "paused" and "shows nothing" in stage.runner.reason
    assert stage.as_run().steps[-1].stamp == ""


def test_a_paused_trial_begins_again_and_a_paused_rest_goes_on(rehearse):
    stage = rehearse(DRIVES)
    for action, time_s in (("pause", 5), ("resume", 20), ("pause", 30.5), ("resume", 40)):
        stage.act(action, time_s)
    stage.act("pause", 41.5)
    assert stage.spans() == [
        *(("drive", 20, 30), ("phone", 24, 27), ("rest", 30, 30.5), ("rest", 40, 41.5))
    ]
    run = stage.as_run()
    assert outcomes(run)[:3] == [(0, "paused", False), (0, "done", True), (1, "paused", True)]
    assert [(pause.onset_s, pause.duration_s) for pause in run.pauses[:2]] == [(5, 15), (30.5, 9.5)]


def test_skip_and_repeat_withdraw_the_trials_labels_and_stay_in_the_log(rehearse):
    stage = rehearse(DRIVES)
    with pytest.raises(CabinlabError, match="cannot next now"):
        stage.act("next", 1)
    stage.act("skip", 5)
    stage.act("repeat", 18)  # in the rest after the second trial
    stage.until(31)
    assert [span for span in stage.spans() if span[0] != "rest"] == [
        ("drive", 18, 28),
        ("phone", 22, 25),
    ]
    stage.act("repeat", 32)  # after the end
    stage.runner.stop(33)
    run = stage.as_run()
    assert outcomes(run) == [
        *((0, "skipped", False), (1, "done", True), (2, "done", False), (3, "repeated", True)),
        *((2, "done", False), (3, "done", True), (2, "stopped", True)),
    ]
    assert (run.finished, run.next_step, run.steps[-1].attempt) == (False, 2, 3)


def test_steps_can_be_skipped_while_paused(rehearse):
    stage = rehearse(DRIVES)
    for action in ("pause", "skip", "skip", "resume"):
        stage.act(action, 1)
    stage.until(20)
    assert [span[0] for span in stage.spans()] == ["drive", "phone", "rest"]
    assert outcomes(stage.as_run())[1:3] == [(0, "skipped", False), (1, "skipped", True)]


def test_a_trial_counts_from_when_it_is_heard_and_answers_are_stored(rehearse):
    stage = rehearse(QUESTIONS)
    stage.until(0.5)
    stage.runner.presented(stage.played[0][0], 0.25, "heard")
    stage.runner.key("9", 0.5)  # nothing has been asked yet
    stage.until(3)
    for number, key in enumerate(("Return", "1", "3", "Backspace", "2", "Return")):
        stage.runner.key(key, 3 + number / 8)
    stage.runner.presented(stage.played[0][0], 3.7, "heard")  # stale
    stage.runner.presented(stage.played[1][0], 3.75, "heard")
    stage.until(20)
    assert stage.spans() == [("low", 0.25, 2.25), ("low", 3.75, 5.75)]
    assert [span[0] for span in stage.spans("participant")] == ["answer: 12", "answer: none"]
    right, missed = stage.as_run().steps[1::2]
    assert (right.answer, right.correct, right.reaction_s) == ("12", True, 0.875)
    assert (missed.answer, missed.correct, missed.reaction_s) == ("", False, None)


def test_a_stalled_engine_loses_neither_a_stamp_nor_an_answer(rehearse):
    stage = rehearse(QUESTIONS)
    stage.runner.tick(0.01, 30)
    stage.runner.presented(stage.played[0][0], 0.02, "heard")
    stage.runner.tick(30, 30)
    stage.runner.tick(31, 60)
    stage.runner.key("7", 32)
    stage.runner.tick(60, 60)
    run = stage.as_run()
    assert not run.pauses and (run.steps[1].answer, run.steps[1].reaction_s) == ("7", 2)


def test_a_clips_labels_follow_its_frames_and_not_the_clock(tmp_path):
    (clip := tmp_path / "road.mp4").touch()
    text = "[[block]]\n[[block.trial]]\nclip='road.mp4'\n[[block.trial.cue]]\n"
    plan = plan_of(tmp_path, text + "at_s=1\nduration_s=2\nlabel='hazardous'")
    prepared = Prepared(plan, lengths_s={clip: 4.0})
    stage = Rehearsal(plan, tmp_path / "run", has_screen=True, prepared=prepared)
    token = stage.runner.scene.token
    for clip_s, time_s in ((0, 0.5), (0.96, 2.5), (1.0, 2.75), (3.96, 6)):
        stage.until(time_s)
        stage.runner.frame(token, clip_s, time_s)
    stage.runner.clip_ended(token, 6.25)
    assert stage.spans() == [("hazardous", 2.75, 4.75)]
    assert stage.spans("system") == [("step: trial 1", 0.5, 6.25)]


def test_resuming_finds_the_latest_session_of_the_same_plan(rehearse, tmp_path):
    stage = rehearse(QUESTIONS)
    stage.act("skip", 0)
    stage.runner.presented(stage.played[1][0], 0, "heard")
    stage.until(3)  # in the second question, when the power fails
    assert outcomes(stage.as_run())[-1] == (3, "crashed", True)
    with (log := tmp_path / "run/protocol.jsonl").open("a") as file:
        file.write('{"event": "en')
    plan = stage.runner.prepared.plan
    assert find_resume(plan, tmp_path) == (tmp_path / "run", 2)  # its message comes again
    assert find_resume(plan_of(tmp_path, QUESTIONS, "P002"), tmp_path) is None
    assert find_resume(plan_of(tmp_path, QUESTIONS.replace("= 2", "= 3")), tmp_path) is None
    os.utime(log, (1, 1))
    later = Rehearsal(plan, tmp_path / "later", first_step=2)
    later.act("skip", 1)
    assert later.as_run().finished and find_resume(plan, tmp_path) is None


def test_a_damaged_or_newer_log_is_refused(rehearse, tmp_path):
    rehearse(DRIVES).as_run()
    header, *rest = (log := tmp_path / "run/protocol.jsonl").read_text().splitlines()
    log.write_text("\n".join([header, "[]", *rest]))
    with pytest.raises(CabinlabError, match="damaged at line 2"):
        read_protocol_runs(log.parent)
    log.write_text(json.dumps(json.loads(header) | {"format_version": 99}))
    with pytest.raises(CabinlabError, match="format_version 99"):
        read_protocol_runs(log.parent)


def scheme_labels(name, group):
    codes = read_toml(FOLDER / f"schemes/{name}.toml")["code"]
    return {code["label"] for code in codes if code.get("group") == group}


@pytest.mark.parametrize(
    ("name", "classes"),
    [
        ("cellphone", {"normal driving", "cellphone use"}),
        ("atc", scheme_labels("atc-messages", "message")),
        ("driving-activities", scheme_labels("driving-activities", "activity")),
    ],
)
def test_a_whole_shipped_protocol_leaves_its_methods_classes_and_no_other(tmp_path, name, classes):
    plan = make_plan(load_protocol(name, tmp_path), "P001")
    spoken = {step.say: Path("message.wav") for step in plan.steps if step.say}
    prepared = Prepared(plan, spoken, {Path("message.wav"): 3.0})
    stage = Rehearsal(plan, tmp_path / "run", prepared=prepared)
    while (runner := stage.runner).state == "running":
        if stage.played:
            runner.presented(stage.played.pop()[0], stage.now_s, "heard")
        if runner.steps[runner.index].kind in ("instructions", "prompt"):
            runner.act("next", stage.now_s)
        else:
            stage.until(stage.now_s + 0.5, 0.5)
    assert stage.as_run().finished
    assert set(choose_classes((), "", stage.events())) == classes
    reach_s = method_class(plan.protocol.method)().needs.reach_s
    assert min(event.duration_s for event in stage.events() if event.duration_s) > reach_s


def test_a_recorder_that_hears_only_the_lsl_markers_gets_the_same_events(rehearse):
    heard = []
    book = MarkBook(lambda mark, text, time_s: heard.append((time_s, text)))
    stage = rehearse(DRIVES, book=book)
    stage.act("repeat", 11)
    stage.until(40)
    info = stream_info("Markers", ("label",), 0, details={SPAN_CONVENTION: "1"})
    folded = [(e.label, e.onset_s, e.end_s) for e in marker_events(info, heard)]
    assert sorted(folded) == sorted(stage.spans() + stage.spans("system"))
    assert ("drive", 11, 21) in folded and (11, "phone/undo") in heard
