"""Seeded properties of every parser: splits change nothing, and no input makes one raise."""

import contextlib
import json
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cabinlab.devices.emulators import amplifiers, armbands
from cabinlab.devices.emulators import simulators as emulated
from cabinlab.devices.wire import (
    emotiv,
    heart_rate,
    jins,
    muse,
    neuroscan,
    polar,
    rda,
    shimmer,
    simulators,
    text_lines,
)
from cabinlab.devices.wire.counter import PacketCounter
from cabinlab.devices.wire.framing import MAX_LINE_BYTES, Framer, LineSplitter
from cabinlab.sessions.base.errors import CabinlabError

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
LAYOUT = shimmer.Layout(640, 4, (shimmer.PPG, shimmer.GSR))
START = rda.Start(amplifiers.SITES, 500, (1.0,) * len(amplifiers.SITES))


def packets(emulator, count=3):
    return [emulator.flows[0].packet(number)[0][1] for number in range(count)]


DONGLE = [
    jins.dongle_frame(jins.SEEN, "28A183055C47"),
    jins.scramble(0x99, b"\x14\x99\x03\x4e"),
] * 2
SHIMMER = [b"\0" + (n * 640 % 2**24).to_bytes(3, "little") + bytes(4) for n in range(26212, 26218)]
FRAMED = {
    "rda": (lambda: Framer(rda.measure), packets(amplifiers.RdaEmulator())),
    "neuroscan": (lambda: Framer(neuroscan.measure), packets(amplifiers.NeuroscanEmulator())),
    "dongle": (lambda: Framer(jins.measure_dongle_frame), DONGLE),
    "shimmer": (lambda: shimmer.PacketFramer(LAYOUT), SHIMMER),
}


def feed_in_pieces(parser, data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [item for a, b in pairwise(edges) for item in parser.feed(data[a:b])]


@pytest.mark.parametrize("name", FRAMED)
def test_a_frame_split_anywhere(name):
    make, frames = FRAMED[name]
    data = b"".join(frames)
    assert all(feed_in_pieces(make(), data, [cut]) == frames for cut in range(len(data)))
    assert feed_in_pieces(make(), data, range(len(data))) == frames


@pytest.mark.parametrize("name", FRAMED)
@seeded
@given(st.randoms(use_true_random=True), st.lists(st.integers(0, 5000), max_size=20))
def test_garbage_between_frames_costs_no_frame(name, random, cuts):
    make, frames = FRAMED[name]
    # A Shimmer's first packet is known only by the one right behind it.
    littered = [random.randbytes(random.randrange(30) * (n != 1)) + f for n, f in enumerate(frames)]
    assert feed_in_pieces(make(), b"".join(littered), cuts) == frames


@seeded
@given(
    st.lists(st.text(st.characters(categories=("L", "N", "P", "Zs")), min_size=1), max_size=5),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.lists(st.integers(0, 500), max_size=20),
)
def test_lines_split_anywhere_even_inside_a_character(lines, end, cuts):
    data = "".join(line + end for line in lines).encode()
    assert feed_in_pieces(LineSplitter(), data, cuts) == lines


def test_an_endless_line_or_frame_is_not_kept():
    splitter, framer = LineSplitter(), Framer(rda.measure)
    assert not any(splitter.feed(b"x" * 50_000) for _ in range(10))
    assert [len(line) for line in splitter.feed(b"\nok\n")] == [MAX_LINE_BYTES, 2]
    frame = FRAMED["rda"][1][0]
    assert framer.feed(rda.GUID + b"\xff" * 8 + frame) == [frame]


def read_logger_line(data):
    feed = jins.LoggerFeed()
    feed.read("// Transmission speed  : 50Hz")
    setup = feed.read("//ARTIFACT,NUM,DATE,QUATERNION_W,QUATERNION_X,QUATERNION_Y,QUATERNION_Z")
    packet = feed.read(data.decode("latin-1"))
    return isinstance(packet, jins.Packet) and jins.samples(packet, setup)


def read_text_line(data):
    with contextlib.suppress(ValueError):
        return text_lines.decode_row(data.decode("latin-1"), text_lines.parse_columns("a,b"))


def read_columns(data):
    with contextlib.suppress(CabinlabError):
        return text_lines.parse_columns(data.decode("latin-1"))


def read_cortex(data):
    message, reader = emotiv.parse(data), emotiv.SampleReader(["COUNTER", "Cz", "MARKERS"], 128)
    reader.read([0, 0, []], 0)
    emotiv.read_device([["Cz"], "BatteryPercent"], message.get("dev"))
    return reader.read(message.get("eeg"), message.get("time"))


def read_muse(data):
    group = muse.Grouper("a").add("a", data)
    decoders = muse.eeg_uv, muse.ppg_counts, muse.accel_g, muse.gyro_dps, muse.battery_share
    return group and [decode(data) for decode in decoders]


CORTEX = json.dumps({"eeg": [1, 4200.5, [{"label": "a"}]], "time": 1.5, "dev": [[4], 80]}).encode()
NEUROSCAN_INFO = neuroscan.Info(14, 1, 500, 0.1)
DECODERS = {
    "jins": (jins.decode, DONGLE[1]),
    "jins logger": (read_logger_line, b"X,1,2016/3/21 15:51:53.32,139,106,133,-521"),
    "muse": (read_muse, bytes(range(20))),
    "cortex": (read_cortex, CORTEX),
    "rda start": (rda.decode_start, bytes(24) + struct.pack("<Iddd", 2, 2000, 1, 1) + b"a\0b\0"),
    "rda block": (lambda data: rda.decode_block(data, START), FRAMED["rda"][1][0]),
    "neuroscan info": (neuroscan.decode_info, struct.pack("<6if", 28, 2, 1, 20, 500, 4, 0.1)),
    "neuroscan names": (lambda data: neuroscan.channel_names(data, 2), b"x" * 300),
    "neuroscan samples": (
        lambda data: neuroscan.decode_samples(neuroscan.SAMPLES_16, data, NEUROSCAN_INFO),
        bytes(60),
    ),
    "shimmer reply": (
        lambda data: shimmer.find_reply(shimmer.INQUIRE, data),
        bytes.fromhex("FF 02 40 00 01 FF 01 09 01 01 12"),
    ),
    "polar": (polar.decode_ppg, packets(armbands.PolarEmulator())[0]),
    "polar intervals": (polar.decode_ppi, b"\x03" + bytes(15)),
    "polar settings": (polar.decode_settings, bytes.fromhex("00 01 37 00 05 01 00 00 80 3F")),
    "heart rate": (heart_rate.decode, bytes.fromhex("19 48 00 10 27 00 04")),
    "forza": (simulators.decode_forza, packets(emulated.ForzaEmulator())[0]),
    "outgauge": (simulators.decode_outgauge, bytes(96)),
    "motion sim": (simulators.decode_motion_sim, b"BNG1" + bytes(84)),
    "x-plane": (lambda data: simulators.decode_x_plane(data, {0: "speed"}), b"RREF," + bytes(16)),
    "text": (read_text_line, b"1.5,-2e3"),
    "columns": (read_columns, b"speed:km/h, -, steering:deg"),
}


@pytest.mark.parametrize("name", DECODERS)
@seeded
@given(st.lists(st.tuples(st.integers(0, 700), st.integers(0, 255)), max_size=6), st.binary())
def test_no_damage_makes_a_decoder_raise(name, damage, tail):
    decode, good = DECODERS[name]
    assert decode(good)
    data = bytearray(good)
    for at, value in damage:
        data[at % len(data)] = value
    for damaged in (data, data[: len(tail)], data[: -len(tail)], data + tail, tail):
        decode(bytes(damaged))


@seeded
@given(st.integers(0, 255), st.binary(min_size=18, max_size=18))
def test_scrambling_can_be_undone(opcode, body):
    assert jins.unscramble(jins.scramble(opcode, body)) == body


@seeded
@given(
    st.lists(st.lists(st.integers(-(2**21), 2**21), min_size=4, max_size=4), min_size=3, max_size=9)
)
def test_polar_compression_loses_nothing(rows):
    frame = armbands.PolarEmulator().flows[0].encode(0, np.array(rows) / 2)[0][1]
    assert polar.decode_ppg(frame).counts.tolist() == rows


@seeded
@given(
    st.sampled_from([256, 4096, 65536]),
    st.integers(0, 65535),
    st.lists(
        st.tuples(st.sampled_from([1, 1, 1, 2, 9, 300, 5000]), st.floats(0, 0.5)), max_size=40
    ),
)
def test_a_counter_is_unwrapped_whatever_is_lost_or_late(modulus, first, steps):
    counter, count = PacketCounter(modulus, 0.01), 0
    assert counter.place(first % modulus, 0.1) == 0
    for step, late_s in steps:
        count += step
        assert counter.place((first + count) % modulus, count * 0.010001 + late_s) == count
