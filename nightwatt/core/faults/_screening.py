"""The checks in their order, and what they find together."""

from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from nightwatt.core._arrays import BoolArray, DayMatrix
from nightwatt.core.faults._habits import Habits, habits_of
from nightwatt.core.faults._repeats import check_copies, check_stuck
from nightwatt.core.faults._scale import NewScale, check_scale
from nightwatt.core.faults._search import Fault, Search
from nightwatt.core.faults._silences import Silence
from nightwatt.core.faults._spikes import check_lumps, check_spikes
from nightwatt.core.faults._zeros import check_near_zero, check_negative, check_silences, check_zeros

if TYPE_CHECKING:
    from nightwatt.core.meter._meter import Meter

_MIN_LIVE_DAYS = 5
"""Fewer do not show the usual load, which the later checks measure against."""


@dataclass(frozen=True)
class Faults:
    found: list[Fault]
    hours: BoolArray
    """Shaped like the day matrix."""
    trusted_kwh: DayMatrix
    habits: Habits
    silences: list[Silence]
    new_scales: tuple[date, ...] = ()
    """The days since which readings have stayed a power of ten higher. ``habits`` are on the last scale."""

    @property
    def days(self) -> BoolArray:
        """The days with a faulty hour."""
        return np.asarray(self.hours.any(axis=1))


def find_faults(meter: "Meter") -> Faults:
    """The gross faults go first, so that they do not bend the habits by which the finer ones are judged."""
    search = Search(meter)
    check_zeros(search)
    check_stuck(search)
    check_copies(search)
    if new_scale := check_scale(search):
        return _across_scales(meter, new_scale, search)
    check_silences(search)
    if search.faults:
        search.habits = habits_of(meter, search.days)
    if search.habits.live.sum() >= _MIN_LIVE_DAYS:
        check_negative(search)
        check_near_zero(search)
        expected_kwh = search.expected_kwh()
        check_lumps(search, expected_kwh)
        check_spikes(search, expected_kwh)
    condemned = np.isnan(search.kwh) & ~np.isnan(search.raw_kwh)
    return Faults(search.faults, condemned.reshape(-1, 24), search.days, search.habits, search.silences)


def _across_scales(meter: "Meter", change: NewScale, search: Search) -> Faults:
    """Screens the earlier readings on the new scale, beside which they would otherwise look dead."""
    factor = np.where(meter.timeline.cell < change.start, 10.0**change.power, 1)
    faults = find_faults(replace(meter, kwh=meter.kwh * factor))
    found, hours = list(faults.found), faults.hours.flatten()
    for fault in search.faults:
        if fault.kind == "factor" and change.start <= fault.start < change.settled:
            found.append(fault)
            hours[fault.start : fault.end] = True
    faulty = hours.reshape(-1, 24)
    new_scales = (meter.timeline.dates[change.start // 24], *faults.new_scales)
    trusted_kwh = np.where(faulty, np.nan, meter.days)
    return replace(faults, found=found, hours=faulty, trusted_kwh=trusted_kwh, new_scales=new_scales)
