"""Spellings of units and signal types, and the scale of voltages."""

from __future__ import annotations

import re

MICROVOLTS = "µV"
COUNTS = "counts"
# Exports of simulated data carry this word in their headers, and imports look for it.
SIMULATED_MARK = "Cabinlab_SIMULATED_DATA"

_MICROVOLTS_PER = {
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("uv", "µv", "μv", "microvolt", "microvolts"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}
_TYPES = {name.lower(): name for name in ("EEG", "EOG", "ECG", "EMG", "PPG", "GSR", "Resp")}
_TYPES |= {"eda": "GSR", "ekg": "ECG"}
_OTHER_WORDS = {"pleth": "PPG", "plet": "PPG", "bvp": "PPG", "respiration": "Resp"}
_SITE = r"(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(?:z|[1-9]|10)h?"
_ELECTRODE = re.compile(rf"{_SITE}\.*(?:\s*[-:]\s*\w+)?", re.IGNORECASE)


def microvolts_per(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is no voltage."""
    return _MICROVOLTS_PER.get(unit.strip().lower())


def known_type(word: str) -> str | None:
    """Cabinlab's spelling of a physiological signal type, or None."""
    return _TYPES.get(word.strip().lower())


def stored_unit(channel_type: str, unit: str) -> tuple[str, float]:
    """The unit that a session keeps a channel in, and the factor that gets it there."""
    factor = microvolts_per(unit)
    if factor is not None and (channel_type == "EEG" or factor == 1):
        return MICROVOLTS, factor
    return "µS" if unit.strip() == "uS" else unit.strip() or COUNTS, 1.0


def guess_type(channel_name: str) -> str | None:
    """The signal type that a name such as "EEG Fp1", "Fc5.", "HEOG" or "Palm.EDA" shows."""
    words = re.findall(r"[a-z]+", channel_name.lower())
    for word in words:
        if found := known_type(word) or _OTHER_WORDS.get(word):
            return found
    for word in words:
        if found := re.fullmatch(r"[hvlr]?(eog|ecg|ekg|emg)[hvlr]?", word):
            return known_type(found[1])
    return "EEG" if _ELECTRODE.fullmatch(channel_name.strip()) else None


def ascii_unit(unit: str) -> str:
    """For formats whose headers are ASCII."""
    for sign, letters in (("µ", "u"), ("μ", "u"), ("Ω", "Ohm"), ("°", "deg"), ("²", "^2")):
        unit = unit.replace(sign, letters)
    return unit.encode("ascii", "replace").decode()
