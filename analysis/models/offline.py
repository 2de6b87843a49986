"""Running a model over a stored session."""

from __future__ import annotations

import contextlib
import os
from dataclasses import replace

from ...sessions.base.errors import CabinlabError
from ...sessions.base.predictions import PredictionLog, Result
from ...sessions.base.progress import Progress, no_progress
from ...sessions.base.records import Mark
from ...sessions.base.types import Event
from ...sessions.storage.session import Session, open_session
from ..framework.classes import labelled_events
from ..framework.feed import session_chunks
from .live import LiveModel
from .model import Model, load_model

PathLike = str | os.PathLike[str]


def predict(
    session: Session | PathLike,
    model: Model | PathLike,
    *,
    stream: str = "",
    progress: Progress = no_progress,
) -> Result:
    """Run a model over a session. It gives the same as it would have live, and stores nothing.

    Parameters
    ----------
    session
        An open session, or its folder.
    model
        A model, its folder or its name.
    stream
        The id of the stream to use when several would do. By default, the first.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    Result
        An estimate for each window, or why there is none.
    """
    model = model if isinstance(model, Model) else load_model(model)
    with contextlib.ExitStack() as stack:
        if not isinstance(session, Session):
            session = stack.enter_context(open_session(session))
        return run_over(session, model, stream=stream, progress=progress)[0]


def run_over(
    session: Session,
    model: Model,
    *,
    stream: str = "",
    layer: str = "",
    progress: Progress = no_progress,
) -> tuple[Result, LiveModel]:
    """The result, and the model's state at the session's end."""
    streams = {key: each.info for key, each in session.streams.items()}
    if stream:
        if stream not in streams:
            raise CabinlabError(f"There is no stream '{stream}'. There are: {', '.join(streams)}.")
        streams = {stream: streams[stream]} | streams
    live = LiveModel(model, streams)
    if stream and stream not in live.signal_ids:
        raise CabinlabError(f"Stream '{stream}' is not one that {model.info.name} can read.")
    if model.method.hears_marks:
        for number, event in enumerate(labelled_events(session, layer)):
            live.apply(Mark(number, event.label, event.onset_s, event.end_s, event.source))
    predictions = PredictionLog(model.info, live.stream_id)
    events: list[Event] = []
    for share, chunk in session_chunks(session, live.signal_ids):
        progress(share, f"Running {model.info.name}")
        for record in live.add(chunk):
            if isinstance(record, Mark):
                events.append(Event(record.onset_s, 0.0, record.label, record.source))
            else:
                predictions.extend(record.predictions)
    first = session.streams[live.stream_id]
    if not predictions:
        raise CabinlabError(
            f"'{first.info.name}' in {session.path} is shorter than the "
            f"{model.card.needs.window_s:g} s window of {model.info.name}."
        )
    result = predictions.result(first.time_s, first.info.nominal_rate_hz)
    return replace(result, events=tuple(events)), live
