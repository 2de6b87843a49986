import shutil
from pathlib import Path

import pytest

from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.sessions import Label, open_session
from cabinlab.sessions.storage.layers import write_layer


@pytest.fixture(scope="session")
def drives(tmp_path_factory):
    """Two simulated drives, whose hazards two annotators have labelled nearly alike."""
    folder = tmp_path_factory.mktemp("drives")
    for seed in (1, 2):
        path = simulate_session(folder / f"P00{seed}", duration_s=130, seed=seed)
        with open_session(path) as session:
            onsets_s = [event.onset_s for event in session.events if event.label == "hazard"]
        for name, late_s in (("annotator-a", 0.0), ("annotator-b", 0.2)):
            write_layer(path, name, [Label(each + late_s, 2.0, "hazardous") for each in onsets_s])
    return folder


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A working folder with the rig file that the examples name."""
    monkeypatch.chdir(tmp_path)
    Path("rig.toml").write_text('[[device]]\ndriver = "simulated"\npart = "eeg"\n')
    return tmp_path


@pytest.fixture
def sessions(desk, drives):
    """The desk, with the drives under the names that most examples use."""
    shutil.copytree(drives, "STUDY")
    for name in ("SESSION", "P001_drive_run-01"):
        shutil.copytree(drives / "P001", name)
