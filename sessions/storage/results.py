"""Model outputs: their files in `results/`, and their CSV form."""

from __future__ import annotations

import json
from itertools import count
from pathlib import Path
from typing import Any, TextIO

import h5py
import numpy as np

from ..base.predictions import MODEL_SOURCE, ModelInfo, Result
from ..base.types import Event
from ..files.disk import new_file
from ..files.layout import FORMAT_VERSION, RESULTS_FOLDER, safe_name
from ..files.text import parse_json
from ..spreadsheets.writer import write_table
from .hdf import open_hdf
from .retimed import retimed_result
from .store import set_attributes, text_array


def save_result(session: Path, result: Result) -> Path:
    """Add a file to the session's results. A session has one live result per model."""
    folder, name = session / RESULTS_FOLDER, safe_name(result.model.name, "model")
    if result.live:
        path = folder / f"live-{name}.h5"
    else:
        path = next(p for n in count(1) if not (p := folder / f"{name}-{n:02d}.h5").exists())
    # Built in memory, so that a full disk is a plain write error and not one inside HDF5.
    # Tracking order lifts the limit of 64 kB on an attribute, which 4,096 channel names pass.
    with h5py.File(path.name, "w", driver="core", backing_store=False, track_order=True) as file:
        set_attributes(
            file,
            {
                "format_version": FORMAT_VERSION,
                "model": result.model.name,
                "model_sha256": result.model.sha256,
                "model_simulated": result.model.simulated,
                "settings": json.dumps(dict(result.model.settings)),
                "method": result.model.method,
                "channels": result.model.channels,
                "classes": result.model.classes,
                "stream": result.stream_id,
                "live": result.live,
            },
        )
        file["start"], file["end"] = result.start_s, result.end_s
        file["probabilities"] = result.probabilities
        file["label"], file["reason"] = text_array(result.labels), text_array(result.reasons)
        for number, (value_name, rows) in enumerate(result.values.items()):
            dataset = file.create_dataset(f"values/{number}", data=rows)
            set_attributes(dataset, {"name": value_name})
        file["events/onset"] = np.array([event.onset_s for event in result.events], float)
        file["events/label"] = text_array(event.label for event in result.events)
        file.flush()
        image = file.id.get_file_image()
    with new_file(path) as scratch:
        scratch.write_bytes(image)
    return path


def load_result(path: Path) -> Result:
    """A result in a session's `results/`, on the times that the session has now."""
    return retimed_result(path.absolute().parents[1], path.stem, stored_result(path))


def stored_result(path: Path) -> Result:
    with open_hdf(path) as opened:
        file: Any = opened
        attributes = file.attrs
        model = ModelInfo(
            attributes["model"],
            attributes["model_sha256"],
            tuple(attributes["classes"]),
            bool(attributes["model_simulated"]),
            parse_json(attributes["settings"]),
            attributes["method"],
            tuple(attributes["channels"]),
        )
        values = [file[f"values/{number}"] for number in range(len(file.get("values", ())))]
        events = zip(file["events/onset"][()], file["events/label"].asstr()[()], strict=True)
        return Result(
            model,
            attributes["stream"],
            file["start"][()],
            file["end"][()],
            file["probabilities"][()],
            tuple(file["reason"].asstr()[()]),
            bool(attributes["live"]),
            {dataset.attrs["name"]: dataset[()] for dataset in values},
            tuple(Event(float(t), 0.0, label, MODEL_SOURCE + model.name) for t, label in events),
        )


def write_result_csv(file: TextIO, result: Result, *, simulated: bool) -> None:
    """Columns `start`, `end`, `label`, `p_<class>`…, and `simulated` if data or model is."""
    header = ["start", "end", "label", *(f"p_{name}" for name in result.model.classes)]
    mark = ["yes"] if simulated or result.model.simulated else []
    rows = (
        [round(start, 6), round(end, 6), label, *(None if p != p else p for p in row), *mark]
        for start, end, label, row in zip(
            result.start_s.tolist(),
            result.end_s.tolist(),
            result.labels,
            result.probabilities.tolist(),
            strict=True,
        )
    )
    write_table(file, header + ["simulated"] * len(mark), rows)
