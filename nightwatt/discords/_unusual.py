"""How odd each day or bill is. It is in order if it fits the days before, those after, or another year's."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import (
    LATER,
    NO_DAY,
    BoolArray,
    DayMatrix,
    FloatArray,
    IntArray,
    Load,
    fit_expected_use,
    in_like_weather,
    mean,
    most_alike,
    recent,
    runs,
    settled,
    years_earlier,
)
from nightwatt.discords._aspects import (
    dip_strengths,
    hour_departures,
    hours_measure,
    level_strength,
    shape_strength,
)
from nightwatt.faults import Habits

MIN_DAYS = 14
"""A meter needs this many good days before anything is called unusual."""
ASPECTS = ("level", "hours", "shape", "dip")

_SETTLED_DAYS = 7
"""A change that has lasted this long is reported once, and is then the new normal."""
_UNSETTLED_MARGIN = 1.25
"""The latest days must be this many times as odd, since no later days can yet excuse a close call."""
_LEVEL_PREFERENCE = 1.3
"""In a close call between aspects, a wrong level is the plainer reason."""
_MIN_CHANGE_DAYS, _START_STRENGTH = 3, 0.8
"""A change is so many days in a row beyond half the threshold, and starts where it reaches this strength."""


@dataclass(frozen=True)
class Oddness:
    """Arrays have a row for each day that was to be judged. Each day of a bill has the bill's values."""

    strength: FloatArray
    """1 is the threshold for ``unusual``, and NaN means that the day cannot be judged."""
    aspect: IntArray
    """What is oddest, as an index into ``ASPECTS``."""
    expected_kw: DayMatrix
    worst_hour: IntArray
    new_level: BoolArray
    """It marks the first day of a lasting change."""
    against_past: FloatArray
    """The strength against earlier days alone, which stays high while a change sinks in."""


def oddness(history: Load, profile: FloatArray, habits: Habits) -> Oddness:
    """Judges the last days of the history, which are those that ``profile``, their matrix profile, has."""
    n_days, step_kw = len(history.kw), habits.resolution_kwh
    is_judged = np.arange(n_days) >= n_days - len(profile)
    model = fit_expected_use(history, settled(history, is_judged))
    # Earlier days only serve as references, so all else is worked out for these alone.
    own = history.whole_bills(n_days - len(profile), n_days)
    load, judged = history.over(own), is_judged[own]

    def predict(reference: IntArray, days: BoolArray) -> DayMatrix:
        wanted = np.append(np.zeros(own.start, dtype=bool), days)
        return model.predict(history, np.where(wanted[:, None], reference, NO_DAY))[own]

    def level_of(expected_kw: DayMatrix) -> FloatArray:
        return level_strength(model.score(load, expected_kw), step_kw)

    def hours_of(expected_kw: DayMatrix) -> DayMatrix:
        hours, days = np.full(load.kw.shape, np.nan), np.flatnonzero(~np.isnan(expected_kw).all(axis=1))
        hours[days] = hour_departures(model.score_hours(load, expected_kw, days), step_kw)
        return hours

    def strength_of(level: FloatArray, hours: DayMatrix) -> FloatArray:
        return np.maximum(np.abs(level), np.nan_to_num(hours_strength(hours)))

    predictions = [predict(recent(history), judged)]
    past_level, departures = level_of(predictions[0]), [hours_of(predictions[0])]
    sample = ~np.isnan(past_level) & (mean(np.abs(load.kw)) > habits.near_zero_kwh)
    hours_strength = hours_measure(departures[0][sample])
    by_reference = [against_past := strength_of(past_level, departures[0])]
    # A few later days are too little to show that a change has lasted.
    unsettled = np.cumsum(load.usable[::-1])[::-1][load.first + load.length_days - 1] <= _SETTLED_DAYS
    odd = np.append(np.zeros(own.start, dtype=bool), against_past > 1 / 2)
    others = [(reference, days[own]) for reference, days in _other_references(history, odd, habits)]
    for reference, days in [(recent(history, LATER), judged & ~unsettled), *others]:
        predictions.append(predict(reference, days))
        departures.append(hours_of(predictions[-1]))
        by_reference.append(strength_of(level_of(predictions[-1]), departures[-1]))
    strengths = np.array(by_reference)
    new_level = _first_days_of_changes(np.where((strengths[2:] < 1).any(axis=0), 0, past_level), strengths[1])
    best = np.where(new_level, 0, np.where(np.isnan(strengths), np.inf, strengths).argmin(axis=0))
    expected_kw, hours = (np.array(each)[best, np.arange(len(best))] for each in (predictions, departures))

    level, n_earlier = level_of(expected_kw), len(judged) - len(profile)
    shape = shape_strength(load, np.append(np.full(n_earlier, np.nan), profile), habits.typical_kwh, sample)
    # Rounding gives a coarse meter rare shapes, so one counts for at most twice the day's other strength.
    strength = strength_of(level, hours)
    shape = np.minimum(shape, 2 * strength)
    dips = dip_strengths(load, expected_kw, max(habits.typical_kwh / 2, 15 * step_kw), sample)
    by_aspect = [_LEVEL_PREFERENCE * np.abs(level), hours_strength(hours), shape, dips.max(axis=1)]
    aspect = np.where(new_level, ASPECTS.index("level"), np.nan_to_num(by_aspect).argmax(axis=0))
    strength = np.maximum(strength, np.nan_to_num(shape)) / np.where(unsettled, _UNSETTLED_MARGIN, 1)
    strength = np.maximum(strength, np.maximum(dips.max(axis=1), new_level))
    worst_hour = np.where((aspect == ASPECTS.index("dip"))[:, None], dips, np.nan_to_num(hours)).argmax(
        axis=1
    )
    strength = np.where(history.usable.sum() >= MIN_DAYS, strength, np.nan)
    return Oddness(
        strength[judged],
        aspect[judged],
        expected_kw[judged],
        worst_hour[judged],
        new_level[judged],
        against_past[judged],
    )


def _other_references(load: Load, odd: BoolArray, habits: Habits) -> list[tuple[IntArray, BoolArray]]:
    """What else may excuse the days that are odd beside their neighbours, each with the days it is for."""
    # Some buildings work through holidays, and either habit is in order.
    references = [(recent(load, holidays_off=False), load.timeline.holiday & odd)]
    references.append((most_alike(load, years_earlier(load), odd), odd))
    if habits.seasonal:
        references.append((most_alike(load, in_like_weather(load, np.flatnonzero(odd)), odd), odd))
    return [(reference, days) for reference, days in references if days.any()]


def _first_days_of_changes(against_past: FloatArray, against_future: FloatArray) -> BoolArray:
    """Days from which the level stays away from the past's while agreeing with what follows."""
    days = np.flatnonzero(~np.isnan(against_past))
    first = np.zeros(len(against_past), dtype=bool)
    for away in (against_past, -against_past):
        previous_end = -np.inf
        for start, end in zip(*runs(away[days] > 1 / 2), strict=True):
            run = days[start:end]
            if len(run) >= _MIN_CHANGE_DAYS and away[run].max() >= 1 and (against_future[run] < 1).any():
                first_day = run[away[run] >= _START_STRENGTH][0]
                # A change that soon follows another in the same direction is the same one, still sinking in.
                first[first_day] = first_day - previous_end > 2 * _SETTLED_DAYS
                previous_end = run[-1]
    return first
