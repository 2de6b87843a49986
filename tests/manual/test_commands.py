"""The manual's commands run as printed, in order, on files of the names that they use.

Only flags that shorten a recording or a training are added.
"""

import functools
import re
import runpy
import shutil
import threading
import zipfile
from dataclasses import replace
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import edfio
import numpy as np
import pytest

from cabinlab.analysis import load_model
from cabinlab.analysis.models.cards import read_card
from cabinlab.analysis.networks.pretrained import NETWORKS, is_installed, network_files
from cabinlab.app.cli import main
from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.devices.simulated.parts import Part
from cabinlab.devices.simulated.script import Script
from cabinlab.sessions import Label, open_session, read_protocol_runs
from cabinlab.sessions.storage.layers import write_layer
from tests.analysis.checks.blinking import blink_session
from tests.analysis.methods.test_meme_cnn import FOUR, write_vendor_csv
from tests.app.senders import COUNTER
from tests.face_helpers import CALIBRATION, WOMAN, frames_of, need_network
from tests.helpers import stream_info, write_session
from tests.manual.pages import PAGES, ROOT, blocks, commands
from tests.numbered_video import camera, write_video
from tests.processes import unique

AHEAD_ASIDE = 18, 22  # frames of the face clip
QUICK = {
    "glance-atp": "max_features=1",
    "hazard-lstm": "passes=1 units=8 steps_per_s=5 network=none asr_cutoff=0",
    "hybrid-cnn-lstm": "passes=1 lstm_units=8,8",
    "meme-cnn": "passes=2 filters=4 samples=60",
    "mse-bilstm": "passes=1 units=4",
}


def shortened(words):
    if words[0] == "record":
        return [*words, "--duration", "1"]
    method = words[words.index("--method") + 1] if "--method" in words else ""
    settings = QUICK.get("mse-bilstm" if words[0] == "grid" else method, "")
    return [*words, *(f"--set={each}" for each in settings.split())]


@pytest.fixture
def run_page(desk, cli):
    """Gives what each command printed. `change` may alter a command's words first."""

    def run(page, change=lambda words: words):
        printed = {}
        for words in commands(page):
            words = [found for word in change(words) for found in expanded(word)]
            code, printed[words[0]], errors = cli(*shortened(words))
            assert code == 0, (words, errors)
        return printed

    return run


def expanded(word):
    return sorted(map(str, Path().glob(word))) if "/*" in word and "{" not in word else [word]


def test_every_page_with_commands_has_a_test():
    tested = {name.removeprefix("test_").replace("_", "-") for name in globals()}
    assert {page for page in PAGES if list(commands(page))} <= tested
    assert not [page for page in PAGES if re.search("^cabinlab ", "".join(blocks(page, "")), re.M)]


def test_models(run_page, sessions):
    run_page("models")
    assert Path("out.csv").read_text("utf-8-sig").startswith("start,end,label,p_")
    with open_session("OUT") as session:
        assert len(session.streams["EEG"]) and read_card(Path("phone")).method == "tangent-lr"


def test_protocols(run_page):
    run_page("protocols", lambda words: [*words, *["--silent"] * ("--protocol" in words)])
    assert len(read_protocol_runs("study/P007")) == 1


def test_recording(run_page, start):
    name = unique("EEG")  # other tests send streams of the printed names
    start(name, 2, script=COUNTER)
    names = {"EEG": name, "Markers": f"{name}-cues"}
    printed = run_page("recording", lambda words: [names.get(word, word) for word in words])
    assert printed["replay"].startswith("replaying EEG") and "EEG" in printed["info"]
    with open_session("P007") as session:
        assert session.participant == "P007" and len(session.streams[name])


def test_checks(run_page):
    blink_session(Path("SESSION"), {"EEG": 0, "Glasses": 0.1}, duration_s=20)
    assert "Glasses" in run_page("checks")["blinks"]


def test_report(run_page, sessions):
    run_page("report")
    assert all("<svg" in Path(name).read_text("utf-8") for name in ("session.html", "study.html"))


def test_annotating(run_page):
    frames_s = np.r_[np.arange(0, 80, 10), 80 + np.arange(150) / 25, np.arange(90, 2600, 10)]
    slow = stream_info(rate_hz=1.0), np.zeros((2600, 2))
    session = write_session(Path("SESSION"), [slow, camera("Road", frames_s)])
    for name in ("SESSION/video/Road.mkv", "dash.mp4", "clips/road.mp4"):
        write_video(Path(name), frames_s)
    for name, onset_s in (("a", 5.0), ("b", 5.2)):
        write_layer(session, f"annotator-{name}", [Label(onset_s, 2.0, "hazardous")])
        Path(f"{name}.csv").write_text(f"onset,duration,label\n{onset_s},2,hazardous\n")
    run_page("annotating")
    with open_session(session) as opened:
        assert [each.onset_s for each in opened.labels("consensus")] == [pytest.approx(5.1)]
    assert Path("out.mp4").stat().st_size and Path("frame.png").stat().st_size


def test_import_export(run_page, data):
    shutil.copyfile(data / "formats/xdf/minimal.xdf", "drive.xdf")
    Path("recordings").mkdir()
    for name in ("Subject00_1.edf", "Subject00_2.edf"):
        shutil.copyfile(data / "eegmat" / name, f"recordings/{name}")
    Path("coder-a.csv").write_text("onset,duration,label\n0.1,0.2,hazard\n")
    shutil.make_archive("e4", "zip", data / "formats/empatica-e4")
    began = np.datetime64(1560279825, "s").item()  # as the wristband's files say
    signal = edfio.EdfSignal(
        np.sin(np.arange(2560.0)), 256, label="EEG O1", physical_dimension="uV"
    )
    recording = edfio.Recording(startdate=began.date())
    edfio.Edf([signal], recording=recording, starttime=began.time()).write("eeg.edf")
    Path("car.csv").write_text(
        "time,speed\n" + "".join(f"{1560279825 + n},{n}\n" for n in range(9))
    )
    run_page("import-export")
    with open_session("study/P002_drive") as session:
        assert {"EEG", "PPG", "Vehicle"} <= {each.info.type for each in session.streams.values()}
    assert len(list(Path("bids-out").glob("sub-*"))) == 3


def test_methods(run_page, drives):
    shutil.copytree(drives, "study")
    for seed in (1, 2):
        simulate_session(Path(f"study/F00{seed}"), duration_s=85, seed=seed, scenario="flight")
    assert "multiscale" in run_page("methods")["grid"]
    assert len(list(Path("cells").glob("*.json"))) == 35 and Path("maps.png").is_file()
    assert len(list(Path("trials").glob("*.png"))) >= 2 and Path("trials.csv").is_file()


def test_activities(run_page):
    for seed in range(2):
        time_s, data = Part("glasses", "activities", seed).advance(300)
        for number, event in enumerate(Script("activities", seed).between(0, 280)[:32]):
            if event.label in FOUR:
                rows = data[(time_s >= event.onset_s) & (time_s < event.end_s)]
                path = Path("FILES", event.label, f"P{seed}_{number}.csv")
                write_vendor_csv(path, rows[: len(rows) // 2 * 2], "Standard")
    assert "four groups" in run_page("activities")["evaluate"]
    assert Path("activities.png").is_file()


@pytest.fixture
def mirror(desk, monkeypatch):
    """An empty store, and a network's own files: in a folder, and to download on loopback."""
    handler = functools.partial(SimpleHTTPRequestHandler, directory=desk)
    server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def offer(name, folder):
        need_network(name)
        Path(folder).mkdir()
        entry, paths = NETWORKS[name], network_files(name)
        served = Path(folder, entry.url.rpartition("/")[2])
        if entry.files[0].member:
            with zipfile.ZipFile(served, "w") as archive:
                for file, path in zip(entry.files, paths, strict=True):
                    archive.write(path, file.member)
        else:
            shutil.copyfile(*paths, served)
        url = f"http://127.0.0.1:{server.server_port}/{served.as_posix()}"
        monkeypatch.setitem(NETWORKS, name, replace(entry, url=url))
        monkeypatch.setenv("CABINLAB_NETWORKS", str(desk / "store"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")

    yield offer
    server.shutdown()
    server.server_close()


def test_multimodal(run_page, drives, mirror):
    mirror("resnet18", "FOLDER")
    shutil.copytree(drives, "study")
    shutil.copytree(drives / "P002", "new-drives/P002")
    without_camera = ["--set", "modalities=eeg"]
    printed = run_page("multimodal", lambda words: words + without_camera * (words[0] == "train"))
    assert "false alarms" in printed["hazards"].lower() and is_installed("resnet18")


def test_face(run_page, mirror, data):
    mirror("face", "wheel")
    frames, frames_s = frames_of(data / WOMAN), np.arange(80) / 10
    turned = (frames_s >= 2.3) & (frames_s < 4.2) | (frames_s >= 6) & (frames_s < 7)
    session = write_session(
        Path("study/P001_drive_run-01"), [camera("Cabin", frames_s)], CALIBRATION
    )
    write_video(
        session / "video/Cabin.mkv",
        frames_s,
        picture=lambda n: frames[AHEAD_ASIDE[int(turned[n])]][1],
    )
    assert "2 draft glances" in run_page("face")["glances"]


def test_results(run_page, data):
    """On a few of the people: this shows that the commands run, not their scores."""
    few = {
        "eegmat": "Subject00*",
        "muse-mental-state": "subjecta-*-1.csv",
        "sim1-distracted-driving": "T00*",
        "eegmmidb-s001": "S001R0[35].edf",
    }
    for name, pattern in few.items():
        Path("DATA", name).mkdir(parents=True)
        for path in sorted((data / name).glob(pattern))[:6]:
            shutil.copyfile(path, Path("DATA", name, path.name))
    assert "block accuracy" in run_page("results")["evaluate"]


@pytest.mark.parametrize("page", ["models", "methods"])
def test_rebuilding_bundled_models(desk, data, page):
    """From two people, into the working folder."""
    tool = runpy.run_path(str(ROOT / "tools/rebuild_model.py"))["main"]
    tool.__globals__.update(SEEDS=(1, 2), SIMULATED_S=130)
    tool.__globals__["cabinlab"] = lambda words: main(shortened(words))
    Path("edf").mkdir()
    for path in data.glob("eegmat/Subject0[01]*"):
        shutil.copyfile(path, Path("edf", path.name))
    lines = list(commands(page, "python tools/rebuild_model.py "))
    assert lines
    for words in lines:
        named = ["edf" if word.startswith("FOLDER") else word for word in words]
        assert tool([*named, "--out", words[0]]) == 0
        assert read_card(desk / words[0]).description == load_model(words[0]).card.description
