"""Texts as clock times, with their offset from UTC where they state one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from nightwatt.core import DAY_S, HOUR_S, BoolArray, FloatArray
from nightwatt.readers._cells.dates import parse_dates
from nightwatt.readers._rules import DateOrder, Decisions

_CLOCK = re.compile(
    r"(?<![\d.])(?P<h>\d\d?)(?:(?:[:h]|(?<=\s\d\d)\.|(?<=\s\d)\.)(?P<m>\d\d)(?![./-]\d{4})"
    r"(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m\b))(?!\d)\s*(?P<half>[ap](?=\.?\s?m\b))?(?:\.?\s?m\b\.?)?"
    r"\s*(?P<zone>(?:z|[a-z]{1,3}t|utc)\b)?\s*(?P<offset>[-+−]\s?\d\d?(?::?\d\d)?(?![\d/.-]))?(?:\[.*\])?",
    re.IGNORECASE,
)
"""A time of day with any AM or PM, zone and offset: 13:30, 13h30, 1:30 PM EST, 13:30:00+01:00."""
_SPREADSHEET_TIME = re.compile(r"\d{5}[.,]\d\d")
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[T _:]?([0-2]\d)([0-5]\d)?([0-5]\d)?(Z|[-+]\d{4})?")
"""A date and time without punctuation, such as 202401311330."""
_RANGE = re.compile(r"(.*?(\d\d?):(\d\d)(?::00)?)\s*(?:-|–|to)\s*(?:\S+\s+)?(\d\d?):(\d\d)(?::\d\d)?")
_NUMBER = re.compile(r"\d+([.,]\d+)?([eE]\+?\d+)?")
_OFFSETS_H = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7}
_OFFSETS_H |= {"MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "EET": 2, "EEST": 3}
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25569
"""The number that spreadsheets give to 1 January 1970."""
_SPREADSHEET_DAYS = (1e4, 2e5)
"""Numbers in this range are read as a spreadsheet's days: the years 1927 to 2447."""
_EPOCH_SECONDS = (1e8, 1e10)
"""Numbers in this range are read as seconds since 1970: the years 1973 to 2286."""
_MAX_OFFSET_H = 14
"""No zone is further from UTC."""
_LONGEST_DAY_H = 25
"""The day on which the clocks go back. It bounds the numbers of a day's intervals."""
_SPELLING_SHARE = 0.9
"""The share of a column's texts that must fit, for it to be read as spans or as compact times."""
_RANGE_SAMPLE, _COMPACT_SAMPLE = 5, 200
"""How many of a column's first texts are searched for spans, and for compact times."""
_NO_CLOCK = "99:99"
"""Stands for a cell that is no time of day, so that its row is not taken for midnight."""
DAY_MIN = DAY_S // 60
SHORTEST_DAY_S = 23 * HOUR_S
"""The day on which the clocks go forward."""


@dataclass(frozen=True)
class Numbering:
    """Of times that a file gives as a date and the number of an interval within it."""

    midnight_s: FloatArray
    """For each time, the clock time at which its date starts."""
    step_min: int


@dataclass(frozen=True)
class Stamps:
    """One entry for each text."""

    wall_s: FloatArray
    """Seconds since 1970 on the clock that the text uses; NaN where it is no time."""
    offset_s: FloatArray
    """That clock's lead on UTC; NaN where the text does not say."""
    hour_24: BoolArray
    numbering: Numbering | None = None


def clock_text(minutes: int) -> str:
    """Minutes since midnight as ``HH:MM``."""
    return f"{minutes // 60:02d}:{minutes % 60:02d}"


def clock_seconds(text: str) -> float | None:
    """Seconds since midnight of a time of day such as ``13:30`` or ``1:30 PM``, up to ``24:00``."""
    match = _CLOCK.search(text)
    return _seconds(match["h"], match["m"], match["s"], match["half"]) if match else None


@lru_cache(maxsize=8192)
def _seconds(h: str, m: str | None, s: str | None, half: str | None) -> float | None:
    hour, minute, second = int(h), int(m or 0), float((s or "0").replace(",", "."))
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half.lower() == "p")
    total = hour * HOUR_S + minute * 60 + second
    return total if minute < 60 and second < 61 and total <= DAY_S else None


@lru_cache(maxsize=1024)
def _offset(name: str | None, digits: str | None, timezone: str) -> float | None:
    """NaN for no offset, and None for a zone's abbreviation that is not known."""
    if digits:
        number = re.sub(r"\D", "", digits)
        hours, minutes = (number, "0") if len(number) <= 2 else (number[:-2], number[-2:])
        seconds = int(hours) * HOUR_S + int(minutes) * 60
        return None if seconds > _MAX_OFFSET_H * HOUR_S else seconds if digits[0] == "+" else -seconds
    if not name:
        return np.nan
    # Abbreviations such as IST and CST mean several zones, so the site's own come first.
    for month in (1, 7):
        moment = datetime(2020, month, 1, tzinfo=ZoneInfo(timezone))
        if moment.tzname() == name.upper():
            return (moment.utcoffset() or timedelta()).total_seconds()
    return _OFFSETS_H[name.upper()] * HOUR_S if name.upper() in _OFFSETS_H else None


def _range_starts(texts: Sequence[str]) -> list[str] | None:
    """The starts of spans such as ``00:00-00:30``, which only the whole column tells from UTC offsets."""
    if not any(_RANGE.fullmatch(text) for text in texts[:_RANGE_SAMPLE]):
        return None
    matches = [_RANGE.fullmatch(text) for text in texts]
    lengths = [(int(m[4]) * 60 + int(m[5]) - int(m[2]) * 60 - int(m[3])) % DAY_MIN for m in matches if m]
    if sum(0 < length <= 60 for length in lengths) < _SPELLING_SHARE * len(lengths):
        return None
    return [match[1] if match else text for match, text in zip(matches, texts, strict=True)]


def parse_stamps(
    texts: Sequence[str],
    order: DateOrder | None,
    timezone: str,
    decisions: Decisions,
    *,
    series: bool = True,
    coarse: bool = False,
) -> Stamps:
    """Read a column's texts together, to the nearest minute.

    Args:
        texts: Dates, with or without a time of day.
        order: The order of day and month, or None to find it from the texts.
        timezone: The site's zone, which says what an abbreviation such as CST means.
        decisions: Receives the choices made.
        series: Whether these are the times of readings, whose days follow each other.
        coarse: Whether a reading may be a month's, so that months which follow each other are evidence too.
    """
    if starts := _range_starts(texts):
        decisions.add("times", "the start of each span", f"spans such as {texts[0]}")
        texts = starts
    wall, offset = np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    hour_24 = np.zeros(len(texts), dtype=bool)
    day_texts: dict[int, str] = {}
    compact = sum(bool(_COMPACT.fullmatch(text)) for text in texts[:_COMPACT_SAMPLE]) > _SPELLING_SHARE * len(
        texts[:_COMPACT_SAMPLE]
    )
    for i, text in enumerate(texts):
        if compact and (match := _COMPACT.fullmatch(text)):
            text = f"{match[1]} {match[2]}:{match[3] or '00'}:{match[4] or '00'}{match[5] or ''}"
        # Eight digits are a date, as in 20240131. A spreadsheet's 45322.25 has eight characters too.
        if (_NUMBER.fullmatch(text) and len(text) != 8) or _SPREADSHEET_TIME.fullmatch(text):
            wall[i], offset[i] = _from_number(float(text.replace(",", ".")), decisions)
            continue
        seconds: float | None = 0.0
        if match := _CLOCK.search(text):
            seconds = _seconds(match["h"], match["m"], match["s"], match["half"])
            lead = _offset(match["zone"], match["offset"], timezone)
            if seconds is None or lead is None:
                continue
            offset[i], text = lead, f"{text[: match.start()].removesuffix('T')} {text[match.end() :]}"
        wall[i], hour_24[i], day_texts[i] = seconds, seconds == DAY_S, text.strip(" ,_:")
    days = parse_dates(dict.fromkeys(day_texts.values()), order, decisions, series=series, coarse=coarse)
    midnight = {text: (day - _EPOCH).days * DAY_S if day else np.nan for text, day in days.items()}
    wall[list(day_texts)] += [midnight[text] for text in day_texts.values()]
    # Loggers stamp a few seconds early or late, and spreadsheets round.
    return Stamps(np.floor(wall / 60 + 0.5) * 60, offset, hour_24)


def _from_number(number: float, decisions: Decisions) -> tuple[float, float]:
    """The clock time and the offset, in seconds, of a spreadsheet date or a time since 1970."""
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        decisions.add("times", "spreadsheet dates", f"numbers such as {number:g}")
        return (number - _SPREADSHEET_EPOCH_DAYS) * DAY_S, np.nan
    for per_second, name in (
        (1, "seconds"),
        (1e3, "milliseconds"),
        (1e6, "microseconds"),
        (1e9, "nanoseconds"),
    ):
        if _EPOCH_SECONDS[0] <= number / per_second < _EPOCH_SECONDS[1]:
            decisions.add("times", f"{name} since 1970, UTC", f"numbers such as {number:.0f}")
            return number / per_second, 0
    return np.nan, np.nan


def clock_texts(texts: Sequence[str], periods: bool) -> tuple[list[str], int]:
    """A time-of-day column as clock texts, and the minutes of an interval if it numbers them from 1, else 0.

    Bare numbers are fractions of a day, hours, HHMM, or with ``periods`` the intervals of a day from 1.
    """
    # A spreadsheet writes a bare time of day on the first day of its calendar.
    texts = [re.sub(r"^(1899|1900|1904)-\d\d-\d\d[ T]", "", text) for text in texts]
    if f"{_LONGEST_DAY_H}:00" in texts and all(text.endswith(":00") for text in texts if text):
        texts = [text.removesuffix(":00") for text in texts]
    numbers = {text: float(text.replace(",", ".")) for text in texts if _NUMBER.fullmatch(text)}
    if len(numbers) < len(texts) / 2:
        return texts, 0
    low, high = min(numbers.values()), max(numbers.values())
    if all(re.fullmatch(r"\d\d?\.[0-5]\d", text) for text in numbers) and high > 1:
        return [text.replace(".", ":") for text in texts], 0
    if high <= 1 and len(numbers) > 2:
        step_min = DAY_MIN
    else:
        step_min = 60 if high <= _LONGEST_DAY_H else 30 if high <= 2 * _LONGEST_DAY_H else 15
    is_hhmm = high > 4 * _LONGEST_DAY_H
    from_one = low >= 1 and (periods or high >= 24) and not is_hhmm
    minutes = {
        text: round(value // 100 * 60 + value % 100 if is_hhmm else (value - from_one) * step_min)
        for text, value in numbers.items()
    }
    clocks = [clock_text(minutes[t]) if t in minutes else _NO_CLOCK for t in texts]
    return clocks, step_min if from_one else 0


def clock_minutes(clock: str) -> float:
    """The minutes of a text from ``clock_texts`` for a numbered interval, which may be past 24:00."""
    hours, minutes = clock.split(":")
    return np.nan if clock == _NO_CLOCK else 60 * int(hours) + int(minutes)


def duration_minutes(text: str) -> float:
    """A duration such as 30, 00:30, PT30M or 1 hour, in minutes; NaN for any other text."""
    if (seconds := clock_seconds(text)) is not None:
        return seconds / 60
    match = re.fullmatch(r"(?i)(?:PT)?(\d+)(?:\.0*)?\s*(m|min|mins|minutes?|h|hours?)?", text)
    if not match:
        return np.nan
    in_hours = (match[2] or "").lower().startswith("h")
    return int(match[1]) * (60 if in_hours else 1)
