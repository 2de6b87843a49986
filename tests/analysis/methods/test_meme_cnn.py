from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import signal, stats
from sklearn.decomposition import PCA

from cabinlab import analysis
from cabinlab.analysis.methods.meme_cnn.figure import principal_components
from cabinlab.analysis.methods.meme_cnn.preparation import paired_eog, prepare
from cabinlab.analysis.models.live import LiveModel
from cabinlab.devices.simulated.activities import ACTIVITIES
from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.devices.simulated.parts import Part
from cabinlab.devices.simulated.script import Script
from cabinlab.sessions import import_file, open_session
from cabinlab.sessions.base.records import Mark, Samples
from tests.analysis.studies import feed, session_records

SMALL = {"filters": 16, "samples": 90, "passes": 10, "batch": 16}
FOUR = ["P_Crossroad_Left", "P_Roundabout_Right", "P_Parking_Parallel_Left", "S_Bending"]


def write_vendor_csv(path, glasses, mode):
    """The logger's layout, from the simulated glasses. `glasses` is at twice the packet rate."""
    horizontal, vertical = glasses[:, :2].T
    eog = {
        "L": horizontal / 2 - vertical,
        "R": -horizontal / 2 - vertical,
        "H": horizontal,
        "V": vertical,
    }
    columns = {f"ACC_{axis}": 16384 * glasses[::2, 2 + i] for i, axis in enumerate("XYZ")}
    if mode == "Full":
        columns |= {f"GYRO_{axis}": 131 * glasses[::2, 5 + i] for i, axis in enumerate("XYZ")}
        columns |= {f"EOG_{name}": values[::2] for name, values in eog.items()}
    else:
        order = ["L1", "R1", "L2", "R2", "H1", "H2", "V1", "V2"]
        columns |= {f"EOG_{each}": eog[each[0]][int(each[1]) - 1 :: 2] for each in order}
    lines = [f"// Data mode  : {mode}", "// Transmission speed  : 50Hz"]
    lines += ["// Acceleration sensor's range  : 2g", "// Gyroscope sensor's range  : 250dps", "//"]
    lines.append(f"//ARTIFACT,NUM,DATE,{','.join(columns)}")
    for row, values in enumerate(np.column_stack(list(columns.values())).round().astype(int)):
        date = datetime(2026, 1, 20) + timedelta(seconds=row / 50)
        lines.append(f",{row},{date:%Y/%m/%d %H:%M:%S.%f}"[:-4] + "," + ",".join(map(str, values)))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")


@pytest.fixture(scope="module")
def vendor_study(tmp_path_factory):
    """Six people's files in a folder for each class; half in Standard mode and half in Full."""
    folder = tmp_path_factory.mktemp("meme")
    for seed in range(6):
        time_s, data = Part("glasses", "activities", seed).advance(300)
        for number, event in enumerate(Script("activities", seed).between(0, 280)[:32]):
            rows = data[(time_s >= event.onset_s) & (time_s < event.end_s)]
            if event.label in FOUR:
                path = folder / "files" / event.label / f"P{seed}_{number}.csv"
                write_vendor_csv(path, rows[: len(rows) // 2 * 2], ("Standard", "Full")[seed % 2])
    from cabinlab.app.cli import main

    words = ["import", folder / "files", folder / "study", "--names", "{label}/{participant}_*"]
    assert main([str(word) for word in words]) == 0
    return folder / "study"


def test_a_folder_per_class_is_scored_on_unseen_people_in_three_groupings(vendor_study):
    found = analysis.evaluate(vendor_study, "meme-cnn", settings=SMALL, folds=2)
    assert (found.split, sorted(found.classes)) == ("participant", sorted(FOUR))
    assert np.sum(found.confusion) == len(list(vendor_study.iterdir()))  # one estimate a file
    assert found.balanced_accuracy > 0.7
    assert found.baseline.balanced_accuracy > 0.5  # it too sees whole activities
    groups = found.measures["balanced accuracy, four groups"].mean
    assert groups == pytest.approx(found.balanced_accuracy)  # one class in each
    assert found.measures["balanced accuracy, primary or secondary"].mean > 0.7
    control = analysis.evaluate(
        vendor_study, "meme-cnn", settings=SMALL, folds=2, shuffle_labels=True
    )
    assert control.balanced_accuracy < 0.5


def test_a_trained_model_is_drawn_and_reads_the_vendors_real_file(
    vendor_study, data, tmp_path, cli
):
    model = analysis.train(vendor_study, "meme-cnn", tmp_path / "m", settings=SMALL, measure=False)
    assert model.method.curves[-1, 0] < model.method.curves[0, 0]
    assert (
        cli("activities", vendor_study, "--model", tmp_path / "m", "--figure", tmp_path / "a.svg")[
            0
        ]
        == 0
    )
    assert "includes people it was trained on" in (tmp_path / "a.svg").read_text("utf-8")
    assert (
        "not a meme-cnn"
        in cli(
            "activities", vendor_study, "--model", "eeg-workload", "--figure", tmp_path / "b.png"
        )[2]
    )
    import_file(data / "jins-meme-samples/vendor/eog_std_signal2.csv", tmp_path / "real")
    with open_session(tmp_path / "real") as session:
        eog, motion = (
            session.streams[f"JINS-MEME-{name}"].data[()].T for name in ("EOG", "motion")
        )
    prepared = prepare(motion[:3], eog, 100, 10, 3000)
    assert prepared.shape == (11, 3000)
    np.testing.assert_allclose([prepared.mean(axis=1), prepared.std(axis=1) - 1], 0, atol=0.03)
    assert analysis.predict(tmp_path / "real", model).reasons.count("") > 30


def test_preparation_equals_the_papers_steps_done_one_by_one():
    rng = np.random.default_rng(0)
    motion, eog = rng.normal(size=(3, 400)).cumsum(axis=1), rng.normal(size=(4, 800)).cumsum(axis=1)
    np.testing.assert_array_equal(paired_eog(eog, 400)[[1, 5]], [eog[1, 0::2], eog[1, 1::2]])
    prepared = prepare(motion, eog, 100, 10, 390)
    smooth = np.convolve(signal.medfilt(motion[0], 11), signal.firwin(21, 20, fs=100), "same")
    assert stats.pearsonr(prepared[0, 15:-15], smooth[20:-20])[0] > 1 - 1e-9
    change = np.diff(signal.filtfilt(*signal.butter(2, 10, fs=100), eog[0, 0::2]), prepend=0)
    np.testing.assert_allclose(prepared[3], stats.zscore(change[5:-5]), atol=1e-4)


def test_principal_components_equal_scikit_learns():
    rows = np.random.default_rng(0).normal(size=(40, 5)) * [5, 3, 1, 1, 1]
    points, shares = principal_components(rows)
    np.testing.assert_allclose(np.abs(points), np.abs((pca := PCA(2)).fit_transform(rows)))
    np.testing.assert_allclose(shares, pca.explained_variance_ratio_)


def test_live_an_activity_marked_without_its_name_is_named_when_it_ends(tmp_path):
    folder = simulate_session(tmp_path / "s", duration_s=150, seed=7, scenario="activities")
    with open_session(folder) as session:
        events = session.events[:16]
    assert {event.label for event in events} == set(ACTIVITIES)
    streams, records = session_records(folder, 0.25)
    samples = [
        each for each in records if isinstance(each, Samples) and each.stream_id == "Glasses"
    ]
    marks = [Mark(n, "activity", e.onset_s, e.end_s, "experimenter") for n, e in enumerate(events)]
    model = analysis.load_model("demo-activity")
    predictions, named = feed(LiveModel(model, streams), [*marks, *samples])
    assert all(0.25 <= m.onset_s - e.end_s <= 0.75 for m, e in zip(named, events, strict=True))
    assert sum(m.label == f"activity: {e.label}" for m, e in zip(named, events, strict=True)) >= 10
    whole = [each for each in predictions if each.values.get("whole activity") == (1,)]
    np.testing.assert_allclose(
        [p.start_row / 100 for p in whole], [e.onset_s for e in events], atol=0.26
    )

    middle_s = events[2].onset_s + 1.5
    with_gap = [
        each
        for each in samples
        if not each.source_time_s[0] <= middle_s < each.source_time_s[0] + 0.25
    ]
    assert len(feed(LiveModel(model, streams), [*marks, *with_gap])[1]) == 15
    unmarked = feed(LiveModel(model, streams), samples)[0]
    assert {each.end_row - each.start_row for each in unmarked if not each.reason} == {800}
