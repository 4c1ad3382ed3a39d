"""Predict a daily statistic from earlier days, the weather and the calendar, always out of sample."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nightwatt.core import (
    CHART_POINTS,
    BoolArray,
    FloatArray,
    Meter,
    Timeline,
    degrees,
    filled_forward,
    like_days,
    mean,
    median,
    shifted,
)

Model = Callable[[BoolArray], FloatArray]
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


@dataclass(frozen=True)
class Days:
    """What is known of each day beforehand."""

    timeline: Timeline
    weather: FloatArray
    """Columns of heating degrees, cooling degrees and humidity; zero where the site has no weather."""
    temp_c: FloatArray

    @classmethod
    def of(cls, meter: Meter) -> "Days":
        temp_c = filled_forward(meter.day_temp_c)
        humidity_pct = filled_forward(mean(meter.timeline.to_days(meter.humidity_pct)))
        weather = np.column_stack([degrees(temp_c, CHART_POINTS), humidity_pct / _HUMIDITY_UNIT_PCT])
        weather = np.nan_to_num(np.where(np.isnan(weather), mean(weather, axis=0), weather))
        return cls(meter.timeline, weather, temp_c)


def ridge_model(values: FloatArray, days: Days, gap_days: int = 1) -> Model:
    """A robust ridge regression that corrects the median of recent like days.

    Only days at least ``gap_days`` before a day go into its predictors. Each day is left out of its own fit.
    """
    usual, features = _first_guess_and_features(values, days, gap_days)

    def predictions(kept: BoolArray) -> FloatArray:
        fitted = kept & ~np.isnan(values) & ~np.isnan(usual)
        if fitted.sum() < MIN_DAYS:
            return np.full(len(values), np.nan)
        scaled = features / np.maximum(np.sqrt((features[fitted] ** 2).mean(axis=0)), 1e-12)
        return np.asarray(usual + _left_out_fit(scaled, np.nan_to_num(values - usual), fitted))

    return predictions


def _first_guess_and_features(values: FloatArray, days: Days, gap_days: int) -> tuple[FloatArray, FloatArray]:
    timeline, known = days.timeline, ~np.isnan(values)
    same_kind = like_days(timeline, known, _MEAN_DAYS, gap_days=gap_days)
    same_weekday = like_days(timeline, known, _SAME_WEEKDAYS, match="weekday", gap_days=gap_days)
    latest = like_days(timeline, known, _LATEST_DAYS, match="any", gap_days=gap_days)
    # NO_DAY picks the row that is appended here.
    history = np.append(values, np.nan)
    weather_history = np.vstack([days.weather, np.full(days.weather.shape[1], np.nan)])

    usual = median(history[same_kind[:, :_USUAL_DAYS]])
    usual_a_day_ahead = usual if gap_days == 1 else median(history[like_days(timeline, known, _USUAL_DAYS)])
    surprises = np.append(values - usual_a_day_ahead, np.nan)[latest]
    last_of_kind, last_of_any = history[same_kind[:, 0]] - usual, history[latest[:, 0]] - usual
    weather_change = days.weather - mean(weather_history[same_kind[:, :_USUAL_DAYS]], axis=1)
    heating = days.weather[:, 0]
    of_all_days = [
        last_of_kind,
        mean(history[same_kind]) - usual,
        median(history[same_weekday]) - usual,
        history[same_weekday[:, 0]] - usual,
        last_of_any,
        surprises,
        weather_change,
        days.weather - weather_history[latest[:, 0]],
        shifted(heating, 1) - heating,
    ]
    # Days off follow the recent days and the temperature with slopes of their own.
    of_days_off = np.column_stack([last_of_kind, last_of_any, surprises[:, 0], weather_change[:, :2]])
    calendar = np.column_stack([timeline.day_in_week[:, None] == np.arange(7), timeline.holiday])
    features = np.column_stack(
        [*of_all_days, of_days_off * timeline.off_day[:, None], calendar * usual[:, None]]
    )
    return usual, np.nan_to_num(features)


def _left_out_fit(features: FloatArray, target: FloatArray, fitted: BoolArray) -> FloatArray:
    """Huber weights keep faults from bending the fit; the hat matrix gives leave-one-out values for free."""
    fit: FloatArray = np.zeros(len(target))
    penalty = (_RIDGE_DAYS + _RIDGE_SHARE * fitted.sum()) * np.eye(features.shape[1])
    for _ in range(_REFITS):
        error = np.abs(target - fit)
        weight = fitted / np.maximum(error / (_FULL_WEIGHT_MEDIANS * median(error[fitted]) + 1e-12), 1)
        weighted = features.T * weight
        normal = weighted @ features + penalty
        fit = features @ np.linalg.solve(normal, weighted @ target)
    leverage = np.einsum("ij,ji->i", features, np.linalg.inv(normal) @ weighted)
    return np.asarray(target - (target - fit) / (1 - leverage))
