"""Where a running protocol's marks, log and shown frames go."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...devices.driver import clock_s
from ...sessions.base.records import Mark, Samples, StreamOpened
from ...sessions.files.layout import FORMAT_VERSION, new_stream_id
from ...sessions.recording.protocol_log import PROTOCOL_LOG, LogWriter
from ...sessions.storage.stimuli import stimulus_info
from ..engine.core import Engine
from ..engine.recording import Recording
from .preparation import Prepared
from .presenter import Presenter

_FEW_FRAMES = 100


def log_header(
    prepared: Prepared, first_step: int, resumed_from: str, silent: bool
) -> dict[str, Any]:
    plan, protocol = prepared.plan, prepared.plan.protocol
    return {
        "format_version": FORMAT_VERSION,
        **{name: getattr(protocol, name) for name in ("name", "method", "seed", "text")},
        "participant": plan.participant,
        "block_order": plan.block_order,
        "next_step": first_step,
        "resumed_from": resumed_from,
        "silent": silent and plan.has_sound,
        "notes": prepared.notes,
        "plan_id": plan.id,
        "plan": list(map(asdict, plan.steps)),
    }


class RecordingStage:
    """The `Stage` of every protocol that is run in one recording."""

    def __init__(self, engine: Engine, recording: Recording, presenter: Presenter) -> None:
        place = recording.recorder.place
        self.writer = LogWriter(place.path, recording.began_s, place.new_file(PROTOCOL_LOG))
        self.play, self.hush = presenter.play, presenter.hush
        self._engine, self._recorder, self._presenter = engine, recording.recorder, presenter
        self._clip_ids: dict[str, str] = {}
        self._frames = self._left_out = self._number = 0

    @property
    def has_screen(self) -> bool:
        return self._presenter.screen is not None

    @property
    def left_out_share(self) -> float:
        return self._left_out / max(_FEW_FRAMES, self._frames + self._left_out)

    def mark(self, mark: Mark, time_s: float) -> Mark:
        return self._engine.marks.publish(mark, time_s)

    def log(self, event: str, time_s: float, **values: Any) -> None:
        self.writer.write(event, time_s, **values)

    def add_frame(self, study: Path, clip: str, number: int, clip_s: float, time_s: float) -> None:
        if clip not in self._clip_ids:
            taken = [*self._engine.streams, *self._clip_ids.values()]
            self._clip_ids[clip] = stream_id = new_stream_id(f"clip-{Path(clip).stem}", taken)
            info = stimulus_info(_stored_path(Path(clip), self._recorder.folder, study))
            self._recorder.add(StreamOpened(stream_id, info))
        self._left_out += max(0, number - self._number - 1)
        self._frames, self._number = self._frames + 1, number
        row = np.array([[number, clip_s]], float)
        self._recorder.add(Samples(self._clip_ids[clip], np.array([time_s]), row, clock_s()))


def _stored_path(clip: Path, session: Path, study: Path) -> Path:
    """Relative if both are in the study folder, so that the study can be moved as a whole."""
    clip, session, study = clip.parent.resolve() / clip.name, session.resolve(), study.resolve()
    if clip.is_relative_to(study) and session.is_relative_to(study):
        return Path(*[".."] * len(session.relative_to(study).parts), clip.relative_to(study))
    return clip
