"""Heating that runs when nobody needs it: at night, at weekends, through closures and in mild weather.

Each is held against what ordinary controls achieve, since a meter that never had them has no better weeks.
"""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import BoolArray, DayMatrix, FloatArray, mean, median, shifted
from nightwatt.findings._opportunities._daily import warm_days
from nightwatt.findings._opportunities._year import Pool, Year, ratio, still_shown

NIGHT_FROM_H, NIGHT_TO_H, SMALL_HOURS_H = 22, 5, 1
"""Heating that starts at 05:00 has three hours to warm a building that opens at 08:00."""
SETBACK_SHARE, PAYBACK_SHARE = 0.35, 0.5
"""A building that is set back needs the first share of its daytime heat. Of the heat that this saves, the
second share is needed to warm it up again."""
MILD_C, _BALANCE_C = 14, 15.5
"""Two days of the first mean temperature need little heating, and the need ends at the second."""
_NO_SETBACK_SHARE = 0.65
"""Closed hours that take this share of the daytime heat, on average, are not set back."""
_DAYTIME = slice(9, 17)
_MIN_DAYS, _MIN_CLOSED_DAYS = 8, 3
_OCCUPIED_AT_WEEKENDS = (
    "resid",
    "dorm",
    "lodg",
    "hotel",
    "home",
    "hosp",
    "health",
    "care",
    "sport",
    "leisure",
)


@dataclass(frozen=True)
class _Heating:
    year: Year
    kwh: DayMatrix
    """The use above that of a warm day, which is hot water and cooking."""
    cold: BoolArray
    daytime_kw: FloatArray
    """For each day, the daytime heat of working days in such weather."""

    def pool(self, kind: str, hours: BoolArray, min_days: int = _MIN_DAYS) -> Pool | None:
        """The saving from a setback in the cold days' ``hours``, if they have none."""
        hours = hours & (self.cold & self.year.usable)[:, None]
        used_kwh, full_kwh = (
            np.where(hours, kw, 0).sum(axis=1) for kw in (self.kwh, self.daytime_kw[:, None])
        )
        share = ratio(used_kwh.sum(), full_kwh.sum())
        if (days := np.asarray(hours.any(axis=1))).sum() < min_days or not share >= _NO_SETBACK_SHARE:
            return None
        # Low days count against high ones, so that scatter does not pass for waste.
        spare_kwh = used_kwh - SETBACK_SHARE * full_kwh
        saved_kwh = (1 - PAYBACK_SHARE) * self.year.total(spare_kwh) * still_shown(spare_kwh, full_kwh, days)
        return Pool(kind, self.year.total(used_kwh), np.nan, saved_kwh, share)


def heating_pools(year: Year, kwh: DayMatrix, use: str) -> list[Pool]:
    """Those that a heating meter's hours show. They take no kWh of warm days, nor any of each other's."""
    warm, felt_c = warm_days(year), np.minimum(year.temp_c, shifted(year.temp_c, 1))
    mild, cold = (felt_c >= MILD_C) & ~warm, felt_c < MILD_C
    hot_water_kw = np.nan_to_num(median(kwh[warm & year.usable], axis=0))
    closed = ~year.timeline.weekend & (year.holiday | year.timeline.year_end)
    open_days, degrees = cold & year.usable & year.working & ~closed, np.maximum(_BALANCE_C - year.temp_c, 0)
    heat_kwh = np.maximum(kwh - hot_water_kw, 0)
    # A load that does not follow the cold serves a process.
    if open_days.sum() < 2 * _MIN_DAYS or not _follows_cold(degrees[open_days], mean(kwh[open_days])):
        return []
    line = np.polyfit(degrees[open_days], mean(heat_kwh[open_days, _DAYTIME]), 1)
    heating, hour = _Heating(year, heat_kwh, cold, np.polyval(line, degrees).clip(0)), np.arange(24)
    evening, small_hours = (
        (hour >= NIGHT_FROM_H) | (hour < SMALL_HOURS_H),
        (hour >= SMALL_HOURS_H) & (hour < NIGHT_TO_H),
    )
    night, not_closed = evening | small_hours, ~closed[:, None]
    if heating.pool("night_setback", evening & not_closed):
        pools = [heating.pool("night_setback", night & not_closed)]
    else:
        early = small_hours & (
            mean(heat_kwh[open_days], axis=0) > _NO_SETBACK_SHARE * mean(heating.daytime_kw[open_days])
        )
        pools = [heating.pool("early_start", early & open_days[:, None])]
    if not any(word in use.lower() for word in _OCCUPIED_AT_WEEKENDS):
        pools.append(heating.pool("weekend_setback", ~night & year.timeline.weekend[:, None]))
        pools.append(
            heating.pool("closure_heating", np.ones(24, dtype=bool) & closed[:, None], _MIN_CLOSED_DAYS)
        )
    pools.append(_long_season(year, heat_kwh.sum(axis=1), degrees, mild, cold))
    return [pool for pool in pools if pool]


def _follows_cold(degrees: FloatArray, kw: FloatArray) -> bool:
    return bool(np.ptp(degrees) > 0 and np.ptp(kw) > 0 and np.corrcoef(degrees, kw)[0, 1] > 1 / 2)


def _long_season(
    year: Year, heat_kwh: FloatArray, degrees: FloatArray, mild: BoolArray, cold: BoolArray
) -> Pool | None:
    """Mild days that take much more heat than cold ones do for each degree day, with two degrees to spare."""
    mild, cold = mild & year.usable, cold & year.usable
    needed_kwh = (degrees + 2) * ratio(heat_kwh[cold].sum(), degrees[cold].sum())
    share, spare_kwh = (
        ratio(heat_kwh[mild].sum(), needed_kwh[mild].sum()),
        np.where(mild, heat_kwh - needed_kwh, 0),
    )
    if mild.sum() < _MIN_DAYS or not share > 1:
        return None
    saved_kwh = year.total(spare_kwh) * still_shown(spare_kwh, needed_kwh, mild)
    return Pool("long_season", year.total(heat_kwh * mild), np.nan, saved_kwh, share)
