"""Dates and names as people pass them: the obvious spellings are taken, and the rest is an ``InputError``."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core._words import did_you_mean

Choice = TypeVar("Choice", bound=str)
DateLike = date | str | np.datetime64
"""A ``datetime`` or a ``Timestamp`` is a ``date`` too."""

ELECTRICITY = "electricity"
_ELECTRICITY_SPELLINGS = ("", "elec", "electric", "electrical")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ISO_DATE = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[T ].*)?")


def checked_date(value: DateLike, name: str) -> date:
    """The calendar day of a date, a time, or a text that starts with the year, which is never ambiguous."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, str) and (parts := _ISO_DATE.fullmatch(value.strip())):
        # pandas would swap the day and the month to make a date of 2024/13/01.
        year, month, day = (int(part) for part in parts.groups() if part)
        try:
            return date(year, month, day)
        except ValueError:
            raise InputError(f"{name} is {value!r}, and there is no such date.") from None
    if not isinstance(value, date) or pd.isna(value):
        raise InputError(f"{name} is {value!r}. Give a date, or write it as YYYY-MM-DD.")
    return value.date() if isinstance(value, datetime) else value


def checked_choice(value: str, choices: Sequence[Choice], name: str) -> Choice:
    """One of ``choices``, in any case and with any signs between its words."""
    for choice in choices:
        if _letters(choice) == _letters(str(value)):
            return choice
    raise InputError(
        f"{name} is {value!r}. Choose from {', '.join(choices)}.{did_you_mean(str(value), choices)}"
    )


def checked_number(value: object, name: str, *, above: float, below: float = np.inf) -> float:
    """A finite number that lies strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        upper = f" and below {below:g}" if below < np.inf else ""
        raise InputError(f"{name} is {value!r}. Give a number above {above:g}{upper}.")
    return float(value)


def _letters(text: str) -> str:
    return re.sub(r"[-_\s]", "", text.lower())


def checked_fuel(value: str) -> str:
    """In lower case. Any name is a fuel, but electricity is judged differently, and so has one spelling."""
    if not isinstance(value, str):
        raise InputError(f"fuel is {value!r}. Give a name, such as electricity, gas or biomass.")
    fuel = unicodedata.normalize("NFKC", value).strip().removesuffix(".").lower()
    return ELECTRICITY if fuel in _ELECTRICITY_SPELLINGS else fuel


def checked_weekend(days: Iterable[str] | None) -> tuple[int, ...] | None:
    """Names of weekdays, whole or cut short, as numbers with Monday as 0. None stays None."""
    if days is None:
        return None
    names = re.findall(r"[^\s,;]+", days) if isinstance(days, str) else days
    if not isinstance(names, Iterable):
        raise InputError(f'weekend is {days!r}. Give a list of days, such as ["fri", "sat"].')
    weekend = set()
    for name in names:
        meant = [day for day in _WEEKDAYS if day.startswith(str(name).strip().lower())]
        if len(meant) != 1:
            choices = ", ".join(day[:3] for day in _WEEKDAYS)
            raise InputError(f"{name!r} is no day of the week. Choose the weekend from {choices}.")
        weekend.add(_WEEKDAYS.index(meant[0]))
    if len(weekend) == len(_WEEKDAYS):
        raise InputError("The weekend cannot be the whole week. For a site without one, give an empty list.")
    return tuple(sorted(weekend))
