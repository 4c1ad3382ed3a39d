"""The model of expected use: what a meter should have used, given the weather, the kind of day and the hour.

    load(day, hour) = level(kind of day, hour) + slopes(kind of day, hour) · degrees(day)

The slopes, and the size of the model's errors, are fitted on a span of days. The level is the median
weather-corrected load of a reference, so one fit holds a day against the recent weeks, the weeks before a
change, or a year earlier. The constants were set on Cambridge's meters.
"""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import lru_cache

import numpy as np

from nightwatt.core._arrays import (
    BoolArray,
    DayMatrix,
    FloatArray,
    IntArray,
    mean,
    median,
    quantile,
    robust_sd,
)
from nightwatt.core.models._kept import kept_numbers
from nightwatt.core.models._load import Load
from nightwatt.core.models._references import MIN_LIKE_DAYS, REACH_DAYS, recent
from nightwatt.core.time._like_days import NO_DAY

_PAIRS_A_DAY = 4
"""For the slopes, each day is paired with this many earlier like days: few, so that they lie close to it."""
_RIDGE_C2 = 30
"""The ridge holds a slope near zero until the pairs differ by about this many squared degrees in all."""
_REFITS, _FULL_WEIGHT_QUANTILE = 3, 0.75
"""In each fit, pairs with errors beyond this quantile lose weight, so that odd days do not bend it."""
_MIN_ERRORS = 20
"""A kind of day with fewer errors than this takes its scale from those of all days."""
_MIN_BILL_ERRORS = 5
"""No scale is known before the meter has this many errors, and so nothing is judged."""
_MIN_ERROR_SHARE = 0.025
"""This share of the load is added to every scale, so that a steady meter is not flagged for trifles."""
_MAX_NEW_SHARE = 0.2
"""Days that add less than this share to a fit's can wait for the end of the month."""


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


def unfitted(load: Load) -> ExpectedUse:
    """The model without weather and without scales. It expects the plain median of the reference."""
    slopes = np.zeros((2, load.degrees.shape[1], load.kw.shape[1]))
    return ExpectedUse(slopes, 0.0, 0.0, np.full(3, np.nan), np.full((2, load.kw.shape[1]), np.nan))


def settled(load: Load, span: BoolArray) -> BoolArray:
    """A span that ends with the load, moved back to the last end of a month. So its fit stands for a month.

    It stays where the load has too few earlier days, or where the latest ones tell something new: the first
    exports, or a fair share of the readings of their kind, as after a long gap or a change of meter.
    """
    n_new = (load.timeline.last + timedelta(1)).day - 1
    if not n_new or not span[-1] or span[:n_new].any():
        return span
    moved, new = np.roll(span, -n_new), slice(-n_new, None)
    old_days, new_days = (np.bincount(load.coarseness[d][load.usable[d]], minlength=3) for d in (moved, new))
    starts_exporting = (load.kw[new] < 0).any() and not (load.kw[moved & load.usable] < 0).any()
    return span if starts_exporting or (new_days > _MAX_NEW_SHARE * old_days).any() else moved


def fit_expected_use(load: Load, span: BoolArray) -> ExpectedUse:
    """Fits the model to the days that ``span`` marks, from how they differ from their recent like days.

    The fit reads no later day, and is kept where fits are.
    """
    if not len(days := np.flatnonzero(span)):
        return unfitted(load)
    read = load.whole_bills(max(load.first[days[0]] - REACH_DAYS, 0), days[-1] + 1)
    inputs = [load.kw, load.temp_c, load.degrees, load.first - read.start, load.hourly, span]
    inputs += [load.timeline.off_day, load.timeline.day_type]
    numbers = kept_numbers(
        "expected use", [each[read] for each in inputs], lambda: _numbers(_fit(load.over(read), span[read]))
    )
    n_columns = load.kw.shape[1]
    hours_end = 5 + 2 * n_columns
    slopes, hour_shares = numbers[hours_end:].reshape(2, -1, n_columns), numbers[5:hours_end].reshape(2, -1)
    return ExpectedUse(slopes, float(numbers[0]), float(numbers[1]), numbers[2:5], hour_shares)


def _numbers(model: ExpectedUse) -> FloatArray:
    fields = [model.typical_kw, model.floor_kw], model.level_shares, model.hour_shares, model.slopes
    return np.concatenate(fields, axis=None)


def _fit(load: Load, span: BoolArray) -> ExpectedUse:
    fitted, reference = span & load.usable, recent(load)
    day_kw = mean(np.abs(load.kw[fitted]))
    model = ExpectedUse(
        slopes=_slopes(load, reference[:, :_PAIRS_A_DAY], fitted),
        typical_kw=float(np.nan_to_num(mean(day_kw))),
        floor_kw=-np.inf if (load.kw[fitted] < 0).any() else 0.0,
        level_shares=np.empty(0),
        hour_shares=np.empty(0),
    )
    expected_kw = model.predict(load, np.where(fitted[:, None], reference, NO_DAY))
    errors = (load.kw - expected_kw) / model.size_kw(mean(np.abs(expected_kw)))[:, None]
    # A bill counts once, and plant that is off has no errors to tell of.
    counted = ~np.isnan(mean(errors)) & (load.first == np.arange(len(errors))) & (mean(np.abs(load.kw)) > 0)
    kinds = [counted & (load.kind == kind) for kind in range(3)]
    samples = [errors[kind if kind.sum() >= _MIN_ERRORS else counted] for kind in kinds]
    least = _MIN_ERROR_SHARE if counted.sum() >= _MIN_BILL_ERRORS else np.nan
    return replace(
        model,
        level_shares=np.hypot([robust_sd(mean(sample)) for sample in samples], least),
        hour_shares=np.hypot([robust_sd(sample) for sample in samples[:2]], least),
    )


def _slopes(load: Load, reference: IntArray, fitted: BoolArray) -> FloatArray:
    """A robust ridge regression on the differences between like days that lie close together.

    Differences keep a term's schedule, or a lasting change, from passing for weather.
    """
    complete = ~np.isnan(load.kw.sum(axis=1) + load.temp_c)
    paired = np.append(complete, False)[reference] & (complete & fitted)[:, None]
    n_terms = load.degrees.shape[1]
    slopes = np.zeros((2, n_terms, load.kw.shape[1]))
    for off in (0, 1):
        day, rank = np.nonzero(paired & (load.timeline.off_day == off)[:, None])
        like_day = reference[day, rank]
        change_c, change_kw = load.degrees[day] - load.degrees[like_day], load.kw[day] - load.kw[like_day]
        mean_change_kw, bill_weight = change_kw.mean(axis=1), 1 / np.sqrt(load.length_days[day])
        for _ in range(_REFITS * bool(len(day))):
            error = np.abs(mean_change_kw - change_c @ slopes[off].mean(axis=1))
            weight = 1 / np.maximum(error / (quantile(error, _FULL_WEIGHT_QUANTILE) + 1e-9), 1) ** 2
            weighted = change_c.T * (weight * bill_weight)
            ridge = _RIDGE_C2 * np.eye(n_terms)
            slopes[off] = np.linalg.solve(weighted @ change_c + ridge, weighted @ change_kw)
    return slopes
