import numpy as np
import pytest

from cabinlab.analysis.face import streams
from cabinlab.analysis.face.eyes import Eyes
from cabinlab.analysis.face.rows import Measures, RowMaker, face_infos
from cabinlab.analysis.framework.channels import bind, settle
from cabinlab.analysis.framework.needs import Needs
from cabinlab.analysis.framework.windows import Windower

INFOS = face_infos("cam", "Cabin", "resnet18")


def face(number):
    points = np.full((len(streams.STORED_LANDMARKS), 2), number)
    return Measures(np.full(3, number), 0.3, np.full(30, number), points, np.full(512, number))


def rows_of(frames, until_s):
    maker = RowMaker(INFOS, 0.0)
    for frame in frames:
        maker.add(*frame)
    return maker.until(until_s)


def test_a_row_holds_the_newest_frame_and_never_a_later_or_stale_one():
    rows = rows_of([(0.01, face(1)), (0.09, face(2)), (0.15, None), (0.19, face(3))], 0.61)
    time_s, state = rows[streams.STATE]
    np.testing.assert_allclose(time_s, np.arange(19) / 30)
    nan = np.nan
    np.testing.assert_equal(state[:, 0], [nan, 1, 1, 2, 2, nan, *[3] * 6, *[nan] * 7])
    np.testing.assert_equal(rows[streams.EMBEDDING][1][:, 0], [nan, 3, nan, nan])
    assert rows[streams.LANDMARKS][1][2, -1] == pytest.approx(2 / 30 - 0.01)
    for kind in (streams.STATE, streams.SHAPE, streams.LANDMARKS):
        assert np.isnan(rows[kind][1][5]).all()


def test_rows_are_the_same_frame_by_frame_as_all_at_once():
    random = np.random.default_rng(0)
    time_s = np.cumsum(random.uniform(0.01, 0.25, 200))
    frames = [(t, face(n) if random.random() > 0.2 else None) for n, t in enumerate(time_s)]
    maker, parts = RowMaker(INFOS, 0.0), []
    for frame in frames:
        maker.add(*frame)
        parts.append(maker.until(frame[0]))
    for kind, (_, whole) in rows_of(frames, time_s[-1]).items():
        np.testing.assert_equal(np.vstack([x[kind][1] for x in parts if kind in x]), whole)


def test_skipped_rows_are_a_gap():
    maker = RowMaker(INFOS, 0.0)
    maker.skip_to(3600)
    maker.skip_to(10)
    assert maker.until(3600.1)[streams.STATE][0] == pytest.approx(3600 + np.arange(4) / 30)


def test_a_method_gets_windows_of_the_face_and_no_estimate_without_one():
    rows = rows_of([(n / 30, face(7) if n < 45 else None) for n in range(130)], 4.3)
    inputs = streams.shape_input(), streams.state_input(), streams.embedding_input()
    needs = settle(Needs(inputs=inputs, window_s=1, step_s=1), [INFOS])
    windower = Windower(needs, bind(needs, INFOS))
    for kind, (time_s, data) in rows.items():
        windower.add(kind, time_s, time_s, data)
    whole, partly, lost, _ = windower.take()
    assert [each.shape for each in whole.data.values()] == [(30, 30), (6, 30), (512, 5)]
    assert np.isnan(partly.data["face_shape"][0]).sum() == 15
    assert lost.reason.startswith("missing values")


def test_the_summary_matches_numpy_and_needs_half_of_the_rows():
    windows = np.random.default_rng(0).normal(size=(3, 4, 60))
    windows[1, :, 10:35] = windows[2, :, :31] = np.nan
    some = windows[:2]
    expected = np.nanmean(some, 2), np.nanpercentile(some, 95, 2), np.nanstd(some, 2)
    found = streams.summarise(windows)
    np.testing.assert_allclose(found[:2], np.hstack(expected))
    assert np.isnan(found[2]).all()


@pytest.mark.parametrize("open_aspect", [0.2, 0.35])
def test_blinks_and_perclos_are_relative_to_the_persons_own_eyes(open_aspect):
    share = np.random.default_rng(0).normal(1, 0.04, 2700)
    for first in range(100, 1000, 100):
        share[first : first + 5] = 0.6, 0.3, 0.3, 0.3, 0.6
    share[1500:1680] = 0.3  # six seconds shut
    share[2000:2300] = np.nan
    eyes = Eyes(30)
    closure, blink, perclos = np.array([eyes.step(open_aspect * each) for each in share]).T
    assert np.median(closure[:100]) < 0.1 and closure[1500:1680].min() > 0.95
    starts = np.flatnonzero(np.diff(blink) == 1) + 1
    assert starts.tolist() == [*range(100, 1000, 100), 1500]
    assert blink[100:200].sum() == 5 and blink[1500:1680].sum() == 15
    assert (
        np.isnan(perclos[:299]).all() and np.isnan([x[2000:2300] for x in (blink, perclos)]).all()
    )
    assert perclos[1799] == pytest.approx((27 + 180) / 1800)
    assert perclos[-1] == pytest.approx((3 + 180) / 1500)  # of the time with a face
