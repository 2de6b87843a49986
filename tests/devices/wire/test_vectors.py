"""Decoders against the vectors that makers and open clients have published.

An emulator can share a driver's mistake; these cannot.
"""

import math
import struct

import numpy as np
import pytest

from cabinlab.devices.wire import emotiv, heart_rate, jins, muse, polar, rda, shimmer, simulators
from cabinlab.devices.wire import text_lines as text
from cabinlab.devices.wire.counter import PacketCounter
from cabinlab.devices.wire.framing import LineSplitter
from cabinlab.sessions.base.errors import CabinlabError

hexed = bytes.fromhex
FULL = jins.Setup("full", 100, 2, 250)


class TestJinsMeme:
    def test_commands(self):
        tail = "A2 0C 20 E5 6F 52 7B A5 67 76 1D 26 D9 C2"
        commands = [frame for frame, _ in jins.start_up(FULL)]
        assert commands[0] == hexed(f"14 A1 39 CD 6F AE {tail}")
        assert commands[3] == hexed(f"14 A4 39 CD 71 AD {tail}")
        assert commands[5] == hexed(f"14 A0 38 CD 6F AE {tail}")
        assert [frame[1] for frame in commands] == [0xA1, 0xA3, 0xA9, 0xA4, 0xAA, 0xA0]

    def test_a_full_frame(self):
        frame = hexed("14 99 1A 8E 0B AE AA FD 3C E6 1F C0 8F A6 FF A1 F5 23 2D 60")
        packet = jins.decode(frame)
        assert packet == jins.Packet(
            "full", 0x123, (100, -200, 300, -400, 500, -600, 1000, -300), 0.8
        )
        rows = jins.samples(packet, FULL)
        assert rows["eog"] == [(1000, -300, 1300, -350)]
        assert rows["motion"][0][::3] == (100 * 2 / 32768, -400 * 250 / 32768)
        assert jins.split_notification(frame * 3 + frame[:7]) == [frame] * 3

    @staticmethod
    def read(header, row):
        feed = jins.LoggerFeed()
        *_, setup = map(feed.read, header)
        return setup, jins.samples(feed.read(row), setup)

    def test_a_recorded_standard_row_under_an_old_header(self):
        header = ["//Data mode : Standard", "//Transmission speed : Standard"]
        header += ["//Accelerometer sensor's range : 2G"]
        header += ["//ARTIFACT,NUM,DATE,ACC_X,ACC_Y,ACC_Z,EOG_L1,EOG_R1,EOG_L2,EOG_R2,a,b,c,d"]
        row = ",1,2016/03/15 01:25:10.85,790,329,16523,-59,-189,-21,-165,130,144,124,93"
        setup, rows = self.read(header, row)
        assert setup.rate_hz == 50 and rows["motion"][0][2] == pytest.approx(1.008, abs=1e-3)
        assert rows["eog"] == [(-59, -189, 130, 124), (-21, -165, 144, 93)]

    def test_a_recorded_quaternion_has_norm_one(self):
        header = ["// Transmission speed  : 50Hz"]
        header += ["//ARTIFACT,NUM,DATE,QUATERNION_W,QUATERNION_X,QUATERNION_Y,QUATERNION_Z"]
        _, rows = self.read(
            header, ",1,2016/3/21 15:51:53.32,13931501,1065299619,133555066,-5213924"
        )
        assert np.linalg.norm(rows["orientation"]) == pytest.approx(1, abs=1e-8)

    def test_a_header_without_a_rate_is_not_guessed_at(self):
        feed = jins.LoggerFeed()
        assert not feed.read(
            "//ARTIFACT,NUM,DATE,QUATERNION_W,QUATERNION_X,QUATERNION_Y,QUATERNION_Z"
        )
        assert not feed.read(",1,today,1,2,3,4")

    def test_derived_eog_equals_the_vendors_in_its_own_recording(self, data):
        raw = next((data / "jins-meme-samples" / "vendor").glob("*.csv")).read_bytes()
        feed, lines = jins.LoggerFeed(), LineSplitter().feed(raw + b"\n")
        items = [feed.read(line) for line in lines]
        assert items[5] == FULL and len(items) == 6 + 2614
        for line, packet in zip(lines[6:], items[6:], strict=True):
            assert jins.samples(packet, FULL)["eog"] == [tuple(map(int, line.split(",")[-4:]))]


class TestMuse:
    def test_eeg(self):
        packet = hexed("00 00 57 21 C0 52 49 06 6A F2 31 40 58 99 80 42 FE 2C 77 9D")
        counts = [1394, 448, 1316, 2310, 1711, 561, 1029, 2201, 2052, 766, 711, 1949]
        assert muse.eeg_uv(packet).tolist() == [(each - 2048) * 1000 / 2048 for each in counts]

    def test_motion_battery_and_commands(self):
        packet = hexed("52 6D 0D B2 0D 9D 3C 73 12 05 0D 49 3C 35 11 B7 11 E3 3C 8F")
        assert muse.accel_g(packet)[0] == pytest.approx([0.21399, 0.21271, 0.94452], abs=1e-5)
        assert muse.Grouper(["a"]).add("a", packet) == (21101, [packet])
        assert muse.battery_share(hexed("01 4A B5 B8 07 40 0F 7F 00 1B") + bytes(10)) == 0.90859375
        assert muse.command("d") == hexed("02 64 0A")

    def test_channels_are_grouped_by_index_and_not_by_arrival(self):
        def packet(index, channel):
            return index.to_bytes(2) + channel.encode() * 18

        grouper = muse.Grouper("ab")
        order = [(1, "b"), (2, "b"), (3, "a"), (2, "a"), (3, "b")]
        groups = [grouper.add(channel, packet(index, channel)) for index, channel in order]
        assert groups == [None] * 3 + [(n, [packet(n, "a"), packet(n, "b")]) for n in (2, 3)]


class TestShimmer:
    def test_inquiry_and_packet(self):
        reply = hexed("FF 8A 71 00 FF 02 40 00 01 FF 01 09 01 01 12")
        assert all(
            shimmer.find_reply(shimmer.INQUIRE, reply[:n]) is None for n in range(len(reply))
        )
        layout = shimmer.decode_inquiry(shimmer.find_reply(shimmer.INQUIRE, reply))
        assert layout == shimmer.Layout(64, 4, (0x12,))
        assert shimmer.decode_packet(hexed("00 25 13 F4 4A 07"), layout) == (15995685, {0x12: 1866})
        assert shimmer.set_up(51.2, 4) == [*map(hexed, ("058002", "08040100", "2104", "5E01"))]

    def test_conductance(self):
        assert shimmer.conductance_us(0x8950, 4) == pytest.approx(2.493040293, abs=1e-9)
        assert (
            shimmer.conductance_us(0xC000 | 100, 4) == shimmer.conductance_us(0xC000 | 683, 4) > 0
        )
        assert shimmer.conductance_us(700, 0) == 1000 / 63


class TestPolar:
    HEAD = b"\x01" + (10**9).to_bytes(8, "little")

    def test_settings(self):
        request = hexed("02 01 00 01 37 00 01 01 16 00 04 01 04")
        assert polar.start_request(polar.PPG, {0: 55, 1: 22, 4: 4}) == request
        assert polar.decode_settings(request[2:]) == {0: (55,), 1: (22,), 4: (4,)}

    def test_raw(self):
        frame = polar.decode_ppg(self.HEAD + hexed("00 01 02 03 04 05 06 FF FF 7F 00 00 00"))
        assert (frame.last_sample_ns, frame.counts.tolist()) == (
            10**9,
            [[197121, 394500, 8388607, 0]],
        )

    def test_compressed(self):
        start = hexed("80 2C 2D 00 C2 77 00 D3 D2 FF 3D 88 FF 0A 29 B2 F0 EE 34 11")
        counts = polar.decode_ppg(self.HEAD + start + bytes(200)).counts
        assert len(counts) == 42 and counts[0].tolist() == [11564, 30658, -11565, -30659]
        assert (counts[1] - counts[0]).tolist() == [178, -68, -178, 68]
        assert polar.decode_ppg(self.HEAD + start + bytes(199)) is None

    def test_stamps_keep_a_hole_and_start_again_when_the_clock_is_set_back(self):
        clock = polar.FrameClock(50)
        frames = [
            polar.PpgFrame(ms * 10**6, np.zeros((2, 4)), False) for ms in (900, 940, 1020, 40)
        ]
        stamps_s = np.concatenate([clock.stamps_s(frame) for frame in frames])
        assert stamps_s == pytest.approx([0, 0.02, 0.04, 0.06, 0.12, 0.14, 0, 0.02])
        assert clock.stamps_s(frames[-1]) is None


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("00 FF", (255, None, ())),
        ("01 80 80", (32896, None, ())),
        ("11 00 00 FF FF 7F 80", (0, None, (65535 / 1024, 32895 / 1024))),
        ("1C 48 10 27 00 04", (72, False, (1.0,))),
    ],
)
def test_heart_rate(data, expected):
    assert heart_rate.decode(hexed(data)) == heart_rate.Measurement(*expected)


class TestCortex:
    COLUMNS = (
        "COUNTER",
        "INTERPOLATED",
        "AF3",
        "T7",
        "Pz",
        "T8",
        "AF4",
        "RAW_CQ",
        "MARKER_HARDWARE",
    )

    def test_the_vendors_example(self):
        values = [4291.795, 4371.795, 4078.461, 4036.41, 4231.795]
        reader = emotiv.SampleReader(self.COLUMNS, 128)
        assert reader.names == ("AF3", "T7", "Pz", "T8", "AF4")
        assert reader.read([99, 0, *values, 0.0, 0], 1627457774.5166) == emotiv.Sample(
            0, values, []
        )

    def test_the_counter_is_unwrapped_by_times_that_jitter(self):
        counts, reader = (
            [120, 121, 127, 128, 130, 130 + 256, 900],
            emotiv.SampleReader(self.COLUMNS, 128),
        )
        rows = [([n % 128, *[0] * 8], 1.6e9 + n / 128 + 0.02 * (n % 3)) for n in counts]
        assert [reader.read(*row).time_s * 128 + 120 for row in rows] == counts


def test_an_rda_marker_with_one_string_in_a_windows_code_page():
    start = rda.Start(("a", "b"), 500, (0.5, 2))
    marker = struct.pack("<IIIi", 22, 1, 1, -1) + b"gr\xfcn\0\0"
    body = struct.pack("<III4h", 9, 2, 1, 1, 2, 3, -4) + marker
    block = rda.decode_block(rda.GUID + struct.pack("<II", 24 + len(body), 2) + body, start)
    assert block.values_uv.tolist() == [[0.5, 4], [1.5, -8]] and block.markers == [(1, "grün")]


class TestSimulators:
    @pytest.mark.parametrize(("size", "shift"), [(311, 0), (331, 0), (324, 12)])
    def test_forza_offsets(self, size, shift):
        packet = bytearray(size)
        struct.pack_into("<iI8x4f", packet, 0, 1, 1500, 3000, 1, 2, 3)
        struct.pack_into("<4f", packet, 232 + shift, 10, 20, 30, 25)
        struct.pack_into("<5Bb", packet, 303 + shift, 255, 51, 0, 0, 3, -127)
        row = simulators.decode_forza(bytes(packet))
        assert set(row) == set(simulators.FORZA_CHANNELS)
        names = "speed acceleration lateral_acceleration steering brake throttle gear position_z"
        assert [row[name] for name in names.split()] == [25, 3, 1, -1, 0.2, 1, 3, 30]

    def test_forza_sled_has_speed_but_no_controls(self):
        row = simulators.decode_forza(struct.pack("<i28x3f", 1, 3, 0, 4).ljust(232, b"\0"))
        assert row["speed"] == 5 and "brake" not in row

    def test_outgauge_and_motion_sim_offsets(self):
        fields = (0, b"beam", 0, 0, 0, 9, 800, *[0] * 5, 0, 1 << 5, 0.25, 0.5, 1, b"", b"")
        row = simulators.decode_outgauge(struct.pack("<I4sHBB7fII3f16s16s", *fields))
        assert list(row.values()) == [9, 0.5, 0.25, 1, 800, -1, -1]
        motion = simulators.decode_motion_sim(struct.pack("<4s21f", b"BNG1", *range(21)))
        assert list(motion.values()) == [6, 7, 8, 3, 4, 5, 0, 1, 2, 12, 13, 14]

    def test_x_plane(self):
        request = simulators.x_plane_request(20, 3, "sim/x")
        assert request == b"RREF\0\x14\0\0\0\x03\0\0\0sim/x".ljust(413, b"\0")
        row = simulators.decode_x_plane(b"RREFO" + struct.pack("<ifif", 3, 7, 99, 1), {3: "speed"})
        assert row["speed"] == 7 and math.isnan(row["brake"])


class TestTextLines:
    @pytest.mark.parametrize(
        "line",
        [
            "36,x,-1.5",
            "36, x, -1.5,",
            "36;x;-1,5",
            "36\tx\t-1,5\r",
            " 36  x  -1.5 ",
            "3.6E+1,,-15e-1",
        ],
    )
    def test_as_programs_print_them(self, line):
        columns = text.parse_columns("Speed:km/h; - ; lane offset : ft,")
        assert text.decode_row(line, columns) == pytest.approx(
            {"speed": 10, "lane offset": -0.4572}
        )

    def test_units(self):
        columns = text.parse_columns("speed:kt, steering:°, acceleration:ft/s^2, gear, fuel:kg")
        assert [each.unit for each in columns] == ["m/s", "rad", "m/s²", "counts", "kg"]
        assert columns[0].factor == pytest.approx(0.514444, abs=1e-6)

    @pytest.mark.parametrize(
        ("columns", "words"),
        [("a,,b", "no name"), ("a,a", "twice"), ("-", "must name"), ("speed:furlongs", "km/h")],
    )
    def test_bad_columns(self, columns, words):
        with pytest.raises(CabinlabError, match=words):
            text.parse_columns(columns)

    def test_events(self):
        lines = ["event,car, then 人", "EVENT brake", "event", "events,3", "1,2"]
        labels = [text.event_label(line, "event") for line in lines]
        assert labels == ["car, then 人", "brake", "event", None, None]


class TestCounter:
    @staticmethod
    def place(*packets):
        counter = PacketCounter(4096, 0.01)
        return [counter.place(value, arrival_s) for value, arrival_s in packets]

    def test_wraps_and_loss(self):
        assert self.place((4094, 0), (4095, 0.01), (0, 0.02), (3, 0.05)) == [0, 1, 2, 5]

    def test_an_outage_longer_than_a_wrap_is_measured_by_the_clock(self):
        assert self.place((0, 0), (9000 % 4096, 90.02), (9000 % 4096, 130.98)) == [0, 9000, 13096]

    def test_a_backlog_longer_than_a_wrap_is_not_an_outage(self):
        assert self.place((0, 0), (1, 100), (2, 100)) == [0, 1, 2]

    def test_a_slow_clock_adds_no_wrap_to_a_loss(self):
        counter, counts = PacketCounter(256, 0.004), [*range(50_000), 50_003]
        assert [counter.place(count % 256, count * 0.00404) for count in counts] == counts

    def test_a_repeat_or_a_wild_value_is_refused(self):
        assert self.place((7, 0), (7, 0.01), (3000, 0.01), (8, 0.02)) == [0, None, None, 1]

    def test_a_restart_is_believed_at_its_second_packet(self):
        assert self.place((900, 0), (901, 0.01), (0, 1), (1, 1.01), (2, 1.02)) == [0, 1, None, 0, 1]
