"""The kinds that need hours: base load and out-of-hours use, and the routine that a meter's hours show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nightwatt.core import BoolArray, DayMatrix, FloatArray, mean, median, quantile
from nightwatt.findings._opportunities._year import WEEKS, Pool, Year, ratio

Routine = Literal["weekdays", "every day", "constant"]
OPENS_H, CLOSES_H = 6, 20
"""Wide, so that an early start or an evening class is not out of hours."""
_NIGHT, _DAYTIME, _NOON = slice(0, OPENS_H), slice(9, 17), slice(11, 14)
_NIGHT_QUANTILE = 0.25
_MIN_RISE = 0.15
"""Of the base load. With a smaller rise on working days, a meter runs round the clock."""
_MAX_WEEKEND_RISE = 0.45
"""Of a working day's rise, for a building that closes at weekends."""
_DIP, _MAX_DIP_DAYS = 0.8, 0.1
"""Noon below this share of the base load, on more than this share of days, is generation or a night load."""
_LIKE_C, _LIKE_WEEKS_APART, _LIKE_ACTIVITY = 2, 6, 0.9
"""A like week is this near in temperature (or in time, without weather), and at least this busy by day."""
_MIN_LIKE_WEEKS = 6
_BEST_QUANTILE = 0.25
_BASE_MARGIN, _CLOSED_MARGIN = 0.1, 0.05
"""A week counts once it exceeds the best by this share of its load; less is ordinary scatter."""
_RECENT_WEEKS = 6
"""An estimate is no larger than these last weeks bear out, so that what is mended is not offered again."""


def base_load_kw(kwh: DayMatrix) -> FloatArray:
    """For each day, the median over its week of the night's low load."""
    nightly_kw = quantile(kwh[:, _NIGHT], _NIGHT_QUANTILE)
    return np.repeat(median(nightly_kw.reshape(WEEKS, 7)), 7)


def dips_by_day(kwh: DayMatrix) -> bool:
    """As behind solar panels, where the meter does not show what the building uses."""
    dips = mean(kwh[:, _NOON]) < _DIP * base_load_kw(kwh)
    return bool(dips.sum() > _MAX_DIP_DAYS * (~np.isnan(kwh[:, 0])).sum())


@dataclass(frozen=True)
class Layers:
    """Each hour's use, cut in two at the base load. NaN for a day that is not to be claimed."""

    year: Year
    base_kwh: DayMatrix
    above_kwh: DayMatrix

    @cached_property
    def rise_kw(self) -> FloatArray:
        """By week, the daytime load above the base on working days: how busy the building was."""
        return _weekly(self.above_kwh[:, _DAYTIME], self.year.working[:, None])

    @property
    def routine(self) -> Routine:
        rise_kw = mean(self.rise_kw)
        if not rise_kw > _MIN_RISE * mean(self.base_kwh.ravel()):
            return "constant"
        weekend_kw = mean(self.above_kwh[self.year.timeline.weekend, _DAYTIME].ravel())
        return "weekdays" if weekend_kw < _MAX_WEEKEND_RISE * rise_kw else "every day"

    def daily(self, kwh: DayMatrix) -> FloatArray:
        return np.asarray((kwh * self.year.timeline.real_hours).sum(axis=1))


def base_load(layers: Layers) -> Pool:
    level_kw = _weekly(layers.base_kwh, np.ones((1, 1), dtype=bool))
    return _weekly_pool("base_load", layers, layers.daily(layers.base_kwh), level_kw, _BASE_MARGIN * level_kw)


def out_of_hours(layers: Layers) -> Pool:
    """Use above the base load at weekends and on working nights. Holidays are a kind of their own."""
    year, hours = layers.year, np.arange(24)
    night = (hours < OPENS_H) | (hours >= CLOSES_H)
    closed = year.timeline.weekend[:, None] | (year.working[:, None] & night)
    # A week that lacks a weekend day would look better than it was.
    lacks_weekend = (year.timeline.weekend & np.isnan(layers.above_kwh[:, 0])).reshape(WEEKS, 7).any(axis=1)
    level_kw = np.where(lacks_weekend, np.nan, _weekly(layers.above_kwh, closed))
    margin_kw = _CLOSED_MARGIN * _weekly(layers.above_kwh + layers.base_kwh, closed)
    return _weekly_pool("out_of_hours", layers, layers.daily(layers.above_kwh * closed), level_kw, margin_kw)


def _weekly(kwh: DayMatrix, chosen: BoolArray) -> FloatArray:
    return mean(np.where(chosen, kwh, np.nan).reshape(WEEKS, -1))


def _weekly_pool(
    kind: str, layers: Layers, daily_kwh: FloatArray, level_kw: FloatArray, margin_kw: FloatArray
) -> Pool:
    """``level_kw`` is the pool's mean in each week, and ``margin_kw`` the excess from which a week counts."""
    excess_kw = level_kw - _best_like_weeks(layers, level_kw)
    share = np.divide(excess_kw, level_kw, out=np.zeros(WEEKS), where=excess_kw > margin_kw)
    weekly_kwh = np.nansum((daily_kwh * layers.year.weight).reshape(WEEKS, 7), axis=1)
    known = np.flatnonzero(~np.isnan(level_kw + layers.rise_kw))
    spans = (known, known[-_RECENT_WEEKS:])
    above_best = min(ratio(share[weeks] @ weekly_kwh[weeks], weekly_kwh[weeks].sum()) for weeks in spans)
    measure = min(ratio(level_kw[weeks].sum(), layers.rise_kw[weeks].sum()) for weeks in spans)
    pool_kwh = float(weekly_kwh.sum())
    return Pool(kind, pool_kwh, measure, float(np.nan_to_num(above_best)) * pool_kwh)


def _best_like_weeks(layers: Layers, level_kw: FloatArray) -> FloatArray:
    """For each week, a low level among its like weeks. An empty week is no yardstick for a busy one."""
    temp_c, weeks = mean(layers.year.temp_c.reshape(WEEKS, 7)), np.arange(WEEKS)
    apart_c = np.abs(temp_c[:, None] - temp_c)
    near_in_time = np.abs(weeks[:, None] - weeks) <= _LIKE_WEEKS_APART
    like = np.where(np.isnan(apart_c), near_in_time, apart_c <= _LIKE_C)
    like &= (layers.rise_kw >= _LIKE_ACTIVITY * layers.rise_kw[:, None]) & ~np.isnan(level_kw)
    best_kw = quantile(np.where(like, level_kw, np.nan), _BEST_QUANTILE)
    return np.where(like.sum(axis=1) >= _MIN_LIKE_WEEKS, best_kw, np.nan)
