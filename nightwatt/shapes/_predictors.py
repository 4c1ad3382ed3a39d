"""Predict a daily statistic from earlier days, the weather and the calendar, always out of sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nightwatt.core import (
    CHART_POINTS,
    BoolArray,
    FloatArray,
    IntArray,
    Meter,
    Timeline,
    degrees,
    filled_forward,
    like_days,
    mean,
    median,
    shifted,
)

Predictor = Callable[[BoolArray], FloatArray]
"""From the days that it may be fitted on, to a prediction for every day. All days still serve as lags."""

MIN_DAYS = 21
"""Three of each weekday. With fewer, nothing is fitted and no limit is set."""
_USUAL_DAYS, _MEAN_DAYS = 5, 8
"""Like days whose median is the first guess, and whose mean is a steadier predictor beside it."""
_SAME_WEEKDAYS, _LATEST_DAYS = 3, 2
"""Earlier days of the same weekday, and of any kind, that serve as predictors."""
_HUMIDITY_UNIT_PCT = 20
"""Brings humidity to about the size of the degrees."""
_RIDGE_DAYS, _RIDGE_SHARE = 5, 0.02
"""The penalty weighs as much as this many days without an effect, plus this share of the fitted days."""
_REFITS, _FULL_WEIGHT_MEDIANS = 4, 1.5
"""In each fit, a day loses weight once its error exceeds this many times the median error."""


@dataclass(frozen=True, eq=False)
class _Lags:
    """The earlier days that predict each day. Each has a row for each rank, and a column a day."""

    same_kind: IntArray
    same_weekday: IntArray
    latest: IntArray


@lru_cache(maxsize=32)
def _lags(timeline: Timeline, known: bytes) -> _Lags:
    """Cached, since a meter's statistics lack the same days, and so do all sound meters of a site."""
    usable = np.frombuffer(known, dtype=bool)
    return _Lags(
        like_days(timeline, usable, _MEAN_DAYS).T,
        like_days(timeline, usable, _SAME_WEEKDAYS, match="weekday").T,
        like_days(timeline, usable, _LATEST_DAYS, match="any").T,
    )


@dataclass(frozen=True, eq=False)
class Drivers:
    """What is known of each day beforehand."""

    timeline: Timeline
    weather: FloatArray
    """Columns of heating degrees, cooling degrees and humidity; zero where the site has no weather."""
    temp_c: FloatArray
    calendar: FloatArray
    """A row for each day of the week and one for holidays, which is 1 on those days."""

    @classmethod
    def of(cls, meter: Meter) -> "Drivers":
        timeline, temp_c = meter.timeline, filled_forward(meter.day_temp_c)
        humidity_pct = filled_forward(mean(timeline.to_days(meter.humidity_pct)))
        weather = np.column_stack([degrees(temp_c, CHART_POINTS), humidity_pct / _HUMIDITY_UNIT_PCT])
        weather = np.nan_to_num(np.where(np.isnan(weather), mean(weather, axis=0), weather))
        calendar = np.vstack([timeline.day_in_week == np.arange(7)[:, None], timeline.holiday])
        return cls(timeline, weather, temp_c, calendar.astype(float))


@lru_cache(maxsize=1)
def _weather_changes(days: Drivers, lags: _Lags) -> FloatArray:
    """In rows: the weather against the usual days' and the latest day's, and the day before's heating."""
    weather = days.weather.T
    history = np.column_stack([weather, np.full(len(weather), np.nan)])
    usual, latest = mean(history[:, lags.same_kind[:_USUAL_DAYS]], axis=1), history[:, lags.latest[0]]
    return np.vstack([weather - usual, weather - latest, shifted(weather[0], 1) - weather[0]])


def ridge_model(values: FloatArray, days: Drivers) -> Predictor:
    """A robust ridge regression that corrects the median of recent like days. No day is in its own fit."""
    usual, features = _first_guess_and_features(values, days)
    surprise = values - usual

    def predictions(kept: BoolArray) -> FloatArray:
        fitted = kept & ~np.isnan(surprise)
        if np.count_nonzero(fitted) < MIN_DAYS:
            return np.full(len(values), np.nan)
        return np.asarray(usual + _left_out_fit(features.T, np.nan_to_num(surprise), fitted))

    return predictions


def _first_guess_and_features(values: FloatArray, days: Drivers) -> tuple[FloatArray, FloatArray]:
    """The features have a row each, and a column a day."""
    lags = _lags(days.timeline, (~np.isnan(values)).tobytes())
    # NO_DAY picks the value that is appended here.
    history = np.append(values, np.nan)
    usual = median(history[lags.same_kind[:_USUAL_DAYS]], axis=0)
    surprises = np.append(values - usual, np.nan)[lags.latest]
    levels = [
        history[lags.same_kind[0]],
        history[lags.latest[0]],
        mean(history[lags.same_kind], axis=0),
        median(history[lags.same_weekday], axis=0),
        history[lags.same_weekday[0]],
    ]
    departures, weather = np.array(levels) - usual, _weather_changes(days, lags)
    # Days off follow the last of their kind, the last day and the temperature with slopes of their own.
    of_days_off = np.concatenate([departures[:2], surprises[:1], weather[:2]]) * days.timeline.off_day
    features = np.concatenate([departures, surprises, weather, of_days_off, days.calendar * usual])
    np.copyto(features, 0, where=np.isnan(features))
    return usual, features


def _left_out_fit(features: FloatArray, target: FloatArray, fitted: BoolArray) -> FloatArray:
    """Huber weights keep faults from bending the fit; the hat matrix gives leave-one-out values for free.

    A meter's year takes six such fits, and LAPACK's Cholesky solver is quicker than NumPy's general one.
    """
    from scipy.linalg.lapack import dposv, dtrtri

    # With the target as the last row, one product gives both sides of the normal equations.
    rows = np.concatenate([features.T, target[None]]).compress(fitted, axis=1)
    terms, observed, n_days = rows[:-1], rows[-1], rows.shape[1]
    # A penalty in proportion to each feature's mean square treats features of any size alike.
    mean_squares = np.maximum(np.vecdot(terms, terms) / n_days, 1e-24)
    penalty = np.diag((_RIDGE_DAYS + _RIDGE_SHARE * n_days) * mean_squares)
    slopes = np.zeros(len(terms))
    for _ in range(_REFITS):
        error = np.abs(observed - slopes @ terms)
        ordered = np.sort(error)
        full_weight = _FULL_WEIGHT_MEDIANS * (ordered[(n_days - 1) // 2] + ordered[n_days // 2]) / 2 + 1e-12
        weighted = rows * np.sqrt(full_weight / np.maximum(error, full_weight))
        products = weighted @ weighted.T
        cholesky, slopes, _ = dposv(products[:-1, :-1] + penalty, products[-1, :-1], lower=True)
    whitened = np.tril(dtrtri(cholesky, lower=True)[0]) @ weighted[:-1]
    leverage = np.zeros(len(target))
    leverage[fitted] = np.einsum("ij,ij->j", whitened, whitened)
    return np.asarray(target - (target - features @ slopes) / (1 - leverage))
