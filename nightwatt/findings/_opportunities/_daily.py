"""The kinds that daily totals are enough for: summer heating and holiday use."""

import numpy as np

from nightwatt.core import BoolArray, FloatArray, mean, median, quantile, shifted
from nightwatt.findings._opportunities._year import Pool, Year, ratio, still_shown

WARM_C = 16
"""A day needs no heating when its mean temperature, and that of the day before, are at least this."""
_MIN_WARM_DAYS = 8
"""Of working days or of days off, to show what hot water and cooking take on them."""
_MIN_COOL_TO_WARM = 1.5
"""A meter whose cool days use less than this many times its warm days serves a process, not heating."""
_BEST_QUANTILE = 0.25
_WARM_MARGIN, _HOLIDAY_MARGIN = 1.25, 1.1
"""A day counts once it uses this many times its reference; less is ordinary scatter."""
_NEAR_DAYS, _NEAR_C, _MIN_WEEKEND_DAYS = 28, 3, 3
"""A holiday is held against at least so many weekend days, this near in time and temperature."""


def warm_days(year: Year) -> BoolArray:
    return np.asarray(np.minimum(year.temp_c, shifted(year.temp_c, 1)) >= WARM_C)


def summer_heating(year: Year) -> Pool | None:
    """All the use of warm days, measured against that of the other days."""
    warm = warm_days(year) & year.usable
    measure = ratio(float(mean(year.kwh[warm])), float(mean(year.kwh[~warm])))
    if warm.sum() < _MIN_WARM_DAYS or not measure <= 1 / _MIN_COOL_TO_WARM:
        return None
    best_kwh = np.full(len(warm), np.nan)
    for days in (warm & year.working, warm & ~year.working):
        if days.sum() >= _MIN_WARM_DAYS:
            best_kwh[days] = quantile(year.kwh[days], _BEST_QUANTILE)
    excess_kwh = np.where(year.kwh > _WARM_MARGIN * best_kwh, year.kwh - best_kwh, 0)
    # Both yardsticks count only as far as the latest warm days bear them out.
    measure *= still_shown(year.kwh, np.ones(len(warm)), warm)
    above_best_kwh = year.total(excess_kwh) * still_shown(excess_kwh, np.ones(len(warm)), warm)
    return Pool("summer_heating", year.total(year.kwh * warm), measure, above_best_kwh)


def holiday_use(year: Year, left_kwh: FloatArray) -> Pool | None:
    """What other kinds leave of the holidays' use, which is ``left_kwh`` by day, and NaN if they take all."""
    holidays = np.flatnonzero(year.holiday & ~np.isnan(left_kwh))
    if not len(holidays):
        return None
    near = np.abs(holidays[:, None] - np.arange(len(left_kwh))) <= _NEAR_DAYS
    other_weather = np.abs(year.temp_c[holidays, None] - year.temp_c) > _NEAR_C
    like = near & ~other_weather & ~np.isnan(left_kwh)
    weekends = like & year.timeline.weekend
    weekend_kwh = median(np.where(weekends, year.kwh, np.nan))
    enough = weekends.sum(axis=1) >= _MIN_WEEKEND_DAYS
    counts = enough & (year.kwh[holidays] > _HOLIDAY_MARGIN * weekend_kwh)
    pool_kwh, weight = left_kwh[holidays], year.weight[holidays]
    # By what is left on both sides, so that a higher base load on the holiday is not claimed here too.
    above_weekend_kwh = pool_kwh - median(np.where(weekends, left_kwh, np.nan))
    excess_kwh = np.where(counts, np.maximum(above_weekend_kwh, 0), 0)
    working_kwh = median(np.where(like & year.working, left_kwh, np.nan))
    paired = ~np.isnan(working_kwh)
    measure = ratio(pool_kwh[paired].sum(), working_kwh[paired].sum())
    return Pool("holiday_use", float(pool_kwh @ weight), measure, float(excess_kwh @ weight))
