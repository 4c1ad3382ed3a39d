"""The checks of a meter's hours in their order, and what they find together."""

from dataclasses import dataclass, replace
from datetime import date
from weakref import WeakKeyDictionary

import numpy as np

from nightwatt.core import BoolArray, DayMatrix, Meter
from nightwatt.faults._habits import Habits, habits_of
from nightwatt.faults._repeats import check_copies, check_stuck
from nightwatt.faults._scale import NewScale, check_scale
from nightwatt.faults._search import Fault, Search, Stop
from nightwatt.faults._spikes import check_lumps, check_negative, check_spikes
from nightwatt.faults._stops import check_near_zero, check_zeros

_MIN_LIVE_DAYS = 5
"""Fewer days do not show the usual load, which the later checks measure against."""


@dataclass(frozen=True)
class Faults:
    found: list[Fault]
    hours: BoolArray
    """It is shaped like the day matrix."""
    trusted_kwh: DayMatrix
    habits: Habits
    stops: list[Stop]
    """Those of whole days that are faults, or that took the evidence of other days to excuse."""
    new_scales: tuple[date, ...] = ()
    """The days since which readings have stayed a power of ten higher. ``habits`` are on the last scale."""

    @property
    def days(self) -> BoolArray:
        """The days with a faulty hour."""
        return np.asarray(self.hours.any(axis=1))


_SCREENED: WeakKeyDictionary[Meter, Faults] = WeakKeyDictionary()


def screen(meter: Meter) -> Faults:
    """The hours that are not to be trusted, judged by the habits that these days show. It runs once."""
    if meter not in _SCREENED:
        _SCREENED[meter] = _find_faults(meter)
    return _SCREENED[meter]


def faulty_hours(meter: Meter) -> BoolArray:
    """The hours that ``screen`` finds, unless the meter has been told them by an earlier screening."""
    known = meter.screened.get((meter.timeline.first, meter.timeline.last))
    return screen(meter).hours if known is None else known


def _find_faults(meter: Meter) -> Faults:
    """The gross faults go first, so that they do not bend the habits by which the finer ones are judged."""
    search = Search(meter, meter.days)
    if not np.isnan(meter.kwh).all():
        check_zeros(search)
        check_stuck(search)
        check_copies(search)
        if new_scale := check_scale(search):
            return _across_scales(meter, new_scale, search)
    if search.faults:
        search.habits = habits_of(meter, search.days)
    if search.habits.live.sum() >= _MIN_LIVE_DAYS:
        check_negative(search)
        check_near_zero(search)
        expected_kwh = search.expected_kwh()
        check_lumps(search, expected_kwh)
        check_spikes(search, expected_kwh)
    condemned = np.isnan(search.kwh) & ~np.isnan(search.raw_kwh)
    return Faults(search.faults, condemned.reshape(-1, 24), search.days, search.habits, search.stops)


def _across_scales(meter: Meter, change: NewScale, search: Search) -> Faults:
    """Screens the earlier readings on the new scale, beside which they would otherwise look dead."""
    factor = np.where(meter.timeline.cell < change.start, 10.0**change.power, 1)
    faults = _find_faults(replace(meter, kwh=meter.kwh * factor))
    found, hours = list(faults.found), faults.hours.flatten()
    for fault in search.faults:
        if fault.kind == "factor" and fault.start >= change.start:
            found.append(fault)
            hours[fault.start : fault.end] = True
    faulty = hours.reshape(-1, 24)
    new_scales = (meter.timeline.dates[change.start // 24], *faults.new_scales)
    trusted_kwh = np.where(faulty, np.nan, meter.days)
    return replace(faults, found=found, hours=faulty, trusted_kwh=trusted_kwh, new_scales=new_scales)
