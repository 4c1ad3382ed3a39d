"""What a waste or an opportunity is worth a kWh: the bill with its own hours less the bill without them."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np

from nightwatt.core import BoolArray, DayMatrix, FloatArray, mean
from nightwatt.findings._opportunities import pool_hours
from nightwatt.tariffs import Rates, Supply

_SMALL_SHARE = 0.1
"""A pool is valued by taking this share off it, which is about what an opportunity does."""


def first_valued_day(as_of: date) -> date:
    """From when a supply is needed: twelve whole months, and the part of one that follows them."""
    tomorrow = as_of + timedelta(1)
    return date(tomorrow.year - 1, tomorrow.month, 1)


def _whole_months(supply: Supply) -> BoolArray:
    """By day. A part month has too few kWh for its peak, so it counts only for want of a whole one."""
    month = supply.intervals.day_cycle
    is_whole = supply.intervals.count_days(supply.served * supply.intervals.month_share) > 1 - 1e-6
    return is_whole[month] if is_whole.any() else supply.served


def _yearly_rates(supply: Supply, kw: DayMatrix, is_metered: BoolArray | bool) -> Rates:
    return supply.rates(supply.timeline.to_hours(kw * _whole_months(supply)[:, None]), is_metered)


def waste_rates(supply: Supply, waste: Mapping[str, Any]) -> dict[str, float]:
    """A waste's ``price`` and ``co2_kg`` a kWh over a whole year, and its ``price_so_far``."""
    timeline = supply.timeline
    week_kw = (np.asarray(waste["now_kwh"], float) - np.asarray(waste["before_kwh"], float)).reshape(7, 24)
    week_kw[:5] = mean(week_kw[:5], axis=0)
    kw = np.nan_to_num(week_kw)[timeline.day_type]
    if not kw.sum() > 0:
        kw = np.ones_like(kw)
    if waste["weather"] and (used_kw := _load_kw(supply).mean(axis=1)).any():
        kw = kw * (used_kw / used_kw[timeline.days_between(waste["since"], None)].mean().clip(1e-9))[:, None]
    lasted = timeline.days_between(waste["since"], waste["date"] if waste["ended"] else None)[timeline.day]
    yearly, so_far = _yearly_rates(supply, kw, lasted), supply.rates(timeline.to_hours(kw) * lasted, True)
    so_far_price = yearly.price if np.isnan(so_far.price) else so_far.price
    return {"price": yearly.price, "co2_kg": yearly.co2_kg, "price_so_far": so_far_price}


def pool_rates(supply: Supply, kind: str, temp_c: FloatArray) -> Rates:
    """Of one kind of opportunity, or with no ``kind`` of the whole use. ``temp_c`` is each day's mean."""
    load_kw = _load_kw(supply)
    pool_kw = pool_hours(kind, supply.timeline, load_kw, temp_c)
    if not (pool_kw * _whole_months(supply)[:, None]).any():
        pool_kw = load_kw if load_kw.any() else load_kw + 1
    return _yearly_rates(supply, _SMALL_SHARE * pool_kw, is_metered=bool(load_kw.any()))


def _load_kw(supply: Supply) -> DayMatrix:
    return supply.timeline.to_days(supply.kwh.sum(axis=1)).clip(0)
