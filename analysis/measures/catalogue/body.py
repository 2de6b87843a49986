"""Measures of the brain, heart and skin."""

from __future__ import annotations

from ...signals.bands import BANDS_HZ
from ...signals.pulse import MAX_BPM, MIN_BPM
from ...signals.skin import RANGE_US
from ..measure import BODY, Account, Measure, mean_of
from ..quantities import EEG_BANDS, EEG_CHANNEL_SHARE, EEG_STEP_S, EEG_WINDOW_S, HEART, SKIN


def _eeg_method(account: Account) -> str:
    bands = ", ".join(f"{name} {low:g}–{high:g}" for name, (low, high) in BANDS_HZ.items())
    return (
        f"EEG power ({bands} Hz; {account.sources[EEG_BANDS[0].name]}) came from "
        f"{EEG_WINDOW_S:g} s Hann windows every {EEG_STEP_S:g} s, averaged in dB over the channels "
        f"that were usable for {100 * (1 - EEG_CHANNEL_SHARE):g} % of the session; eye and muscle "
        "artefacts were not removed."
    )


MEASURES = (
    *(
        Measure(
            id=f"eeg_{band}",
            name=power.name,
            unit=power.unit,
            topic=BODY,
            needs=(power,),
            compute=mean_of(power),
            method=_eeg_method,
            page_place=1,
        )
        for band, power in zip(BANDS_HZ, EEG_BANDS, strict=True)
    ),
    Measure(
        id="heart_rate",
        name="heart rate",
        unit=HEART.unit,
        topic=BODY,
        needs=(HEART,),
        compute=mean_of(HEART),
        method=lambda account: (
            f"Heart rate ({account.sources[HEART.name]}) came from the intervals between beats of "
            f"an ECG or PPG, or else from the device; values outside {MIN_BPM:g}–{MAX_BPM:g} bpm "
            "were left out."
        ),
    ),
    Measure(
        id="skin_conductance",
        name="skin conductance",
        unit=SKIN.unit,
        topic=BODY,
        needs=(SKIN,),
        compute=mean_of(SKIN),
        method=lambda account: (
            f"Skin conductance ({account.sources[SKIN.name]}) was converted to µS, and values "
            f"outside {RANGE_US[0]:g}–{RANGE_US[1]:g} µS were left out."
        ),
    ),
)
