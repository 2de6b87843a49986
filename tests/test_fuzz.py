"""Damaged files are read, or refused with a message: no crash, hang or runaway memory.

Each round is seeded by its number. CABINLAB_FUZZ_ROUNDS makes the run longer.
"""

import os
import random
import re
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from cabinlab.app.protocol.file import load_protocol
from cabinlab.devices.runtime.rig import load_rig
from cabinlab.sessions import (
    CabinlabError,
    Event,
    Label,
    export_session,
    import_file,
    open_session,
    recover,
)
from cabinlab.sessions.base.records import Begin, ClockOffset, Mark, Samples, StreamOpened
from cabinlab.sessions.exchange.importers.label_files import read_labels
from cabinlab.sessions.exchange.importers.mapping import load_mapping
from cabinlab.sessions.files.layout import JOURNAL_LOG
from cabinlab.sessions.labelling.schemes import read_scheme
from cabinlab.sessions.recording.journal import frame
from cabinlab.sessions.storage.layers import write_layer
from tests.helpers import stream_info, write_session

ROOT = Path(__file__).parents[1]
ROUNDS = int(os.environ.get("CABINLAB_FUZZ_ROUNDS", "25"))
MAX_BYTES = 300 << 20
TOKENS = [
    *(b"", b"0", b"-1", b"1e308", b"1e-308", b"nan", b"inf", b"99999999", b"9" * 30, b"0.5"),
    *(b'"x"', b"[]", b"{}", b"[[1]]", b"true", b"null", b"\0", b"\xff\xfe", b"\n", b"1979-05-27"),
]
pytestmark = pytest.mark.timeout(300 + ROUNDS)


def damage(content, seed):
    rng, content = random.Random(seed), bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 5))):
        # Headers steer a reader, so half of the damage falls near the start.
        at = rng.randrange(min(len(content), rng.choice((1200, len(content)))) + 1)
        how = rng.randrange(7)
        if how == 0:
            del content[max(at, 1) :]
        elif how == 1:
            content[at : at + 1] = rng.randbytes(1)
        elif how == 2:
            del content[at : at + rng.randrange(1, 60)]
        elif how == 3:
            content[at:at] = content[at : at + rng.randrange(1, 200)]
        elif found := re.compile(rb'-?\d[\d.]*|"[^"\n]*"').search(bytes(content), at):
            token = rng.choice(TOKENS)
            width = len(found[0])
            content[found.start() : found.end()] = token.ljust(width)[:width] if how == 4 else token
    return bytes(content)


def fuzz(content, path, read):
    path.parent.mkdir(exist_ok=True, parents=True)
    path.write_bytes(content)
    read(path)
    tracemalloc.start()
    try:
        for seed in range(ROUNDS):
            path.parent.mkdir(exist_ok=True, parents=True)
            path.write_bytes(damage(content, seed))
            try:
                read(path)
            except CabinlabError as error:
                assert str(error).strip(), f"round {seed}"
            except Exception as error:
                raise AssertionError(f"round {seed}: {error!r}") from error
            assert tracemalloc.get_traced_memory()[1] < MAX_BYTES, f"round {seed}"
    finally:
        tracemalloc.stop()


def check_session(folder):
    with open_session(folder) as session:
        assert np.isfinite(session.duration_s)
        assert all(np.isfinite([each.onset_s, each.duration_s]).all() for each in session.events)
        for stream in session.streams.values():
            assert len(stream.data) == len(stream) and np.isfinite(stream.time_s[()]).all()


def import_and_open(path):
    out = path.with_name("imported")
    shutil.rmtree(out, ignore_errors=True)
    try:
        imported = import_file(path, out)
    except CabinlabError:
        assert list(path.parent.iterdir()) == [path]
        raise
    for folder in imported.sessions:
        check_session(folder)


def exported(folder, name):
    data = np.random.default_rng(0).normal(0, 20, (300, 2)).astype("float32")
    events = [Event(0.5, 1.0, "trial", "experimenter"), Event(2.0, 0.0, "hazard", "experimenter")]
    session = write_session(folder / "session", [(stream_info(), data)], events)
    labels = [Label(0.2, 1.0, "glance", attributes={"at": "map"}), Label(2.0, 0.0, "hazard")]
    write_layer(session, "a", labels)
    out = folder / f"out.{name}"
    export_session(session, out, name, layer="a")
    return out.read_bytes()


@pytest.mark.parametrize("name", ["edf", "xdf"])
def test_recordings(tmp_path, name):
    fuzz(exported(tmp_path, name), tmp_path / "in" / f"file.{name}", import_and_open)


@pytest.mark.parametrize(
    "name",
    [
        "jins-meme-samples/vendor/eog_std_signal2.csv",
        "jins-meme-samples/damron/training-walking.csv",
        "formats/emotiv/S02_Easy.csv",
        "formats/mind-monitor/museS_monitor1.csv",
        "formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt",
        "formats/shimmer/pair_consensys.csv",
    ],
)
def test_vendors_tables(tmp_path, data, name):
    head = b"".join((data / name).read_bytes().splitlines(keepends=True)[:40])
    fuzz(head, tmp_path / "table.csv", import_and_open)


def test_plain_tables(tmp_path):
    rows = [f"{row / 10},{row % 7}.5,{'rest' if row < 20 else 'task'}" for row in range(40)]
    fuzz("\n".join(["time,speed,label", *rows]).encode(), tmp_path / "table.csv", import_and_open)


@pytest.mark.parametrize("name", ["labels-csv", "eaf", "boris"])
def test_label_files(tmp_path, name):
    def read(path):
        for label in read_labels(path, lambda _: None):
            assert np.isfinite(label.end_s) and label.duration_s >= 0

    fuzz(exported(tmp_path, name), tmp_path / "labels", read)


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("resources/protocols/cellphone.toml", lambda path: load_protocol(str(path), path.parent)),
        ("resources/protocols/atc.toml", lambda path: load_protocol(str(path), path.parent)),
        ("resources/schemes/hazards.toml", read_scheme),
        ("resources/mappings/sim1-distracted-driving.toml", load_mapping),
        ("tests/stored/v1/rig.toml", load_rig),
    ],
)
def test_settings_files(tmp_path, name, read):
    fuzz((ROOT / name).read_bytes(), tmp_path / "file.toml", read)


def test_journals(tmp_path):
    attributes = {"format_version": 1, "participant": "P001", "task": "drive", "started_utc": ""}
    records = [Begin(0.0, attributes), StreamOpened("EEG", stream_info(clock="lsl"))]
    for second in range(5):
        time_s = second + np.arange(100) / 100
        samples = Samples("EEG", time_s, np.full((100, 2), second, "float32"), second + 1.0)
        mark = Mark(second, "hazard", second, second, "experimenter")
        records += [ClockOffset("EEG", second, 0.0), samples, mark]

    def read(_):
        try:
            assert recover(session)
            check_session(session)
            with open_session(session) as opened:
                for stream in opened.streams.values():
                    assert (stream.data[:, 0] == np.floor(stream.source_time_s[()])).all()
        finally:
            shutil.rmtree(session)

    session = tmp_path / "session"
    fuzz(b"".join(map(frame, records)), session / JOURNAL_LOG, read)
