"""Streams with known true times are spoilt, as senders and radios spoil them, and corrected."""

import io
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cabinlab.sessions.base import blocks
from cabinlab.sessions.clock.breaks import find_breaks
from cabinlab.sessions.clock.device_time import UNCOUNTED
from cabinlab.sessions.clock.line_fit import piecewise_line
from cabinlab.sessions.clock.timing import correct_times, find_gaps, fit_times
from tests.helpers import stream_info

NO_OFFSETS = np.empty((0, 2))
START_S = 5000.0
MARKERS = stream_info("marks", ("label",), 0, type="Markers", dtype="text", clock="lsl")


@pytest.fixture(autouse=True, scope="module", params=["whole", "in blocks on disk"])
def _both_ways(request):
    """Every case must hold too when the stream is many blocks long."""

    def on_disk(info, stamps_s, offsets, arrivals, whole=correct_times):
        with h5py.File(io.BytesIO(), "w") as file:
            file["stamps"], into = stamps_s, file.create_dataset("time", stamps_s.shape, "f8")
            timing = whole(info, file["stamps"], offsets, arrivals, into)
            return replace(timing, time_s=into[()])

    with pytest.MonkeyPatch.context() as patch:
        if request.param != "whole":
            patch.setattr(blocks, "BLOCK_ROWS", 1500)  # so that some faults lie on an edge
            patch.setitem(globals(), "correct_times", on_disk)
        yield


def true_times(duration_s, rate_hz=100.0, ppm=0.0):
    return START_S + np.arange(round(duration_s * rate_hz)) / (rate_hz * (1 + ppm / 1e6))


def arrivals_of(true_s, rows=1, latency_s=0.002):
    ends = np.unique(np.r_[np.arange(rows, len(true_s), rows), len(true_s)])
    return np.column_stack([ends, true_s[ends - 1] + latency_s])


def correct(stamps_s, true_s, rate_hz=100.0, offsets=NO_OFFSETS, rows=10, **changes):
    info = stream_info(rate_hz=rate_hz, **{"clock": "lsl"} | changes)
    return correct_times(info, stamps_s, offsets, arrivals_of(true_s, rows))


def worst_ms(timing, true_s):
    return 1000 * np.abs(timing.time_s - true_s).max()


def lost_samples(timing, rate_hz=100.0):
    return np.round(np.diff(timing.gaps_s).ravel() * rate_hz).astype(int).tolist()


def offsets_of(sender, true_s, noise_s=0.0):
    at_s = np.arange(true_s[0], true_s[-1], 5.0)
    noise = np.random.default_rng(0).normal(0, noise_s, len(at_s))
    return np.column_stack([sender(at_s), at_s - sender(at_s) + noise])


class TestStampedStreams:
    def test_exact_stamps_are_kept(self):
        true_s = true_times(60)
        timing = correct(true_s, true_s)
        assert worst_ms(timing, true_s) < 1e-6
        assert not len(timing.gaps_s) and not timing.notes

    def test_raw_stamps_are_not_changed_and_the_delay_is_subtracted(self):
        true_s = true_times(10)
        stamps_s = true_s.copy()
        assert worst_ms(correct(stamps_s, true_s, delay_s=0.04), true_s - 0.04) < 1e-6
        assert np.array_equal(stamps_s, true_s)

    def test_offsets_follow_a_drifting_sender_despite_outliers(self):
        def sender(at_s):
            return (at_s - 4000) * (1 + 80e-6) + 2e-9 * (at_s - START_S) ** 2

        true_s = true_times(1800)
        offsets = offsets_of(sender, true_s, noise_s=1e-4)
        offsets[7::23, 1] += 0.05
        offsets[50] = np.nan
        assert worst_ms(correct(sender(true_s), true_s, offsets=offsets), true_s) < 0.3

    def test_one_wild_offset_moves_nothing(self):
        true_s = true_times(300)
        offsets = offsets_of(lambda at_s: at_s - 4000, true_s)
        offsets[30, 1] += 0.8
        stamps_s = true_s - 4000
        arrivals = arrivals_of(true_s, 10)
        arrivals[1500:1508, 1] = arrivals[1508, 1]  # the same hiccup held the samples up
        timing = correct_times(stream_info(clock="lsl"), stamps_s, offsets, arrivals)
        assert worst_ms(timing, true_s) < 0.01 and not len(timing.gaps_s)

    @pytest.mark.parametrize("rate_hz", [10.0, 128.0, 1000.0])
    @pytest.mark.parametrize("ppm", [-200, 12, 5000])
    def test_jitter_goes_and_the_true_rate_stays(self, rate_hz, ppm):
        true_s = true_times(240, rate_hz, ppm)
        stamps_s = true_s + np.random.default_rng(1).normal(0, 0.002, len(true_s))
        timing = correct(stamps_s, true_s, rate_hz)
        assert worst_ms(timing, true_s) < 0.6
        assert not len(timing.gaps_s) and not timing.notes

    def test_a_chunk_that_shares_one_stamp_is_spread_out(self):
        true_s = true_times(64, 250)
        timing = correct(np.repeat(true_s[15::16], 16), true_s, 250, rows=16)
        assert np.allclose(np.diff(timing.time_s), 1 / 250, atol=1e-5)
        assert not len(timing.gaps_s)

    def test_late_stamps_that_catch_up_are_no_gap(self):
        true_s = true_times(60)
        stamps_s = true_s + np.random.default_rng(2).exponential(0.0005, len(true_s))
        stamps_s[3000:3080] = stamps_s[3080]
        timing = correct(stamps_s, true_s)
        assert not len(timing.gaps_s) and worst_ms(timing, true_s) < 1

    @pytest.mark.parametrize(("rate_hz", "ppm"), [(100, 0), (1000, 100), (1000, -300), (256, 3000)])
    def test_every_lost_sample_of_a_clean_stream_is_a_gap(self, rate_hz, ppm):
        every_s = true_times(120, rate_hz, ppm)
        kept = np.random.default_rng(3).random(len(every_s)) > 0.03
        kept[[0, -1]] = True
        timing = correct(every_s[kept], every_s[kept], rate_hz)
        assert sum(lost_samples(timing, rate_hz)) == (~kept).sum()
        assert worst_ms(timing, every_s[kept]) < 1e-3

    def test_gaps_in_a_jittery_stream_keep_their_place(self):
        true_s = np.delete(true_times(120), np.r_[2000:2010, 5000:8000])
        stamps_s = true_s + np.random.default_rng(4).normal(0, 0.001, len(true_s))
        timing = correct(stamps_s, true_s)
        assert timing.gaps_s - START_S == pytest.approx(np.array([[20, 20.1], [50, 80]]), abs=1e-3)
        assert worst_ms(timing, true_s) < 0.5

    def test_a_third_of_the_packets_lost_is_loss_not_a_slower_rate(self):
        every_s = true_times(60, 250).reshape(-1, 10)
        kept = np.random.default_rng(5).random(len(every_s)) > 0.35
        kept[[0, -1]] = True
        true_s = every_s[kept].ravel()
        timing = correct(true_s, true_s, 250)
        assert sum(lost_samples(timing, 250)) == 10 * (~kept).sum()

    @pytest.mark.parametrize("jump_s", [-4000, -30, -1, 1, 30, 4000])
    def test_a_jump_of_the_stamps_alone_is_undone(self, jump_s):
        true_s = true_times(120)
        stamps_s = true_s + jump_s * (np.arange(len(true_s)) >= 6000)
        timing = correct(stamps_s, true_s)
        assert worst_ms(timing, true_s) < 0.01 and not len(timing.gaps_s)
        assert "placed by their arrival" in timing.notes[0].text

    @pytest.mark.parametrize("jump_s", [-30, -1, 1, 30])
    def test_a_jump_that_is_put_right_later_is_undone(self, jump_s):
        true_s = true_times(120)
        stamps_s = true_s.copy()
        stamps_s[6000:6200] += jump_s
        timing = correct(stamps_s, true_s)
        assert worst_ms(timing, true_s) < 0.01 and not len(timing.gaps_s)

    @pytest.mark.parametrize("jump_s", [0.7, 2, 5])
    @pytest.mark.parametrize(("before_s", "after_s"), [(0.6, 0.6), (0.6, 20), (30, 0.6), (30, 20)])
    def test_a_brief_jump_ahead_is_not_taken_for_lateness(self, jump_s, before_s, after_s):
        true_s = true_times(before_s + 2 + after_s, 500)
        stamps_s = true_s.copy()
        stamps_s[round(before_s * 500) :][:1000] += jump_s
        info = stream_info(rate_hz=500, clock="lsl")
        timing = correct_times(info, stamps_s, NO_OFFSETS, arrivals_of(true_s, 10))
        assert worst_ms(timing, true_s) < 1 and not len(timing.gaps_s)
        assert "placed by their arrival" in timing.notes[0].text

    @pytest.mark.parametrize("jump_s", [-3000, 3000])
    def test_a_sender_that_restarts_is_fitted_anew(self, jump_s):
        def sender(at_s):
            return at_s - 1000 + jump_s * (at_s > START_S + 105)

        true_s = np.delete(true_times(240), np.s_[10000:11000])
        timing = correct(sender(true_s), true_s, offsets=offsets_of(sender, true_s))
        assert worst_ms(timing, true_s) < 0.01
        assert lost_samples(timing) == [1000]

    def test_samples_held_up_after_a_gap_keep_their_stamps(self):
        true_s = np.delete(true_times(120), np.s_[3000:3500])
        arrivals = arrivals_of(true_s)
        arrivals[3000:3400, 1] = np.linspace(-0.1, 0, 400) + arrivals[3400, 1]
        arrivals[:, 1] = np.maximum(arrivals[:, 1], true_s)
        timing = correct_times(stream_info(clock="lsl"), true_s, NO_OFFSETS, arrivals)
        assert worst_ms(timing, true_s) < 0.01 and not timing.notes

    def test_unix_stamps_are_placed_by_arrival(self):
        true_s = true_times(60)
        timing = correct(true_s + 1.7e9, true_s)
        assert worst_ms(timing, true_s + 0.002) < 0.01
        assert "placed by their arrival" in timing.notes[0].text

    def test_a_wrong_declared_rate_is_noted_and_not_smoothed(self):
        true_s = START_S + np.cumsum(np.random.default_rng(6).uniform(0.02, 0.04, 2000))
        timing = correct(true_s, true_s, rate_hz=500)
        assert np.array_equal(timing.time_s, true_s) and not len(timing.gaps_s)
        assert "Declared 500 Hz but sent about 32.9" in timing.notes[0].text

    @pytest.mark.parametrize("clock", ["lsl", "device"])
    def test_stamps_that_are_not_numbers_disturb_no_others(self, clock):
        true_s = true_times(60)
        stamps_s = true_s - 4000
        stamps_s[[0, 1009, 3000, 3001]] = np.nan, np.inf, np.nan, np.nan
        offsets = offsets_of(lambda at_s: at_s - 4000, true_s)
        timing = correct(stamps_s, true_s, offsets=offsets, clock=clock)
        assert worst_ms(timing, true_s) < 2.01 and not len(timing.gaps_s)
        assert {note.text for note in timing.notes} == {
            "4 stamps were not numbers; those times are estimates."
        }
        starts_s = [note.start_s for note in timing.notes]
        assert starts_s == pytest.approx(true_s[[0, 1009, 3000]], abs=0.003)


class TestEventsAndFrames:
    @pytest.mark.parametrize("declared_hz", [0, 10000])
    def test_events_get_their_offset_and_nothing_else(self, declared_hz):
        true_s = START_S + np.cumsum(np.random.default_rng(7).uniform(0.9, 1.1, 200))
        info = stream_info("m", ("label",), declared_hz, type="Markers", clock="lsl")
        offsets = offsets_of(lambda at_s: at_s - 4000, true_s)
        timing = correct_times(info, true_s - 4000, offsets, arrivals_of(true_s))
        assert worst_ms(timing, true_s) < 1e-6 and not len(timing.gaps_s)

    def test_an_event_that_is_sent_long_after_it_happened_keeps_its_time(self):
        sent_s = START_S + np.arange(10.0) * 20
        stamps_s = sent_s - 30 * (np.arange(10) == 4)
        timing = correct_times(MARKERS, stamps_s, NO_OFFSETS, arrivals_of(sent_s))
        assert np.array_equal(timing.time_s, stamps_s)

    def test_events_in_unix_time_keep_their_spacing(self):
        true_s = START_S + np.array([1.0, 2.5, 40.0, 41.25])
        arrivals = arrivals_of(true_s, latency_s=np.array([0.03, 0.001, 0.2, 0.01]))
        timing = correct_times(MARKERS, true_s + 1.7e9, NO_OFFSETS, arrivals)
        assert worst_ms(timing, true_s + 0.001) < 0.01

    def test_frames_are_never_smoothed_and_only_a_long_pause_is_a_gap(self):
        steps_s = np.random.default_rng(8).uniform(0.03, 0.13, 500)
        steps_s[200] = 3
        true_s = START_S + np.cumsum(steps_s)
        info = stream_info("camera", ("frame",), 30, type="Video")
        timing = correct_times(info, true_s, NO_OFFSETS, arrivals_of(true_s))
        assert np.array_equal(timing.time_s, true_s)
        assert timing.gaps_s.tolist() == [[true_s[199], true_s[200]]]


def over_radio(duration_s, ppm=100.0, rate_hz=100.0, rows=1, loss=0.03, seed=0, warm_up_ppm=0.0):
    """A counter's stamps, true times and arrivals, with packets handed over in 30 ms bursts."""
    random = np.random.default_rng(seed)
    counter_s = np.arange(round(duration_s * rate_hz / rows) * rows) / rate_hz
    warming_s = warm_up_ppm / 1e6 * 900 * np.exp(-counter_s / 900)
    true_s = START_S + counter_s * (1 - ppm / 1e6) + warming_s
    kept = np.repeat(random.random(len(counter_s) // rows) > loss, rows)
    counter_s, true_s = counter_s[kept], true_s[kept]
    arrivals = arrivals_of(true_s, rows)
    phase_s = random.uniform(0, 0.03)
    burst = np.ceil((arrivals[:, 1] - phase_s) / 0.03).astype(int)
    late_s = random.exponential(0.002, np.ptp(burst) + 1)[burst - burst[0]]
    arrivals[:, 1] = np.maximum.accumulate(burst * 0.03 + phase_s + late_s)
    return counter_s, true_s, arrivals


def place(counter_s, arrivals, rate_hz=100.0, **changes):
    info = stream_info(rate_hz=rate_hz, clock="device", **changes)
    return correct_times(info, counter_s, NO_OFFSETS, arrivals)


def spread_ms(timing, true_s):
    """The largest error apart from a constant delay."""
    error_s = timing.time_s - true_s
    return 1000 * np.abs(error_s - np.median(error_s)).max()


def reconnected(first, second, pause_s):
    shift_s = first[1][-1] + pause_s - second[1][0]
    arrivals = np.r_[first[2], second[2] + [len(first[0]), shift_s]]
    return np.r_[first[0], second[0]], np.r_[first[1], second[1] + shift_s], arrivals


class TestDeviceCounters:
    @pytest.mark.parametrize(
        "radio",
        [
            {},
            {"ppm": -100},
            {"ppm": 20},
            {"warm_up_ppm": 10},
            {"warm_up_ppm": -10},
            {"ppm": 15000},
            {"rate_hz": 50},
            {"rate_hz": 256, "rows": 12},
        ],
        ids=str,
    )
    def test_an_hour_of_drift_bursts_and_loss_stays_within_2_ms(self, radio):
        counter_s, true_s, arrivals = over_radio(3600, **radio)
        rate_hz = radio.get("rate_hz", 100)
        timing = place(counter_s, arrivals, rate_hz)
        assert spread_ms(timing, true_s) < 2
        missing = round(np.ptp(counter_s) * rate_hz) + 1 - len(counter_s)
        assert sum(lost_samples(timing, rate_hz)) == missing and not timing.notes

    def test_no_sample_is_placed_after_its_arrival_and_the_delay_is_subtracted(self):
        counter_s, _, arrivals = over_radio(900)
        time_s = place(counter_s, arrivals).time_s
        assert (time_s <= arrivals[:, 1] + 5e-4).all()
        assert np.allclose(place(counter_s, arrivals, delay_s=0.5).time_s, time_s - 0.5, 0, 1e-9)

    @pytest.mark.parametrize("restart_at_s", [0, 1799.9, 1805.5, 90000])
    def test_a_counter_that_restarts_after_reconnecting_is_fitted_anew(self, restart_at_s):
        second = over_radio(1800, seed=1)
        second = (second[0] + restart_at_s, *second[1:])
        counter_s, true_s, arrivals = reconnected(over_radio(1800), second, 7)
        timing = place(counter_s, arrivals)
        assert spread_ms(timing, true_s) < 2
        assert np.diff(timing.gaps_s).max() == pytest.approx(6.99, abs=0.004)
        assert "broke off 1 times" in timing.notes[0].text

    def test_a_short_run_on_a_busy_computer_takes_the_drift_of_the_long_one(self):
        short = over_radio(12, seed=1)
        short[2][:800, 1] += np.linspace(0.2, 0.05, 800)
        short[2][:, 1] = np.maximum.accumulate(short[2][:, 1])
        counter_s, true_s, arrivals = reconnected(over_radio(600), short, 7)
        assert spread_ms(place(counter_s, arrivals), true_s) < 10

    def test_a_restart_inside_a_chunk(self):
        true_s = true_times(40)
        timing = place(np.r_[0:2005, 0:1995] / 100, arrivals_of(true_s, 10))
        assert worst_ms(timing, true_s + 0.002) < 0.01

    def test_a_device_that_pauses_without_counting_leaves_a_gap(self):
        counter_s, true_s, arrivals = over_radio(1800, loss=0)
        true_s[90000:] += 3
        arrivals[90000:, 1] += 3
        timing = place(counter_s, arrivals)
        assert spread_ms(timing, true_s) < 2 and lost_samples(timing) == [300]

    @pytest.mark.parametrize("held", [np.s_[:2000], np.s_[30000:36000], np.s_[-500:]])
    def test_a_backlog_is_neither_a_gap_nor_a_shift(self, held):
        counter_s, true_s, arrivals = over_radio(900, loss=0)
        arrivals[held, 1] = arrivals[held, 1].max()
        timing = place(counter_s, arrivals)
        assert spread_ms(timing, true_s) < 2 and not len(timing.gaps_s)

    @pytest.mark.parametrize("lag_s", [[0, 1.5, 1.5, 0], [0, 19, 10, 0]], ids=["held", "draining"])
    def test_a_link_that_is_slow_for_minutes_is_no_pause(self, lag_s):
        counter_s, true_s, arrivals = over_radio(900, loss=0)
        arrivals[:, 1] += np.interp(counter_s, [299.999, 300, 450, 600], lag_s)
        timing = place(counter_s, arrivals)
        assert spread_ms(timing, true_s) < 2 and not len(timing.gaps_s) and not timing.notes

    def test_a_late_start_that_catches_up_in_one_large_chunk_is_no_leap(self):
        true_s = true_times(120)
        arrivals = arrivals_of(true_s, 2)
        arrivals[:75, 1] += 3.5
        timing = place(np.arange(len(true_s)) / 100, np.delete(arrivals, np.s_[75:250], axis=0))
        assert spread_ms(timing, true_s) < 0.1 and not timing.notes

    def test_a_counter_that_leaps_ahead_of_its_arrivals_is_fitted_anew(self):
        true_s = true_times(120)
        counter_s = np.arange(len(true_s)) / 100
        counter_s[6001:] += 2.56
        assert spread_ms(place(counter_s, arrivals_of(true_s)), true_s) < 0.1

    def test_without_a_counter_one_lost_block_shows_as_lasting_lateness(self):
        true_s = np.delete(true_times(120, 500, ppm=100), np.s_[30000:30020])
        arrivals = arrivals_of(true_s, 20)
        arrivals[:, 1] += np.random.default_rng(9).exponential(0.003, len(arrivals))
        arrivals[700:710, 1] = arrivals[710, 1]
        timing = place(np.arange(len(true_s)) / 500, arrivals, 500, details=UNCOUNTED)
        assert spread_ms(timing, true_s) < 1 and lost_samples(timing, 500) == [20]

    def test_without_a_counter_a_backlog_just_before_a_loss_is_not_another_loss(self):
        true_s = np.delete(true_times(120, 500), np.s_[30000:31500])
        arrivals = arrivals_of(true_s, 20)
        arrivals[1495:1500, 1] = arrivals[1499, 1] + 0.27
        timing = place(np.arange(len(true_s)) / 500, arrivals, 500, details=UNCOUNTED)
        assert spread_ms(timing, true_s) < 1 and lost_samples(timing, 500) == [1500]

    def test_a_counter_at_half_its_declared_rate_follows_the_arrivals(self):
        true_s = true_times(120, 50)
        timing = place(np.arange(len(true_s)) / 100, arrivals_of(true_s))
        assert spread_ms(timing, true_s) < 0.1 and not len(timing.gaps_s)
        assert "Declared 100 Hz but sent about 50 Hz" in timing.notes[0].text

    def test_markers_stay_on_their_samples(self):
        parts = (over_radio(400, rate_hz=500, rows=10, seed=seed) for seed in (1, 2))
        counter_s, _, arrivals = reconnected(*parts, 4)
        ends = arrivals[:, 0].astype(int)
        offsets = np.column_stack([counter_s[ends - 1], arrivals[:, 1] - counter_s[ends - 1]])
        restart = int(np.argmin(np.diff(counter_s)))
        rows = np.array([3, 70001, restart, restart + 1, len(counter_s) - 1])
        heard = np.column_stack([np.arange(1, 6), arrivals[rows // 10, 1]])
        info = stream_info("m", ("label",), 0, type="Markers", dtype="text", clock="device")
        marker_s = correct_times(info, counter_s[rows], offsets, heard).time_s
        assert marker_s == pytest.approx(place(counter_s, arrivals, 500).time_s[rows], abs=1e-6)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    st.lists(st.sampled_from([0.01] * 8 + [0, 0.02, 3, -0.01, -3, 500, np.nan]), max_size=80),
    st.sampled_from(["local", "lsl", "device"]),
    st.integers(1, 9),
    st.sampled_from([0.01, 1.0]),
)
def test_any_stamps_give_finite_times_that_never_run_back(steps_s, clock, rows, pace_s):
    stamps_s = START_S + np.nancumsum(steps_s) + np.multiply(steps_s, 0)
    heard_s = START_S + np.arange(len(steps_s)) * pace_s
    arrivals = arrivals_of(heard_s, rows) if steps_s else NO_OFFSETS
    timing = correct_times(stream_info(clock=clock), stamps_s, NO_OFFSETS, arrivals)
    assert len(timing.time_s) == len(steps_s) and np.isfinite(timing.time_s).all()
    assert (np.diff(timing.time_s) >= 0).all() and (np.diff(timing.gaps_s) > 0).all()


def test_imported_stamps_that_run_back_are_held_and_noted():
    time_s = np.r_[true_times(20), true_times(20) + 15]
    timing = fit_times(stream_info(), time_s)
    assert find_breaks(time_s, 100).back_rows.tolist() == [2000]
    assert (np.diff(timing.time_s) >= 0).all()
    (note,) = (each for each in timing.notes if "ran back" in each.text)
    assert note.start_s == note.end_s == time_s[1999]
    assert not len(find_gaps(stream_info(rate_hz=0), time_s))


def test_a_broken_line_matches_least_squares_on_a_straight_one():
    x = np.linspace(0, 600, 2000)
    y = 3 + 1e-4 * x + np.random.default_rng(10).normal(0, 1e-4, len(x))
    assert piecewise_line(x, y, 60)(x) == pytest.approx(
        np.polyval(np.polyfit(x, y, 1), x), abs=5e-5
    )
