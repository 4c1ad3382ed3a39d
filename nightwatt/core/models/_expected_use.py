"""The model of expected use: what a meter should have used, given the weather, the kind of day and the hour.

    load(day, hour) = level(kind of day, hour) + slopes(kind of day, hour) · degrees(day)

The slopes, and the size of the model's errors, are fitted on a span of days. The level is the median
weather-corrected load of a reference, so one fit holds a day against the recent weeks, the weeks before a
change, or a year earlier.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nightwatt.core._arrays import DayMatrix, FloatArray, IntArray, mean, median
from nightwatt.core.models._load import Load
from nightwatt.core.models._references import MIN_LIKE_DAYS
from nightwatt.core.time._like_days import NO_DAY


@dataclass(frozen=True, eq=False)
class Residuals:
    """Parallel arrays with a row for each hour, day or bill. Loads are means in kW, and NaN if unknown."""

    start: IntArray
    end: IntArray
    """Both count clock hours from the timeline's first midnight, and the end is exclusive."""
    observed: FloatArray
    expected: FloatArray
    scale: FloatArray
    """The standard deviation that the difference has on ordinary days."""

    @property
    def excess(self) -> FloatArray:
        return self.observed - self.expected

    @property
    def standardised(self) -> FloatArray:
        return self.excess / self.scale

    @property
    def days(self) -> IntArray:
        """The length of each day or bill."""
        return (self.end - self.start) // 24


@dataclass(frozen=True, eq=False)
class ExpectedUse:
    """A fit. It holds no readings, so it can be kept, and scores any later days of the same meter."""

    slopes: FloatArray
    """In kW a degree, by kind of day (working, then off), term and column of the load."""
    typical_kw: float
    floor_kw: float
    """Nothing less is expected: zero, unless the meter exports."""
    level_shares: FloatArray
    """The errors of a whole working day, day off and bill, as shares of ``size_kw``."""
    hour_shares: FloatArray
    """The same for each column, on a working day and on a day off."""

    def predict(self, load: Load, reference: IntArray) -> DayMatrix:
        """The median of each day's reference, moved to that day's weather. Too few like days give NaN."""
        weather_kw, corrected_kw = _split_by_weather(self, load)
        days = np.flatnonzero((reference != NO_DAY).sum(axis=1) >= MIN_LIKE_DAYS)
        like_kw = corrected_kw.take(reference[days].T, axis=0)
        kw = np.full(load.kw.shape, np.nan)
        kw[days] = np.maximum(median(like_kw, axis=0) + weather_kw[days], self.floor_kw)
        return kw

    def size_kw(self, expected_kw: FloatArray) -> FloatArray:
        """Errors grow with this: halfway from the typical load to the expected one, so never with nothing."""
        return np.maximum((np.abs(expected_kw) + self.typical_kw) / 2, 1e-9)

    def score(self, load: Load, predicted_kw: DayMatrix) -> Residuals:
        """A row for each day or bill. The hours that it lacks are left out on both sides."""
        first, days = load.readings, load.length_days[load.readings]
        # Where a day has no reading, all of its hours are expected.
        expected_kw = mean(np.where(np.isnan(load.kw) & load.usable[:, None], np.nan, predicted_kw))
        if len(first) < len(expected_kw):
            known = ~np.isnan(expected_kw)
            total_kw, count = (
                np.add.reduceat(each, first) for each in (np.where(known, expected_kw, 0), 1 * known)
            )
            expected_kw = total_kw / np.where(count > days / 2, count, np.nan)
        scale_kw = self.level_shares[load.kind[first]] * self.size_kw(expected_kw)
        return Residuals(24 * first, 24 * (first + days), load.mean_kw[first], expected_kw, scale_kw)

    def against(self, load: Load, reference: IntArray) -> Residuals:
        """Predicts from the reference, and scores."""
        return self.score(load, self.predict(load, reference))

    def score_hours(self, load: Load, predicted_kw: DayMatrix, days: IntArray) -> Residuals:
        """A row for each clock hour of some days."""
        expected_kw, shares = predicted_kw[days], self.hour_shares[load.timeline.off_day[days].astype(int)]
        scale_kw = shares * self.size_kw(mean(np.abs(expected_kw)))[:, None]
        start = (24 * days[:, None] + np.arange(24)).ravel()
        observed_kw = np.where(load.hourly[days, None], load.kw[days], np.nan)
        return Residuals(start, start + 1, observed_kw.ravel(), expected_kw.ravel(), scale_kw.ravel())


@lru_cache(maxsize=4)
def _split_by_weather(model: ExpectedUse, load: Load) -> tuple[DayMatrix, DayMatrix]:
    """What the weather adds to each day, and the load without it, which ends in a row for ``NO_DAY``."""
    working_kw, off_kw = load.degrees @ model.slopes
    weather_kw = np.where(load.timeline.off_day[:, None], off_kw, working_kw)
    return weather_kw, np.vstack([load.kw - weather_kw, np.full_like(load.kw[:1], np.nan)])
