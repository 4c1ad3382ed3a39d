"""What a meter would be expected to use on each day, from its like days nearby and the weather."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nightwatt._arrays import BoolArray, DayMatrix, FloatArray, IntArray, mean, median
from nightwatt._timeline import Timeline

_NEIGHBOURS = 7
_MIN_NEIGHBOURS = 3
_REACH_DAYS = 70
_OTHER_WEEKDAY_DAYS = 8
"""Another working day is as comparable as the same weekday this many days further off."""
_OTHER_OFF_DAY_DAYS = 24
_KNOTS_C = (10.0, 15.0, 18.0, 24.0)


@dataclass(frozen=True)
class Expectation:
    """NaN where there are too few like days."""

    kwh: DayMatrix
    spread_kwh: DayMatrix
    """How far the like days lie from their own median."""


@lru_cache(maxsize=64)
def _comparability(timeline: Timeline, side: int, holidays_off: bool) -> tuple[IntArray, FloatArray]:
    """For each day, the days within reach on one side, the most comparable first, and their cost."""
    own = np.arange(timeline.n_days)[:, None]
    apart = np.arange(1, _REACH_DAYS + 1)
    other = own + side * apart
    inside = (other >= 0) & (other < timeline.n_days)
    other = other.clip(0, timeline.n_days - 1)
    off = timeline.off_day if holidays_off else timeline.weekday >= 5
    weekday = np.where(timeline.holiday & holidays_off, 6, timeline.weekday)
    penalty = np.where(off[own], _OTHER_OFF_DAY_DAYS, _OTHER_WEEKDAY_DAYS) * (weekday[own] != weekday[other])
    alike = inside & (off[own] == timeline.off_day[other])
    cost = np.where(alike, apart + penalty, np.inf)
    order = np.argsort(cost, axis=1, kind="stable")
    return np.take_along_axis(other, order, 1), np.take_along_axis(cost, order, 1)


def like_days(timeline: Timeline, good: BoolArray, side: int, holidays_off: bool = True) -> IntArray:
    """The most comparable good days before (-1) or after (1) each day; -1 fills a short row."""
    other, cost = _comparability(timeline, side, holidays_off)
    usable = good[other] & np.isfinite(cost)
    first = np.argsort(~usable, axis=1, kind="stable")[:, :_NEIGHBOURS]
    return np.where(np.take_along_axis(usable, first, 1), np.take_along_axis(other, first, 1), -1)


def expectation(kwh: DayMatrix, weather_kwh: DayMatrix, neighbours: IntArray) -> Expectation:
    """The median of each day's neighbours, moved to that day's weather."""
    padded = np.vstack([kwh - weather_kwh, np.full((1, 24), np.nan)])
    nearby = padded[neighbours].transpose(0, 2, 1)
    centre = median(nearby)
    centre[(neighbours >= 0).sum(axis=1) < _MIN_NEIGHBOURS] = np.nan
    expected = centre + weather_kwh
    if not (kwh < 0).any():
        expected = np.maximum(expected, 0)
    return Expectation(expected, mean(np.abs(nearby - centre[..., None])))


def weather_effect(kwh: DayMatrix, temp_c: FloatArray, timeline: Timeline, good: BoolArray) -> DayMatrix:
    """The part of each hour's load that follows the day's temperature.

    It is fitted on differences between like days that lie close together, so that neither the seasons'
    schedules nor a lasting change pass for weather.
    """
    known = ~np.isnan(temp_c)
    effect = np.zeros(kwh.shape)
    if known.sum() < 14:
        return effect
    days = np.arange(len(temp_c))
    filled = np.interp(days, days[known], temp_c[known])
    felt = 0.75 * filled + 0.25 * np.append(filled[:1], filled[:-1])
    cold, warm = np.array(_KNOTS_C[:2]), np.array(_KNOTS_C[2:])
    degrees = np.hstack([np.maximum(cold - felt[:, None], 0), np.maximum(felt[:, None] - warm, 0)])
    degrees = np.column_stack([degrees, np.clip(felt, cold[-1], warm[0])])
    whole = good & known & ~np.isnan(kwh).any(axis=1)
    neighbours = like_days(timeline, whole, -1)[:, :4]
    for kind in (timeline.off_day, ~timeline.off_day):
        day, column = np.nonzero((neighbours >= 0) & (whole & kind)[:, None])
        if len(day) < 20:
            continue
        x, y = degrees[day] - degrees[neighbours[day, column]], kwh[day] - kwh[neighbours[day, column]]
        slopes = np.zeros((degrees.shape[1], 24))
        for _ in range(3):
            error = np.abs((y - x @ slopes).mean(axis=1))
            weight = 1 / np.maximum(error / (np.quantile(error, 0.75) + 1e-9), 1) ** 2
            slopes = np.linalg.solve((x.T * weight) @ x + 30 * np.eye(x.shape[1]), (x.T * weight) @ y)
        effect[kind] = degrees[kind] @ slopes
    return effect
