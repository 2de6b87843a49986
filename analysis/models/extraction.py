"""The features of every window of one session, computed once and cached."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from ...sessions.base.predictions import window_times_s
from ...sessions.base.progress import Progress
from ...sessions.base.types import Event
from ...sessions.files.layout import RECORDING
from ...sessions.storage.session import Session
from ...sessions.storage.stimuli import find_showings
from ..framework.channels import Binding, bind
from ..framework.contract import Method
from ..framework.feed import session_chunks
from ..framework.settings import feature_settings
from ..framework.training import NO_CLASS, SessionWindows, Weights, overlaps
from ..framework.windows import Window, Windower
from . import feature_cache as cache

_BATCH_BYTES = 8 << 20
_BATCH_WINDOWS = 256


def extract(
    session: Session, method: Method, progress: Progress
) -> tuple[SessionWindows, Counter[str]]:
    """A track with no classes yet, and how many windows are unusable for each reason."""
    bindings = bind(method.needs, {key: each.info for key, each in session.streams.items()})
    file = (session.path / RECORDING).resolve()
    key = cache.digest(
        (str(file), file.stat().st_size, file.stat().st_mtime_ns, session.started_utc),
        session.timing_version,
        # Face streams can be made again after the recording has closed.
        [(each.stream_id, each.info.details.get("tracked_utc")) for each in bindings.values()],
        (method.name, method.features_version, cache.code_digest(method)),
        feature_settings(method.settings),
        asdict(replace(method.needs, history=min(method.needs.history, 2))),
    )
    arrays = cache.load_features(key)
    if arrays is None:
        arrays = _compute(session, method, bindings, progress)
        cache.store_features(key, arrays)
    first = session.streams[bindings[method.needs.inputs[0].name].stream_id]
    start_s, end_s = window_times_s(first.time_s, arrays["rows"], first.info.nominal_rate_hz)
    usable = arrays["usable"].copy()
    reasons = Counter(bytes(arrays["reasons"]).decode().splitlines())
    bad = session.bad_marks()
    for binding in bindings.values():
        spoilt = usable & overlaps(start_s, end_s, *bad.spans_s(binding.stream_id, binding.names).T)
        reasons += Counter({"marked bad": int(spoilt.sum())})
        usable &= ~spoilt
    track = SessionWindows(
        participant=session.participant,
        session=str(session.path),
        start_s=start_s,
        end_s=end_s,
        features=arrays["features"],
        usable=usable,
        targets=np.full(len(usable), NO_CLASS),
        clips=_clips(session),
    )
    return track, reasons


def _clips(session: Session) -> tuple[Event, ...]:
    spans = [(*each.session_s[[0, -1]].tolist(), each.clip.name) for each in find_showings(session)]
    spans = spans or [(0.0, session.duration_s, session.task)]
    return tuple(Event(start_s, end_s - start_s, name) for start_s, end_s, name in spans)


def _compute(
    session: Session, method: Method, bindings: Mapping[str, Binding], progress: Progress
) -> Weights:
    windower, compute = Windower(method.needs, bindings), method.start_features()
    stream_ids = list(dict.fromkeys(each.stream_id for each in bindings.values()))
    rows, reasons, computed = [], [], []
    batch: list[Window] = []

    def flush() -> None:
        if batch:
            stacked = {name: np.stack([w.data[name] for w in batch]) for name in batch[0].data}
            computed.append(compute(stacked))
            batch.clear()

    for share, chunk in session_chunks(session, stream_ids):
        progress(share, f"Features of {session.path.name}")
        windower.add(*chunk)
        for window in windower.take():
            rows.append((window.start_row, window.end_row))
            reasons.append(" ".join(window.reason.split()))
            if not window.reason:
                batch.append(window)
                size = sum(each.nbytes for each in window.data.values())
                if len(batch) >= min(_BATCH_WINDOWS, _BATCH_BYTES / size):
                    flush()
    flush()
    usable = np.array([not reason for reason in reasons], bool)
    good = np.concatenate(computed) if computed else np.empty(0)
    features = np.zeros((len(rows), *good.shape[1:]), good.dtype)
    features[usable] = good
    text = "\n".join(filter(None, reasons)).encode()
    return {
        "rows": np.array(rows, np.int64).reshape(-1, 2),
        "usable": usable,
        "features": features,
        "reasons": np.frombuffer(text, np.uint8),
    }
