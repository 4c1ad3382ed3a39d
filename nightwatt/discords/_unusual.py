"""How far each day's trusted hours lie from the meter's habit, in level, in single hours and in shape."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nightwatt.core import (
    EARLIER,
    LATER,
    MIN_KNOWN_HOURS,
    BoolArray,
    DayMatrix,
    Expectation,
    FloatArray,
    IntArray,
    Meter,
    comparable_days,
    expectation,
    mean,
    quantile,
    runs,
    weather_effect,
)
from nightwatt.discords._dips import dip_strengths
from nightwatt.discords._scatter import Scatter

MIN_DAYS = 14
"""Good days that a meter needs before anything is called unusual."""
ASPECTS = ("level", "hours", "shape", "dip")

_SETTLED_DAYS = 7
"""A change that has lasted this long is reported once, and is then the new normal."""
_UNSETTLED_MARGIN = 1.25
"""The latest days must be this many times as odd, since no later days can yet excuse a close call."""
_MIN_COMPARED_DAYS = 5
"""Live days with an expectation, from which the meter's scatter is learned."""
_PAST, _FUTURE = 0, 1
"""The views of a day: which like days it is held against. A holiday has a third, as if it were none."""
_WEAKER_ASPECT_WEIGHT = 0.25
"""Of its squared strength. It counts for little, since level and hours partly see the same thing."""
_MAX_SHAPE_FACTOR = 2
"""Shape counts for at most this many times the day's other strength: a rare shape may still be expected."""
_ASPECT_PREFERENCE = (1.3, 1, 1, 1)
"""Factors on the strengths when the reason is chosen. In a close call, a wrong level is the plainer one."""
_MIN_CHANGE_DAYS, _AWAY_STRENGTH, _START_STRENGTH = 3, 0.5, 0.8
"""A change is so many days in a row beyond the first strength, and is dated where it reaches the second."""
_MIN_DAYS_BETWEEN_CHANGES = 2 * _SETTLED_DAYS
"""A change that follows sooner in the same direction is the same one, still sinking in."""


@dataclass(frozen=True)
class Oddness:
    strength: FloatArray
    """By day; 1 is the threshold for ``unusual``, and NaN means that it cannot be judged."""
    aspect: IntArray
    """Index into ``ASPECTS`` of what is oddest."""
    expected_kwh: DayMatrix
    worst_hour: IntArray
    new_level: BoolArray
    """The first day of a lasting change."""
    against_past: FloatArray
    """As ``strength``, but against earlier days alone, so that it stays high while a change sinks in."""


def oddness(meter: Meter, profile: FloatArray) -> Oddness:
    """From the meter and its matrix profile. A day is in order if it fits the days before or those after."""
    good = (~np.isnan(meter.faults.trusted_kwh)).sum(axis=1) >= MIN_KNOWN_HOURS
    views = _views(meter, good)
    compared = meter.faults.habits.live & ~np.isnan(mean(views[_PAST].kwh))
    if good.sum() < MIN_DAYS or compared.sum() < _MIN_COMPARED_DAYS:
        return _not_judged(views[_PAST].kwh)

    def each_view(measure: Callable[[Expectation], FloatArray], *more: int) -> FloatArray:
        """A row for each view, which is NaN on the days that the view leaves out."""
        values = np.full((len(views), len(good), *more), np.nan)
        for row, view in zip(values, views, strict=True):
            row[view.days] = measure(view)
        return values

    scatter = Scatter(meter, views[_PAST])
    levels, patterns = each_view(scatter.level), each_view(scatter.pattern)
    hours = each_view(scatter.hours, 24)
    by_aspect = np.stack([np.abs(levels), np.maximum(quantile(hours, 1), patterns)], axis=-1)
    by_view = np.sqrt((by_aspect**2).max(axis=-1) + _WEAKER_ASPECT_WEIGHT * (by_aspect**2).min(axis=-1))
    # A few later days are too little to show that a change has lasted.
    unsettled = np.cumsum(good[::-1])[::-1] <= _SETTLED_DAYS
    by_view[_FUTURE, unsettled] = np.nan

    new_level = _first_days_of_changes(levels[_PAST], by_view[_FUTURE], good)
    best_view = np.where(new_level, _PAST, np.nan_to_num(by_view, nan=np.inf).argmin(axis=0))
    chosen = best_view, np.arange(len(good))
    strength = by_view[chosen]
    shape = np.minimum(scatter.shape(profile), _MAX_SHAPE_FACTOR * strength)
    strength = np.fmax(strength, shape) / np.where(unsettled, _UNSETTLED_MARGIN, 1)
    expected_kwh = each_view(lambda view: view.kwh, 24)[chosen]
    dips = dip_strengths(meter, expected_kwh)
    dip = np.where(np.isnan(strength), np.nan, dips.max(axis=1))
    aspects = np.column_stack([by_aspect[chosen], shape, dip])
    oddest_aspect = np.nan_to_num(aspects * _ASPECT_PREFERENCE).argmax(axis=1)
    is_dip = oddest_aspect == ASPECTS.index("dip")
    return Oddness(
        strength=np.where(new_level, np.maximum(by_view[chosen], 1), np.fmax(strength, dip)),
        aspect=np.where(new_level, ASPECTS.index("level"), oddest_aspect),
        expected_kwh=expected_kwh,
        worst_hour=np.where(is_dip[:, None], dips, np.nan_to_num(hours[chosen])).argmax(axis=1),
        new_level=new_level,
        against_past=by_view[_PAST],
    )


def _views(meter: Meter, good: BoolArray) -> list[Expectation]:
    kwh, timeline = meter.faults.trusted_kwh, meter.timeline
    weather_kwh = weather_effect(kwh, meter.day_temp_c, timeline, good)
    views = [
        expectation(kwh, weather_kwh, comparable_days(timeline, good, side)) for side in (EARLIER, LATER)
    ]
    if timeline.holiday.any():
        # Some buildings work through holidays, and either habit is in order.
        neighbours = comparable_days(timeline, good, EARLIER, holidays_off=False)
        views.append(expectation(kwh, weather_kwh, neighbours, np.flatnonzero(timeline.holiday)))
    return views


def _not_judged(expected_kwh: DayMatrix) -> Oddness:
    unknown, zeros = np.full(len(expected_kwh), np.nan), np.zeros(len(expected_kwh), dtype=int)
    return Oddness(unknown, zeros, expected_kwh, zeros, zeros.astype(bool), unknown)


def _first_days_of_changes(
    against_past: FloatArray, against_future: FloatArray, good: BoolArray
) -> BoolArray:
    """Days from which the level stays away from the past's while agreeing with what follows."""
    days = np.flatnonzero(good & ~np.isnan(against_past))
    first = np.zeros(len(good), dtype=bool)
    for sign in (1, -1):
        away = sign * against_past
        previous_end = -np.inf
        for start, end in zip(*runs(away[days] > _AWAY_STRENGTH), strict=True):
            run = days[start:end]
            if len(run) >= _MIN_CHANGE_DAYS and away[run].max() >= 1 and (against_future[run] < 1).any():
                first_day = run[away[run] >= _START_STRENGTH][0]
                first[first_day] = first_day - previous_end > _MIN_DAYS_BETWEEN_CHANGES
                previous_end = run[-1]
    return first
