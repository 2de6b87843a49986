"""The command, the page and the CSV files."""

import csv
import json
from html.parser import HTMLParser

import numpy as np
import pytest

from cabinlab.analysis.reporting.make import report
from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.sessions import Event, Label, Result, import_file
from cabinlab.sessions.base.errors import Cancelled
from cabinlab.sessions.base.predictions import ModelInfo
from cabinlab.sessions.storage.layers import write_layer
from cabinlab.sessions.storage.results import save_result
from tests.analysis.reporting.drives import drive, log_protocol
from tests.helpers import stream_info, write_session

MARKUP = ["<b>x</b> & <img src=a>", '</text></svg><i id="a">', "=1+1", "$x^$ _a", "脇見 運転"]


class Page(HTMLParser):
    """The page's tags, and the text of each figure and table."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.parts, self.text = set(), [], [], []
        self._inside = False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag in ("svg", "table"):
            self._inside = True
            self.parts.append((tag, []))

    def handle_endtag(self, tag):
        self._inside &= tag not in ("svg", "table")

    def handle_data(self, data):
        self.text.append(data)
        if self._inside:
            self.parts[-1][1].append(data.strip())

    def texts_in(self, kind):
        return {text for tag, texts in self.parts if tag == kind for text in texts}


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_simulated_session_is_marked_everywhere_and_loads_nothing(tmp_path, cli):
    folder = simulate_session(tmp_path / "s", duration_s=60)
    log_protocol(folder, [(0, 5, 20, "done")])
    for name in ("annotator-a", "annotator-b"):
        write_layer(folder, name, [Label(5, 2, "yawn")])
    start_s, model = np.arange(59.0), ModelInfo("m", "0" * 64, ("a", "b"), False, {})
    save_result(
        folder, Result(model, "EEG", start_s, start_s + 1, np.full((59, 2), 0.5), ("",) * 59)
    )
    code, out, _ = cli("report", folder, "--out", tmp_path / "r.html", "--json", "--after", "8")
    printed, page = json.loads(out), Page(tmp_path / "r.html")
    assert code == 0 and printed["simulated"] and "to 8 s after" in printed["methods"]
    assert printed["methods"] in page.text
    assert len(page.parts) > 12 and all("SIMULATED DATA" in texts for _, texts in page.parts)
    for name, rows in printed["tables"].items():
        stored = read_csv(tmp_path / "r-tables" / f"{name}.csv")
        assert len(stored) == len(rows) and {row["simulated"] for row in stored} == {"yes"}
    assert not page.tags & {"script", "link", "img", "image", "iframe", "object"}
    ids = [value for name, value in page.attributes if name == "id"]
    links = {value for name, value in page.attributes if name.endswith(("href", "src"))}
    assert len(ids) == len(set(ids)) and links <= {f"#{each}" for each in ids}
    assert "://" not in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("people", [1, 2])
def test_labels_and_names_stay_text(tmp_path, people):
    events = [Event(20 + 10 * n, 5, label) for n, label in enumerate(MARKUP)]
    for n in range(people):
        drive(tmp_path / "study" / f"s&{n}", events, participant=f"@<u>{n}", task="<s>")
    made = report(tmp_path / "study", tmp_path / "r.html")
    page = Page(made.path)
    assert not page.tags & {"img", "i", "u", "s"} and "SIMULATED DATA" not in page.text
    assert set(MARKUP) <= page.texts_in("table") & page.texts_in("svg")
    stored = read_csv(made.tables_folder / "events.csv")
    assert [row["label"] for row in stored[:5]] == [*MARKUP[:2], "'=1+1", *MARKUP[3:]]
    assert stored[0]["participant"] == "'@<u>0"


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_session_with_next_to_nothing_in_it(tmp_path, count):
    kinds = ["EEG", "PPG", "GSR", "Vehicle"]
    info = stream_info("A", ["Cz", "p", "g", "speed"], 128, channel_types=kinds)
    folder = write_session(tmp_path / "s", [(info, np.ones((count, 4)))], [Event(0, 5, "hazard")])
    assert "No protocol was run." in Page(report(folder, tmp_path / "r.html").path).text


def test_the_page_does_not_grow_with_the_number_of_labels(tmp_path):
    sizes = []
    for count in (1000, 4000):
        events = [Event(120 * n / count, 0, "tick") for n in range(count)]
        made = report(drive(tmp_path / str(count), events), tmp_path / f"{count}.html")
        sizes.append(made.path.stat().st_size)
        assert len(made.tables["events"]) == count
    assert sizes[1] < 1.05 * sizes[0]


def test_nothing_is_replaced_without_force_and_other_files_never(tmp_path, cli):
    words = ("report", drive(tmp_path / "s"), "--out", tmp_path / "new" / "r.html")
    assert cli(*words)[0] == 0
    (mine := tmp_path / "new" / "r-tables" / "analysis.R").write_text("mine")
    (tmp_path / "new" / "r.html").unlink()
    code, _, error = cli(*words)
    assert code == 2 and "r-tables already exists" in error
    assert cli(*words, "--force")[0] == 0 and mine.read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere"], "does not exist"),
        (["--out", "r.pdf"], "ends in .html"),
        (["--layer", "x"], "No session has the layer 'x'"),
        (["--off-road", "mpa"], "No session has the label 'mpa'. They have: map"),
        (["--before", "-1"], "'before' must be from 0.5 to 120"),
        (["--brake-threshold", "nan"], "'brake-threshold' must be"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, cli, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    folder = drive(tmp_path / "s", [Event(1, 1, "map")])
    code, _, error = cli("report", "--out", "r.html", folder, *words)
    assert code == 2 and message in error and error.count("\n") == 1
    assert list(tmp_path.iterdir()) == [folder]


def test_a_cancelled_report_leaves_nothing(tmp_path):
    def cancel(share, text):
        if text == "Drawing":
            raise Cancelled

    with pytest.raises(Cancelled):
        report(folder := drive(tmp_path / "s"), tmp_path / "r.html", progress=cancel)
    assert list(tmp_path.iterdir()) == [folder]


def test_a_public_study_agrees_with_pandas_on_its_source_tables(tmp_path, data):
    import pandas as pd

    expected = []
    for name in ("T001", "T004", "T005"):
        path = data / "sim1-distracted-driving" / f"{name}.csv"
        table = pd.read_csv(path).query("Drive == 7")
        table.to_csv(path := tmp_path / path.name, index=False, na_rep="NA")
        import_file(path, tmp_path / "study" / name, mapping="sim1-distracted-driving")
        runs = table.groupby((table.Stimulus != table.Stimulus.shift()).cumsum())
        texting = runs.Stimulus.first() == 4
        expected.append([runs.Speed.mean()[texting].mean(), runs.LaneOffset.std()[texting].mean()])
    summary = report(tmp_path / "study", tmp_path / "r.html").tables["summary"]
    found = {
        x["measure"]: x["mean"] for x in summary if x["task"] == x["session_task"] == "texting"
    }
    measured = found["mean speed"], found["lane position SD"]
    assert measured == pytest.approx(np.nanmean(expected, axis=0), rel=1e-4)
