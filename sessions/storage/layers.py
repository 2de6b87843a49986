"""Each annotator's labels, in `labels/<annotator>.h5`. The layout is in docs/annotating.md."""

from __future__ import annotations

import contextlib
import json
import shutil
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from ..base.errors import CabinlabError
from ..files.disk import new_file
from ..files.layout import FORMAT_VERSION, safe_name
from ..files.text import parse_json
from ..labelling.labels import MAX_LABELS, Label, in_time_order
from .attachments import Alignment, read_attachments
from .hdf import open_hdf
from .retimed import on_their_frames
from .store import clean_text, set_attributes

LABELS_FOLDER = "labels"
CONSENSUS = "consensus"
_HISTORY = "history"
_KEEP_EVERY_S = 300
_VERSIONS_KEPT = 100
_TEXT_COLUMNS = ("label", "note", "origin", "video")


class LayerBusy(CabinlabError):
    """Another window or command is editing the layer."""


@dataclass(frozen=True)
class Layer:
    """What a layer's file holds.

    `alignments` are those that attached videos had when the labels' times were set. `settled`
    records, in a consensus layer, what was decided about each disagreement.
    """

    labels: list[Label] = field(default_factory=list)
    alignments: Mapping[str, Alignment] = field(default_factory=dict)
    settled: Mapping[str, str] = field(default_factory=dict)

    def realigned(self, alignments: Mapping[str, Alignment]) -> Layer:
        """Labels set on an attached video stay on their frames when it is moved."""

        def follow(label: Label) -> Label:
            old, new = self.alignments.get(label.video), alignments.get(label.video)
            if old is None or new is None or old == new:
                return label
            onset_s = new.to_session(old.to_video(label.onset_s))
            duration_s = label.duration_s * new.scale / old.scale
            return replace(label, onset_s=onset_s, duration_s=duration_s)

        moved = any(alignments.get(video, old) != old for video, old in self.alignments.items())
        labels = in_time_order(map(follow, self.labels)) if moved else self.labels
        return Layer(labels, {**self.alignments, **alignments}, self.settled)


def current_alignments(folder: Path) -> dict[str, Alignment]:
    return {each.id: each.alignment for each in read_attachments(folder)}


def list_layers(folder: Path) -> list[str]:
    """The names of the layers stored in a session folder."""
    return sorted(path.stem for path in (folder / LABELS_FOLDER).glob("[!.]*.h5"))


def layer_name(folder: Path, annotator: str) -> str:
    """The layer of an annotator. Case is ignored, as most file systems do."""
    existing = {name.casefold(): name for name in list_layers(folder)}
    name = safe_name(annotator, "annotator")
    return existing.get(annotator.casefold()) or existing.get(name.casefold(), name)


def layer_path(folder: Path, annotator: str) -> Path:
    return folder / LABELS_FOLDER / f"{layer_name(folder, annotator)}.h5"


def read_layer(folder: Path, annotator: str) -> list[Label]:
    """Everything stored in a layer, drafts too, in time order."""
    path = layer_path(folder, annotator)
    if not path.is_file():
        others = ", ".join(list_layers(folder)) or "none"
        raise CabinlabError(f"{folder} has no label layer '{annotator}'. Its layers: {others}.")
    return read_layer_file(path)


def read_layer_file(path: Path) -> list[Label]:
    return load_layer(path).labels


def load_layer(path: Path) -> Layer:
    """A layer's file, with its labels where the session's videos now put them."""
    layer = _load(path)
    if path.absolute().parent.name != LABELS_FOLDER:
        return layer
    folder = path.absolute().parents[1]
    layer = replace(layer, labels=on_their_frames(folder, layer.labels))
    return layer.realigned(current_alignments(folder))


def _load(path: Path) -> Layer:
    with open_hdf(path) as opened:
        file: Any = opened
        onset_s, duration_s, frames, drafts = (
            file[name][()].tolist() for name in ("onset", "duration", "frame", "draft")
        )
        names, notes, origins, videos, attributes = (
            [text.decode() for text in file[name][()].tolist()]
            for name in (*_TEXT_COLUMNS, "attributes")
        )
        parsed = {text: dict(parse_json(text or "{}")) for text in set(attributes)}
        columns = (
            *(onset_s, duration_s, names, [None if frame < 0 else frame for frame in frames]),
            *([dict(parsed[text]) for text in attributes], notes, origins, videos),
            map(bool, drafts),
        )
        alignments = dict(parse_json(file.attrs.get("alignments", "{}")))
        return Layer(
            [Label(*row) for row in zip(*columns, strict=True)],
            {video: Alignment(*values) for video, values in alignments.items()},
            dict(parse_json(file.attrs.get("settled", "{}"))),
        )


def write_layer(
    folder: Path, annotator: str, labels: Iterable[Label], *, force: bool = False
) -> Path:
    """Store a whole layer. One that exists is replaced only with `force`, and kept in history."""
    with LayerWriter(folder, annotator) as writer:
        if writer.path.exists() and not force:
            raise CabinlabError(
                f"{folder} already has a label layer '{writer.name}'. "
                "Choose another name, or use --force."
            )
        writer.save(Layer(list(labels), current_alignments(folder)))
        return writer.path


class LayerWriter:
    """The sole right to change one layer, held until `close` or the end of the process."""

    def __init__(self, folder: Path, annotator: str) -> None:
        from filelock import FileLock, Timeout

        self.path = layer_path(folder, annotator)
        self.name = self.path.stem
        self._lock = FileLock(
            self.path.with_name(f".{self.name.casefold()}.lock"), thread_local=False
        )
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
        except Timeout:
            raise LayerBusy(f"Layer '{self.name}' is being edited in another window.") from None
        except OSError as error:
            raise CabinlabError(f"Cannot write in {self.path.parent}: {error.strerror}.") from error
        self.stamp = file_stamp(self.path)
        self._kept_s: float | None = None

    def save(self, layer: Layer) -> None:
        """Replace the layer. When this returns, it is on disk; if it raises, nothing changed."""
        # Locks do not reach across synchronised folders, nor across every network drive.
        if file_stamp(self.path) != self.stamp:
            raise CabinlabError(
                f"Layer '{self.name}' was changed by another program. Reload before editing it."
            )
        image = _file_image(self.name, layer)
        self._keep_version()
        for tries_left in reversed(range(20)):
            try:
                with new_file(self.path) as scratch:
                    scratch.write_bytes(image)
                break
            except CabinlabError as error:
                # Windows cannot replace a file while a colleague's window is reading it.
                if not (tries_left and isinstance(error.__cause__, PermissionError)):
                    raise
                time.sleep(0.025)
        self.stamp = file_stamp(self.path)

    def _keep_version(self) -> None:
        recent = self._kept_s is not None and time.monotonic() - self._kept_s < _KEEP_EVERY_S
        if recent or not self.path.exists():
            return
        history = self.path.parent / _HISTORY / self.name
        with new_file(history / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}Z.h5") as scratch:
            shutil.copyfile(self.path, scratch)
        self._kept_s = time.monotonic()
        for old in sorted(history.glob("[0-9]*Z.h5"))[:-_VERSIONS_KEPT]:
            with contextlib.suppress(OSError):
                old.unlink()

    def close(self) -> None:
        self._lock.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def file_stamp(path: Path) -> tuple[int, int] | None:
    """A value that changes when the file does; None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _file_image(name: str, layer: Layer) -> bytes:
    labels = in_time_order(layer.labels)
    if len(labels) > MAX_LABELS:
        raise CabinlabError(f"A layer holds up to {MAX_LABELS:,} labels, not {len(labels):,}.")
    alignments = {video: [each.offset_s, each.scale] for video, each in layer.alignments.items()}
    # Built in memory, so that a full disk is a plain write error and not one inside HDF5.
    with h5py.File(f"layer-{id(labels)}", "w", driver="core", backing_store=False) as file:
        set_attributes(
            file,
            {
                "format_version": FORMAT_VERSION,
                "annotator": name,
                "saved_utc": datetime.now(UTC).isoformat(timespec="seconds"),
                "alignments": json.dumps(alignments),
                "settled": json.dumps(dict(layer.settled)),
            },
        )
        file["onset"] = np.array([each.onset_s for each in labels], "f8")
        file["duration"] = np.array([each.duration_s for each in labels], "f8")
        file["frame"] = np.array([-1 if x.frame is None else x.frame for x in labels], "i8")
        file["draft"] = np.array([each.draft for each in labels], "u1")
        for column in _TEXT_COLUMNS:
            file[column] = _text_column(list(map(attrgetter(column), labels)))
        pairs = [tuple(each.attributes.items()) for each in labels]
        texts = {x: json.dumps(dict(x), ensure_ascii=False) if x else "" for x in set(pairs)}
        file["attributes"] = _text_column([texts[each] for each in pairs])
        file.flush()
        return file.id.get_file_image()


def _text_column(texts: list[str]) -> np.ndarray:
    """Short texts get a fixed width, which HDF5 writes far faster: every edit waits for this."""
    encoded = {text: clean_text(text).encode() for text in set(texts)}
    width = max(map(len, encoded.values()), default=0) + 1
    dtype = h5py.string_dtype(length=width if width <= 128 else None)
    return np.array([encoded[text] for text in texts], dtype)
