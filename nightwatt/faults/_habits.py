"""A meter's own habits, against which its readings are judged."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import ELECTRICITY, BoolArray, DayMatrix, FloatArray, Meter, mean, median, quantile

COARSE_STEPS = 3
"""Within so many steps of the meter's resolution, a load may round to zero or sit on one value."""
HIGH_QUANTILE = 0.9
"""This quantile of the days is a busy one, but not the most extreme."""
FAINT_SHARE = 0.04
"""Weeks at a low level are an empty building. Only a dead meter reads under this share of its load."""
_BUSY_QUANTILE = 0.75
"""Taken of a day's hours and then of the days, it gives a busy load that spikes do not move."""
_EXPORT_DAY_SHARE = 0.03
"""Readings below zero on more of the days are generation, and no faults."""
SEASONAL_RATIO = 2
"""A load heats or cools if its coldest and its warmest days differ by this ratio."""


@dataclass(frozen=True)
class Habits:
    live: BoolArray
    """The days on which the meter measured something."""
    resolution_kwh: float
    """The step in which the meter counts."""
    base_kwh: float
    """A usual day's lowest hour."""
    typical_kwh: float
    peak_kwh: float
    """A busy day's highest hour, import or export."""
    exports: bool
    seasonal: bool
    """Whether it heats or cools, so that it may rightly be off for months."""
    cools: bool

    @property
    def always_on(self) -> bool:
        """Whether it has a base load that no season, sunshine or rounding takes away."""
        return not (self.seasonal or self.exports) and self.base_kwh > COARSE_STEPS * self.resolution_kwh

    @property
    def near_zero_kwh(self) -> float:
        """Even an empty building draws more than a quarter of its base load."""
        return max(self.base_kwh / 4 if self.always_on else 0, FAINT_SHARE * self.typical_kwh)


def habits_of(meter: Meter, kwh: DayMatrix, step_kwh: float | None = None) -> Habits:
    """``kwh`` is the meter's day matrix, with any hours already known to be wrong set to NaN.

    ``step_kwh`` is its resolution, where the matrix holds the means of periods and so does not show that.
    """
    day_size_kwh = np.nan_to_num(quantile(np.abs(kwh), _BUSY_QUANTILE))
    busy_kwh = np.nan_to_num(quantile(day_size_kwh[day_size_kwh > 0], _BUSY_QUANTILE))
    highest_kwh = np.nan_to_num(quantile(np.abs(kwh), 1))
    live = (highest_kwh > FAINT_SHARE * busy_kwh) & ((~np.isnan(kwh)).sum(axis=1) >= 12)
    thermal, cools = meter.fuel != ELECTRICITY, meter.fuel == "chilledwater"
    if not live.any():
        return Habits(live, 0, 0, 0, 0, False, thermal, cools)
    lowest_kwh = quantile(kwh[live], 0)
    exports = bool((lowest_kwh < 0).mean() > _EXPORT_DAY_SHARE)
    cold_ratio = cold_to_warm(mean(kwh[live]), meter.mean_temp_c[live])
    # The day of a clock change holds an averaged hour, which lies between the meter's steps.
    return Habits(
        live=live,
        resolution_kwh=resolution(kwh[live & meter.timeline.plain_day]) if step_kwh is None else step_kwh,
        base_kwh=float(median(lowest_kwh)),
        typical_kwh=float(median(mean(np.abs(kwh[live])))),
        peak_kwh=float(quantile(highest_kwh[live], HIGH_QUANTILE)),
        exports=exports,
        # A heating meter that nobody listed as gas shows by falling to a fraction as the weather warms.
        seasonal=thermal or (not exports and cold_ratio > SEASONAL_RATIO),
        cools=cools or (thermal and cold_ratio < 1 / SEASONAL_RATIO),
    )


def resolution(kwh: FloatArray) -> float:
    """A small step between distinct readings. The very smallest may come from one corrected reading."""
    steps_kwh = np.diff(np.unique(kwh.astype(np.float32)))
    return float(np.nan_to_num(quantile(steps_kwh[steps_kwh > 0], 1 - _BUSY_QUANTILE)))


def cold_to_warm(day_kwh: FloatArray, temp_c: FloatArray) -> float:
    """The load of the coldest seventh of the days over that of the warmest; NaN without weather."""
    by_warmth = day_kwh[np.argsort(temp_c)[: np.count_nonzero(~np.isnan(temp_c))]]
    count = len(by_warmth) // 7
    return float(mean(by_warmth[:count]) / np.maximum(mean(by_warmth[len(by_warmth) - count :]), 1e-9))
