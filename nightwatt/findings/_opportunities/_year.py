"""A meter's last 52 weeks by day: which days count, and for how many each stands."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np

from nightwatt.core import BoolArray, FloatArray, Meter, Timeline
from nightwatt.faults import period_faults

WEEKS = 52
_MIN_SHARE_TO_FILL = 0.5
"""Of a month's working days, weekend days or holidays. With fewer, the others count as nothing."""
_LATEST_DAYS = 14
"""So many of the days that can show an opportunity tell whether it has been mended."""
_CLOCK_CHANGE_DAYS = 0.05
"""A period within this of whole days covers just those. A manual read at another hour does not."""
_MAX_BILLED_SHARE = 0.25
"""Of the year. With more in bills, single days are not compared."""
Resolution = Literal["hourly", "daily", "billing"]


@dataclass(frozen=True)
class Year:
    timeline: Timeline
    kwh: FloatArray
    """By day, like the other arrays; NaN for a day that does not count."""
    temp_c: FloatArray
    weight: FloatArray
    """How many days each stands for: itself, and its share of the like days of its month that are lacking."""

    @property
    def usable(self) -> BoolArray:
        return self.weight > 0

    @property
    def working(self) -> BoolArray:
        return ~self.timeline.off_day

    @property
    def holiday(self) -> BoolArray:
        """Holidays and closed days that would otherwise be working days."""
        return self.timeline.holiday & ~self.timeline.weekend

    def total(self, daily_kwh: FloatArray) -> float:
        return float(np.nansum(daily_kwh * self.weight))


@dataclass(frozen=True)
class Pool:
    """The kWh from which one kind of opportunity may take, and no other."""

    kind: str
    pool_kwh: float
    measure: float
    """What is compared between meters. It is in proportion to the pool."""
    above_best_kwh: float
    """The part of the pool above the meter's own best, or above what ordinary controls achieve."""
    share: float = np.nan
    """For the kinds of heating, the pool as a share of what it is held against."""


def ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan


def still_shown(spare_kwh: FloatArray, whole_kwh: FloatArray, days: BoolArray) -> float:
    """How much of the year's spare share the latest of these days still have, and 0 if that is under half."""
    latest = np.flatnonzero(days)[-_LATEST_DAYS:]
    shares = [ratio(float(spare_kwh[each].sum()), float(whole_kwh[each].sum())) for each in (latest, days)]
    left = ratio(*shares)
    return min(left, 1) if left >= 1 / 2 else 0.0


def last_weeks(meter: Meter) -> Meter:
    """Whole calendar weeks up to the meter's own last complete day, so that late data leaves no gap."""
    complete = np.flatnonzero(~np.isnan(meter.days).any(axis=1))
    day = complete[-1] if len(complete) else -1
    days_into_week = int(meter.timeline.day_in_week[day] + 1) % 7
    last = meter.timeline.dates[day] - timedelta(days_into_week)
    return meter.between(last - timedelta(7 * WEEKS - 1), last)


def year_of(meter: Meter, left_out: Collection[date]) -> Year:
    return _year(meter.timeline, _hourly_totals(meter), meter.day_temp_c, left_out)


def year_of_periods(meter: Meter, left_out: Collection[date]) -> tuple[Year, Resolution]:
    """The 52 weeks to the meter's last day with any data. Each day of a bill has the bill's means."""
    periods, days = meter.periods, meter.period_days
    sound = ~periods.estimated & (period_faults(meter) == "")
    in_period = days.period >= 0
    whole_days = np.abs(periods.days - days.count) <= _CLOCK_CHANGE_DAYS
    daily_kwh = periods.kwh / np.where(whole_days, days.count.clip(1), periods.days)
    spread_kwh = days.spread(np.where(sound, daily_kwh, np.nan))
    kwh = np.where(in_period, spread_kwh, _hourly_totals(meter))
    temp_c = np.where(in_period, days.spread(days.means(meter.mean_temp_c)), meter.mean_temp_c)
    stop = int(np.flatnonzero(~np.isnan(kwh)).max(initial=0)) + 1
    last = meter.timeline.dates[stop - 1]

    def last_year(daily: FloatArray) -> FloatArray:
        return np.append(np.full(7 * WEEKS, np.nan), daily[:stop])[-7 * WEEKS :]

    timeline = meter.timeline.between(last - timedelta(7 * WEEKS - 1), last)
    billed = last_year(days.spread(days.count.astype(float))) > 1
    if billed.mean() > _MAX_BILLED_SHARE:
        return _year(timeline, last_year(kwh), last_year(temp_c), left_out), "billing"
    return _year(timeline, np.where(billed, np.nan, last_year(kwh)), last_year(temp_c), left_out), "daily"


def _hourly_totals(meter: Meter) -> FloatArray:
    return np.asarray((meter.days * meter.timeline.real_hours).sum(axis=1))


def _year(timeline: Timeline, kwh: FloatArray, temp_c: FloatArray, left_out: Collection[date]) -> Year:
    usable = ~np.isnan(kwh) & np.array([day not in left_out for day in timeline.dates])
    month = np.array([day.month for day in timeline.dates])
    cell = 3 * month + np.where(timeline.weekend, 1, 2 * timeline.holiday)
    share = np.bincount(cell, usable)[cell] / np.bincount(cell)[cell]
    weight = usable / np.where(share >= _MIN_SHARE_TO_FILL, share, 1)
    return Year(timeline, np.where(usable, kwh, np.nan), temp_c, weight)
