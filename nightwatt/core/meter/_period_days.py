"""Daily readings and bills on the calendar: the days that each stands for, and their weather."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core._arrays import FloatArray, IntArray
from nightwatt.core.meter._periods import Periods
from nightwatt.core.time._timeline import Timeline

_MIN_KNOWN_SHARE = 0.8
"""Of a period's days, that must have a value for the period to have their mean."""


@dataclass(frozen=True, eq=False)
class PeriodDays:
    """A period stands for the days whose noon it holds, so a gas day is the day on which it starts."""

    first: IntArray
    stop: IntArray
    """Days of the timeline, for each period. Exclusive."""
    period: IntArray
    """For each day of the timeline, the period that stands for it, or -1."""

    @classmethod
    def of(cls, periods: Periods, timeline: Timeline) -> "PeriodDays":
        if not len(periods):
            return cls(np.zeros(0, int), np.zeros(0, int), np.full(timeline.n_days, -1))
        noon_s = timeline.seconds[np.searchsorted(timeline.cell, 24 * np.arange(timeline.n_days) + 12)]
        first, stop = np.searchsorted(noon_s, periods.start_s), np.searchsorted(noon_s, periods.end_s)
        days = np.arange(timeline.n_days)
        latest = np.searchsorted(first, days, "right") - 1
        return cls(first, stop, np.where(days < np.append(stop, 0)[latest], latest, -1))

    @property
    def count(self) -> IntArray:
        return self.stop - self.first

    def means(self, daily: FloatArray) -> FloatArray:
        """Of a value a day, for each period."""
        known = (self.period >= 0) & ~np.isnan(daily)
        count = np.bincount(self.period[known], minlength=len(self.first))
        total = np.bincount(self.period[known], daily[known], len(self.first))
        return total / np.where((count > 0) & (count >= _MIN_KNOWN_SHARE * self.count), count, np.nan)

    def spread(self, values: FloatArray) -> FloatArray:
        """Each period's value on each of its days, and NaN on the other days."""
        return np.append(values, np.nan)[self.period]
