"""The messages between the engine and the process that tracks a face."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.face.rows import Measures
from ..processes.children import Program, Ready


@dataclass(frozen=True, eq=False)
class TrackFrame:
    time_s: float
    bgr: np.ndarray


@dataclass(frozen=True, eq=False)
class FaceMeasured:
    face: Measures | None


FaceReport = Ready | FaceMeasured
FACE = Program[TrackFrame, FaceReport](
    "engine.face_process", "face", TrackFrame, FaceReport, background=True
)
