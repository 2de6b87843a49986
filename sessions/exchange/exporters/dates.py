"""Finding dates: in text, and in a channel of numbers. A date can tell who was recorded."""

from __future__ import annotations

import re
from datetime import UTC, datetime

import numpy as np

LEFT_OUT = "DATE"
_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:1[0-2]|0?[1-9])", r"(?:[12]\d|3[01]|0?[1-9])"
_DAY_WORD = rf"{_DAY}(?:st|nd|rd|th)?"
_MONTH_WORD = (
    r"(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_TIME = r"\d\d?[:.-]?\d\d(?:[:.-]?\d\d(?:[.,]?\d{1,9})?)?(?:Z|[+-]\d\d:?\d\d)?"
_COMPACT = rf"{_YEAR}(?:1[0-2]|0[1-9])(?:[12]\d|3[01]|0[1-9])"
_SPELLINGS = (
    rf"{_YEAR}(?P<a>[-/._]){_MONTH}(?P=a){_DAY}",
    rf"{_DAY}(?P<b>[-/._]){_DAY}(?P=b){_YEAR}",
    rf"{_DAY}/{_DAY}/\d\d|(?:[0-2]\d|3[01])\.(?:0\d|1[0-2])\.\d\d",
    rf"{_DAY_WORD}(?:\.? |-|_| of )?{_MONTH_WORD}(?:,? |-|_)?(?:{_YEAR}|\d\d)",
    rf"{_MONTH_WORD}[ _-]{{0,2}}{_DAY_WORD},?[ _-](?:\d\d:\d\d:\d\d (?:[a-z]{{3,4}} )?)?{_YEAR}",
    rf"{_YEAR}[ _-]{_MONTH_WORD}[ _-]{_DAY}",
    rf"{_YEAR}年{_MONTH}月{_DAY}日",
    rf"{_COMPACT}(?:\d{{4}}|\d{{6}}|\d{{9}})?",
)
# UNIX time from 2001 to 2039, in s, ms, µs or ns.
_UNIX = r"(?:1\d|2[01])\d{8}(?:\d{3}){0,3}(?:\.\d+)?|(?:1\.\d|2\.[01])\d{2,}e\+?(?:0?9|12|15|18)"
_DATE = re.compile(
    rf"(?<!\d)(?<!\b0\.)(?:(?:{'|'.join(_SPELLINGS)})(?:[T _]{_TIME})?|{_UNIX})(?!\d)", re.I
)
_CLOCK_NAME = re.compile(r"time|date|clock|stamp|utc|unix|posix|epoch|zeit|(?<![a-z])ts\b", re.I)
_DAY_S = 86400.0
_DATES_S = [datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1995, 2100)]
# Seconds in one unit, and the count's zero in UNIX time.
_FINE_COUNTS = (
    *((10.0**-power, 0.0) for power in range(10)),
    (1.0, -2208988800.0),  # NTP, and LabVIEW to within four years
    (1e-7, -11644473600.0),  # Windows
    (1e-7, -62135596800.0),  # .NET and Unity
)
# These give numbers as small as ordinary measurements, so they need more evidence.
_COARSE_COUNTS = (
    *((unit_s, 0.0) for unit_s in (60.0, 3600.0, _DAY_S)),
    (_DAY_S, -25569 * _DAY_S),  # spreadsheets
    (_DAY_S, -719529 * _DAY_S),  # MATLAB
    (_DAY_S, -2440587.5 * _DAY_S),  # Julian days
)
SMALLEST_COUNT = _DATES_S[0] / _DAY_S


def without_dates(text: str) -> tuple[str, int]:
    """`text` with a word in place of each date and its time of day, and how many there were."""
    return _DATE.subn(LEFT_OUT, text)


def is_clock_name(name: str) -> bool:
    return bool(_CLOCK_NAME.search(name))


def holds_dates(
    time_s: np.ndarray, values: np.ndarray, started_s: float, *, named: bool, measured: bool
) -> bool:
    """Whether some of a channel's values, each at least `SMALLEST_COUNT`, tell the date.

    `started_s` is the session's start in UNIX time, or NaN. A `named` channel is called a clock;
    a `measured` one is typed as a body signal, whose raw counts can be as large as UNIX time.
    """
    for unit_s, zero_s in (*_FINE_COUNTS, *_COARSE_COUNTS):
        date_s = values * unit_s + zero_s
        dated = (date_s > _DATES_S[0]) & (date_s < _DATES_S[1])
        if dated.mean() < 0.5:
            continue
        at_s, date_s = time_s[dated], date_s[dated]
        is_that_day = bool(np.median(np.abs(date_s - at_s - started_s)) < 2 * _DAY_S)
        if _keeps_pace(at_s, date_s) or (named and is_that_day):
            return True
        # A start time sent again and again, or a clock that float32 has rounded to minutes.
        is_steady = (np.diff(date_s) >= 0).all() and np.ptp(date_s) < np.ptp(at_s) + 3600
        if (unit_s, zero_s) in _FINE_COUNTS and (
            named or is_that_day or (is_steady and not measured)
        ):
            return True
    days = {f"{value:.0f}"[:8] for value in values}
    is_spelled = values.min() > 1e7 and all(re.fullmatch(_COMPACT, day) for day in days)
    return bool(is_spelled and len(days) <= 2 and not measured)


def _keeps_pace(time_s: np.ndarray, date_s: np.ndarray) -> bool:
    """Whether most stretches of half the values last as long by both clocks."""
    half = len(time_s) // 2
    if not half:
        return False
    passed_s, counted_s = (each[-half:] - each[:half] for each in (time_s, date_s))
    return bool(np.mean(np.abs(counted_s - passed_s) < 0.1 * passed_s) > 0.5)
