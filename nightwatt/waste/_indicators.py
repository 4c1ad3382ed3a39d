"""Daily indicators: one figure of each day or bill, such as its base load, beside its expected value."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from nightwatt.core import (
    YEAR_DAYS,
    BoolArray,
    ExpectedUse,
    FloatArray,
    IntArray,
    Load,
    Residuals,
    before,
    fit_expected_use,
    in_like_weather,
    mean,
    median,
    recent,
    years_earlier,
)
from nightwatt.waste._method import Method

CLOSED_HOURS = np.r_[:7, 19:24]
"""Most buildings are closed before 07:00 and from 19:00."""
_BASE_HOURS = 4
"""The base load is the mean of a day's lowest hours, which also suits a building with storage heaters."""


@dataclass(frozen=True, eq=False)
class Indicator:
    """Arrays have a value for each day or bill, as the rows of ``Residuals`` do."""

    load: Load
    """It has one column."""
    method: Method

    @classmethod
    def of_base_load(cls, load: Load, method: Method) -> "Indicator":
        lowest_kw = mean(np.sort(load.kw, axis=1)[:, :_BASE_HOURS], axis=1)
        shown = load.hourly & load.window(np.arange(24)).usable
        return cls(replace(load, kw=np.where(shown, lowest_kw, np.nan)[:, None]), method)

    @cached_property
    def model(self) -> ExpectedUse:
        """After the first year it is refitted monthly, so that a close call does not flip every night."""
        timeline = self.load.timeline
        fitted_days = max(timeline.n_days - timeline.last.day, YEAR_DAYS)
        return fit_expected_use(self.load, np.arange(timeline.n_days) < fitted_days)

    def against(self, reference: IntArray) -> Residuals:
        return self.model.against(self.load, reference)

    @cached_property
    def last_year(self) -> Residuals:
        return self.against(years_earlier(self.load))

    @cached_property
    def day(self) -> IntArray:
        """The first day of each row."""
        return self.last_year.start // 24

    @cached_property
    def off_day(self) -> BoolArray:
        """A bill counts among the working days."""
        return np.asarray(self.load.kind[self.day] == 1)

    @cached_property
    def season_kw(self) -> FloatArray:
        """What the season brings: last year's load, or failing that the load of earlier days as cold."""
        return self._or_like_weather(self.last_year.expected)

    def _or_like_weather(self, year_kw: FloatArray, allowed: BoolArray | None = None) -> FloatArray:
        unknown = np.repeat(np.isnan(year_kw), self.last_year.days) & self.load.usable
        if not unknown.any():
            return year_kw
        reference = in_like_weather(self.load, np.flatnonzero(unknown), allowed)
        return np.where(np.isnan(year_kw), self.against(reference).expected, year_kw)

    @cached_property
    def recent_kw(self) -> FloatArray:
        """The most that the recent weeks lead one to expect, with the change that the season brings."""
        week_ago, month_ago = (
            recent(self.load, count=self.method.like_days, gap_days=lag) for lag in self.method.lags_days
        )
        level_kw = self.against(week_ago).expected
        over_season_kw = np.repeat(self.last_year.observed - self.season_kw, self.last_year.days)
        offset_kw = median(np.append(over_season_kw, np.nan)[week_ago[self.day]])
        seasonal_kw = self.season_kw + np.nan_to_num(offset_kw).clip(max=0)
        highest_kw = np.fmax.reduce([level_kw, self.against(month_ago).expected, seasonal_kw])
        return np.where(np.isnan(level_kw), np.nan, highest_kw)

    @cached_property
    def earlier_years_kw(self) -> FloatArray:
        """Last year's load, without the dips that the year before it did not have."""
        last_year_kw = self.last_year.expected
        dip_kw = self.method.dip_share * self.model.size_kw(last_year_kw)
        year_before_kw = self.against(years_earlier(self.load, 2)).expected
        return np.maximum(last_year_kw, np.fmax(last_year_kw, year_before_kw - dip_kw))

    def in_season(self, baseline_kw: FloatArray, first: IntArray | slice) -> BoolArray:
        """Where a rise that began at the places ``first`` can show. Summer cannot show one in heating."""
        return np.asarray(baseline_kw >= min(float(mean(baseline_kw[first])), self.model.typical_kw) / 2)

    @cached_property
    def baseline_kw(self) -> Callable[[int, bool], FloatArray]:
        return cache(self._baseline_kw)

    def _baseline_kw(self, start: int, is_step: bool) -> FloatArray:
        """What the meter would have used without a rise that starts in this row. No later day enters it.

        For a step, it is the higher of the weeks before and of last year rebased to those weeks.
        """
        first, days = int(self.day[start]), np.arange(self.load.timeline.n_days)
        years = np.maximum((days - first) // YEAR_DAYS + 1, 1)
        year_kw = self.against(years_earlier(self.load, years, days < first)).expected
        year_kw = self._or_like_weather(np.where(self.day < first, 0, year_kw), days < first)
        weeks_kw = self.against(before(self.load, first, self.method.like_days)).expected
        if not is_step:
            year_kw = np.fmax(year_kw, np.where(years[self.day] == 1, self.earlier_years_kw, np.nan))
            return np.where(np.isnan(year_kw), weeks_kw, year_kw)
        over_year_kw = np.append(np.repeat(self.last_year.excess, self.last_year.days), np.nan)
        offset_kw = median(over_year_kw[before(self.load, first, 2 * self.method.like_days)[self.day]])
        # The offset built up during that year, so its later days already have more and more of it.
        lacking = 1 - (self.day - first) % YEAR_DAYS / YEAR_DAYS
        return np.fmax(weeks_kw, year_kw + np.nan_to_num(offset_kw) * lacking)
