"""Planted days on which most of a site's meters are out of the ordinary, from subtle to gross."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from nightwatt.core import DayMatrix, Meter, Timeline, median

SITE_DAY_SIZES = ("subtle", "clear", "gross")
_CLOSED_SHARE = (0.3, 0.6, 1.0)
"""By size, how far a closure takes a working day towards a day off."""
_SHIFT_HOURS = (1, 2, 4)
_OUTAGE_HOURS, _OUTAGE_FACTOR = (2, 4, 8), (0.7, 0.4, 0.0)
SITE_DAY_KINDS = ("closure", "shift", "outage")
_SHARES_OF_METERS = (0.6, 0.8, 1.0)
_SLOT_DAYS = 14
"""One day is planted in each stretch of this length."""
_HABIT_DAYS = 21
"""The days on either side of a closure that show the meter's working days and days off."""


@dataclass(frozen=True)
class SiteDay:
    day: date
    kind: str
    size: int
    """Index into ``SITE_DAY_SIZES``."""
    share: float
    """The chance that a meter takes part."""
    outage_hour: int

    @property
    def name(self) -> str:
        return f"{SITE_DAY_SIZES[self.size]} {self.kind}"


def plan_site_days(timeline: Timeline, random: np.random.Generator) -> list[SiteDay]:
    """One working day in each fortnight. Every kind comes in every size before any comes again."""
    cases = [(kind, size) for kind in SITE_DAY_KINDS for size in range(len(SITE_DAY_SIZES))]
    order, site_days = random.permutation(len(cases)), list[SiteDay]()
    for first in range(0, timeline.n_days - _SLOT_DAYS + 1, _SLOT_DAYS):
        working = first + np.flatnonzero(~timeline.off_day[first : first + _SLOT_DAYS])
        if len(working):
            kind, size = cases[order[len(site_days) % len(cases)]]
            day, share = timeline.dates[random.choice(working)], float(random.choice(_SHARES_OF_METERS))
            site_days.append(SiteDay(day, kind, size, share, int(random.integers(25 - _OUTAGE_HOURS[size]))))
    return site_days


def planted_names(days: pd.DataFrame, site_days: Sequence[SiteDay]) -> list[str]:
    """For each row, the name of what is planted on its ``date``, or an empty text."""
    names = {site_day.day: site_day.name for site_day in site_days}
    return [names.get(day, "") for day in days["date"]]


def with_site_days(meter: Meter, site_days: Sequence[SiteDay], random: np.random.Generator) -> Meter:
    """The meter after those of the days that it takes part in."""
    kwh = meter.days.copy()
    for site_day in site_days:
        day = (site_day.day - meter.timeline.first).days
        if random.random() < site_day.share and 0 < day < len(kwh):
            _plant(site_day, kwh, meter, day)
    return replace(meter, kwh=meter.timeline.to_hours(kwh))


def _plant(site_day: SiteDay, kwh: DayMatrix, meter: Meter, day: int) -> None:
    if site_day.kind == "shift":
        kwh[day] = meter.days.ravel()[24 * day - _SHIFT_HOURS[site_day.size] :][:24]
    elif site_day.kind == "outage":
        kwh[day, site_day.outage_hour :][: _OUTAGE_HOURS[site_day.size]] *= _OUTAGE_FACTOR[site_day.size]
    else:
        # A factor for each hour keeps the day's own noise. A copied day off would have a twin in the
        # matrix profile, and a flattened day its old shape: either would hide it from ALDI.
        nearby = np.abs(np.arange(len(kwh)) - day) <= _HABIT_DAYS
        off_kwh = median(meter.days[nearby & meter.timeline.off_day], axis=0)
        working_kwh = median(meter.days[nearby & ~meter.timeline.off_day], axis=0)
        factor = np.divide(off_kwh, working_kwh, out=np.ones(24), where=(working_kwh > 0) & (off_kwh >= 0))
        kwh[day] *= 1 + _CLOSED_SHARE[site_day.size] * (factor - 1)
