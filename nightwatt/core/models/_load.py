"""A meter's trusted readings on one grid of days, whether they came as hours, daily readings or bills."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nightwatt.core._arrays import BoolArray, DayMatrix, FloatArray, IntArray, mean
from nightwatt.core.meter._meter import Meter
from nightwatt.core.models._degree_days import EXPECTED_USE_POINTS, degrees
from nightwatt.core.time._timeline import SEASON_DAYS, YEAR_DAYS, Timeline

MIN_KNOWN_HOURS = 18
"""A day with fewer is neither judged nor used to judge others."""
_YESTERDAY_SHARE = 0.25
"""A building's mass lags behind the air, so this share of the temperature that it feels is yesterday's."""


@dataclass(frozen=True, eq=False)
class Load:
    """Arrays have a row for each day of ``timeline``. Each day of a bill holds the bill's means."""

    timeline: Timeline
    fuel: str
    kw: DayMatrix
    """A column for each clock hour, or one for a ``window`` of them. NaN where unknown or faulty."""
    temp_c: FloatArray
    degrees: FloatArray
    """The weather's terms in the model. Gaps are interpolated, and a meter without weather has zeros."""
    first: IntArray
    """The first day of the bill in which the day lies, and otherwise the day itself."""
    hourly: BoolArray
    """Whether the day was read by the hour."""

    @classmethod
    def of(cls, meter: Meter, faulty_hours: BoolArray, sound_periods: BoolArray) -> "Load":
        """The meter without its faulty hours, and with only the sound ones among its periods."""
        timeline, periods = meter.timeline, meter.period_days
        kw, days = np.where(faulty_hours, np.nan, meter.days), np.arange(timeline.n_days)
        temp_c = meter.mean_temp_c
        terms, hourly = _weather_terms(temp_c), periods.period < 0
        if hourly.all():
            return cls(timeline, meter.fuel, kw, temp_c, terms, days, hourly)

        def per_period(daily: FloatArray) -> FloatArray:
            return np.where(hourly, daily, periods.spread(periods.means(daily)))

        period_kw = np.where(sound_periods, meter.periods.kwh / meter.periods.days / 24, np.nan)
        kw = np.where(hourly[:, None], kw, periods.spread(period_kw)[:, None])
        first = np.where(hourly, days, periods.first[periods.period])
        return cls(
            timeline,
            meter.fuel,
            kw,
            per_period(temp_c),
            np.apply_along_axis(per_period, 0, terms),
            first,
            hourly,
        )

    @cached_property
    def usable(self) -> BoolArray:
        return np.asarray(24 * (~np.isnan(self.kw)).mean(axis=1) >= MIN_KNOWN_HOURS)

    @cached_property
    def mean_kw(self) -> FloatArray:
        """It is NaN on a day that is not usable."""
        return np.where(self.usable, mean(self.kw), np.nan)

    @cached_property
    def readings(self) -> IntArray:
        """The first day of each bill, and every other day."""
        return np.flatnonzero(self.first == np.arange(len(self.first)))

    @cached_property
    def length_days(self) -> IntArray:
        """The length of the bill in which each day lies, and otherwise 1."""
        return np.bincount(self.first)[self.first]

    @cached_property
    def kind(self) -> IntArray:
        """0 for a working day, 1 for a day off, and 2 for a day of a bill."""
        return np.where(self.length_days > 1, 2, self.timeline.off_day)

    @cached_property
    def coarseness(self) -> IntArray:
        """0 for a day that was read by the hour, 1 for a daily reading, and 2 for a day of a bill."""
        return np.add(~self.hourly, self.length_days > 1, dtype=np.int64)

    def whole_bills(self, first: int, stop: int) -> slice:
        """Those days, with the rest of the bills that they cut."""
        return slice(int(self.first[first]), int(self.first[stop - 1] + self.length_days[stop - 1]))

    def over(self, days: slice) -> "Load":
        """Some of its days, which cut no bill."""
        if days.stop - days.start == len(self.kw):
            return self
        dates = self.timeline.dates
        timeline = self.timeline.between(dates[days.start], dates[days.stop - 1])
        columns = self.temp_c[days], self.degrees[days], self.first[days] - days.start, self.hourly[days]
        return Load(timeline, self.fuel, self.kw[days], *columns)

    def with_year_before(self, kw: DayMatrix) -> "Load":
        """Its last days with these loads in place of its own, and the year and a season before them."""
        n_earlier = len(self.kw) - len(kw)
        days = self.whole_bills(max(n_earlier - YEAR_DAYS - SEASON_DAYS, 0), len(self.kw))
        latest_kw = np.where(self.hourly[n_earlier:, None], kw, self.kw[n_earlier:])
        return replace(self.over(days), kw=np.vstack([self.kw[days.start : n_earlier], latest_kw]))

    def window(self, hours: IntArray) -> "Load":
        """The mean load in some clock hours, as one column. Days and bills only show that of all 24."""
        kw = self.kw[:, hours]
        shown = (np.isnan(kw).sum(axis=1) <= len(hours) // 12) & (self.hourly | (len(hours) == 24))
        return replace(self, kw=np.where(shown, mean(kw), np.nan)[:, None])


def _weather_terms(temp_c: FloatArray) -> FloatArray:
    """A row for each day: heating degrees, cooling degrees, and the temperature within the mild range."""
    days, known = np.arange(len(temp_c)), ~np.isnan(temp_c)
    if not known.any():
        return np.zeros((len(days), 1))
    filled_c = np.interp(days, days[known], temp_c[known])
    felt_c = filled_c - _YESTERDAY_SHARE * np.diff(filled_c, prepend=filled_c[0])
    mild_c = np.clip(felt_c, EXPECTED_USE_POINTS.heating_c[-1], EXPECTED_USE_POINTS.cooling_c[0])
    return np.column_stack([degrees(felt_c, EXPECTED_USE_POINTS), mild_c])
