"""A session as an MNE `Raw`."""

from __future__ import annotations

import warnings
from datetime import UTC, timedelta
from typing import Any

import numpy as np

from ...base.units import SIMULATED_MARK, microvolts_per
from ...storage.session import Session
from .content import Content
from .together import Together, clock_groups

_VOLTAGE_TYPES = ("EEG", "EOG", "ECG", "EMG")


def to_mne(session: Session, stream: str | None = None, *, layer: str | None = None) -> Any:
    """One stream; by default the main one, with whatever was sampled together with it.

    EEG, EOG, ECG and EMG are in volts. Other channels are `misc`, in the session's units.
    """
    import mne

    content = Content(session, layer, stream)
    together = Together(content, clock_groups(content.signals)[0])
    timeline, scales = together.timeline, list(map(microvolts_per, together.units))
    types = [
        kind.lower() if kind in _VOLTAGE_TYPES and scale else "misc"
        for kind, scale in zip(together.types, scales, strict=True)
    ]
    factors = [
        1.0 if kind == "misc" else 1e-6 * (s or 1) for kind, s in zip(types, scales, strict=True)
    ]
    data, done = np.empty((len(types), timeline.count)), 0
    for block in together.blocks():
        data[:, done : done + len(block)] = (block * factors).T
        done += len(block)
    info = mne.create_info(together.names, timeline.rate_hz, types)  # pyright: ignore[reportArgumentType]
    info["bads"] = together.bad
    info["description"] = f"Simulated data ({SIMULATED_MARK})" if session.simulated else None
    raw = mne.io.RawArray(data, info, verbose="error")
    if content.started:
        start = timedelta(seconds=float(timeline.session_s(0.0)))
        raw.set_meas_date((content.started + start).astimezone(UTC))
    notes = together.notes()
    annotations = mne.Annotations(
        [note.onset_s for note in notes],
        [note.duration_s for note in notes],
        [note.text for note in notes],
        ch_names=[[note.channel] if note.channel in together.names else [] for note in notes],
    )
    raw.set_annotations(annotations, emit_warning=False)
    for text in content.warnings:
        warnings.warn(text, stacklevel=3)
    return raw
