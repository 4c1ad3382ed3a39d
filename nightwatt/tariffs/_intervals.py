"""The regular intervals that are billed, with their local days and their billing cycles."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from nightwatt.core import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray, epoch_seconds, utc_times

_MONTH_DAYS = 365.25 / 12
_SHORTEST_MONTH_DAYS = 25
"""A shorter bill pays its share of a month's standing charge."""


def day_number(day: date) -> int:
    """Days since 1970."""
    return (day - date(1970, 1, 1)).days


@dataclass(frozen=True, eq=False)
class Intervals:
    """Equal intervals without a gap. Get them from ``shared_intervals``."""

    first_s: int
    count: int
    step_s: int
    timezone: str
    bill_days: tuple[int, ...] = ()
    """The days, since 1970, on which the billing cycles change. By default they are calendar months."""

    @cached_property
    def start_s(self) -> IntArray:
        return self.first_s + self.step_s * np.arange(self.count)

    @cached_property
    def clock_s(self) -> IntArray:
        """Each start on the local clock."""
        return epoch_seconds(utc_times(self.start_s).tz_convert(self.timezone).tz_localize(None))

    @cached_property
    def standard_s(self) -> IntArray:
        """Each start in the zone's winter time."""
        year = utc_times(self.start_s[-1:])[0].year
        offsets = (pd.Timestamp(year, month, 1, 12, tz=self.timezone).utcoffset() for month in (1, 7))
        return self.start_s + int(min(offset or timedelta() for offset in offsets).total_seconds())

    @cached_property
    def days(self) -> IntArray:
        """Each local day, since 1970."""
        return np.arange(self.clock_s[0] // DAY_S, self.clock_s.max() // DAY_S + 1)

    @cached_property
    def day(self) -> IntArray:
        """Each interval's place in ``days``."""
        return np.asarray(np.maximum.accumulate(self.clock_s) // DAY_S - self.days[0])

    @cached_property
    def day_cycle(self) -> IntArray:
        """Each day's billing cycle, from 0."""
        cycles = np.searchsorted(self.bill_days, self.days, "right") if self.bill_days else _month(self.days)
        return np.asarray(cycles - cycles[0])

    @cached_property
    def cycle(self) -> IntArray:
        return self.day_cycle[self.day]

    @cached_property
    def _cycle_starts(self) -> IntArray:
        return np.flatnonzero(np.diff(self.cycle, prepend=-1))

    @cached_property
    def months(self) -> IntArray:
        """The month, since 1970, that holds the middle of each cycle."""
        return _month((self.count_days(self.days) // self._cycle_days).astype(np.int64))

    @cached_property
    def _cycle_days(self) -> IntArray:
        return np.bincount(self.day_cycle)

    @cached_property
    def n_months(self) -> FloatArray:
        """How many times each cycle pays a monthly charge, or has a monthly block."""
        return np.round(self._cycle_days / _MONTH_DAYS).clip(1)

    @cached_property
    def month_share(self) -> FloatArray:
        """How much of a month's standing charge each day pays."""
        if self.bill_days:
            days = self._cycle_days
            return np.where(days < _SHORTEST_MONTH_DAYS, 1 / _MONTH_DAYS, self.n_months / days)[
                self.day_cycle
            ]
        month = _month(self.days).astype("datetime64[M]")
        return np.asarray(np.timedelta64(1, "D") / ((month + 1).astype("datetime64[D]") - month))

    def count_days(self, daily: FloatArray | IntArray | BoolArray) -> FloatArray:
        """A value for each day, summed by cycle."""
        return np.bincount(self.day_cycle, daily).astype(float)

    def total(self, values: FloatArray) -> FloatArray:
        """A value for each interval, summed by cycle."""
        return np.add.reduceat(values, self._cycle_starts)

    def highest(self, values: FloatArray) -> FloatArray:
        return np.maximum.reduceat(values, self._cycle_starts)

    def demand_kw(self, kwh: FloatArray, window_min: int | None) -> FloatArray:
        """For each interval, the mean power drawn in its averaging window. Windows follow the clock."""
        window_s = max(60 * (window_min or 0), self.step_s)
        if window_s > self.step_s:
            window = (self.start_s - self.first_s + self.clock_s[0] % window_s) // window_s
            kwh = np.bincount(window, kwh)[window]
        return np.asarray(kwh.clip(0) * HOUR_S / window_s)


def _month(days: IntArray) -> IntArray:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


shared_intervals = lru_cache(maxsize=16)(Intervals)
"""One instance for equal arguments, so that the meters of a site work out their clock once."""
