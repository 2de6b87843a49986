"""The messages between the engine and the process of a live model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ...sessions.base.predictions import ModelInfo
from ...sessions.base.records import ClockOffset, Mark, Predicted, Samples, StreamOpened
from ...sessions.base.types import StreamInfo
from ..processes.children import Program


@dataclass(frozen=True)
class Reset:
    """Start afresh from these streams, which have had `rows` so far."""

    epoch: int
    streams: Mapping[str, StreamInfo]
    rows: Mapping[str, int]


@dataclass(frozen=True)
class ResetDone:
    epoch: int


@dataclass(frozen=True)
class Echo:
    """Sent back once all before it is worked off."""


@dataclass(frozen=True)
class ModelLoaded:
    info: ModelInfo


@dataclass(frozen=True)
class ModelWaiting:
    """`text` says which stream it lacks."""

    text: str


@dataclass(frozen=True)
class ModelRunning:
    stream_ids: tuple[str, ...]


ModelRequest = Reset | Echo | StreamOpened | Samples | ClockOffset | Mark
ModelReport = ModelLoaded | ResetDone | Echo | ModelWaiting | ModelRunning | Predicted | Mark
MODEL = Program[ModelRequest, ModelReport](
    "engine.model_process", "model", ModelRequest, ModelReport, background=True
)
