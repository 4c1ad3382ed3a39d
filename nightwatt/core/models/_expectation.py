"""What a meter would be expected to use on each day, from its like days nearby and the weather."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from nightwatt.core._arrays import BoolArray, DayMatrix, FloatArray, IntArray, mean, median, quantile
from nightwatt.core.models._degree_days import LABEL_POINTS, degrees
from nightwatt.core.time._like_days import EARLIER, NO_DAY, like_days
from nightwatt.core.time._timeline import Timeline

Days = slice | IntArray
"""Rows of a day matrix."""
EVERY_DAY = slice(None)
MIN_KNOWN_HOURS = 18
"""A day with fewer is neither judged nor used to judge others."""
_NEIGHBOURS, _MIN_NEIGHBOURS = 7, 3
"""Like days behind an expectation. Three are the fewest whose median outvotes an odd one."""
_REACH_DAYS = 70
"""A day further off belongs to another season."""
_MIN_WEATHER_DAYS, _MIN_PAIRS = 14, 20
"""With fewer days of known temperature, or pairs of like days, no weather effect is fitted."""
_PAIRS_A_DAY = 4
"""Earlier like days that each day is paired with: few, so that they lie close to it."""
_YESTERDAY_SHARE = 0.25
"""Of the temperature that a building feels, since its mass lags behind the air."""
_REFITS, _FULL_WEIGHT_QUANTILE = 3, 0.75
"""In each fit, pairs with errors beyond this quantile lose weight, so that odd days do not bend it."""
_RIDGE_C2 = 30
"""In squared degrees. It holds a slope near zero until the pairs differ by about this much in all."""


@dataclass(frozen=True)
class Expectation:
    """A row for each of ``days``, which is NaN where there are too few like days."""

    days: Days
    kwh: DayMatrix
    spread_kwh: DayMatrix
    """How far the like days lie from their own median."""

    @cached_property
    def mean_size_kwh(self) -> FloatArray:
        return mean(np.abs(self.kwh))


def comparable_days(
    timeline: Timeline, good: BoolArray, side: int, count: int = _NEIGHBOURS, holidays_off: bool = True
) -> IntArray:
    """The like days on one side of each day, as its expected load is taken from them. Seven at most."""
    return _ranked_days(timeline, good.tobytes(), side, holidays_off)[:, :count]


@lru_cache(maxsize=64)
def _ranked_days(timeline: Timeline, good: bytes, side: int, holidays_off: bool) -> IntArray:
    """Kept, because screening and labels ask alike, and so do the meters that have every day."""
    usable = np.frombuffer(good, dtype=bool)
    days = like_days(
        timeline,
        usable,
        _NEIGHBOURS,
        side=side,
        reach_days=_REACH_DAYS,
        prefer_weekday=True,
        holidays_off=holidays_off,
    )
    days.flags.writeable = False
    return days


def expectation(
    kwh: DayMatrix, weather_kwh: DayMatrix, neighbours: IntArray, days: Days = EVERY_DAY
) -> Expectation:
    """For ``days``, the median of each one's neighbours, moved to that day's weather."""
    padded = np.vstack([kwh - weather_kwh, np.full((1, 24), np.nan)])
    nearby = padded[neighbours[days].T]
    centre = median(nearby, axis=0)
    centre[(neighbours[days] != NO_DAY).sum(axis=1) < _MIN_NEIGHBOURS] = np.nan
    expected = centre + weather_kwh[days]
    if not (kwh < 0).any():
        expected = np.maximum(expected, 0)
    nearby -= centre
    return Expectation(days, expected, mean(np.abs(nearby, out=nearby), axis=0))


def weather_effect(kwh: DayMatrix, temp_c: FloatArray, timeline: Timeline, good: BoolArray) -> DayMatrix:
    """The part of each hour's load that follows the day's temperature.

    It is fitted on differences between like days that lie close together, so that neither the seasons'
    schedules nor a lasting change pass for weather.
    """
    known = ~np.isnan(temp_c)
    effect = np.zeros(kwh.shape)
    if known.sum() < _MIN_WEATHER_DAYS:
        return effect
    days = np.arange(len(temp_c))
    filled_c = np.interp(days, days[known], temp_c[known])
    yesterday_c = np.append(filled_c[:1], filled_c[:-1])
    felt_c = (1 - _YESTERDAY_SHARE) * filled_c + _YESTERDAY_SHARE * yesterday_c
    mild_c = np.clip(felt_c, LABEL_POINTS.heating_c[-1], LABEL_POINTS.cooling_c[0])
    terms = np.column_stack([degrees(felt_c, LABEL_POINTS), mild_c])
    complete = good & known & ~np.isnan(kwh).any(axis=1)
    neighbours = comparable_days(timeline, complete, EARLIER, _PAIRS_A_DAY)
    for kind in (timeline.off_day, ~timeline.off_day):
        day, rank = np.nonzero((neighbours != NO_DAY) & (complete & kind)[:, None])
        if len(day) >= _MIN_PAIRS:
            like_day = neighbours[day, rank]
            effect[kind] = terms[kind] @ _slopes(terms[day] - terms[like_day], kwh[day] - kwh[like_day])
    return effect


def _slopes(change_c: FloatArray, change_kwh: DayMatrix) -> FloatArray:
    """A robust ridge fit, in kWh a degree, with a row for each term and a column for each hour."""
    n_terms = change_c.shape[1]
    slopes: FloatArray = np.zeros((n_terms, 24))
    for _ in range(_REFITS):
        error = np.abs((change_kwh - change_c @ slopes).mean(axis=1))
        weight = 1 / np.maximum(error / (quantile(error, _FULL_WEIGHT_QUANTILE) + 1e-9), 1) ** 2
        weighted = change_c.T * weight
        slopes = np.linalg.solve(weighted @ change_c + _RIDGE_C2 * np.eye(n_terms), weighted @ change_kwh)
    return slopes
