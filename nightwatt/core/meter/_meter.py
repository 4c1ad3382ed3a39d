"""One meter's load with its weather and calendar: what every method works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from nightwatt.core._arguments import ELECTRICITY
from nightwatt.core._arrays import BoolArray, DayMatrix, FloatArray, IntArray, mean
from nightwatt.core.meter._period_days import PeriodDays
from nightwatt.core.meter._periods import NO_PERIODS, Periods
from nightwatt.core.time._timeline import HOUR_S, Timeline

_MIN_TEMPERATURE_HOURS = 12
"""CalTRACK takes a day's mean temperature from no less than half of its hours."""


@dataclass(frozen=True, eq=False)
class Readings:
    """A meter's readings at their own interval, in time order."""

    start_s: IntArray
    interval_min: IntArray
    kwh: FloatArray


@dataclass(frozen=True, eq=False)
class Meter:
    """Arrays hold one value for each real hour of ``timeline``, NaN where unknown."""

    meter_id: str
    timeline: Timeline
    kwh: FloatArray
    temp_c: FloatArray
    humidity_pct: FloatArray
    fuel: str = ELECTRICITY
    site_id: str = "default"
    use: str = ""
    floor_area_m2: float = float("nan")
    variables: Mapping[str, FloatArray] = field(default_factory=dict)
    periods: Periods = NO_PERIODS
    """Daily readings and bills, wholly within the timeline. No hour that ``kwh`` knows lies in one."""
    stated_mean_temp_c: FloatArray | None = None
    """Where the weather comes as daily means: in each hour, the mean of its day."""
    is_as_read: bool = False
    """Whether ``kwh`` is known to hold its readings one for one, and no sums of finer ones."""

    @cached_property
    def days(self) -> DayMatrix:
        return self.timeline.to_days(self.kwh)

    @cached_property
    def day_temp_c(self) -> FloatArray:
        return mean(self._hourly_c)

    @cached_property
    def _hourly_c(self) -> DayMatrix:
        return self.timeline.to_days(self.temp_c)

    @cached_property
    def mean_temp_c(self) -> FloatArray:
        """Each day's mean for models of days and bills: from enough of its hours, or else as stated."""
        if not (unknown := np.isnan(self._hourly_c)).any():
            return self.day_temp_c
        measured = 24 - unknown.sum(axis=1) >= _MIN_TEMPERATURE_HOURS
        stated = self.stated_mean_temp_c
        return np.where(
            measured, self.day_temp_c, np.nan if stated is None else mean(self.timeline.to_days(stated))
        )

    @cached_property
    def screened(self) -> dict[tuple[date, date], BoolArray]:
        """The faulty hours that a screening elsewhere found in spans of these days, by first and last day."""
        return {}

    @cached_property
    def period_days(self) -> PeriodDays:
        return PeriodDays.of(self.periods, self.timeline)

    def hours_as_readings(self) -> Readings:
        known = ~np.isnan(self.kwh)
        return Readings(self.timeline.seconds[known], np.full(np.count_nonzero(known), 60), self.kwh[known])

    def between(self, first: date, last: date) -> "Meter":
        """The same meter over other days, with NaN for those that this one does not hold."""
        if (first, last) == (self.timeline.first, self.timeline.last):
            return self
        timeline = self.timeline.between(first, last)
        origin = self.timeline.seconds[0] if len(self.kwh) else 0
        size = len(timeline.seconds)
        offset = int(timeline.seconds[0] - origin) // HOUR_S if size else 0
        start = min(max(-offset, 0), size)
        stop = max(min(len(self.kwh) - offset, size), start)

        def moved(values: FloatArray) -> FloatArray:
            if stop - start == size:
                return values[offset : offset + size]
            out = np.full(size, np.nan)
            out[start:stop] = values[start + offset : stop + offset]
            return out

        meter = replace(
            self,
            timeline=timeline,
            kwh=moved(self.kwh),
            temp_c=moved(self.temp_c),
            humidity_pct=moved(self.humidity_pct),
            variables={name: moved(values) for name, values in self.variables.items()},
            periods=self.periods.within(timeline),
            stated_mean_temp_c=None if self.stated_mean_temp_c is None else moved(self.stated_mean_temp_c),
        )
        for span, faulty in self.screened.items():
            if first <= span[0] and span[1] <= last:
                meter.screened[span] = faulty
        return meter
