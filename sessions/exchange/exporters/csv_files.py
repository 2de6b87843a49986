"""CSV: a table for each stream, and the label CSV."""

from __future__ import annotations

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.types import TEXT
from ...base.units import ascii_unit
from ...files.layout import VIDEO_FOLDER, new_stream_id
from ...labelling.label_tables import write_label_csv
from ...spreadsheets.writer import write_table
from ...storage.session import Stream
from .content import Content


def write_labels(content: Content, target: Path) -> None:
    text = io.StringIO(newline="")
    write_label_csv(text, content.one_layer()[1], simulated=content.session.simulated)
    _save(target, text.getvalue())


def write_csv(content: Content, target: Path) -> None:
    """Into a folder. If `target` is a CSV file: the main stream there, the rest beside it."""
    is_file = target.suffix.lower() == ".csv"
    folder, prefix = (target.parent, f"{target.stem}_") if is_file else (target, "")
    folder.mkdir(exist_ok=True)
    content.need_room(folder, sum(6 * len(s) * (len(s.info.units) + 1) for s in content.streams))
    taken, described = ["events", "labels", "session"], {}
    for number, stream in enumerate(content.streams):
        taken.append(new_stream_id(stream.id, taken))
        path = target if is_file and not number else folder / f"{prefix}{taken[-1]}.csv"
        _write_stream(content, stream, path)
        info = stream.info
        described[path.name] = {"name": info.name, "type": info.type, "rate": info.nominal_rate_hz}
        described[path.name] |= {"units": info.units, "gaps": stream.gaps_s.tolist()}
    mark = [1] if content.session.simulated else []
    rows = ([e.onset_s, e.duration_s, e.label, e.source, *mark] for e in content.events)
    text = io.StringIO(newline="")
    write_table(text, ["onset", "duration", "label", "source", *["simulated"] * len(mark)], rows)
    _save(folder / f"{prefix}events.csv", text.getvalue())
    if content.labels:
        labels = [replace(x, attributes={**x.attributes, "layer": n}) for x, n in content.labels]
        write_label_csv(text := io.StringIO(newline=""), labels, simulated=bool(mark))
        _save(folder / f"{prefix}labels.csv", text.getvalue())
    facts = {"format_version": 1, **content.facts, "streams": described}
    (folder / f"{prefix}session.json").write_text(json.dumps(facts, indent=2) + "\n", "utf-8")
    content.copy_videos(folder if is_file else folder / VIDEO_FOLDER, prefix)


def _encoding(text: str) -> str:
    """Without a byte-order mark, Excel garbles whatever is not ASCII."""
    return "utf-8" if text.isascii() else "utf-8-sig"


def _save(path: Path, text: str) -> None:
    path.write_text(text, _encoding(text), newline="")


def _write_stream(content: Content, stream: Stream, path: Path) -> None:
    info, mark = stream.info, ([1] if stream.info.simulated else [])
    names = [
        f"{name} [{ascii_unit(unit)}]" if unit else name
        for name, unit in zip(info.channel_names, info.units, strict=True)
    ]
    header, text = ["time", *names, *["simulated"] * len(mark)], io.StringIO(newline="")
    if info.dtype == TEXT:
        rows = zip(stream.time_s[()].tolist(), stream.data[()], strict=True)
        write_table(text, header, ([time_s, *row, *mark] for time_s, row in rows))
        _save(path, text.getvalue())
        return
    write_table(text, header, [])
    with path.open("w", encoding=_encoding(text.getvalue()), newline="") as file:
        file.write(text.getvalue())
        for rows in content.blocks(stream, content.streams):
            columns = [number_texts(np.round(stream.time_s[rows], 9)[:, None] + 0.0, "")]
            columns += [number_texts(stream.data[rows], "")]
            file.write(join_rows(np.hstack(columns), ",", ",1\n" if mark else "\n"))


def number_texts(data: np.ndarray, missing: str) -> np.ndarray:
    """The shortest text that reads back as the same number."""
    texts = data.astype("U32")
    texts[np.isnan(data)] = missing
    return texts


def join_rows(texts: np.ndarray, delimiter: str, ending: str = "\n") -> str:
    return ending.join(map(delimiter.join, texts.tolist())) + ending
