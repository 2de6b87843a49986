"""What each driver does beyond the contract: its modes, and its own ways of failing."""

import logging
import socket
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import trustme

from cabinlab.devices.drivers import brainflow_board, neuroscan
from cabinlab.devices.drivers.emotiv_cortex import EmotivCortexDriver
from cabinlab.devices.drivers.x_plane import XPlaneDriver
from cabinlab.devices.emulators import amplifiers, armbands, cortex, simulators
from cabinlab.devices.emulators.ends import free_udp_port
from cabinlab.devices.emulators.jins import JinsMemeEmulator
from cabinlab.devices.emulators.muse import MuseEmulator
from cabinlab.devices.runtime.rig import DeviceConfig
from cabinlab.devices.wire.jins import Setup
from cabinlab.sessions.base.errors import CabinlabError
from tests.devices.harness import Run, attempt, connected
from tests.helpers import wait_for


def assert_right_values(run, emulator, rows=8):
    wait_for(lambda: emulator.streaming)
    for flow in emulator.flows:
        for track in flow.tracks:
            data = run.data(track.name, rows)
            with emulator.lock:
                assert run.audit(flow, track).wrong == 0 and np.ptp(data) > 0, track.name


def sample_numbers(run, emulator, signal, markers):
    """The number, on the device, of the sample at each marker's corrected time."""
    flow = emulator.flows[0]
    time_s, marker_s = run.timing(signal).time_s, run.timing(markers).time_s
    rows = np.abs(time_s - marker_s[:, None]).argmin(axis=1)
    assert time_s[rows] == pytest.approx(marker_s, abs=1e-6)
    track = next(track for track in flow.tracks if track.name == signal)
    return np.round(run.audit(flow, track).device_time_s[rows] * run.info(signal).nominal_rate_hz)


class TestJinsMeme:
    @pytest.mark.parametrize("link", ["bluetooth", "dongle", "logger"])
    @pytest.mark.parametrize(
        ("setup", "rates_hz"),
        [
            (Setup("standard", 100, 4, 250), {"EOG": 200, "motion": 100}),
            (Setup("standard", 50, 2, 250), {"EOG": 100, "motion": 50}),
            (Setup("full", 50, 8, 1000), {"EOG": 50, "motion": 50}),
            (Setup("quaternion", 100, 16, 500), {"orientation": 100}),
        ],
    )
    def test_modes_rates_and_ranges(self, link, setup, rates_hz):
        with connected(emulator := JinsMemeEmulator(link, setup)) as run:
            assert_right_values(run, emulator)
            for stream, rate_hz in rates_hz.items():
                assert run.info(f"JINS MEME {stream}").nominal_rate_hz == rate_hz
                assert np.diff(run.stamps_s(f"JINS MEME {stream}")) == pytest.approx(1 / rate_hz)
            assert run.supervisor.check().battery == (None if link == "logger" else 0.8)
        assert emulator.commands[:6] in ([], [0xA1, 0xA3, 0xA9, 0xA4, 0xAA, 0xA0])

    def test_the_loggers_marks_stay_on_their_samples(self, monkeypatch):
        monkeypatch.setattr("cabinlab.devices.emulators.jins._MARK_EVERY", 10)
        with connected(emulator := JinsMemeEmulator("logger")) as run:
            assert run.data("JINS MEME marks", 2)[0] == ["X"]
        assert not (sample_numbers(run, emulator, "JINS MEME EOG", "JINS MEME marks") % 10).any()

    def test_a_refusal_and_a_flat_battery_are_named(self):
        emulator = JinsMemeEmulator()
        emulator.refusing = True
        with emulator, Run(emulator.config(), retry_s=0.3) as run:
            run.says("refused a setting")
            emulator.refusing = False
            run.data("JINS MEME EOG")
            wait_for(
                lambda: emulator.run_flat() or "battery is flat" in run.supervisor.check().message
            )

    def test_the_dongle_lists_what_it_finds_in_place_of_a_wrong_address(self):
        with connected(JinsMemeEmulator("dongle"), address="00:11:22:33:44:55") as run:
            assert "Hold the power button" in run.says("In reach: 28A183055C47").message
        with pytest.raises(CabinlabError, match="needs its 'serial_port'"):
            DeviceConfig.from_table({"driver": "jins-meme", "link": "dongle"})


class TestCortex:
    def test_waits_for_approval_then_sends_everything_and_closes_its_session(self, monkeypatch):
        monkeypatch.setattr(cortex, "MARK_EVERY", 16)
        with connected(emulator := cortex.CortexEmulator(approved=False)) as run:
            run.says("Approve the app")
            assert "authorize" not in emulator.methods
            emulator.decide(approve=True)
            status = run.status(lambda now: now.contact and now.battery)
            assert (status.contact["AF3"], status.contact["T7"], status.battery) == (1, 0.5, 0.8)
            assert run.info("Emotiv EEG").channel_names == cortex.SENSORS
            assert run.data("Emotiv markers", 2)[0] == ["trial 7"]
        assert not (sample_numbers(run, emulator, "Emotiv EEG", "Emotiv markers") % 16).any()
        assert emulator.methods[-1] == "updateSession"

    def test_a_rejection_is_named(self):
        with connected(emulator := cortex.CortexEmulator(approved=False)) as run:
            run.says("Approve the app")
            emulator.decide(approve=False)
            run.says("was rejected")

    def test_refused_eeg_is_an_alarm_while_motion_goes_on_in_the_same_session(self):
        with connected(emulator := cortex.CortexEmulator(refused=("eeg",))) as run:
            run.data("Emotiv motion", 10)
            assert run.says("refused EEG: The stream needs a licence").state == "trouble"
        assert emulator.methods.count("createSession") == 1

    def test_samples_that_cortex_made_up_are_a_hole(self):
        with connected(emulator := cortex.CortexEmulator()) as run:
            run.data("Emotiv EEG")
            with emulator.lock:
                emulator.interpolating, first = True, emulator.flows[0].next_number
            wait_for(lambda: emulator.flows[0].next_number > first + 3)
            with emulator.lock:
                emulator.interpolating, made_up = False, emulator.flows[0].next_number - first
            wait_for(lambda: np.diff(run.stamps_s("Emotiv EEG"), prepend=0).max() > 0.01)
        assert np.diff(run.stamps_s("Emotiv EEG")).max() * 128 == pytest.approx(made_up + 1)

    def test_an_ended_session_is_made_anew(self):
        with connected(emulator := cortex.CortexEmulator()) as run:
            run.data("Emotiv EEG")
            emulator.warn(103)
            wait_for(lambda: emulator.methods.count("subscribe") == 2)

    def test_a_server_under_another_root_is_told_nothing(self, tmp_path):
        trustme.CA().cert_pem.write_to_path(other := tmp_path / "other.pem")
        with connected(emulator := cortex.CortexEmulator(), ca_file=str(other)) as run:
            run.says("does not pass against")
            other.write_text("hello")
            run.says("is not a certificate")
            other.unlink()
            run.says("cannot be read")
        assert emulator.methods == []

    def test_the_secret_comes_from_the_keyring_and_shows_nowhere(self, monkeypatch, caplog):
        caplog.set_level(logging.DEBUG)
        with cortex.CortexEmulator() as emulator:
            monkeypatch.delenv("EMOTIV_CLIENT_SECRET")
            emulator.wrong_secret = True
            with Run(emulator.config()) as run:
                run.says("No client secret is stored")
                EmotivCortexDriver.secret.store("emulated", "hunter2")
                refusal = run.says("Check the client ID and secret").message
                emulator.wrong_secret = False
                run.data("Emotiv EEG")
            table = emulator.config().to_table()
        with pytest.raises(CabinlabError) as caught:
            DeviceConfig.from_table(table | {"client_secret": "hunter2"})
        shown = f"{refusal} {caplog.text} {run.news} {table} {caught.value}"
        assert "hunter2" not in shown and cortex.TOKEN not in shown and "Invalid …" in refusal


class TestMuse:
    def test_start_up_battery_and_halt(self):
        with connected(emulator := MuseEmulator(), aux=False) as run:
            assert run.info("Muse EEG").channel_names == ("TP9", "AF7", "AF8", "TP10")
            run.status(lambda now: now.battery == 0.8)
        assert emulator.commands == ["h", "p50", "s", "d", "h"]

    def test_a_model_without_ppg(self):
        with connected(emulator := MuseEmulator("2016")) as run:
            assert_right_values(run, emulator)
        assert "p20" in emulator.commands and not run.opened("Muse PPG")

    def test_an_athena_is_sent_to_brainflow(self):
        with connected(MuseEmulator("athena")) as run:
            run.says("muse_s_athena")
        assert DeviceConfig.from_table({"driver": "brainflow", "board": "muse_s_athena"})


class TestAmplifiers:
    @pytest.mark.parametrize(
        ("kind", "name", "label"),
        [
            (amplifiers.RdaEmulator, "BrainVision", "Stimulus/S  7"),
            (amplifiers.NeuroscanEmulator, "Neuroscan", "7"),
        ],
    )
    def test_16_bit_samples_channel_types_and_markers(self, kind, name, label, monkeypatch):
        monkeypatch.setattr(amplifiers, "MARK_EVERY", 3)
        with connected(emulator := kind(bits=16)) as run:
            assert_right_values(run, emulator)
            assert run.data(f"{name} markers", 3).ravel().tolist()[:3] == [label] * 3
        assert run.info(f"{name} EEG").channel_types[12:14] == ("EEG", "EOG")
        numbers = sample_numbers(run, emulator, f"{name} EEG", f"{name} markers")
        assert (numbers % (3 * emulator.flows[0].tracks[0].rows) == amplifiers.MARK_ROW).all()

    def test_recorder_stops_and_starts_monitoring(self):
        with connected(emulator := amplifiers.RdaEmulator()) as run:
            run.data("BrainVision EEG")
            emulator.set_monitoring(False)
            run.says("Recorder stopped")
            rows = run.rows("BrainVision EEG")
            emulator.set_monitoring(True)
            assert_right_values(run, emulator, rows + 20)

    def test_blocks_that_acquire_skips_are_reported_though_it_numbers_none(self, monkeypatch):
        monkeypatch.setattr(neuroscan, "LOSS_WINDOW_S", 0.2)
        with connected(emulator := amplifiers.NeuroscanEmulator()) as run:
            run.data("Neuroscan EEG", 200)
            emulator.drop(15)
            run.says("Acquire has skipped about")
            run.data("Neuroscan EEG", run.rows("Neuroscan EEG") + 500)
        assert np.diff(run.timing("Neuroscan EEG").gaps_s).sum() > 0.3


class TestBrainFlow:
    def test_every_preset_of_the_synthetic_board(self):
        with attempt(driver="brainflow", board="SYNTHETIC_BOARD") as run:
            for name in ("Synthetic", "SyntheticAux auxiliary"):
                counter = run.data(name, 270)[:, run.info(name).channel_names.index("package_num")]
                assert run.stamps_s(name)[: len(counter)] == pytest.approx(
                    np.arange(len(counter)) / 250
                )
                assert (np.diff(counter) % 256 == 1).all() and run.info(name).simulated
        info = run.info("Synthetic")
        assert (info.channel_names[0], info.units[0], info.channel_types.count("EEG")) == (
            "Fz",
            "µV",
            16,
        )

    def test_playback_of_three_presets(self, tmp_path):
        files, rows = {}, {}
        for preset, option in enumerate(("file", "file_aux", "file_anc")):
            layout = brainflow_board.library().BoardShim.get_board_descr(47, preset)
            rows[preset] = np.random.default_rng(preset).random((8, layout["num_rows"])).round(4)
            rows[preset][:, layout["timestamp_channel"]] = 1.7e9 + np.arange(8) / 25
            files[option] = str(tmp_path / f"{preset}.csv")
            np.savetxt(files[option], rows[preset], "%.6f", "\t")
        with attempt(
            driver="brainflow", board="playback file", master_board="emotibit", **files
        ) as run:
            assert np.array_equal(run.data("Emotibit", 8)[:, :9], rows[0][:, 1:10])
            assert np.array_equal(run.data("Emotibit auxiliary", 8)[:, :3], rows[1][:, 1:4])
            assert np.array_equal(run.data("Emotibit ancillary", 8)[:, 0], rows[2][:, 1])
        skin = run.info("Emotibit ancillary")
        assert (skin.type, skin.units[0], skin.nominal_rate_hz) == ("GSR", "µS", 15)

    def test_a_pause_between_reading_the_two_clocks_dates_no_sample_early(self, monkeypatch):
        layout = brainflow_board.library().BoardShim.get_board_descr(47, 0)
        rows, sink, unix_ahead_s = np.zeros((layout["num_rows"], 1)), Mock(), 1.7e9
        rows[layout["timestamp_channel"]] = unix_ahead_s + 100
        now_s = iter((100.0, 100.5))
        unix = SimpleNamespace(time=lambda: unix_ahead_s + next(now_s))
        monkeypatch.setattr(brainflow_board, "time", unix)
        monkeypatch.setattr(brainflow_board, "clock_s", lambda: next(now_s))
        brainflow_board._Preset(sink, "emotibit", 0, layout, False).push(rows)
        (time_s,), _ = sink.declare.return_value.push.call_args.args
        assert 100 <= time_s <= 100.5

    def test_every_board_has_distinct_channels_and_a_type(self):
        for name, number in brainflow_board._board_ids().items():
            shim = brainflow_board.library().BoardShim
            for preset in shim.get_board_presets(number) if number >= -1 else ():
                channels = brainflow_board._channels(shim.get_board_descr(number, preset), name)
                assert 0 < len(channels) == len({each[0] for each in channels.values()}), name

    def test_mistakes(self, tmp_path):
        with pytest.raises(CabinlabError, match="Did you mean 'cyton'"):
            DeviceConfig.from_table({"driver": "brainflow", "board": "cython"})
        with pytest.raises(CabinlabError, match="'master_board' must name"):
            DeviceConfig.from_table({"driver": "brainflow", "board": "-3"})
        with attempt(driver="brainflow", board="cyton", serial_port=str(tmp_path / "none")) as run:
            run.says("Check the port or address")


class TestArmbands:
    def test_a_shimmer_3r_is_refused(self):
        with connected(armbands.ShimmerEmulator(hardware=10)) as run:
            run.says("not a Shimmer3")

    @pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
    def test_a_shimmer_on_a_real_port_which_is_then_busy(self):
        with connected(emulator := armbands.ShimmerEmulator(terminal=True), rate_hz=128.0) as run:
            assert_right_values(run, emulator)
            assert run.info("Shimmer GSR").nominal_rate_hz == 128
            with Run(emulator.config()) as second:
                second.says("in use by another program")

    def test_raw_polar_frames_intervals_and_battery(self):
        emulator = armbands.PolarEmulator(4, compressed=False, intervals=True)
        with connected(emulator) as run:
            assert_right_values(run, emulator)
            expected = [[0.83, 0.01, 0], [0.86, 0.03, 1]]
            assert run.data("Polar intervals") == pytest.approx(np.array(expected))
            assert np.diff(run.stamps_s("Polar intervals")) == pytest.approx([0.86])
            run.status(lambda now: now.battery == 0.8)

    def test_a_polar_on_its_charger_and_one_left_running(self):
        emulator = armbands.PolarEmulator(4)
        emulator.charging = True
        with connected(emulator) as run:
            run.says("on its charger")
        emulator = armbands.PolarEmulator(4)
        emulator.streaming = emulator.stalled = True
        with connected(emulator) as run:
            assert run.info("Polar PPG").nominal_rate_hz == 55

    def test_a_strap_off_the_skin(self):
        with connected(emulator := armbands.HeartRateEmulator(0.02)) as run:
            emulator.touching = False
            run.says("No skin contact")


class TestSimulators:
    def test_text_events_and_lines_that_do_not_fit(self):
        port = free_udp_port()
        with (
            attempt(driver="udp-text", port=port, columns="speed:mph, brake") as run,
            socket.socket(type=socket.SOCK_DGRAM) as sender,
        ):
            run.says(f"Waiting for the simulator on UDP port {port}")
            sender.sendto(
                "\ufeff10,0.5\r\nevent,<b>歩行者</b>\r\n1,2,3\0".encode(), ("127.0.0.1", port)
            )
            run.says("it has 3 values, but 'columns' names 2")
        assert run.data("Simulator").tolist() == [[4.4704, 0.5]]
        assert run.data("Simulator events").tolist() == [["<b>歩行者</b>"]]

    def test_forza_in_its_menus_is_not_a_car_at_rest(self):
        port = free_udp_port()
        with (
            attempt(driver="forza", port=port) as run,
            socket.socket(type=socket.SOCK_DGRAM) as game,
        ):
            run.info("Forza")
            game.sendto(bytes(324), ("127.0.0.1", port))
            row = dict(zip(run.info("Forza").channel_names, run.data("Forza")[0], strict=True))
        assert np.isnan(row["speed"]) and row["driving"] == 0

    def test_x_plane_is_waited_for_and_sends_more_datarefs(self, monkeypatch):
        monkeypatch.setattr(XPlaneDriver, "reply_timeout_s", 0.2)
        emulator = simulators.XPlaneEmulator(100)
        emulator.plugged = False
        with connected(emulator, datarefs="sim/a/groundspeed") as run:
            run.says("X-Plane does not answer at 127.0.0.1")
            emulator.set_plugged(True)
            wait_for(lambda: run.data("X-Plane")[-1, -1] > 10)
        with pytest.raises(CabinlabError, match="is not a dataref"):
            DeviceConfig.from_table({"driver": "x-plane", "datarefs": "speed"})
