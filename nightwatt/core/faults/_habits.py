"""A meter's own habits, against which its readings are judged."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nightwatt.core._arguments import ELECTRICITY
from nightwatt.core._arrays import BoolArray, DayMatrix, FloatArray, mean, median, quantile

if TYPE_CHECKING:
    from nightwatt.core.meter._meter import Meter

BASE_QUANTILE, _PEAK_QUANTILE = 0.2, 0.9
"""Of each day's lowest and highest hour: a quiet day and a busy one, but not the most extreme."""
COARSE_STEPS, SMALL_LOAD_STEPS = 2, 3
"""Steps of the meter's resolution within which a load may round to zero, or sit on one value."""
NEAR_ZERO_SHARE = 0.25
"""Of the base load, which a building draws even when it is empty."""
FAINT_SHARE = 0.04
"""Of the typical load. Weeks at a low level are an empty building; only a dead meter is this faint."""
_BUSY_QUANTILE = 0.75
"""Of a day's hours and then of the days, for a busy load that spikes do not move."""
_LIVE_SHARE, _MIN_LIVE_HOURS = 0.05, 12
"""A day that stays under this share of a busy load, or has fewer known hours, says nothing of habits."""
_RESOLUTION_QUANTILE = 0.25
"""Of the steps between distinct readings. The very smallest may come from one corrected reading."""
_EXPORT_DAY_SHARE = 0.03
"""Readings below zero on more of the days are generation, not faults."""
_MIN_WEATHER_DAYS = 14
"""Fewer days with a temperature do not show how the load follows it."""
_HEAVY_WINDOW_DAYS, _HEAVY_SHARE = 21, 0.6
"""Without weather, the season is where the mean of so many days exceeds this share of its peak."""
_EXTREME_DAY_SHARE, _SEASONAL_RATIO = 0.15, 2
"""A load heats or cools if it differs by this ratio between this share of coldest and of warmest days."""
_COLD_C, _MILD_C = 10, 12
"""Heating shows only in weather that has been both this cold and this mild."""
_SEASON_SHARE, _HEATING_C, _COOLING_C = 0.35, 9, 20
"""Plant is expected to run on this share of coldest or warmest days, if they are also beyond these."""


@dataclass(frozen=True)
class Habits:
    live: BoolArray
    """The days on which the meter measured something."""
    resolution_kwh: float
    """The step in which the meter counts."""
    base_kwh: float
    """A quiet day's lowest hour."""
    typical_kwh: float
    peak_kwh: float
    """A busy day's highest hour, import or export."""
    exports: bool
    seasonal: bool
    """Whether it heats or cools, so that it may rightly be off for months."""
    in_season: BoolArray
    """The days on which it is expected to run; every day for a meter that is not seasonal."""
    cools: bool = False
    """Whether its season is the warm one."""


def habits_of(meter: "Meter", kwh: DayMatrix) -> Habits:
    """``kwh`` is the meter's day matrix, with any hours already known to be wrong set to NaN."""
    day_size_kwh = np.nan_to_num(quantile(np.abs(kwh), _BUSY_QUANTILE))
    running = day_size_kwh > 0
    busy_kwh = quantile(day_size_kwh[running], _BUSY_QUANTILE) if running.any() else 0
    highest_kwh = np.nan_to_num(quantile(np.abs(kwh), 1))
    live = (highest_kwh > _LIVE_SHARE * busy_kwh) & ((~np.isnan(kwh)).sum(axis=1) >= _MIN_LIVE_HOURS)
    if not live.any():
        seasonal = meter.fuel != ELECTRICITY
        return Habits(live, 0, 0, 0, 0, False, seasonal, np.full(len(kwh), not seasonal))
    lowest_kwh = quantile(kwh[live], 0)
    exports = bool((lowest_kwh < 0).mean() > _EXPORT_DAY_SHARE)
    seasonal, cools, in_season = _season(meter, mean(kwh), live, exports)
    # The day of a clock change holds an averaged hour, which lies between the meter's steps.
    no_clock_change = meter.timeline.plain_day
    steps_kwh = np.diff(np.unique(kwh[live & no_clock_change].round(6)))
    steps_kwh = steps_kwh[steps_kwh > 0]
    return Habits(
        live=live,
        resolution_kwh=float(quantile(steps_kwh, _RESOLUTION_QUANTILE)) if len(steps_kwh) else 0.0,
        base_kwh=float(quantile(lowest_kwh, BASE_QUANTILE)),
        typical_kwh=float(median(mean(np.abs(kwh[live])))),
        peak_kwh=float(quantile(highest_kwh[live], _PEAK_QUANTILE)),
        exports=exports,
        seasonal=seasonal,
        in_season=in_season,
        cools=cools,
    )


def _season(
    meter: "Meter", day_kwh: FloatArray, live: BoolArray, exports: bool
) -> tuple[bool, bool, BoolArray]:
    """Whether the meter is seasonal, whether it cools, and the days on which it is expected to run."""
    temp_c, thermal = meter.day_temp_c, meter.fuel != ELECTRICITY
    every_day = np.ones(len(live), dtype=bool)
    known = live & ~np.isnan(temp_c)
    if known.sum() < _MIN_WEATHER_DAYS:
        return thermal, meter.fuel == "chilledwater", _heavy_weeks(day_kwh) if thermal else every_day
    cold_c, warm_c = (quantile(temp_c[known], q) for q in (_EXTREME_DAY_SHARE, 1 - _EXTREME_DAY_SHARE))
    cold_kwh, warm_kwh = (np.mean(day_kwh[known & side]) for side in (temp_c <= cold_c, temp_c >= warm_c))
    # A heating meter that nobody listed as gas shows by falling to a fraction as the weather warms.
    runs_when_warm = _SEASONAL_RATIO * warm_kwh > cold_kwh
    one_season_seen = cold_c > _COLD_C or np.nanmax(temp_c) < _MILD_C
    if not thermal and (exports or runs_when_warm or one_season_seen):
        return False, False, every_day
    if meter.fuel == "chilledwater" or warm_kwh > _SEASONAL_RATIO * cold_kwh:
        return True, True, temp_c >= max(float(quantile(temp_c[known], 1 - _SEASON_SHARE)), _COOLING_C)
    return True, False, temp_c <= min(float(quantile(temp_c[known], _SEASON_SHARE)), _HEATING_C)


def _heavy_weeks(day_kwh: FloatArray) -> BoolArray:
    padded_kwh = np.pad(np.nan_to_num(day_kwh), _HEAVY_WINDOW_DAYS // 2, "edge")
    smooth_kwh = np.convolve(padded_kwh, np.ones(_HEAVY_WINDOW_DAYS) / _HEAVY_WINDOW_DAYS, "valid")
    return np.asarray(smooth_kwh > _HEAVY_SHARE * quantile(smooth_kwh, _PEAK_QUANTILE))
