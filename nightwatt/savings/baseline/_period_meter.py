"""A meter that is compared by days or by bills, in a form that the hourly steps can work on.

Each period's energy lies evenly over its hours, and so does whatever it is compared with. Sums over whole
periods are then exact, and a mean over hours weighs each period by its length. No single hour is a reading.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from nightwatt.core import BoolArray, FloatArray, IntArray, Meter, Periods

Resolution = Literal["hourly", "daily", "billing"]


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodMeter(Meter):
    """Its ``periods`` run from midnight to midnight, and ``temp_c`` holds each day's mean.

    ``kwh`` is what counts, since adjustments change it and leave ``periods`` as metered.
    """

    resolution: Resolution
    metered: Meter
    """The whole record, as it was read."""
    own_times: Mapping[int, tuple[int, int]]
    """By a period's ``start_s``, its start and end as they were read."""
    faulty_starts_s: IntArray

    @cached_property
    def period_of_hour(self) -> IntArray:
        return self.periods.of_hours(self.timeline)

    @cached_property
    def first_hours(self) -> IntArray:
        return np.searchsorted(self.timeline.seconds, self.periods.start_s)

    @cached_property
    def period_hours(self) -> IntArray:
        return np.searchsorted(self.timeline.seconds, self.periods.end_s) - self.first_hours

    @property
    def faulty_hours(self) -> BoolArray:
        faulty = np.flatnonzero(np.isin(self.periods.start_s, self.faulty_starts_s))
        return np.isin(self.period_of_hour, faulty)

    def totals(self, hourly: FloatArray) -> FloatArray:
        inside = self.period_of_hour >= 0
        return np.bincount(self.period_of_hour[inside], hourly[inside], len(self.periods)).astype(float)

    def spread(self, totals: FloatArray) -> FloatArray:
        """Each period's total evenly over its hours, with NaN between periods."""
        return np.asarray(np.append(totals / self.period_hours, np.nan)[self.period_of_hour])

    def periods_in(self, hours: BoolArray) -> BoolArray:
        """Marks the periods that lie wholly in ``hours``."""
        return np.asarray(self.totals(hours.astype(float)) == self.period_hours)

    def with_totals(self, hourly_kwh: FloatArray) -> Periods:
        return replace(self.periods, kwh=self.totals(hourly_kwh))

    def dates_of(self, period: int) -> tuple[date, date]:
        """Its first and last day."""
        first = self.first_hours[period]
        days = self.timeline.day[[first, first + self.period_hours[period] - 1]]
        return self.timeline.dates[days[0]], self.timeline.dates[days[1]]

    def period_on(self, day: date) -> int | None:
        places = self.period_of_hour[self.timeline.day == self.timeline.index_of(day)]
        return int(places[0]) if len(places) and places[0] >= 0 else None

    def between(self, first: date, last: date) -> "PeriodMeter":
        """A period that the cut runs through is lost whole."""
        cut = super().between(first, last)
        assert isinstance(cut, PeriodMeter)
        return replace(cut, kwh=np.where(cut.period_of_hour >= 0, cut.kwh, np.nan))


def resolution_of(meter: Meter) -> Resolution:
    return meter.resolution if isinstance(meter, PeriodMeter) else "hourly"


def bill_of_day(meter: Meter) -> FloatArray:
    """For each day, the start of the period that it shares with other days; NaN for a day of its own."""
    if not isinstance(meter, PeriodMeter):
        return np.full(meter.timeline.n_days, np.nan)
    starts_s = np.where(np.round(meter.periods.days) > 1, meter.periods.start_s, np.nan)
    first_hours = np.searchsorted(meter.timeline.day, np.arange(meter.timeline.n_days))
    return np.asarray(np.append(starts_s, np.nan)[meter.period_of_hour[first_hours]])


def evened(meter: Meter, values: FloatArray) -> FloatArray:
    """Values, or rows of them, with those of each period replaced by their mean."""
    if not isinstance(meter, PeriodMeter):
        return values
    if values.ndim > 1:
        return np.column_stack([evened(meter, column) for column in values.T])
    return np.where(meter.period_of_hour >= 0, meter.spread(meter.totals(values)), values)


def whole_periods(meter: Meter, start: date, end: date | None) -> tuple[date, date | None]:
    """The dates, moved out to the edges of the periods that they lie in."""
    if not isinstance(meter, PeriodMeter):
        return start, end
    first, last = meter.period_on(start), meter.period_on(end) if end else None
    return (
        start if first is None else meter.dates_of(first)[0],
        end if last is None else meter.dates_of(last)[1],
    )


def hours_touched(meter: Meter, start: date, end: date | None) -> BoolArray:
    """The hours of some days, and the rest of any period that has one of those days."""
    return meter.timeline.days_between(*whole_periods(meter, start, end))[meter.timeline.day]
