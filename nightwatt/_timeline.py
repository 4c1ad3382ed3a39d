"""Real hours and local days: the bridge between UTC storage and the 24-slot clock grid."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd

from nightwatt._arrays import BoolArray, DayMatrix, FloatArray, IntArray, run_lengths
from nightwatt._errors import InputError

HOUR_S = 3600
DAY_S = 86400
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334)
MAX_WEATHER_GAP_H = 6
"""CalTRACK fills no longer gap in the temperature."""


def epoch_seconds(times: pd.Series | pd.DatetimeIndex) -> IntArray:
    index = pd.DatetimeIndex(times)
    return np.asarray(index.asi8 // _TICKS_A_SECOND[index.unit])


def utc_times(seconds: IntArray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")


@lru_cache(maxsize=256)
def public_holidays(region: str, year: int) -> dict[date, str]:
    """Holidays by date for a country code with an optional subdivision, such as ``US`` or ``GB-ENG``."""
    country, _, subdivision = region.upper().partition("-")
    try:
        return dict(holidays.country_holidays(country, subdiv=subdivision or None, years=year))
    except NotImplementedError:
        raise InputError(
            f"{region!r} is no known holiday region. Use a country code such as US, or one like GB-ENG."
        ) from None


@dataclass(frozen=True)
class Timeline:
    """Every real hour of the local days from ``first`` to ``last``."""

    first: date
    last: date
    timezone: str
    region: str | None = None
    closed: tuple[date, ...] = ()
    """Days that count as holidays besides the region's."""

    @property
    def n_days(self) -> int:
        return max((self.last - self.first).days + 1, 0)

    @cached_property
    def dates(self) -> list[date]:
        return [self.first + timedelta(day) for day in range(self.n_days)]

    @cached_property
    def hours(self) -> pd.DatetimeIndex:
        # Anchored on one fixed date, so that every timeline of a zone shares the same hour boundaries.
        offset = datetime(2020, 1, 1, tzinfo=ZoneInfo(self.timezone)).utcoffset() or timedelta()
        start = pd.Timestamp(self.first, tz="UTC") - timedelta(1) - offset
        hours = pd.date_range(start, periods=24 * (self.n_days + 2), freq="h", unit="s")
        hours = hours.tz_convert(self.timezone)
        day = self._clock_hours(hours) // 24
        return hours[(day >= 0) & (day < self.n_days)]

    @cached_property
    def seconds(self) -> IntArray:
        return epoch_seconds(self.hours)

    @cached_property
    def cell(self) -> IntArray:
        """Each real hour's place in a flattened day matrix."""
        return self._clock_hours(self.hours)

    @cached_property
    def day(self) -> IntArray:
        return self.cell // 24

    @cached_property
    def weekday(self) -> IntArray:
        return (self.first.weekday() + np.arange(self.n_days)) % 7

    @cached_property
    def day_of_year(self) -> IntArray:
        """As in a year without 29 February, so that a date has one number in every year."""
        return np.array([_DAYS_BEFORE_MONTH[day.month - 1] + day.day for day in self.dates], dtype=np.int64)

    @cached_property
    def from_christmas(self) -> IntArray:
        """Days since the nearest 25 December. Many buildings close around then, holiday or not."""
        return (self.day_of_year - 359 + 182) % 365 - 182

    @cached_property
    def year_end(self) -> BoolArray:
        """From 24 December to 1 January."""
        return (self.from_christmas >= -1) & (self.from_christmas <= 7)

    @cached_property
    def holiday(self) -> BoolArray:
        days = set(self.closed)
        if self.region:
            for year in range(self.first.year, self.last.year + 1):
                days |= public_holidays(self.region, year).keys()
        return np.array([day in days for day in self.dates], dtype=bool)

    @cached_property
    def off_day(self) -> BoolArray:
        return (self.weekday >= 5) | self.holiday

    @cached_property
    def real_hours(self) -> IntArray:
        """How many real hours each clock slot holds: 0 where spring skips one, 2 where autumn repeats one."""
        return np.bincount(self.cell, minlength=24 * self.n_days).reshape(-1, 24)

    def _clock_hours(self, times: pd.DatetimeIndex) -> IntArray:
        wall = epoch_seconds(times.tz_localize(None))
        return (wall - (self.first - date(1970, 1, 1)).days * DAY_S) // HOUR_S

    def index_of(self, day: date) -> int:
        return (day - self.first).days

    def days_between(self, first: date, last: date | None) -> BoolArray:
        """Marks the days from ``first`` to ``last`` inclusive; with no ``last``, to the end."""
        days = np.arange(self.n_days)
        return (days >= self.index_of(first)) & (days <= self.index_of(last or self.last))

    def between(self, first: date, last: date) -> "Timeline":
        """Other days in the same zone and calendar."""
        return shared_timeline(first, last, self.timezone, self.region, self.closed)

    def to_days(self, hourly: FloatArray) -> DayMatrix:
        """Hourly values on the clock grid. A repeated hour is averaged and a skipped one interpolated."""
        known = ~np.isnan(hourly)
        size = 24 * self.n_days
        count = np.bincount(self.cell[known], minlength=size)
        grid = np.bincount(self.cell[known], hourly[known], size) / np.where(count, count, np.nan)
        for skipped in np.flatnonzero(self.real_hours == 0):
            # Neighbours come from the same day, so that a day never depends on the next.
            beside = [cell for cell in (skipped - 1, skipped + 1) if cell // 24 == skipped // 24]
            grid[skipped] = grid[beside].mean()
        return grid.reshape(-1, 24)

    def to_hours(self, days: DayMatrix) -> FloatArray:
        return days.reshape(-1)[self.cell]

    def energy(self, start_s: IntArray, interval_min: IntArray, kwh: FloatArray) -> FloatArray:
        """Readings summed by hour. An hour that they do not cover in full is NaN, never a low value."""
        size = len(self.seconds)
        if size == 0:
            return np.empty(0)
        length = interval_min.astype(np.int64) * 60
        hour, into = np.divmod(start_s - self.seconds[0], HOUR_S)
        inside = np.minimum(length, HOUR_S - into)
        spills = inside < length
        hours = np.concatenate([hour, hour[spills] + 1])
        covered = np.concatenate([inside, (length - inside)[spills]])
        shares = np.concatenate([kwh * (inside / length), (kwh * (1 - inside / length))[spills]])
        keep = (hours >= 0) & (hours < size)
        full = np.bincount(hours[keep], covered[keep], size) == HOUR_S
        return np.where(full, np.bincount(hours[keep], shares[keep], size), np.nan)

    def sample(self, time_s: IntArray, values: FloatArray) -> FloatArray:
        """Hourly means of observations made at any times, with short gaps interpolated."""
        size = len(self.seconds)
        if size == 0:
            return np.empty(0)
        hour = (time_s - self.seconds[0]) // HOUR_S
        keep = (hour >= 0) & (hour < size) & ~np.isnan(values)
        count = np.bincount(hour[keep], minlength=size)
        means = np.bincount(hour[keep], values[keep], size) / np.where(count, count, np.nan)
        known = np.flatnonzero(count)
        if len(known):
            short = np.flatnonzero((count == 0) & (run_lengths(count == 0) <= MAX_WEATHER_GAP_H))
            means[short] = np.interp(short, known, means[known])
        return means


@lru_cache(maxsize=128)
def shared_timeline(
    first: date, last: date, timezone: str, region: str | None = None, closed: tuple[date, ...] = ()
) -> Timeline:
    """One instance for equal arguments, so that the meters of a site compute their calendar once."""
    return Timeline(first, last, timezone, region, closed)
