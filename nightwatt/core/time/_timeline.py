"""Real hours and local days: the bridge between UTC storage and the 24-slot clock grid."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache
from math import isnan

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightwatt.core._arrays import BoolArray, DayMatrix, FloatArray, IntArray, run_lengths
from nightwatt.core.time._calendar import Calendar, first_weekday

HOUR_S = 3600
DAY_S = 86400
YEAR_DAYS = 364
"""A year of whole weeks, so that the day a year earlier has the same weekday."""
SEASON_DAYS = 21
"""A term or a season may come this many days earlier or later than in another year."""
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
MAX_WEATHER_GAP_H = 6
"""CalTRACK fills no longer gap in the temperature."""
FIRST_WORKING_DAY, LAST_WORKING_DAY, FIRST_DAY_OFF, LAST_DAY_OFF = 0, 4, 5, 6
"""Values of ``Timeline.day_in_week``: Monday, Friday, Saturday and Sunday in most countries."""
_PLAIN_CALENDAR = Calendar()


def epoch_seconds(times: pd.Series | pd.DatetimeIndex) -> IntArray:
    index = pd.DatetimeIndex(times)
    return np.asarray(index.asi8 // _TICKS_A_SECOND[index.unit])


def utc_times(seconds: IntArray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")


@dataclass(frozen=True)
class Timeline:
    """Every real hour of the local days from ``first`` to ``last``."""

    first: date
    last: date
    timezone: str
    """An IANA name, or a fixed offset such as ``+01:00``."""
    calendar: Calendar = _PLAIN_CALENDAR

    @property
    def n_days(self) -> int:
        return max((self.last - self.first).days + 1, 0)

    @cached_property
    def dates(self) -> list[date]:
        return [self.first + timedelta(day) for day in range(self.n_days)]

    @cached_property
    def day_dates(self) -> NDArray[np.datetime64]:
        """``dates`` as an array."""
        return np.datetime64(self.first) + np.arange(self.n_days)

    @cached_property
    def hours(self) -> pd.DatetimeIndex:
        # Anchored on one fixed date, so that every timeline of a zone shares the same hour boundaries.
        offset = pd.Timestamp("2020-01-01", tz=self.timezone).utcoffset() or timedelta()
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
    def day_in_week(self) -> IntArray:
        """From 0 on the day after the site's weekend to 6 on the weekend's last day."""
        places = [day.weekday() - first_weekday(self.calendar.weekend_on(day)) for day in self.dates]
        return np.array(places, dtype=np.int64) % 7

    @cached_property
    def day_type(self) -> IntArray:
        """``day_in_week``, where a holiday counts as the weekend's last day."""
        return np.where(self.holiday, LAST_DAY_OFF, self.day_in_week)

    @cached_property
    def day_of_year(self) -> IntArray:
        """As in a year without 29 February, so that a date has one number in every year."""
        numbers = (date(1970, day.month, 1).timetuple().tm_yday + day.day - 1 for day in self.dates)
        return np.fromiter(numbers, np.int64, self.n_days)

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
        days = self.calendar.holidays_in(range(self.first.year, self.last.year + 1))
        return np.array([day in days for day in self.dates], dtype=bool)

    @cached_property
    def weekend(self) -> BoolArray:
        return np.array([day.weekday() in self.calendar.weekend_on(day) for day in self.dates], dtype=bool)

    @cached_property
    def off_day(self) -> BoolArray:
        return self.weekend | self.holiday

    @cached_property
    def real_hours(self) -> IntArray:
        """How many real hours each clock slot holds: 0 where spring skips one, 2 where autumn repeats one."""
        return np.bincount(self.cell, minlength=24 * self.n_days).reshape(-1, 24)

    @cached_property
    def plain_day(self) -> BoolArray:
        """The days without a clock change."""
        return np.asarray((self.real_hours == 1).all(axis=1))

    @cached_property
    def months(self) -> tuple[list[str], IntArray]:
        """Its months, such as ``2025-04``, and each day's place among them."""
        months, place = np.unique(self.day_dates.astype("datetime64[M]"), return_inverse=True)
        return months.astype(str).tolist(), place

    @cached_property
    def whole_months(self) -> slice:
        """Its days without the part months at both ends."""
        first = self.index_of(((self.first - timedelta(1)).replace(day=28) + timedelta(4)).replace(day=1))
        return slice(first, max(self.index_of((self.last + timedelta(1)).replace(day=1)), first))

    @cached_property
    def _hour_of_cell(self) -> IntArray:
        """Any hour stands in for a slot that has none."""
        hours = np.zeros(24 * self.n_days, dtype=np.intp)
        hours[self.cell] = np.arange(len(self.cell))
        return hours

    @cached_property
    def _changed_cells(self) -> list[tuple[int, list[int]]]:
        """Each slot that a clock change repeats or skips, and its real hours."""
        cells = np.flatnonzero(self.real_hours != 1).tolist()
        return [(cell, np.flatnonzero(self.cell == cell).tolist()) for cell in cells]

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
        return shared_timeline(first, last, self.timezone, self.calendar)

    def to_days(self, hourly: FloatArray) -> DayMatrix:
        """Hourly values on the clock grid. A repeated hour is averaged and a skipped one interpolated."""
        hourly = np.asarray(hourly, dtype=float)
        grid = hourly.take(self._hour_of_cell)
        for cell, hours in self._changed_cells:
            if hours:
                values = [hourly[hour] for hour in hours if not isnan(hourly[hour])]
            else:
                # Neighbours come from the same day, so that a day never depends on the next.
                nearby = (near for near in (cell - 1, cell + 1) if near // 24 == cell // 24)
                values = [grid[near] if self.real_hours.flat[near] else np.nan for near in nearby]
            grid[cell] = sum(values) / len(values) if values else np.nan
        return grid.reshape(-1, 24)

    def to_hours(self, days: DayMatrix) -> FloatArray:
        return days.reshape(-1)[self.cell]

    def holds_as_hours(self, start_s: IntArray, interval_min: IntArray) -> bool:
        """Whether readings are in order, and each is one of the zone's hours."""
        if not (len(self.seconds) and (interval_min == 60).all()):
            return False
        steps_s = start_s[1:] - start_s[:-1]
        gaps_s = steps_s[steps_s != HOUR_S]
        off_the_hour = np.append(gaps_s, start_s[:1] - self.seconds[0]) % HOUR_S
        return bool((gaps_s > 0).all() and not off_the_hour.any())

    def energy(self, start_s: IntArray, interval_min: IntArray, kwh: FloatArray) -> FloatArray:
        """Readings summed by hour. An hour that they do not cover in full is NaN, never a low value."""
        size = len(self.seconds)
        if size == 0:
            return np.empty(0)
        hour = (start_s - self.seconds[0]) // HOUR_S
        if self.holds_as_hours(start_s, interval_min):
            hourly, held = np.full(size, np.nan), slice(*hour.searchsorted([0, size]))
            hourly[hour[held]] = kwh[held]
            return hourly
        length, into = interval_min.astype(np.int64) * 60, start_s - self.seconds[0] - hour * HOUR_S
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
def shared_timeline(first: date, last: date, timezone: str, calendar: Calendar = _PLAIN_CALENDAR) -> Timeline:
    """One instance for equal arguments, so that the meters of a site compute their calendar once."""
    return Timeline(first, last, timezone, calendar)
