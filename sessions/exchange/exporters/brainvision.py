"""BrainVision Core Data Format 1.0, a block at a time. (pybv needs all samples in memory.)"""

from __future__ import annotations

import re
from datetime import timedelta
from pathlib import Path

from ...base.units import SIMULATED_MARK, microvolts_per
from .content import Content
from .grid import Annotation
from .together import Together, clock_groups

_TYPED = re.compile(r"(Stimulus|Response|Comment|Bad Interval|SyncStatus|New Segment)/(.*)")


def write(content: Content, target: Path) -> None:
    """A file has one rate, so streams on other clocks get files of their own."""
    for number, streams in enumerate(clock_groups(content.signals)):
        path = target.with_stem(f"{target.stem}_{streams[0].id}") if number else target
        write_set(content, Together(content, streams), path)


def write_set(content: Content, together: Together, header: Path) -> None:
    timeline, samples, markers = (
        together.timeline,
        header.with_suffix(".eeg"),
        header.with_suffix(".vmrk"),
    )
    content.need_room(header, 4 * timeline.count * len(together.names))
    with samples.open("wb") as file:
        for block in together.blocks():
            file.write(block.astype("<f4").tobytes())
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={samples.name}"]
    lines = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    lines += [f"MarkerFile={markers.name}", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    lines += [f"NumberOfChannels={len(together.names)}"]
    lines += [f"SamplingInterval={1e6 / timeline.rate_hz!r}"]
    lines += ["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"]
    for number, (name, unit) in enumerate(zip(together.names, together.units, strict=True), 1):
        unit = "µV" if microvolts_per(unit) == 1 else _field(unit) or "n/a"
        lines.append(f"Ch{number}={_field(name)},,1,{unit}")
    lines += ["", "[Comment]", SIMULATED_MARK if content.session.simulated else ""]
    header.write_text("\n".join(lines) + "\n", "utf-8")

    date = ""
    if content.started:
        start = content.started + timedelta(seconds=float(timeline.session_s(0.0)))
        date = f",{start:%Y%m%d%H%M%S%f}"
    notes = [Annotation(0, 0, f"bad channel: {name}") for name in together.bad] + together.notes()
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common]
    lines += ["", "[Marker Infos]", f"Mk1=New Segment,,1,1,0{date}"]
    lines += [f"Mk{n}={_marker(together, note)}" for n, note in enumerate(notes, 2)]
    markers.write_text("\n".join(lines) + "\n", "utf-8")


def _field(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", r"\1")


def _marker(together: Together, note: Annotation) -> str:
    kind, text = (
        ("Bad Interval" if note.text[:4].upper() in ("BAD", "BAD_") else "Comment"),
        note.text,
    )
    if found := _TYPED.fullmatch(text):
        kind, text = found.groups()
    rate_hz, count = together.timeline.rate_hz, together.timeline.count
    place = min(round(note.onset_s * rate_hz), count - 1)
    length = min(round(note.duration_s * rate_hz), count - place)
    channel = together.names.index(note.channel) + 1 if note.channel in together.names else 0
    return f"{kind},{_field(text)},{place + 1},{length},{channel}"
