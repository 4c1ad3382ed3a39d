"""Agreed capacity against the peaks: too little is a finding, and too much an opportunity."""

import math
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from nightwatt.core import amount, money
from nightwatt.tariffs._charges import EXCESS, Demand
from nightwatt.tariffs._supply import Supply
from nightwatt.tariffs._tariff import total

_HEADROOM = 1.15
"""The capacity that is advised is this many times the year's peak. The trade leaves 10% to 20%."""
_LEAST_SPARE = 0.2
"""The share of the agreed capacity that must then be spare."""
_LEAST_READ = 0.9
"""The share of a year's hours that must have readings for its peak to be known."""
_SETTLED_DAYS = 6
"""Until a month has had a week, a new peak in it is no news."""
_LISTED_DAYS, _NEW_DAYS = 62, 3
"""An excess is listed for so long after its last day, and is new for so long after its first."""


def capacity_exceeded(supply: Supply, currency: str) -> list[dict[str, Any]]:
    """A finding for the latest spell of excess, unless that is over or the capacity has been raised."""
    timeline, intervals = supply.timeline, supply.intervals
    if not (capacity := supply.tariff.on(timeline.last).capacity):
        return []
    was_read = supply.spread(supply.interval_min.astype(float)) > 0
    drawn = capacity.drawn(intervals, supply.spread(supply.kwh)) * was_read
    days = np.unique(intervals.day[drawn > capacity.agreed])
    if not len(days) or timeline.n_days - days[-1] > _LISTED_DAYS:
        return []
    first = days[np.flatnonzero(np.diff(days, prepend=-np.inf) > _LISTED_DAYS)[-1]]
    cost = supply.lines().get(EXCESS, np.zeros(1))[intervals.day_cycle[first] :].sum()
    peak, unit = drawn[intervals.day >= first].max(), capacity.unit
    reason = f"it drew {amount(peak)} {unit}, which is over its agreed {amount(capacity.agreed)} {unit}"
    finding = {
        "kind": "capacity",
        "since": timeline.dates[first],
        "date": timeline.dates[days[-1]],
        "cost": cost,
    }
    charged = f"; the excess has cost {money(cost, currency)} before tax" if cost else ""
    return [finding | {"reason": reason + charged, "is_new": timeline.n_days - first <= _NEW_DAYS}]


def peak_warning(supply: Supply, as_of: date, hour: int, kw: float, currency: str) -> list[dict[str, Any]]:
    """A finding if that peak, on the supply's last day, would pass the agreed capacity or the billed peak."""
    timeline, day = supply.timeline, supply.timeline.last
    is_known = timeline.days_between(timeline.first, as_of)[timeline.day]
    so_far = replace(supply, kwh=supply.kwh * is_known[:, None])
    at_peak = timeline.cell == 24 * (timeline.n_days - 1) + hour
    then = replace(supply, kwh=np.where(at_peak[:, None], kw / supply.kwh.shape[1], so_far.kwh))
    before, after = so_far.lines(), then.lines()
    names = {EXCESS, *(charge.name for charge in supply.tariff.charges if isinstance(charge, Demand))}
    costs = {name: after[name][-1] - before[name][-1] for name in names & after.keys()}
    capacity = supply.tariff.on(day).capacity
    if capacity and (drawn := kw / capacity.power_factor) > capacity.agreed:
        passed = f"its agreed {amount(capacity.agreed)} {capacity.unit}" + f", at {amount(drawn)} kVA" * (
            capacity.unit == "kVA"
        )
    elif sum(costs.values()) > 0 and (as_of - day.replace(day=1)).days >= _SETTLED_DAYS:
        passed = "the month's billed peak"
    else:
        return []
    cost = float(sum(costs.values()))
    charged = f"; that would add {money(cost, currency)} before tax" if cost > 0 else ""
    reason = (
        f"about {amount(kw)} kW is expected on {day} around {hour:02}:00, which would pass {passed}{charged}"
    )
    return [{"kind": "peak", "since": as_of, "date": as_of, "cost": cost, "reason": reason, "is_new": True}]


def spare_capacity(supply: Supply) -> list[dict[str, Any]]:
    """An opportunity if a year's peak is far below the agreed capacity. The tariff is that of one day."""
    timeline, capacity = supply.timeline, supply.tariff.capacity
    year = timeline.days_between(timeline.last - timedelta(364), None)
    if not capacity or (supply.interval_min[year[timeline.day]] > 0).sum() < _LEAST_READ * 365 * 24:
        return []
    peak = capacity.drawn(supply.intervals, supply.spread(supply.kwh))[year[supply.intervals.day]].max()
    if (needed := math.ceil(_HEADROOM * peak)) > (1 - _LEAST_SPARE) * capacity.agreed:
        return []
    now, then = (
        total(replace(supply, tariff=tariff, served=year).lines()).sum()
        for tariff in (supply.tariff, supply.tariff.with_capacity(needed))
    )
    unit, interval_min = (
        capacity.unit,
        max(supply.interval_min[year[timeline.day]].max(), capacity.window_min),
    )
    assumed = f", at a power factor of {capacity.power_factor:g}" if unit == "kVA" else ""
    reason = (
        f"{amount(capacity.agreed)} {unit} is agreed, and the year's peak was {amount(peak)} {unit} over "
        f"{interval_min} minutes{assumed}. "
        f"The figure is for {needed:,} {unit}. Capacity that is given up may be hard to get back"
    )
    return [{"kind": "capacity", "yearly_cost": now - then, "reason": reason}] if now > then else []
