"""A first pass over a journal: what is damaged, and what must be guessed to store the rest."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..base.records import (
    Begin,
    ClockOffset,
    End,
    Mark,
    Predicted,
    Record,
    Samples,
    StreamOpened,
    Trouble,
)
from ..base.types import MARKERS, TEXT, VIDEO, StreamInfo
from ..files.containment import is_inside
from ..files.layout import FORMAT_VERSION, JOURNAL_LOG, VIDEO_FOLDER
from .journal import Mended, Unreadable, read_journal, scan_journal
from .video_writer import count_frames

# A stream that has been quiet for longer says nothing of when the damage was.
_ACTIVE_S = 2.0
# A video's last cluster, and what was not yet synced, die with the recorder.
_VIDEO_TAIL_S = 1.0
# Twice what a crash may cost the journal.
_JOURNAL_TAIL_S = 2.0
_STAMPS_FOR_RATE = 2000
_SAME_CLOCK_S = 5.0


@dataclass
class _Seen:
    """What a stream's samples show of it."""

    first: Samples
    last: Samples
    rows: int = 0
    stamps_s: list[float] = field(default_factory=list)


@dataclass
class _Hole:
    """`before` has each stream's last chunk; `steps_s`, how far its stamps jump across."""

    size_bytes: int
    start_s: float
    before: dict[str, Samples]
    end_s: float = math.inf
    steps_s: dict[str, list[float]] = field(default_factory=dict)


class Survey:
    """`troubles` is the damage; `remarks` tell of losses that any crash brings."""

    def __init__(self, folder: Path) -> None:
        self.troubles: list[Trouble] = []
        self.remarks: list[str] = []
        self.is_empty = True
        self._folder = folder
        self._begin: Begin | None = None
        self._ended = self._predicted_after_hole = False
        self._infos: dict[str, StreamInfo] = {}
        self._seen: dict[str, _Seen] = {}
        self._with_offsets: set[str] = set()
        self._marks: dict[int, Mark] = {}
        self._holes: list[_Hole] = []
        self._earliest_s, self._latest_s = math.inf, -math.inf
        self._frames_on_disk: dict[str, int] = {}
        self._read()
        self.begin = self._begin or self._guess_begin()
        for stream_id in self._seen:
            if stream_id not in self._infos:
                self._infos[stream_id] = self._guess_info(stream_id)
        self.troubles += [*map(self._describe, self._holes), *self._knock_on_doubts()]
        for stream_id, info in self._infos.items():
            if info.is_video and "video_file" in info.details and stream_id in self._seen:
                self._check_video(stream_id, info)

    @property
    def has_holes(self) -> bool:
        return bool(self._holes)

    def records(self) -> Iterator[Record]:
        """All that can be stored, with every stream opened first and the troubles last."""
        yield from (StreamOpened(*each) for each in self._infos.items())
        for record in read_journal(self._folder / JOURNAL_LOG):
            if isinstance(record, Samples):
                frames = self._frames_on_disk.get(record.stream_id)
                if frames is None or not _is_table(record) or record.data[0, 0] < frames:
                    yield record
            elif not isinstance(record, Begin | StreamOpened):
                yield record
        yield from self.troubles

    def _read(self) -> None:
        mended: Counter[str] = Counter()
        for found in scan_journal(self._folder / JOURNAL_LOG):
            if isinstance(found, Unreadable):
                self._open_hole(found.size_bytes)
                continue
            if isinstance(found, Mended):
                found = found.record
                mended[type(found).__name__] += 1
            self.is_empty = False
            self._take(found)
        if mended:
            kinds = ", ".join(f"{count} {kind}" for kind, count in mended.items())
            self._doubt("", f"Damaged records of the journal were mended by checksum: {kinds}.")

    def _take(self, record: Record) -> None:
        match record:
            case Begin():
                self._begin = self._begin or record
            case StreamOpened(stream_id, info):
                self._infos.setdefault(stream_id, info)
            case ClockOffset():
                self._with_offsets.add(record.stream_id)
            case Mark():
                self._marks[record.id] = record
            case End():
                self._ended = True
            case Trouble("", start_s, _, text) if start_s == -math.inf:  # such as a rescue
                self.remarks.append(text)
            case Predicted() if self._holes:
                self._predicted_after_hole = True
            case Samples() if _is_table(record):
                self._take_samples(record)

    def _take_samples(self, samples: Samples) -> None:
        seen = self._seen.setdefault(samples.stream_id, _Seen(samples, samples))
        seen.last, seen.rows = samples, seen.rows + len(samples.data)
        if len(seen.stamps_s) < _STAMPS_FOR_RATE:
            seen.stamps_s += samples.source_time_s[:_STAMPS_FOR_RATE].tolist()
        self._earliest_s = min(self._earliest_s, samples.arrival_s)
        self._latest_s = max(self._latest_s, samples.arrival_s)
        if self._holes and samples.arrival_s <= (hole := self._holes[-1]).end_s + _ACTIVE_S:
            if hole.end_s == math.inf:
                hole.end_s = self._latest_s
            if before := hole.before.pop(samples.stream_id, None):
                hole.end_s = max(hole.end_s, samples.arrival_s)
                step_s = samples.source_time_s[0] - before.source_time_s[-1]
                hole.steps_s.setdefault(samples.stream_id, []).append(float(step_s))

    def _open_hole(self, size_bytes: int) -> None:
        before = {
            stream_id: seen.last
            for stream_id, seen in self._seen.items()
            if seen.last.arrival_s > self._latest_s - _ACTIVE_S
        }
        start_s = min((each.arrival_s for each in before.values()), default=-math.inf)
        if self._holes and start_s < (last := self._holes[-1]).end_s:  # one stretch of time
            last.size_bytes, last.end_s = last.size_bytes + size_bytes, math.inf
            last.before |= before
        else:
            self._holes.append(_Hole(size_bytes, start_s, before))

    def _describe(self, hole: _Hole) -> Trouble:
        lost = []
        for stream_id, steps_s in hole.steps_s.items():
            info = self._infos[stream_id]
            periods = [step_s * info.nominal_rate_hz for step_s in steps_s]
            count = sum(round(each) - 1 for each in periods if 1.5 < each < math.inf)
            if count and not info.is_markers:
                lost.append(f"about {count} sample{'s' if count > 1 else ''} of {info.name}")
        what = ", ".join([*lost, "and any marks or other samples"]) if lost else "whatever"
        text = f"{hole.size_bytes} bytes of the journal are unreadable. Lost: {what} they held."
        if hole.end_s == math.inf and not self._ended:
            text += " They were its end, so the recording may have gone on for longer."
        return Trouble("", hole.start_s, hole.end_s, text)

    def _knock_on_doubts(self) -> Iterator[Trouble]:
        """What may be wrong, long after a hole, for lack of what it held."""
        if not self._holes:
            return
        for mark in self._marks.values():
            if mark.end_s is None and not mark.undone and mark.onset_s <= self._holes[-1].end_s:
                text = f"The span '{mark.label}' runs to the end; its true end may be lost."
                yield Trouble("", mark.onset_s, math.inf, text)
        if self._predicted_after_hole:  # its windows are counted in rows
            text = "The live model's output may be shifted by lost samples. Run `cabinlab predict`."
            yield Trouble("", self._holes[0].start_s, math.inf, text)

    def _doubt(self, stream_id: str, text: str) -> None:
        self.troubles.append(Trouble(stream_id, -math.inf, math.inf, text))

    def _guess_begin(self) -> Begin:
        onsets_s = [mark.onset_s for mark in self._marks.values()]
        begin_s = self._earliest_s if self._seen else min(onsets_s, default=0.0)
        named = re.fullmatch(r"(.+?)_(.+)_run-\d+", self._folder.resolve().name)
        participant, task = named.groups() if named else ("unknown", "unknown")
        self._doubt(
            "",
            "The journal's first record is lost, and with it the date and the rig. Guessed: "
            f"participant '{participant}', task '{task}', and time 0 at the first samples read, "
            "which may shift the session against its protocol log.",
        )
        attributes = {"participant": participant, "task": task, "started_utc": ""}
        return Begin(begin_s, {**attributes, "format_version": FORMAT_VERSION})

    def _guess_info(self, stream_id: str) -> StreamInfo:
        seen = self._seen[stream_id]
        data, behind_s = seen.first.data, seen.first.arrival_s - seen.first.source_time_s[-1]
        is_text, width = data.dtype == object, data.shape[1]
        clock = "local" if abs(behind_s) < _SAME_CLOCK_S else "device"
        info = StreamInfo(
            name=stream_id,
            type=MARKERS if is_text else "Unknown",
            nominal_rate_hz=0 if is_text else _steady_rate_hz(seen.stamps_s),
            channel_names=tuple(f"ch{number + 1}" for number in range(width)),
            units=("",) * width,
            dtype=TEXT if is_text else data.dtype.name,
            clock="lsl" if stream_id in self._with_offsets else clock,
            simulated=any(each.simulated for each in self._infos.values()),
        )
        if data.shape == (1, 1) and data.dtype.kind == "i" and behind_s == 0:  # as frames are
            details = {"video_file": f"{VIDEO_FOLDER}/{stream_id}.mkv"}
            info = replace(info, type=VIDEO, channel_types=(), details=details)
        rate = f"{info.nominal_rate_hz:g} Hz" if info.nominal_rate_hz else "no steady rate"
        self._doubt(
            stream_id,
            f"The record that describes this stream is lost. Its {seen.rows} samples are stored "
            f"without channel names, units or delay. Guessed: type {info.type}, {rate}, "
            f"{info.clock} clock.",
        )
        return info

    def _check_video(self, stream_id: str, info: StreamInfo) -> None:
        file, seen = info.details["video_file"], self._seen[stream_id]
        advice = "If it is elsewhere, copy it here and recover again."
        if not (is_inside(self._folder / file, self._folder) and (self._folder / file).is_file()):
            text = f"{file} is missing; only the times of its {seen.rows} frames are stored."
            self._doubt(stream_id, f"{text} {advice}")
            return
        self._frames_on_disk[stream_id] = frames = count_frames(self._folder / file)
        written = int(seen.last.data[0, 0]) + 1
        span_s = seen.last.arrival_s - seen.first.arrival_s
        period_s = span_s / max(1, written - 1 - int(seen.first.data[0, 0]))
        if (beyond_s := (frames - written) * period_s) > _JOURNAL_TAIL_S and not self._ended:
            text = (
                f"{file} goes on for {beyond_s:.1f} s after the journal ends, so the journal is "
                "cut. If a whole copy is elsewhere, put it here and recover again."
            )
            self._doubt(stream_id, text)
        if written <= frames:
            return
        lost_s = (written - frames - 1) * period_s
        text = f"{file} lacks the last {written - frames} of its {written} frames"
        if self._ended or lost_s > _VIDEO_TAIL_S:
            advice = "If a whole copy is elsewhere, put it here and recover again."
            end_s = seen.last.arrival_s
            self.troubles.append(Trouble(stream_id, end_s - lost_s, end_s, f"{text}. {advice}"))
        else:
            self.remarks.append(f"{text}, which were still in memory.")

    def line(self, trouble: Trouble) -> str:
        """A trouble with its stream and its stretch, in session time."""
        where = [self._infos[trouble.stream_id].name] if trouble.stream_id else []
        start_s, end_s = (each - self.begin.clock_s for each in (trouble.start_s, trouble.end_s))
        if math.isfinite(start_s) or math.isfinite(end_s):
            end = f"{end_s:.2f} s" if math.isfinite(end_s) else "the end"
            where.append(f"{max(0, start_s):.2f} s to {end}")
        return f"{', '.join(where)}: {trouble.text}" if where else trouble.text


def _is_table(samples: Samples) -> bool:
    data = samples.data
    return data.ndim == 2 and data.size > 0 and samples.source_time_s.shape == (len(data),)


def _steady_rate_hz(stamps_s: list[float]) -> float:
    """0 unless nearly all stamps are evenly spaced: a wrong rate would move true times."""
    steps_s = np.diff(stamps_s)
    if len(steps_s) < 10 or not (step_s := np.median(steps_s)) > 0:
        return 0.0
    steady = np.abs(steps_s - step_s) < 0.25 * step_s
    return float(f"{1 / steps_s[steady].mean():.4g}") if steady.mean() > 0.9 else 0.0
