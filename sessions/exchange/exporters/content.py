"""What of a session goes into an export. Every writer asks here, so none can leak a note."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from ...base.errors import CabinlabError
from ...base.progress import Progress, no_progress
from ...base.types import PAD_SOURCE, SYSTEM_SOURCE, Event
from ...files.disk import free_bytes
from ...labelling.labels import CHANNEL_ATTRIBUTE, STREAM_ATTRIBUTE, Label
from ...storage.layers import CONSENSUS
from ...storage.session import Session, Stream
from ...video.video_tracks import camera_file, is_camera
from .sharing import Sharing

_BLOCK_VALUES = 1 << 20
# A label, and the layer or event source that it comes from.
Sourced = tuple[Label, str]


@dataclass
class Content:
    """`destination` is where the file will lie in the end, for links to videos."""

    session: Session
    layer: str | None = None
    stream: str | None = None
    for_sharing: bool = False
    progress: Progress = no_progress
    destination: Path = field(default_factory=Path)
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def need_room(self, target: Path, size_bytes: float) -> None:
        if size_bytes > (free := free_bytes(target)):
            raise CabinlabError(
                f"The export needs {size_bytes / 1e6:,.0f} MB and the disk has {free / 1e6:,.0f}."
            )

    @cached_property
    def sharing(self) -> Sharing | None:
        if not self.for_sharing:
            return None
        return Sharing(self.session, self.warn, lambda: self.progress(0.0, ""))

    def _text(self, text: str) -> str:
        return self.sharing.text(text) if self.sharing else text

    @property
    def task(self) -> str:
        return self._text(self.session.task)

    @property
    def started(self) -> datetime | None:
        text = "" if self.for_sharing else self.session.started_utc
        return datetime.fromisoformat(text) if text else None

    @property
    def facts(self) -> dict[str, str | float | bool]:
        return {
            "participant": self.session.participant,
            "task": self.task,
            "started_utc": self.started.isoformat() if self.started else "",
            "duration": self.session.duration_s,
            "simulated": self.session.simulated,
            "notes": "" if self.for_sharing else str(self.session.attributes.get("notes", "")),
        }

    @cached_property
    def streams(self) -> list[Stream]:
        """Signals first, the main one ahead: the EEG with most channels, or else the fastest."""
        found = [s for s in self.session.streams.values() if len(s)]
        if self.stream is not None:
            wanted = self.stream.casefold()
            names = ", ".join(s.id for s in found)
            found = [s for s in found if wanted in (s.id.casefold(), s.info.name.casefold())][:1]
            if not found:
                raise CabinlabError(
                    f"{self.session.path} has no stream '{self.stream}', only {names}."
                )
        if self.sharing:
            found = [shared for each in found if (shared := self.sharing.stream(each)) is not None]
            if self.stream is not None and not found:
                raise CabinlabError(
                    f"'{self.stream}' cannot be exported for sharing, which leaves out video, "
                    "sound, text and dates."
                )

        def rank(stream: Stream) -> tuple[bool, bool, int, float]:
            info = stream.info
            return (
                info.is_signal,
                info.is_regular,
                info.channel_types.count("EEG"),
                info.nominal_rate_hz,
            )

        return sorted(found, key=rank, reverse=True)

    @property
    def signals(self) -> list[Stream]:
        signals = [
            s for s in self.streams if s.info.is_signal and "video_file" not in s.info.details
        ]
        if not signals:
            problem = f"{self.session.path} has no signal to export in this format."
            raise CabinlabError(" ".join([problem, *self.warnings]))
        return signals

    def blocks(self, stream: Stream, among: Collection[Stream]) -> Iterator[slice]:
        """The rows of a stream, a block at a time, with progress through `among`."""
        sizes = [len(each) * len(each.info.channel_names) for each in among]
        width, done = len(stream.info.channel_names), sum(sizes[: list(among).index(stream)])
        step = max(1, _BLOCK_VALUES // 4 // width)
        for start in range(0, len(stream), step):
            self.progress((done + start * width) / sum(sizes), "")
            yield slice(start, min(start + step, len(stream)))

    @cached_property
    def events(self) -> list[Event]:
        if not self.for_sharing:
            return self.session.events
        return [
            replace(each, label=self._text(each.label), source=self._text(each.source))
            for each in self.session.events
            if not is_note(each.label, each.source)
        ]

    def _labels(self, layer: str) -> list[Label]:
        labels = self.session.labels(layer)
        if not self.sharing:
            return labels
        return [
            self.sharing.label(each)
            for each in labels
            if not is_note(each.label, each.origin.removeprefix("event:"))
        ]

    def _layers(self) -> list[str]:
        layers = self.session.layers()
        return [self.layer] if self.layer else [CONSENSUS] if CONSENSUS in layers else layers

    def one_layer(self) -> tuple[str, list[Label]]:
        """For the label formats. A session with no layer gives its events."""
        if len(layers := self._layers()) > 1:
            raise CabinlabError(f"Choose a label layer (--layer): {', '.join(layers)}.")
        if layers:
            return layers[0], self._labels(layers[0])
        events = [event for event in self.events if event.source != SYSTEM_SOURCE]
        if not events:
            self.warn("The session has no labels and no events.")
        return "events", [Label(e.onset_s, e.duration_s, e.label) for e in events]

    @cached_property
    def labels(self) -> list[Sourced]:
        """The chosen layers' labels, and what anyone has marked bad."""
        chosen = [name.casefold() for name in self._layers()]
        if self.layer:
            self.session.labels(self.layer)  # refuses a layer that is not there
        if len(chosen) > 1:
            self.warn(f"The labels of {len(chosen)} layers are all exported; --layer chooses one.")
        return [
            (each, name)
            for name in self.session.layers()
            for each in self._labels(name)
            if name.casefold() in chosen or each.is_bad
        ]

    def marks(self, streams: Collection[Stream]) -> list[Sourced]:
        """Events and labels for a file of `streams`. Gaps and wholly bad channels are apart."""
        ids = {"", *(stream.id for stream in streams)}
        marks = [
            (Label(e.onset_s, e.duration_s, e.label), e.source)
            for e in self.events
            if not (e.source == SYSTEM_SOURCE and e.label.startswith("gap: "))
        ]
        marks += [
            (each, name)
            for each, name in self.labels
            if not each.is_bad
            or (each.attributes.get(STREAM_ATTRIBUTE, "") in ids and not self._is_bad_channel(each))
        ]
        return sorted(marks, key=lambda mark: mark[0].onset_s)

    def _is_bad_channel(self, mark: Label) -> bool:
        whole = mark.onset_s <= 0 and mark.end_s >= self.session.duration_s - 1e-6
        return whole and CHANNEL_ATTRIBUTE in mark.attributes

    def bad_channels(self, stream: Stream) -> set[str]:
        stream_id = self.sharing.recorded_id(stream.id) if self.sharing else stream.id
        marked = self.session.bad_marks().channels(stream_id)
        return set(map(self._text, marked)) & set(stream.info.channel_names)

    @property
    def cameras(self) -> list[tuple[Stream, Path]]:
        """The session's own videos that are there. `export_session` names the others."""
        found = []
        for stream in filter(is_camera, () if self.for_sharing else self.streams):
            with contextlib.suppress(CabinlabError):
                found.append((stream, camera_file(self.session.path, stream)))
        return found

    def copy_videos(self, folder: Path, prefix: str = "") -> None:
        for _, path in self.cameras:
            self.need_room(folder, path.stat().st_size)
            folder.mkdir(parents=True, exist_ok=True)
            with path.open("rb") as source, (folder / f"{prefix}{path.name}").open("wb") as copy:
                while block := source.read(16 << 20):
                    self.progress(1.0, f"Copying {path.name}")
                    copy.write(block)


def is_note(label: str, source: str) -> bool:
    """The marker pad stores a typed note as its key's label, a colon, and the text."""
    return (source == PAD_SOURCE and ": " in label) or label.casefold().startswith("note:")


def unique_names(names: Collection[str], limit: int = 1000) -> list[str]:
    """Each name cut to `limit`, and numbered if it is already taken."""
    result: dict[str, str] = {}
    for name in names:
        candidate, number = name[:limit].strip() or "channel", 1
        while candidate.casefold() in result:
            number += 1
            candidate = f"{name[: limit - len(str(number)) - 1]}-{number}"
        result[candidate.casefold()] = candidate
    return list(result.values())


def xml_text(text: str) -> str:
    """XML has no way to hold most control characters."""
    return re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", " ", text)
