"""A MATLAB file (version 5), which MATLAB, Octave, R and SciPy all read."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import CabinlabError
from ...base.types import TEXT
from ...storage.session import Stream
from .content import Content, unique_names

MAX_MAT_BYTES = 1 << 30


def write(content: Content, target: Path) -> None:
    from scipy.io import savemat

    size = sum(8 * len(s) + (s.info.dtype != TEXT and s.data.nbytes) for s in content.streams)
    if size > MAX_MAT_BYTES:
        raise CabinlabError(
            f"The samples take {size / 2**30:.1f} GB; the limit for a MAT file is 1 GB. Export one "
            "stream (--stream), or read recording.h5 with MATLAB's h5read."
        )
    content.need_room(target, size)
    ids = [
        re.sub(r"^(?![A-Za-z])", "s", re.sub(r"\W", "_", s.id, flags=re.A)) for s in content.streams
    ]
    names = [name.replace("-", "_") for name in unique_names(ids, 60)]
    events, labels = content.events, [label for label, _ in content.labels]
    variables = {
        **content.facts,
        "streams": {
            name: _stream(content, s) for name, s in zip(names, content.streams, strict=True)
        },
        "events": _spans(events) | {"source": _cells(event.source for event in events)},
        "labels": _spans(labels)
        | {
            "layer": _cells(layer for _, layer in content.labels),
            "frame": np.array([np.nan if x.frame is None else x.frame for x in labels], float),
            "note": _cells(label.note for label in labels),
            "attributes": _cells(_cells(sum(x.attributes.items(), ())) for x in labels),
        },
    }
    with target.open("wb") as file:
        savemat(file, variables, long_field_names=True, oned_as="column")
        if content.for_sharing:
            file.seek(0)
            file.write(b"MATLAB 5.0 MAT-file".ljust(116))  # in place of today's date


def _cells(values: Iterable[Any]) -> np.ndarray:
    values = list(values)
    cells = np.empty(len(values), object)
    for index, value in enumerate(values):
        cells[index] = value
    return cells


def _spans(spans: list[Any]) -> dict[str, np.ndarray]:
    return {
        "onset": np.array([each.onset_s for each in spans], float),
        "duration": np.array([each.duration_s for each in spans], float),
        "label": _cells(each.label for each in spans),
    }


def _stream(content: Content, stream: Stream) -> dict[str, Any]:
    info = stream.info
    data = np.empty(stream.data.shape, object if info.dtype == TEXT else info.dtype, order="F")
    for rows in content.blocks(stream, content.streams):
        data[rows] = stream.data[rows]
    return {
        "name": info.name,
        "type": info.type,
        "nominal_rate": float(info.nominal_rate_hz),
        "channel_names": _cells(info.channel_names),
        "channel_types": _cells(info.channel_types),
        "units": _cells(info.units),
        "simulated": info.simulated,
        "time": stream.time_s[()],
        "gaps": stream.gaps_s,
        "data": data,
    }
