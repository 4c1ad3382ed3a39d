"""Which hours of a period may be used, why the others may not, and how many a baseline needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nightwatt.core import BoolArray, Meter, counted
from nightwatt.faults import screen
from nightwatt.savings._reviews import Dates
from nightwatt.savings.baseline._period_meter import PeriodMeter, evened, hours_touched

BASELINE_DAYS = 365
FULL_YEAR_DAYS = BASELINE_DAYS - 37
"""The usable days that make a full year: CalTRACK lets 37 be missing."""
MIN_BASELINE_DAYS = 270
"""Below this a whole season is missing, and no saving is given at all."""
USABLE_DAY_HOURS = 12
"""As in CalTRACK, a day counts if half of its hours do."""
NEARLY_COMPLETE_HOURS = 22
"""A day's mean is taken for the whole day's if it has this many of the 24 hours."""
MIN_BASELINE_BILLS, FULL_YEAR_BILLS = 4, 6
"""Fewer than one a season give no saving. CalTRACK's longest cycle, of two months, has six a year."""
_REASON_WORDS = {
    "missing": "without readings",
    "fault": "with faults",
    "weather": "without weather",
    "variable": "without a variable",
    "event": "in confirmed events",
}


@dataclass(frozen=True)
class Hours:
    """The usable hours of a period, and for each other hour the first reason that it is left out."""

    usable: BoolArray
    left_out: dict[str, BoolArray]
    doubt: str = ""
    """A caution for the verdict, where it cannot be told whether some hours are real."""

    def days(self, meter: Meter) -> int:
        """Of the last 365, since a first bill that reaches further back makes up for no gap."""
        hours_by_day = np.bincount(meter.timeline.day[self.usable], minlength=meter.timeline.n_days)
        return int((hours_by_day[-BASELINE_DAYS:] >= USABLE_DAY_HOURS).sum())

    def readings(self, meter: Meter) -> int:
        """The usable hours, days or bills."""
        usable = meter.periods_in(self.usable) if isinstance(meter, PeriodMeter) else self.usable
        return int(usable.sum())

    def last(self, count: int) -> "Hours":
        tail = slice(len(self.usable) - count, None)
        left_out = {reason: hours[tail] for reason, hours in self.left_out.items()}
        return replace(self, usable=self.usable[tail], left_out=left_out)

    def without(self, reason: str, hours: BoolArray) -> "Hours":
        left_out = self.left_out.get(reason, False) | (hours & self.usable)
        return replace(self, usable=self.usable & ~hours, left_out=self.left_out | {reason: left_out})

    def lacks(self) -> str:
        """Such as "3 days without readings, 1 day with faults"."""
        days = {_REASON_WORDS[reason]: round(hours.sum() / 24) for reason, hours in self.left_out.items()}
        return ", ".join(f"{counted(count, 'day')} {cause}" for cause, count in days.items() if count)


def usable_hours(
    meter: Meter, events: Sequence[Dates] = (), record: Meter | None = None, *, screened: bool = True
) -> Hours:
    """``record`` is the same meter over all its days, whose other years tell what a stop was."""
    no_hours = np.zeros(len(meter.kwh), dtype=bool)
    event_hours = [hours_touched(meter, start, end) for start, end in events]
    reasons = {
        "missing": np.isnan(meter.kwh),
        "fault": _faulty_hours(meter, record or meter) if screened else no_hours,
        "weather": np.isnan(evened(meter, meter.temp_c)),
        "variable": np.any([no_hours, *map(np.isnan, meter.variables.values())], axis=0),
        "event": np.any([no_hours, *event_hours], axis=0),
    }
    usable, left_out = ~no_hours, {}
    for reason, hours in reasons.items():
        left_out[reason] = hours & usable
        usable = usable & ~hours
    return Hours(usable, left_out)


def _faulty_hours(meter: Meter, record: Meter) -> BoolArray:
    if isinstance(meter, PeriodMeter):
        return meter.faulty_hours
    faulty = screen(meter).hours.ravel()[meter.timeline.cell]
    # A stop that the period's own days call dead may be one that comes back every year, and the reverse.
    stopped = np.zeros(record.days.size, dtype=bool)
    for stop in screen(record).stops:
        stopped[stop.start : stop.end] = True
    cell = meter.timeline.cell + 24 * (meter.timeline.first - record.timeline.first).days
    judged = np.isin(cell, np.flatnonzero(stopped))
    faulty[judged] = screen(record).hours.ravel()[cell[judged]]
    return faulty
