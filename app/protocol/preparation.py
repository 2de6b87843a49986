"""Everything that can fail is tried before the participant starts."""

from __future__ import annotations

import contextlib
import os
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ...sessions.files.layout import RECORDING
from ...sessions.recording.protocol_log import PROTOCOL_LOG, read_protocol_runs
from ...sessions.video.frame_reader import VideoReader
from .file import Cue
from .plan import Plan, Step
from .sound import RATE_HZ, read_sound
from .speech import spoken_files

_MAX_FOLDERS = 5000


@dataclass(frozen=True)
class Prepared:
    """`spoken` has the file of each text, and `lengths_s` the length of each sound and clip."""

    plan: Plan
    spoken: dict[str, Path] = field(default_factory=dict)
    lengths_s: dict[Path, float] = field(default_factory=dict)

    def sound(self, part: Step | Cue) -> Path | None:
        return self.plan.path(part.sound) if part.sound else self.spoken.get(part.say)

    def length_s(self, step: Step) -> float:
        """0 if the experimenter ends it. A trial is never over before its sound."""
        file = self.plan.path(step.clip) if step.clip else self.sound(step)
        return max(step.duration_s, self.lengths_s[file] if file else 0.0)

    @property
    def notes(self) -> list[str]:
        steps = self.plan.steps
        long = sum(0 < step.duration_s < self.length_s(step) for step in steps)
        late = sum(0 < self.length_s(step) <= cue.at_s for step in steps for cue in step.cues)
        notes = list(self.plan.notes)
        if long:
            notes.append(f"{long} trials last longer than their duration_s, to finish their sound.")
        if late:
            notes.append(f"{late} cues lie past the end of their sound or clip, and never come.")
        return notes


def prepare(plan: Plan) -> Prepared:
    """Speak each text, and read each sound and the first frame of each clip."""
    protocol, texts = plan.protocol, {part.say for part in plan.parts if part.say}
    spoken = spoken_files(texts, protocol.voice, protocol.words_per_minute) if texts else {}
    prepared = Prepared(plan, spoken)
    for path in {prepared.sound(part) for part in plan.parts}:
        if path:
            prepared.lengths_s[path] = _sound_length_s(path, path.stat().st_mtime_ns)
    for path in {plan.path(step.clip) for step in plan.steps if step.clip}:
        with VideoReader(path) as reader:
            reader.rgb(0)
            prepared.lengths_s[path] = reader.index.duration_s
    return prepared


@lru_cache(4096)
def _sound_length_s(path: Path, _changed_ns: int) -> float:
    return len(read_sound(path)) / RATE_HZ


def find_resume(plan: Plan, study: Path) -> tuple[Path, int] | None:
    """The participant's latest session of this plan and its next step, if it was cut short."""
    for _, log in sorted(_logs(study), reverse=True):
        with contextlib.suppress(CabinlabError, OSError):
            for run in reversed(read_protocol_runs(log.parent)):
                same_person = run.participant.casefold() == plan.participant.casefold()
                if same_person and run.plan_id == plan.id:
                    step = run.next_step
                    if run.finished or not 0 < step < len(plan.steps):
                        return None
                    return log.parent, step - (plan.steps[step].kind == "answer")
    return None


def _logs(study: Path) -> Iterator[tuple[float, Path]]:
    """Nearest first, and not without end: the folder above a session may be a whole disk."""
    folders = deque([study])
    for _ in range(_MAX_FOLDERS):
        if not folders:
            return
        with contextlib.suppress(OSError):
            if (log := (folder := folders.popleft()) / PROTOCOL_LOG).is_file():
                yield log.stat().st_mtime, log
            elif not (folder / RECORDING).exists():  # remote control may name subfolders
                with os.scandir(folder) as entries:
                    inner = (each for each in entries if each.is_dir(follow_symlinks=False))
                    folders += (Path(each) for each in inner if not each.name.startswith("."))
