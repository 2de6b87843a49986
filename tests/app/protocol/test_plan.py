import json
import re
from collections import Counter
from itertools import pairwise

import pytest

from cabinlab.app.protocol.atc import MAX_WORDS, MIN_WORDS, atc_message
from cabinlab.app.protocol.chance import Chance, balanced_order
from cabinlab.app.protocol.file import load_protocol
from cabinlab.app.protocol.plan import make_plan
from cabinlab.sessions import CabinlabError, Label
from cabinlab.sessions.storage.layers import write_layer
from cabinlab.sessions.storage.stimuli import clip_folder
from tests.app.protocol.helpers import plan_of, write_protocol, write_tone

TRIAL = "[[block]]\n[[block.trial]]\n"
CUE = TRIAL + "duration_s = 5\n[[block.trial.cue]]\n"


def shipped(name, folder, participant="P001"):
    return make_plan(load_protocol(name, folder), participant)


def trials(plan):
    return [step for step in plan.steps if step.kind == "trial"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("seed = 1", "no [[block]]"),
        ("format_version = 2\nnew = 1", "format_version 2"),
        ("[[block]]", "Block 1: It has no [[block.trial]]"),
        ("block = 3", "own [[block]] line"),
        (TRIAL + "duration = 3", "Trial 1: 'duration' is not a setting here. Did you mean 'durat"),
        (TRIAL + "duration_s = nan", "must be a number"),
        (TRIAL + "duration_s = -1", "must be from 0"),
        (TRIAL + "count = 2.5", "whole number"),
        (TRIAL + "count = 1001", "from 1 to 1000"),
        (TRIAL + f"text = '{'x' * 2001}'", "the limit is 2000"),
        (TRIAL + "say = 'a'\nclip = 'b'", "not both"),
        (TRIAL + "atc_words = [9, 4]", "the fewest and the most"),
        (TRIAL + "atc_words = [2, 9]", "from 4 to 24"),
        (TRIAL + "expected = 3", "goes with a 'question'"),
        (TRIAL + 'clip = "new\\films\\test.mp4"', "single quotes"),
        (TRIAL + "clip = 'absent'", "absent does not exist"),
        (TRIAL + "sound = '.'", "holds no sound"),
        (CUE + "label = 'x'", "Cue 1: 'at_s' must be given"),
        (CUE + "label = 'x'\nat_s = 4\njitter_s = 1", "the trial ends at 5 s"),
        (CUE + "label = 'x'\nat_s = 1\njitter_s = 2", "before its trial"),
        ("response_key = 'Ctrl+A'\n" + TRIAL, "cannot be the response_key"),
        ("response = 'brake'\n" + TRIAL, "needs a 'response_key'"),
        (TRIAL * 101, "101 blocks; the limit is 100"),
        ((TRIAL + "count = 1000\n") * 11, "11000 steps; the limit is 10000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(CabinlabError, match=re.escape(message)):
        plan_of(tmp_path, text)


def test_a_file_as_people_save_it_gives_the_same_plan(tmp_path):
    clean = plan_of(tmp_path, TRIAL + "label = 'Müde'\ncount = 2\nduration_s = 1.5")
    typed = "[Block]\r\n[Block.Trial]\r\nLabel = ' Müde '\r\ncount = '2'\r\nDuration_S = '1.5'\r\n"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        (path := tmp_path / "typed.toml").write_bytes(typed.encode(encoding))
        assert make_plan(load_protocol(str(path), tmp_path), "P001").steps == clean.steps


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
def test_orders_are_balanced_for_place_and_for_what_came_before(count):
    people = count if count % 2 == 0 else 2 * count
    orders = [balanced_order(range(count), number) for number in range(1, people + 1)]
    places = Counter(pair for order in orders for pair in enumerate(order))
    follows = Counter(pair for order in orders for pair in pairwise(order))
    assert len(places) == count**2 and set(places.values()) == {people // count}
    assert len(follows) == count * (count - 1) and set(follows.values()) == {people // count}


def test_blocks_change_places_by_participant_and_the_break_stays_between_them(tmp_path):
    text = """
    [[block]]
    name = "practice"
    instructions = "x"
    [[block]]
    name = "A"
    counterbalance = true
    instructions = "a"
    break_s = 60
    [[block]]
    name = "B"
    counterbalance = true
    instructions = "b"
    """
    first, second, nameless = (plan_of(tmp_path, text, who) for who in ("P001", "s2-P002", "anon"))
    assert [step.text for step in first.steps] == ["x", "a", "Break", "b"]
    assert [step.text for step in second.steps] == ["x", "b", "Break", "a"]
    assert not first.notes and "not counterbalanced" in nameless.notes[0]


def test_the_order_depends_on_the_seed_and_the_participant_alone(tmp_path):
    text = "[[block]]\norder = 'shuffled'\n" + "".join(
        f"[[block.trial]]\nlabel = '{letter}'\ncount = 2\n" for letter in "abcde"
    )

    def order(seed, participant):
        plan = plan_of(tmp_path, f"seed = {seed}\n{text}", participant)
        return "".join(step.label for step in plan.steps)

    # Written out, since a later version must give a running study the same orders.
    assert order(1, "P001") == order(1, "p001") == "daebcdeacb"
    assert len({order(1, "P001"), order(2, "P001"), order(1, "P002")}) == 3


@pytest.mark.parametrize("words", range(MIN_WORDS, MAX_WORDS + 1))
def test_a_message_has_exactly_the_words_asked_for(words):
    for seed in range(5):
        message = atc_message(words, Chance(seed))
        assert len(re.findall(r"[A-Za-z']+", message)) == words
        assert re.fullmatch(r"Academy twelve(, [A-Za-z' ]+)+\.", message)


def test_atc_has_the_trials_rests_and_break_of_the_paper(tmp_path):
    steps = shipped("atc", tmp_path).steps
    kinds, lengths = Counter(), set()
    for trial, answer, rest in (steps[i : i + 3] for i, s in enumerate(steps) if s.kind == "trial"):
        lengths.add(words := len(trial.say.split()))
        kinds[trial.label, (words > 9) + (words > 14)] += 1
        assert (trial.duration_s, answer.expected) == (10, str(words))
        assert (rest.label, rest.duration_s) == ("rest", 4)
    assert kinds == {("low", 0): 40, ("high", 1): 40, ("high", 2): 40}
    assert lengths == set(range(4, 23))
    assert [(s.label, s.duration_s) for s in steps if s.kind == "break"] == [("rest", 180)]


def test_cellphone_has_one_normal_and_five_distracted_trials(tmp_path):
    normal, *distracted = trials(shipped("cellphone", tmp_path))
    assert [cue.label for cue in normal.cues] == ["normal driving", "obstacle"]
    assert len({trial.cues[1].at_s for trial in distracted}) == 5
    for trial in distracted:
        before, phone, obstacle = trial.cues
        assert phone.label == "cellphone use" and 11.5 <= phone.at_s <= 12.5
        assert before.at_s + before.duration_s <= phone.at_s
        assert phone.at_s + phone.duration_s <= obstacle.at_s < trial.duration_s


def test_sounds_are_dealt_without_repeats_and_transcripts_give_the_answer(tmp_path):
    for number in range(1, 7):
        write_tone(tmp_path / "radio" / f"m{number}.WAV")
        (tmp_path / "radio" / f"m{number}.txt").write_text("word, " * number + "-", "utf-16")
    (tmp_path / "radio" / "._m1.wav").write_text("left by macOS")
    block = "[[block]]\norder='shuffled'\n[[block.trial]]\nsound='radio'\ncount=3\nquestion='?'\n"
    steps = plan_of(tmp_path, block * 2).steps
    found = sorted(
        (trial.sound, answer.expected) for trial, answer in pairwise(steps) if trial.sound
    )
    assert found == [(f"radio/m{number}.WAV", str(number)) for number in range(1, 7)]


def test_clips_bring_their_labels_or_their_folders_name(tmp_path):
    for name in ("a.mp4", "Hazardous/b.mp4", "other/c.mp4"):
        (clip := tmp_path / "clips" / name).parent.mkdir(parents=True, exist_ok=True)
        clip.touch()
    (folder := clip_folder(tmp_path / "clips/a.mp4")).mkdir()
    labels = [Label(1, 2, "hazardous"), Label(0, 9, "low attention")]
    write_layer(folder, "annotator-a", [*labels, Label(5, 2, "hazardous", draft=True)])
    plan = shipped("hazard-clips", tmp_path)
    found = {s.clip: (s.label, [(c.label, c.at_s) for c in s.cues]) for s in trials(plan)}
    assert found == {
        "clips/a.mp4": ("", [("hazardous", 1)]),
        "clips/Hazardous/b.mp4": ("hazardous", []),
        "clips/other/c.mp4": ("", []),
    }
    assert "1 of the clips have no labels, such as clips/other/c.mp4" in plan.notes[0]
    write_layer(folder, "annotator-b", labels)
    with pytest.raises(CabinlabError, match="annotator-a, annotator-b, but no 'consensus'"):
        shipped("hazard-clips", tmp_path)


def test_the_command_lists_copies_and_shows(cli, tmp_path):
    assert len(cli("protocols")[1].splitlines()) == 6
    assert cli("protocols", "cellphone", "--copy", copy := tmp_path / "mine.toml")[0] == 0
    assert "already exists" in cli("protocols", "atc", "--copy", copy)[2]
    assert len(json.loads(cli("protocols", copy, "--json")[1])["plan"]) == 20
    assert "\x1b" not in cli("protocols", write_protocol(tmp_path, TRIAL + 'text="\\u001b"'))[1]
    code, _, error = cli("protocols", "celphone")
    assert code == 2 and "Did you mean 'cellphone'?" in error
