"""A meter's lasting rises as the ``waste`` table, each with its reason in words."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import (
    ELECTRICITY,
    SEASON_DAYS,
    YEAR_DAYS,
    DayMatrix,
    FloatArray,
    Meter,
    amount,
    counted,
    mean,
    median,
)
from nightwatt.faults import trusted_load
from nightwatt.waste._hours import Hours, hours_of
from nightwatt.waste._rises import Rise, lasting_rises
from nightwatt.waste._yearly import fall_share, yearly

_COLUMNS = (
    "meter_id since date seen ended pattern reason size_kwh yearly_kwh before_kwh now_kwh yearly_low_kwh "
    "yearly_high_kwh if_it_stays_kwh standing fuel hours rise_kw weather this_year_kwh last_year_kwh "
    "daily_excess_kwh daily_baseline_kwh daily_off is_seasonal"
)
_FLAT_MULTIPLE = 5
"""A profile must double in its base and in its swing. A load without one must grow this many times."""


def find_waste(meter: Meter, accepted: Sequence[date] = ()) -> pd.DataFrame:
    """A row for each lasting rise, open or ended, but for those that started on an ``accepted`` day."""
    return waste_table(meter.meter_id, lasting_rises(trusted_load(meter), accepted) if len(meter.kwh) else [])


def waste_table(meter_id: str, rises: Sequence[Rise]) -> pd.DataFrame:
    return pd.DataFrame([{"meter_id": meter_id} | _row(rise) for rise in rises], columns=_COLUMNS.split())


def _row(rise: Rise) -> dict[str, Any]:
    dates, hours = rise.load.timeline.dates, hours_of(rise)
    last = rise.last_read if rise.ended is None else np.flatnonzero(~np.isnan(rise.excess_kw))[-1]
    row: dict[str, Any] = {
        "since": rise.since,
        "date": dates[last],
        "seen": dates[rise.seen],
        "ended": None if rise.ended is None else dates[rise.ended],
        "pattern": hours.pattern,
        # A running total, which a few low days do not take back.
        "size_kwh": max(float(rise.excess_kwh.cumsum().max()), 0),
        "before_kwh": _week(rise, hours.baseline_kw),
        "now_kwh": _week(rise, rise.load.kw[rise.latest]),
        "standing": _standing(rise),
        "fuel": rise.load.fuel,
        "hours": hours.words,
        "rise_kw": hours.rise_kw,
        "weather": _weather(rise),
        "this_year_kwh": _weeks(rise, rise.whole_day.last_year.observed, rise.ended or rise.last_read),
        "last_year_kwh": _weeks(rise, rise.whole_day.last_year.expected, rise.ended or rise.last_read),
    }
    figures = _open if rise.ended is None else _ended
    baseline_kwh = 24 * rise.lasting_baseline_kw
    row |= {
        "daily_excess_kwh": 24 * rise.whole_day.load.kw[rise.first :, 0] - baseline_kwh,
        "daily_baseline_kwh": baseline_kwh,
        "daily_off": rise.load.timeline.off_day[rise.first :].astype(float),
        "is_seasonal": yearly(rise).is_seasonal,
    }
    return row | figures(rise, _change(rise, hours), row["standing"])


def _week(rise: Rise, latest_kw: DayMatrix) -> FloatArray:
    """The 168 hours of a week: for each day of the week, its mean in the rise's latest days."""
    weekday = rise.load.timeline.day_in_week[rise.latest]
    return np.concatenate([mean(latest_kw[weekday == day], axis=0) for day in range(7)])


def _weeks(rise: Rise, kw: FloatArray, last: int) -> FloatArray:
    """The kWh of a mean day in each of the 52 weeks up to the day ``last``, from a load for each reading."""
    daily_kw = np.append(np.full(YEAR_DAYS, np.nan), np.repeat(kw, rise.whole_day.last_year.days)[: last + 1])
    weeks_kw = daily_kw[-YEAR_DAYS:].reshape(-1, 7)
    return np.where(np.isnan(weeks_kw).sum(axis=1) <= 2, 24 * mean(weeks_kw), np.nan)


def _weather(rise: Rise) -> str:
    """``heating`` if the excess goes with the cold, ``cooling`` if with the warmth, and otherwise nothing."""
    days = rise.wasteful & ~np.isnan(rise.excess_kw + rise.load.temp_c)
    temp_c, excess_kw = rise.load.temp_c[days], rise.excess_kw[days]
    if days.sum() < SEASON_DAYS or not np.ptp(temp_c) * np.ptp(excess_kw):
        return ""
    # The link must be close, and must move the excess by a good part of itself.
    link = np.corrcoef(temp_c, excess_kw)[0, 1] * (excess_kw.std() > excess_kw.mean() / 3)
    return "heating" if link < -1 / 2 else "cooling" if link > 1 / 2 else ""


def _standing(rise: Rise) -> str:
    """Why a rise ranks lower, if it does: it may be a change of metering or a season, or it is no news."""
    if _has_multiplied(rise):
        return "multiplied"
    over_last_year_kw = np.repeat(rise.whole_day.last_year.excess, rise.whole_day.last_year.days)[rise.latest]
    if not rise.load.usable[: max(rise.latest[-1] - YEAR_DAYS + SEASON_DAYS, 0)][-3 * SEASON_DAYS :].any():
        return "first year"
    is_old = rise.latest[0] - rise.first > YEAR_DAYS
    return "older" if is_old and mean(over_last_year_kw) < mean(rise.excess_kw[rise.latest]) / 2 else ""


def _has_multiplied(rise: Rise) -> bool:
    days = np.flatnonzero(rise.load.usable & ~rise.load.timeline.off_day)
    old_kw = median(rise.load.kw[days[days < rise.first][-7:]], axis=0)
    new_kw = median(rise.load.kw[days[days >= rise.first][:7]], axis=0)
    may_start_up = rise.load.fuel != ELECTRICITY and mean(old_kw) < rise.whole_day.model.typical_kw
    if may_start_up or not old_kw.min() > 0:
        return False
    if np.ptp(old_kw) < old_kw.min() / _FLAT_MULTIPLE:
        return bool(mean(new_kw) > _FLAT_MULTIPLE * mean(old_kw))
    return bool(min(new_kw.min() / old_kw.min(), np.ptp(new_kw) / np.ptp(old_kw)) > 2)


def _change(rise: Rise, hours: Hours) -> str:
    size = f"{amount(hours.rise_kw)} kW" if hours.is_hourly else f"{amount(24 * hours.rise_kw)} kWh a day"
    crept = "" if rise.episodes[0].is_sudden else " that has crept up"
    return f"{hours.name}{crept}, {size} more {hours.words}"


def _open(rise: Rise, change: str, standing: str) -> dict[str, Any]:
    if standing == "multiplied":
        return {"reason": f"{change}. The whole profile multiplied overnight, as when the metering changes"}
    cost = yearly(rise)
    season = ", over its season" if cost.is_seasonal else ""
    caution = {
        "first year": ". With under a year of readings, it cannot be told from a season or a term",
        "older": ". It is over a year old, so last year's bills had it too",
    }.get(standing, "")
    return {
        "reason": f"{change}: {_about(cost.if_it_stays)} a year if it stays{season}{caution}",
        "yearly_kwh": cost.expected,
        "if_it_stays_kwh": cost.if_it_stays,
        "yearly_low_kwh": cost.low,
        "yearly_high_kwh": cost.high,
    }


def _ended(rise: Rise, change: str, standing: str) -> dict[str, Any]:
    """Only a lasting waste whose load has really fallen saves anything a year."""
    days = int((~np.isnan(rise.baseline_kw)).sum())
    if days < rise.whole_day.method.min_fix_days or standing == "multiplied":
        return {"reason": f"{change}, for {counted(days, 'day')}: it cost {_about(rise.excess_kwh.sum())}"}
    if fall_share(rise) < 1 / 2:
        return {"reason": f"{change}, and now as the season brings it; no fall in the load shows a fix"}
    kwh = yearly(rise).if_it_stays
    return {"reason": f"{change}, and now back: that saves {_about(kwh)} a year", "yearly_kwh": kwh}


def _about(kwh: float) -> str:
    return f"about {amount(float(f'{max(kwh, 0):.2g}'))} kWh"
