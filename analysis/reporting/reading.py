"""From an open session to the evidence that measures are computed from."""

from __future__ import annotations

from collections.abc import Sequence

from ...sessions.base.progress import Progress, no_progress
from ...sessions.storage.session import Session
from ..checks.streams import StreamQuality, session_quality
from ..measures.evidence import Evidence
from ..measures.settings import MeasureSettings
from .marks import Marks, read_marks
from .signals import SignalReader


def read_evidence(
    session: Session,
    settings: MeasureSettings,
    progress: Progress = no_progress,
    *,
    marks: Marks | None = None,
    quality: Sequence[StreamQuality] | None = None,
) -> Evidence:
    """Give `marks` and `quality` if they are at hand, to save reading them again."""
    if marks is None:
        marks = read_marks(session, settings)
    if quality is None:
        quality = session_quality(session, progress=progress)
    return Evidence(
        settings=settings,
        signals=SignalReader(session, marks, quality, progress).read(settings.steering_lock_deg),
        events=marks.events,
        away=marks.away,
        unseen=marks.unseen,
        stimuli=marks.stimuli,
        presses_s=marks.presses_s,
        trial_onsets_s=[x.onset_s for run in marks.runs for x in run.steps if x.kind == "trial"],
    )
