"""Numbers, times and dates as people and spreadsheets spell them. Bad text raises ValueError."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "."))

_TIME_UNITS = {name: name for name in SECONDS_PER if name != "d"} | {"days": "d"}
_TIME_UNITS |= dict.fromkeys(("sec", "secs", "second", "seconds"), "s")
_TIME_UNITS |= dict.fromkeys(("msec", "millis", "milliseconds"), "ms")
_TIME_UNITS |= {"μs": "us", "microseconds": "us", "minutes": "min", "hours": "h"}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?[\d .,'’:]*?([.,])\d+([eE][+-]?\d+)?")
_ELAPSED = re.compile(r"([+-]?)(?:(\d+):)?(\d+):([0-5]?\d(?:[.,]\d*)?)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:[a-z]{3,9},? (?=\d+ [a-z]|[a-z]))?"
    r"(\d{1,4}|[a-z]{3,9})([-/. 年]) ?(\d{1,2}|[a-z]{3,9})(?:[-/. 月]|, ) ?(\d{1,4})日?"
    r"(?:[t _:,]+(.+))?"
)
_CLOCK = re.compile(
    r"(\d{1,2})[:.-](\d\d)(?:[:.-](\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)


def plain(text: str) -> str:
    """Without full-width digits, no-break spaces and typographic minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return text.strip()


def split_unit(name: str) -> tuple[str, str]:
    """ "Speed [km/h]" gives ("Speed", "km/h")."""
    name = name.replace("（", "(").replace("）", ")")
    found = re.fullmatch(r"(.+?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", name[:300].strip())
    return (found[1], (found[2] or found[3] or "").strip()) if found else (name.strip(), "")


def key(name: str) -> str:
    """A column's name without its unit, case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", plain(split_unit(name)[0]).casefold())


def time_unit(name: str, unit: str = "") -> str:
    """The key of `SECONDS_PER` that "Time (ms)" or "time_ms" names, or ""."""
    words = (unit, split_unit(name)[1], re.split(r"[\W_]+", name.strip())[1:][-1:])
    spelled = (plain("".join(word)).lower() for word in words)
    return next((_TIME_UNITS[word] for word in spelled if word in _TIME_UNITS), "")


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """ "." or ",", or "" when every clue is like 1,234 and could be either."""
    sure, unsure = set[str](), set[str]()
    has_hundreds = False
    for cell in cells:
        has_hundreds |= len(digits := cell.lstrip("-")) == 3 and digits.isdigit()
        if ("," in cell or "." in cell) and len(cell) < 40:
            text = plain(cell)
            if (found := _DECIMAL.fullmatch(text)) and text.count(found[1]) == 1:
                (unsure if _EITHER.fullmatch(text) else sure).add(found[1])
    if len(sure) == 1:
        return sure.pop()
    if "," in sure or unsure == {","}:
        return "," if delimiter == ";" or "," in sure else ""
    # 920 beside 1.056, between semicolons, may well be nine hundred beside a thousand.
    return "" if "," in unsure or (unsure and has_hundreds and delimiter == ";") else "."


def parse_number(text: str, decimal: str = ".") -> float:
    """A number, or NaN for a missing value. `decimal` settles only cases such as 1,234."""
    text = plain(text).removeprefix("'")
    if text.lower() in MISSING:
        return math.nan
    if text.lower() in ("true", "false"):
        return float(text.lower() == "true")
    if _EITHER.fullmatch(text):
        if decimal != text[-4]:
            if decimal != ".":
                raise ValueError(
                    "could have a decimal mark or a thousands mark; save the file with decimal "
                    "points, no thousands marks, and commas between cells"
                )
            return float(text.replace(",", ""))
    else:
        for mark, pattern in _GROUPED.items():
            if pattern.fullmatch(text):
                return float(re.sub(f"[^\\d+{mark}-]", "", text).replace(",", "."))
    try:
        return float(text.replace(",", ".").replace("_", "?"))
    except ValueError:
        raise ValueError("is not a number") from None


def parse_seconds(text: str, decimal: str = ".", unit: str = "s") -> float:
    """Seconds from 83.5 (in `unit`), "83.5 s", "1:23.5" or "0:01:23.5"; NaN if missing."""
    text = plain(text).removeprefix("'")
    if found := _ELAPSED.fullmatch(text):
        sign, hours, minutes, seconds = found.groups()
        total = 3600 * int(hours or 0) + 60 * int(minutes) + float(seconds.replace(",", "."))
        return round(-total if sign == "-" else total, 9)
    if (found := re.fullmatch(r"(.*\d) ?([^\W\d]+)", text)) and found[2].lower() in _TIME_UNITS:
        text, unit = found[1], _TIME_UNITS[found[2].lower()]
    try:
        value = parse_number(text, decimal)
    except ValueError as error:
        if _EITHER.fullmatch(text):
            raise
        raise ValueError("is not a time such as 83.5 or 1:23.5") from error
    if math.isinf(value):
        raise ValueError("is not a time such as 83.5 or 1:23.5")
    return (
        value * SECONDS_PER[unit]
        if SECONDS_PER[unit] >= 1
        else value / round(1 / SECONDS_PER[unit])
    )


def is_date(text: str) -> bool:
    try:
        parse_date(text, date_order([text]) or "dmy")
    except ValueError:
        return False
    return True


def date_order(texts: Iterable[str]) -> str:
    """ "dmy" or "mdy", if any of the dates can be read in one way only."""
    for text in texts:
        found = _DATE.fullmatch(plain(text).lower())
        if found and found[1].isdigit() and found[3].isdigit() and len(found[1]) < 3:
            if int(found[1]) > 12 or found[2] == ".":
                return "dmy"
            if int(found[3]) > 12:
                return "mdy"
    return ""


def parse_date(text: str, order: str = "") -> datetime:
    """A date with or without a time of day. It has a zone only if the text names one."""
    found = _DATE.fullmatch(plain(text).lower())
    if not found:
        raise ValueError("is not a date")
    day = _day(found[1], found[3], found[4], "dmy" if found[2] == "." else order)
    if not found[5]:
        return day
    seconds, zone = parse_time_of_day(found[5])
    return (day + timedelta(seconds=seconds)).replace(tzinfo=zone)


def parse_time_of_day(text: str) -> tuple[float, timezone | None]:
    found = _CLOCK.fullmatch(plain(text).lower())
    if not found or int(found[1]) > 24 or int(found[2]) > 59:
        raise ValueError("is not a time of day")
    hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
    zone = UTC if found[5] else None
    if found[5] and found[5][0] in "+-":
        offset = timedelta(hours=int(found[5][1:3]), minutes=int(found[5][3:].lstrip(":") or 0))
        zone = timezone(offset if found[5][0] == "+" else -offset)
    return 3600 * hour + 60 * int(found[2]) + float((found[3] or "0").replace(",", ".")), zone


@lru_cache(64)
def _day(first: str, second: str, third: str, order: str) -> datetime:
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (second.isdigit() and order == "mdy"):
        month, day, year = first, second, third
    elif second.isalpha() or order == "dmy" or int(first) == int(second):
        day, month, year = first, second, third
    else:
        raise ValueError("could be day-first or month-first; give the date order (dmy or mdy)")
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        century = 0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000
        return datetime(century + int(year), number, int(day))
    except ValueError:
        raise ValueError("is not a date") from None


def look_alikes(labels: Iterable[str]) -> str:
    """A warning about labels that differ only in case, width or punctuation; or ""."""
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        if len(folded := plain(label).casefold().rstrip(".")) > 2:
            spellings.setdefault(folded, []).append(f"'{label}'")
    alike = [" and ".join(found) for found in spellings.values() if len(found) > 1]
    return f"These count as different labels: {'; '.join(alike[:3])}." if alike else ""


def is_value(text: str) -> bool:
    """Whether a cell holds a number, a time or a date, as opposed to a word or nothing."""
    if len(text) > 60 or not any(map(str.isdigit, text)):
        return False
    try:
        parse_seconds(text)
    except ValueError:
        return is_date(text) or bool(_CLOCK.fullmatch(text.strip().lower()))
    return True
