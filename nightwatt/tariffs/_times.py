"""Times as people type them from a bill, such as "Nov-Feb", "weekdays" and "16:00-19:00 & 21:00-22:30"."""

import calendar
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import BoolArray
from nightwatt.tariffs._rates import N_DATES, N_DAY_TYPES, N_HALF_HOURS, Times

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_HOLIDAYS = range(7, N_DAY_TYPES)
_NAMED_DAYS = {
    "weekday": [*range(5), *_HOLIDAYS],
    "workday": range(5),
    "weekend": (5, 6),
    "holiday": _HOLIDAYS,
}
_REAL_DATES = np.array(
    [day < calendar.monthrange(2024, month)[1] for month in range(1, 13) for day in range(31)]
)
Typed = str | Sequence[str | int] | None


def typed_times(months: Typed, days: Typed, times: Typed) -> Times:
    """What is not given means all."""
    return Times(typed_dates(months), _day_types(days), _marked(times, N_HALF_HOURS, _half_hour))


def typed_dates(months: Typed) -> BoolArray:
    return _marked(months, N_DATES, _date)


def _items(typed: Typed) -> Iterator[str]:
    for text in [typed] if isinstance(typed, str) else typed or ():
        yield from filter(None, map(str.strip, re.split(r"[,;&]|\band\b", str(text).lower())))


def _marked(typed: Typed, size: int, place: Callable[[str, bool], int]) -> BoolArray:
    """Ranges may wrap round. ``place`` gives where a text starts, or with True the place after its end."""
    marked = np.full(size, typed is None)
    for item in _items(typed):
        ends = re.split(r"\s*(?:[-\u2013\u2014]|\bto\b)\s*", item)
        if item in ("all", "all day", "all year"):
            marked[:] = True
        elif len(ends) > 2 or (len(ends) == 1 and place is _half_hour):
            raise InputError(f'{item!r} is no range. Write one as "Nov-Feb", "Mon-Fri" or "07:30-16:00".')
        else:
            first, stop = place(ends[0], False), place(ends[-1], True)
            marked[(first + np.arange((stop - first) % size or size)) % size] = True
    return marked


def _named(text: str, names: list[str]) -> int | None:
    return next((place for place, name in enumerate(names) if len(text) > 2 and name.startswith(text)), None)


def _half_hour(text: str, is_end: bool) -> int:
    match = re.fullmatch(r"(\d\d?)(?:[:.]([03]0))?", text)
    if not match or (place := 2 * int(match[1]) + (match[2] == "30")) > N_HALF_HOURS:
        raise InputError(f'{text!r} is no time on the hour or half hour. Write it as "07:30" or "24:00".')
    return place


def _date(text: str, is_end: bool) -> int:
    if text.isdigit() and 1 <= int(text) <= 12:
        return 31 * (int(text) - 1 + is_end)
    month, day = _named(re.sub(r"[\d\s]", "", text), _MONTHS), re.sub(r"\D", "", text)
    if month is None or not 1 <= int(day or 1) <= 31:
        raise InputError(f'{text!r} is no month or date. Write it as "Jun" or "15 Jun".')
    return 31 * month + (int(day) - 1 + is_end if day else 31 * is_end)


def _day_types(typed: Typed) -> BoolArray:
    def weekday(text: str, is_end: bool) -> int:
        if (place := _named(text.removesuffix("s"), _WEEKDAYS)) is None:
            raise InputError(
                f'{text!r} is no day. Write weekdays, workdays, weekends, holidays or "Mon-Sat".'
            )
        return place + is_end

    marked = np.full(N_DAY_TYPES, typed is None)
    for item in _items(typed):
        if named := _NAMED_DAYS.get(item.removesuffix("s")):
            marked[list(named)] = True
        else:
            marked |= np.resize(_marked(item, 7, weekday), N_DAY_TYPES)
    return marked


def tells_holidays(times: Times) -> bool:
    return bool((times.day_types[_HOLIDAYS] != times.day_types[:5]).any())


def coverage(spans: Sequence[Times]) -> np.ndarray:
    """By date, day type and half hour, how many of them hold it. A date that no year has is held once."""
    counts = np.zeros((N_DATES, N_DAY_TYPES, N_HALF_HOURS), np.int8)
    for times in spans:
        counts[np.ix_(times.dates, times.day_types, times.half_hours)] += 1
    counts[~_REAL_DATES] = 1
    return counts


def first_in_words(marked: BoolArray) -> str:
    """The first stretch of time that is marked, by date, day type and half hour."""
    date, day_type, first = np.argwhere(marked)[0]
    stop = first + np.append(marked[date, day_type, first:], False).argmin()
    words = "-".join(f"{place // 2:02d}:{place % 2 * 30:02d}" for place in (first, stop))
    if not marked[date, :, first].all():
        words += " on holidays" if day_type in _HOLIDAYS else f" on {_WEEKDAYS[day_type].title()}s"
    if not marked[_REAL_DATES, day_type, first].all():
        words += f" from {date % 31 + 1} {_MONTHS[date // 31].title()}"
    return words
