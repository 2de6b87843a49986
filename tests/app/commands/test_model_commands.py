import csv
import io
import json
import os
import subprocess
import sys

import pytest

from cabinlab.sessions import Event, open_session
from tests.analysis.studies import eeg, eeg_session, make_study


@pytest.fixture
def study(tmp_path):
    return make_study(tmp_path / "étude", people=3)


def test_train_then_predict(cli, study, tmp_path):
    model, out = tmp_path / "model", tmp_path / "out.csv"
    train = ("train", study, "--method", "tangent-lr", "--out", model, "--channels", "o1,O2")
    code, card, _ = cli(*train)
    assert code == 0 and "EEG O1, O2" in card and "on unseen people" in card
    assert cli(*train)[0] == 2 and cli(*train, "--force", "--no-score")[0] == 0

    data = eeg(12, 9, alpha_spans=[(0, 6)])
    data[-256:] = 0
    session = eeg_session(tmp_path / "new", data)
    code, _, warnings = cli("predict", session, "--model", model, "--csv", out)
    rows = list(csv.reader(io.StringIO(out.read_text("utf-8"))))
    assert code == 0 and "no estimate. Chiefly: flat" in warnings
    assert rows[0] == ["start", "end", "label", "p_rest", "p_task"]
    assert rows[1][:3] == ["0.0", "2.0", "rest"] and rows[-1][2:] == ["no estimate", "", ""]
    assert cli("predict", session, "--model", model, "--no-store")[1] == out.read_text("utf-8")
    assert "--force" in cli("predict", session, "--model", model, "--csv", out)[2]
    with open_session(session) as opened:
        assert [result.model.method for result in opened.results().values()] == ["tangent-lr"]
    assert "this is no test" in cli("predict", study / "P001", "--model", model)[2]


def test_evaluate_and_compare(cli, study, tmp_path):
    for method in ("psd-svm", "tangent-lr"):
        saved = tmp_path / f"{method}.json"
        code, output, _ = cli("evaluate", study, "--method", method, "--json", "--out", saved)
        found = json.loads(output)
        assert code == 0 and found["split"] == "participant" and found["balanced_accuracy"] > 0.9
    code, output, _ = cli("compare", tmp_path / "psd-svm.json", saved)
    assert code == 0 and "Wilcoxon" in output and "under 6 people" in output
    saved.write_text(json.dumps(found | {"per_person": 3}))
    assert "is not an evaluation" in cli("compare", tmp_path / "psd-svm.json", saved)[2]


def test_files_are_saved_though_nobody_reads_the_output(study, tmp_path):
    out, tables = tmp_path / "e.json", tmp_path / "e.csv"
    words = ["evaluate", study, "--method", "psd-svm", "--out", out, "--csv", tables]
    reader, writer = os.pipe()
    os.close(reader)  # as `head` does
    command = [sys.executable, "-Pu", "-m", "cabinlab.app", *words]
    code = subprocess.run(command, stdout=writer, stderr=writer, check=False).returncode
    os.close(writer)
    assert code == 0 and json.loads(out.read_text("utf-8"))["balanced_accuracy"] > 0.9
    assert "simple baseline" in tables.read_text("utf-8")


def test_tables_keep_labels_as_text(cli, tmp_path):
    events = [Event(0, 30, "=1+1"), Event(30, 30, "\x1b[2J")]
    session, out = eeg_session(tmp_path / "s", eeg(60), events), tmp_path / "tables.csv"
    code, output, warnings = cli("evaluate", session, "--method", "psd-svm", "--csv", out)
    assert code == 0 and "time blocks" in output and "\x1b" not in output
    assert "single recording" in warnings
    cells = {cell for row in csv.reader(io.StringIO(out.read_text("utf-8-sig"))) for cell in row}
    assert {"'=1+1", "chance", "simple baseline", "precision"} <= cells and "=1+1" not in cells


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("evaluate", "{study}", "--method", "tangent"), "Did you mean 'tangent-lr'"),
        (("evaluate", "{study}/none", "--method", "psd-svm"), "does not exist"),
        (("evaluate", "{study}", "--method", "psd-svm", "--set", "c"), "NAME=VALUE"),
        (("evaluate", "{study}", "--method", "psd-svm", "--scheduler", "no://x"), "Dask scheduler"),
        (("train", "{study}", "--method", "psd-svm", "--out", "{study}", "--force"), "not replace"),
        (("predict", "{study}/P001", "--model", "none"), "one of: "),
        (("predict", "{study}/P001", "--model", "{study}"), "has no model.json"),
        (("predict", "{study}/P001", "--model", "eeg-workload"), "F7, F8, T7, T8, P7, P8"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, study, words, message):
    code, output, error = cli(*(word.format(study=study) for word in words))
    assert (code, output, error.count("\n")) == (2, "", 1) and message in error


def test_the_bundled_card_is_plain_about_what_it_is(cli):
    assert "eeg-workload" in cli("models")[1] and "window_s" in cli("models", "psd-svm")[1]
    card = json.loads(cli("models", "eeg-workload", "--json")[1])
    assert card["description"].startswith("Mental arithmetic against rest, not driving.")
    assert all(word in card["credit"] for word in ("Zyma", "Goldberger", "ODC-By"))
    assert " ".join(card["needs"]["inputs"][0]["channels"]) == "F3 F4 F7 F8 T7 T8 P7 P8 O1 O2"
    assert card["scores"]["uncalibrated"]["split"] == "participant"


def test_the_bundled_model_still_fits_the_recordings_it_learnt(cli, data, tmp_path):
    """No test of accuracy: it fails if features change and the weights are not rebuilt."""
    for name, label in (("Subject06_1", "rest"), ("Subject06_2", "arithmetic")):
        assert cli("import", data / "eegmat" / f"{name}.edf", tmp_path / name)[0] == 0
        output = cli("predict", tmp_path / name, "--model", "eeg-workload")[1]
        labels = [row["label"] for row in csv.DictReader(io.StringIO(output))]
        assert labels.count(label) > 0.75 * len(labels)
