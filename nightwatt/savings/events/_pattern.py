"""The retrofit's pattern: the part of the daily ratio that follows day type and weather, and is no event."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nightwatt.core import (
    DETECTOR_POINTS,
    FIRST_DAY_OFF,
    FIRST_WORKING_DAY,
    LAST_WORKING_DAY,
    BoolArray,
    FloatArray,
    IntArray,
    degrees,
    median,
)

_DEGREES_SCALE_C = 10
"""Brings degrees to about the size of the other terms, since one ridge penalty serves them all."""
_DISAGREEMENT_SCALE = 3
"""Above 1, so that the ridge penalty holds back this term less."""
_WEEK_DAYS = 7
_PAIR_LAGS_DAYS = (1, 2, 4)
"""How far apart the days of a pair are, counting days of their kind. Few such pairs straddle a shift."""
_REWEIGHTINGS = 5
"""Passes of the robust fit, each weighted by the errors of the one before."""
_FULL_WEIGHT_ERRORS = 2
"""In median errors. A day further off loses weight in proportion, so that events do not bend the pattern."""
_RIDGE = 0.3
"""Of the heaviest day's weight. It settles a term that few days show."""


@dataclass(frozen=True)
class Daily:
    """One entry for each day of the reporting period; ``log_ratio`` is NaN on days without enough hours."""

    log_ratio: FloatArray
    off_day: BoolArray
    day_in_week: IntArray
    temp_c: FloatArray
    disagreement: FloatArray
    """The log ratio of the baseline's two models, which shows where it is least sure."""
    bill: FloatArray
    """From ``bill_of_day``."""


def pattern_terms(daily: Daily) -> FloatArray:
    """What a retrofit's effect may follow: a row a day and a column a term."""
    temp_c = np.nan_to_num(daily.temp_c)
    weather = np.column_stack([temp_c, degrees(temp_c, DETECTOR_POINTS)]) / _DEGREES_SCALE_C
    # Smoothed over weeks: where one model has memorised a single odd day, that day must still stand out.
    padded = np.pad(daily.disagreement, _WEEK_DAYS, constant_values=np.nan)
    same_day_of_three_weeks = sliding_window_view(padded, 2 * _WEEK_DAYS + 1)[:, ::_WEEK_DAYS]
    disagreement = _DISAGREEMENT_SCALE * np.nan_to_num(median(same_day_of_three_weeks))
    on_all_days = np.column_stack([weather, disagreement])
    if not np.isnan(daily.bill).all():
        return weather[:, 1:]
    on_days_off = on_all_days * daily.off_day[:, None]
    week_edges = [daily.day_in_week == day for day in (FIRST_WORKING_DAY, LAST_WORKING_DAY, FIRST_DAY_OFF)]
    return np.column_stack([on_all_days, on_days_off, *week_edges])


def slopes_from_neighbours(ratio: FloatArray, terms: FloatArray, off: BoolArray) -> FloatArray:
    """The terms' slopes while the shifts are unknown, from differences between like days close together."""
    later_days, earlier_days = [], []
    for like_days in (np.flatnonzero(off), np.flatnonzero(~off)):
        for lag in _PAIR_LAGS_DAYS:
            later_days.append(like_days[lag:])
            earlier_days.append(like_days[:-lag])
    later, earlier = np.concatenate(later_days), np.concatenate(earlier_days)
    if not len(later):
        return np.zeros(terms.shape[1])
    return _robust_slopes(terms[later] - terms[earlier], ratio[later] - ratio[earlier], np.ones(len(later)))


def slopes_within_segments(
    ratio: FloatArray, terms: FloatArray, off: BoolArray, points: list[int], weight: FloatArray
) -> FloatArray:
    """The terms' slopes, from how days differ from those of their kind between the same change points."""
    segment = np.searchsorted(points, np.arange(len(ratio)), side="right")
    group = 2 * segment + off
    group_weight = np.maximum(np.bincount(group, weight), 1e-12)

    def centred(values: FloatArray) -> FloatArray:
        group_mean = np.bincount(group, weight * values) / group_weight
        return np.asarray(values - group_mean[group])

    centred_terms = np.column_stack([centred(term) for term in terms.T])
    return _robust_slopes(centred_terms, centred(ratio), weight)


def _robust_slopes(terms: FloatArray, target: FloatArray, weight: FloatArray) -> FloatArray:
    """A ridge regression with Huber's weights."""
    weight = weight / weight.max()
    slopes = np.zeros(terms.shape[1])
    ridge = _RIDGE * np.eye(len(slopes))
    for _ in range(_REWEIGHTINGS):
        error = np.abs(target - terms @ slopes)
        full_weight_error = _FULL_WEIGHT_ERRORS * np.median(error) + 1e-9
        damped_weight = weight / np.maximum(error / full_weight_error, 1)
        weighted_terms = terms.T * damped_weight
        slopes = np.linalg.solve(weighted_terms @ terms + ridge, weighted_terms @ target)
    return slopes
