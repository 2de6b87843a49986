"""A protocol as it was run: `protocol.jsonl` in the session, one JSON object a line.

Lines are only ever appended, so the file reads after a crash with no recovery.
"""

from __future__ import annotations

import json
import os
import queue
import threading
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..base.errors import CabinlabError, describe
from ..files.containment import check_inside
from ..files.layout import check_version
from ..files.text import parse_json
from .rescue import MovableFile

PROTOCOL_LOG = "protocol.jsonl"
# The sources of a protocol's class labels and cues, and of what the participant did.
PROTOCOL_SOURCE = "protocol"
PARTICIPANT_SOURCE = "participant"
MAX_LOG_BYTES = 64 << 20


@dataclass(frozen=True)
class Response:
    """A key or pedal. `reaction_s` counts from the cue or trial named by `after`."""

    time_s: float
    label: str
    reaction_s: float
    after: str


@dataclass(kw_only=True)
class StepRun:
    """One attempt at one step. Times are seconds since the session began.

    `kind` is instructions, prompt, trial, answer, rest or break. `outcome` is done, skipped,
    repeated, paused, stopped or crashed. `kept` is false if its labels were withdrawn. `stamp`
    says what the onset is: shown, heard or clock; it is empty if the step never began.
    """

    step: int
    kind: str
    block: str
    trial: int
    name: str
    label: str
    stimulus: str
    attempt: int
    onset_s: float
    stamp: str
    duration_s: float = 0.0
    outcome: str = "crashed"
    kept: bool = True
    cues: list[tuple[float, str]] = field(default_factory=list)
    responses: list[Response] = field(default_factory=list)
    answer: str = ""
    expected: str = ""
    reaction_s: float | None = None

    @property
    def correct(self) -> bool | None:
        """None unless a question with a known answer ran to its end. No answer is wrong."""
        if self.kind != "answer" or not self.expected or self.outcome != "done":
            return None
        return self.answer == self.expected


@dataclass
class Pause:
    onset_s: float
    duration_s: float
    reason: str


@dataclass(kw_only=True)
class ProtocolRun:
    """`text` is the protocol file, and `plan` every step that was planned for this participant."""

    name: str
    method: str
    participant: str
    seed: int
    block_order: list[str]
    text: str
    plan_id: str
    plan: list[dict[str, Any]]
    resumed_from: str
    silent: bool
    notes: list[str]
    next_step: int
    finished: bool = False
    steps: list[StepRun] = field(default_factory=list)
    pauses: list[Pause] = field(default_factory=list)


def read_protocol_runs(session: str | os.PathLike[str]) -> list[ProtocolRun]:
    """Read what a session's protocols presented, and what the participant did.

    Parameters
    ----------
    session
        The session's folder.

    Returns
    -------
    list of ProtocolRun
        In the order in which they ran; mostly none or one.
    """
    path = Path(session) / PROTOCOL_LOG
    if not path.is_file():
        return []
    check_inside(path, Path(session))
    if path.stat().st_size > MAX_LOG_BYTES:
        raise CabinlabError(f"{path} is over {MAX_LOG_BYTES >> 20} MB, the limit for this file.")
    lines = path.read_bytes().removeprefix(b"\xef\xbb\xbf").rstrip().split(b"\n")
    readers: list[_Reader] = []
    for number, line in enumerate(lines, 1):
        try:
            entry = parse_json(line)
            if entry["event"] == "protocol":
                check_version(entry["format_version"], path)
                readers.append(_Reader(entry))
            else:
                readers[-1].take(entry)
        except (ValueError, LookupError, TypeError):
            if number < len(lines):  # a crash can cut only the last
                raise CabinlabError(f"{path} is damaged at line {number}.") from None
    return [reader.run for reader in readers]


class _Reader:
    def __init__(self, header: dict[str, Any]) -> None:
        names = ("name", "method", "participant", "seed", "block_order", "text", "plan_id", "plan")
        names += ("resumed_from", "silent", "notes", "next_step")
        self.run = ProtocolRun(**{name: header[name] for name in names})
        self._attempts = Counter[int]()
        self._open: StepRun | None = None
        self._pause: Pause | None = None

    def take(self, entry: dict[str, Any]) -> None:
        run, time_s = self.run, float(entry["time"])
        if self._open:
            self._open.duration_s = max(0.0, time_s - self._open.onset_s)
        if self._pause:
            self._pause.duration_s = time_s - self._pause.onset_s
        match entry["event"]:
            case "step":
                self._open = self._begin(entry["step"], time_s, entry["stamp"])
            case "end":
                step = self._open or self._begin(entry["step"], time_s, "")
                step.outcome, self._open = entry["outcome"], None
            case "next":
                run.next_step, run.finished = int(entry["step"]), False
            case "withdraw":
                for step in run.steps:
                    step.kept = step.kept and step.step not in entry["steps"]
            case "cue":
                run.steps[-1].cues.append((time_s, entry["label"]))
            case "response":
                response = Response(time_s, entry["label"], entry["reaction"], entry["after"])
                run.steps[-1].responses.append(response)
            case "answer":
                run.steps[-1].answer, run.steps[-1].reaction_s = entry["value"], entry["reaction"]
            case "pause":
                self._pause = Pause(time_s, 0.0, entry["reason"])
                run.pauses.append(self._pause)
            case "resume" | "stop":
                self._pause = None
            case "finish":
                run.finished, self._pause = True, None

    def _begin(self, index: int, time_s: float, stamp: str) -> StepRun:
        planned = self.run.plan[index]
        self._attempts[index] += 1
        step = StepRun(
            step=index,
            **{name: planned[name] for name in ("kind", "block", "trial", "name", "label")},
            stimulus=planned["say"] or planned["sound"] or planned["clip"],
            expected=planned["expected"],
            attempt=self._attempts[index],
            onset_s=time_s,
            stamp=stamp,
        )
        self.run.steps.append(step)
        return step


class LogWriter:
    """Appends and syncs on a thread, so that a slow disk holds up no sample. Poll `failure`."""

    def __init__(self, session: Path, began_s: float, file: MovableFile | None = None) -> None:
        """A recorder gives its own `file`, so that the log goes wherever the recording does."""
        self._file, self._owns_file = file or MovableFile(session / PROTOCOL_LOG), not file
        self._began_s = began_s
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="protocol log", daemon=True)
        self._thread.start()

    @property
    def failure(self) -> str:
        error = self._file.error
        return f"The protocol's log is not being written: {describe(error)}" if error else ""

    def write(self, event: str, clock_s: float, **values: Any) -> None:
        entry = {"event": event, "time": round(clock_s - self._began_s, 6), **values}
        self._lines.put(json.dumps(entry, ensure_ascii=False) + "\n")

    def close(self, wait_s: float = 1.0) -> None:
        self._lines.put(None)
        self._thread.join(wait_s)

    def _run(self) -> None:
        while (line := self._lines.get()) is not None:
            self._file.write(line.encode(errors="replace"))
            if self._lines.empty():
                self._file.sync()
        self._file.sync()
        if self._owns_file:
            self._file.close()
