"""The manual's Python and settings examples work as printed."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from cabinlab.app.protocol.file import load_protocol
from cabinlab.devices.runtime.rig import load_rig
from cabinlab.sessions import open_session
from cabinlab.sessions.exchange.importers.mapping import load_mapping
from cabinlab.sessions.labelling.schemes import read_scheme
from tests.analysis.studies import make_study
from tests.manual.pages import ROOT, blocks


@pytest.mark.parametrize(
    ("page", "read"),
    [
        ("annotating", lambda path: read_scheme(path).codes),
        ("face", lambda path: load_rig(path).devices),
        ("import-export", lambda path: load_mapping(path).columns),
        ("protocols", lambda path: load_protocol(str(path), path.parent).blocks),
        ("recording", lambda path: load_rig(path).markers),
    ],
)
def test_settings_examples_are_read(tmp_path, page, read):
    (tmp_path / "example.toml").write_text(*blocks(page, "toml"), "utf-8")
    assert read(tmp_path / "example.toml")


@pytest.mark.parametrize(
    ("page", "printed"),
    [("annotating", r"^0\.8"), ("api", "AF3"), ("checks", "^(keep|doubt|repeat)")],
)
# The example exports a session of two layers, and is rightly told so.
@pytest.mark.filterwarnings("ignore:The labels of 2 layers are all exported")
def test_python_examples_that_print(sessions, capsys, page, printed):
    exec(*blocks(page, "python"), {})
    assert re.search(printed, capsys.readouterr().out)


def test_python_examples_that_read(sessions):
    noise = np.random.default_rng(0).normal(size=(3, 512))
    names = {"windows": noise, "signal": np.sin(np.arange(1500) * 0.15), "rate_hz": 50.0}
    for page in ("format", "report", "methods", "multimodal"):
        exec(*blocks(page, "python"), names)
    assert names["eeg_uv"].shape == (len(names["time_s"]), 14) and names["rows"]


def test_python_examples_on_a_study(desk):
    make_study(Path("study"))
    exec(*blocks("models", "python"), names := {})
    assert names["tangent"].balanced_accuracy > 0.9 and len(names["result"].labels)
    shutil.copytree(ROOT / "tests/stored/v1/session", "study/P007")
    exec(*blocks("protocols", "python"), names)
    assert names["step"].kind


def test_the_remote_script(desk, start):
    recorder = start("record", "STUDY", "--rig", "rig.toml", "--remote", 0, "--standby")
    port = recorder.wait_for_line("remote control on 127.0.0.1:").rpartition(":")[2].strip()
    script, changes = re.subn("22345", port, *blocks("remote", "python"))
    assert changes == 1
    exec(script, {})
    (folder,) = Path("STUDY").glob("P007*")
    with open_session(folder) as session:
        assert session.task == "city" and "lane change" in [each.label for each in session.events]
