"""A site's calendar: which days are holidays, and which are its weekend."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import holidays

from nightwatt._errors import InputError

SATURDAY, SUNDAY = 5, 6
"""As ``date.weekday`` numbers them."""


@dataclass(frozen=True)
class Calendar:
    region: str | None = None
    """A country code with an optional subdivision, such as ``US`` or ``GB-ENG``."""
    closed: tuple[date, ...] = ()
    """Days that count as holidays besides the region's."""
    weekend: tuple[int, ...] | None = None
    """Weekdays, with Monday as 0. None is the region's weekend, or Saturday and Sunday without a region."""

    def holidays_in(self, years: range) -> set[date]:
        days = set(self.closed)
        for year in years if self.region else ():
            days |= public_holidays(self.region, year).keys()
        return days

    def weekend_on(self, day: date) -> tuple[int, ...]:
        """The weekend in force in that day's week, since some countries have moved theirs."""
        if self.weekend is not None:
            return self.weekend
        if self.region is None:
            return SATURDAY, SUNDAY
        return _regional_weekend(self.region, day - timedelta(day.weekday()))


@lru_cache(maxsize=256)
def public_holidays(region: str, year: int) -> holidays.HolidayBase:
    """A region's holidays in one year, by date."""
    country, _, subdivision = region.upper().partition("-")
    try:
        return holidays.country_holidays(country, subdiv=subdivision or None, years=year, expand=False)
    except NotImplementedError:
        raise InputError(
            f"{region!r} is no known holiday region. Use a country code such as US, or one like GB-ENG."
        ) from None


@lru_cache(maxsize=8192)
def _regional_weekend(region: str, monday: date) -> tuple[int, ...]:
    week = (monday + timedelta(weekday) for weekday in range(7))
    return tuple(day.weekday() for day in week if public_holidays(region, day.year).is_weekend(day))


@lru_cache(maxsize=128)
def first_weekday(weekend: tuple[int, ...]) -> int:
    """The weekday that follows the weekend: Monday after a Sunday, and Sunday after a Saturday."""
    last_days_off = [day for day in weekend if (day + 1) % 7 not in weekend]
    return (max(last_days_off, default=SUNDAY) + 1) % 7
