"""Calendar dates in any usual spelling, with day and month told apart by evidence or not at all."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from itertools import pairwise

from nightwatt.readers._cells.headers import tokens
from nightwatt.readers._rules import BY_RULE, AmbiguousFileError, DateOrder, Decisions, Remedy

_MONTH_NAMES = (
    "january janvier januar enero gennaio januari",
    "february fevrier februar febrero febbraio februari",
    "march mars marz mrz marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juin juni junio giugno",
    "july juillet juli julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october octobre oktober octubre ottobre",
    "november novembre noviembre",
    "december decembre dezember diciembre dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_MIN_CONSECUTIVE_DAYS = 3
"""An order is chosen for making days consecutive only if it gives about this many in a row."""
LOOKS_LIKE_DATE = re.compile(
    r"(?<![\d.])(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d{4}|\d\d))(?![\d.])"
    r"|\d\d?\.?[-/ ]?[^\W\d_]{3,9}\.?[-/ ]?\d{2,4}|[^\W\d_]{3,9}\.? \d\d?(st|nd|rd|th)?,? \d{4}"
)
COMPACT_DATE = re.compile(r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([T _:]?[0-2]\d([0-5]\d){0,2}Z?)?$")
"""YYYYMMDD with any time of day. An id may look the same, so it counts only where no other date is found."""
_MONTH_DAYS = range(25, 37)
"""The days from one monthly read to the next."""
_MAX_MONTH_LENGTH = 20
"""No longer text names a month and its year."""
_FIRST_SHORT_YEAR = 70
"""Two-digit years from this one on are in the 1900s, and earlier ones in the 2000s."""
_MAX_SWAPPED_SHARE = 0.05
"""If a larger share of the dates fits only another order, the file mixes orders."""
_CONSECUTIVE_MARGIN = 2
"""The chosen order must give over this many times the consecutive days of any other."""


def _valid(year: str, month: int, day: str) -> date | None:
    """The date, or None if there is no such day."""
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = (
        int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= _FIRST_SHORT_YEAR else 2000)
    )
    try:
        return date(full_year, month, int(day))
    except (ValueError, OverflowError):
        return None


def _readings(text: str) -> dict[DateOrder, date | None]:
    """What ``text`` means in each order. A date that can be read one way only means that in all."""
    words = tokens(text)
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    sole_meaning: date | None = None
    if len(numbers) == 2 and months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        sole_meaning = _valid(year, months[-1], day)
    elif re.fullmatch(r"\d{8}", text):
        sole_meaning = _valid(text[:4], int(text[4:6]), text[6:])
    elif re.fullmatch(r"\d{5}(\.0+)?", text):
        sole_meaning = date.fromordinal(_SPREADSHEET_EPOCH + int(numbers[0]))
    elif len(numbers) == 3 and max(map(len, numbers)) <= 4:
        a, b, c = numbers
        if len(a) != 4:
            return {"dmy": _valid(c, int(b), a), "mdy": _valid(c, int(a), b), "ymd": _valid(a, int(b), c)}
        sole_meaning = _valid(a, int(b), c)
    return dict.fromkeys(_ORDERS, sole_meaning)


def month_of(text: str) -> date | None:
    """The first day of a month written as Jan-23, January 2023, 2023-01, 01/2023 or 202301."""
    if len(text) > _MAX_MONTH_LENGTH:
        return None
    text = unicodedata.normalize("NFKC", text)
    if match := re.fullmatch(r"((?:19|20)\d\d)(?:[-/.M]|(?=\d\d$))(\d\d?)", text):
        return _valid(match[1], int(match[2]), "1")
    if match := re.fullmatch(r"(\d\d?)[-/.]((?:19|20)\d\d)", text):
        return _valid(match[2], int(match[1]), "1")
    words = sorted(word for word in tokens(text) if word != "de")
    if len(words) == 2 and words[0].isascii() and words[0].isdigit() and words[1] in _MONTHS:
        return _valid(words[0], _MONTHS[words[1]], "1")
    return None


def parse_dates(
    texts: Iterable[str],
    order: DateOrder | None,
    decisions: Decisions,
    *,
    series: bool = True,
    coarse: bool = False,
) -> dict[str, date | None]:
    """Each text's date, or None. Only in a ``series`` of readings are consecutive days evidence.

    In a ``coarse`` one, consecutive months are evidence as well.
    """
    readings = {text: _readings(text) for text in texts}
    open_to_order = {text: ways for text, ways in readings.items() if len(set(ways.values())) > 1}
    if order is None and open_to_order:
        order, evidence = _order(open_to_order, readings, series, coarse)
        decisions.add("date order", order, evidence)
    elif open_to_order and order:
        decisions.add("date order", order, BY_RULE)
    return {text: ways[order or "ymd"] for text, ways in readings.items()}


def _monthly_steps(days: set[int]) -> int:
    """How many of the days are followed by the next after about a month."""
    return sum(later - day in _MONTH_DAYS for day, later in pairwise(sorted(days)))


def _order(
    unsure: dict[str, dict[DateOrder, date | None]],
    every: dict[str, dict[DateOrder, date | None]],
    series: bool,
    coarse: bool,
) -> tuple[DateOrder, str]:
    """The order that fits the ``unsure`` dates, and the evidence. Raises ``InputError`` if none or two do."""
    failures = {order: [text for text, ways in unsure.items() if ways[order] is None] for order in _ORDERS}
    days = {order: {day.toordinal() for ways in every.values() if (day := ways[order])} for order in _ORDERS}
    consecutive = {order: sum(day + 1 in days[order] for day in days[order]) * series for order in _ORDERS}
    if coarse:
        consecutive = {order: max(consecutive[order], _monthly_steps(days[order])) for order in _ORDERS}
    fewest = min(map(len, failures.values()))
    fitting = [order for order in _ORDERS if len(failures[order]) == fewest]
    best = max(fitting, key=lambda order: consecutive[order])
    example = next(iter(unsure))
    swapped = [text for text in failures[best] if unsure[text]["dmy"] or unsure[text]["mdy"]]
    is_outdone = not coarse and consecutive[best] < max(consecutive.values())
    if len(swapped) > _MAX_SWAPPED_SHARE * len(unsure) or is_outdone:
        raise AmbiguousFileError(
            f"dates such as {(swapped or [example])[0]} do not follow the same order of day and month as the "
            "others. Write all dates as YYYY-MM-DD.",
            *(Remedy(date_order=order) for order in _ORDERS[:2]),
            exhaustive=False,
        )
    rivals = [order for order in fitting if any(ways[order] != ways[best] for ways in unsure.values())]
    if not rivals:
        other: DateOrder = "mdy" if best == "dmy" else "dmy"
        return best, f"{(failures[other] or [example])[0]} fits no other order"
    if consecutive[best] >= _MIN_CONSECUTIVE_DAYS - 1 and all(
        _CONSECUTIVE_MARGIN * consecutive[order] < consecutive[best] for order in rivals
    ):
        return (
            best,
            "only this order makes the days or months consecutive"
            if coarse
            else "only this order makes the days consecutive",
        )
    none_left_out = consecutive[best] == len(days[best]) - 1 >= _MIN_CONSECUTIVE_DAYS
    if coarse and none_left_out and all(consecutive[order] < consecutive[best] for order in rivals):
        return best, "only this order leaves no day or month out"
    if "dmy" in fitting and all(re.search(r"\d\.\s?\d+\.\s?\d", text) for text in unsure):
        return "dmy", f"dates with dots, such as {example}, put the day first"
    if rivals == ["ymd"] and "/" in example:
        return best, f"dates with slashes, such as {example}, put a short year last"
    example = next(text for text, ways in unsure.items() if ways[best] != ways[rivals[0]])
    one, two = (f"{day.day} {day:%B %Y}" for order in (best, rivals[0]) if (day := unsure[example][order]))
    raise AmbiguousFileError(
        f"dates such as {example} could be {one} or {two}."
        + ("" if series else " Write them as YYYY-MM-DD."),
        *(Remedy(date_order=order) for order in (best, *rivals)),
    )
