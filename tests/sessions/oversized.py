"""Small files that claim to be huge. Each function writes one, and gives its path."""

import gzip
import struct
import zipfile

import h5py
import numpy as np
import openpyxl

from cabinlab.sessions import Event
from tests.helpers import stream_info, write_session

HUGE = 2**33


def small_session(folder):
    events = [Event(number / 10, 0, "mark", "keyboard") for number in range(3)]
    return write_session(folder, [(stream_info(), np.ones((100, 2)))], events)


def with_datasets(folder, shapes, **options):
    """A session in which each dataset of `shapes` is declared so, and never written."""
    with h5py.File(small_session(folder) / "recording.h5", "r+") as file:
        for name, shape in shapes.items():
            dtype = file[name].dtype
            del file[name]
            file.create_dataset(name, shape, **({"dtype": dtype} | options))
    return folder


def with_shared_text(folder, chunks=None):
    """100,000 labels that are all one stored megabyte."""
    path, count = small_session(folder) / "recording.h5", 100_000
    with h5py.File(path, "r+") as file:
        del file["events/label"]
        texts = np.array(["x" * 2**20] + [""] * (count - 1), h5py.string_dtype())
        dataset = file.create_dataset("events/label", data=texts, chunks=chunks)
        at = dataset.id.get_chunk_info(0).byte_offset if chunks else dataset.id.get_offset()
    with path.open("r+b") as file:
        file.seek(at)
        entry = file.read(16)
        file.write(entry * (count - 1))
    return folder


def workbook(path, rows_xml):
    """Two rows of numbers below a header, and then `rows_xml`."""
    book = openpyxl.Workbook()
    for row in (["time", "speed"], [0, 1], [1, 2]):
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, raw in members.items():
            archive.writestr(name, raw.replace(b"</sheetData>", f"{rows_xml}</sheetData>".encode()))
    return path


def last_row_xml(number):
    cells = "".join(f'<c r="{column}{number}"><v>2</v></c>' for column in "AB")
    return f'<row r="{number}">{cells}</row>'


def endless_gzip(path, head, filler, gigabytes=1):
    member = gzip.compress(filler * ((16 << 20) // len(filler)))
    path.write_bytes(gzip.compress(head) + member * 64 * gigabytes)
    return path


def xdf_chunk(tag, body):
    return struct.pack("<BIH", 4, len(body) + 2, tag) + body


def xdf_start(channels=1):
    """The headers of a stream of text, and its first marker."""
    header = (
        f"<info><name>Keys</name><type>Markers</type><channel_count>{channels}</channel_count>"
        "<nominal_srate>0</nominal_srate><channel_format>string</channel_format></info>"
    )
    chunks = xdf_chunk(1, b"<info><version>1.0</version></info>")
    return b"XDF:" + chunks + xdf_chunk(2, b"\1\0\0\0" + header.encode()) + xdf_marker(1.0)


def xdf_marker(time_s, claimed=1):
    sample = struct.pack("<IBIBdBB", 1, 4, claimed, 8, time_s, 1, 2) + b"go"
    return xdf_chunk(3, sample) + xdf_chunk(5, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"))
