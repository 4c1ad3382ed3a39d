"""A meter's whole load on its tariff: what it costs, and what some part of it is worth."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nightwatt.core import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray, Timeline
from nightwatt.tariffs._charges import Lines
from nightwatt.tariffs._intervals import Intervals, shared_intervals
from nightwatt.tariffs._tariff import Tariff, total


@dataclass(frozen=True)
class Rates:
    """What some kWh are each worth; NaN where no rate is set."""

    price: float = np.nan
    co2_kg: float = np.nan


@dataclass(frozen=True, eq=False)
class Supply:
    """Figures by month are for the timeline's calendar months, in ``months``."""

    tariff: Tariff
    timeline: Timeline
    kwh: FloatArray
    """Without gaps. A row for each real hour, and a column for each of its equal parts."""
    served: BoolArray
    """For each day."""
    interval_min: IntArray
    """That of each hour's readings; 0 where it has none."""

    @classmethod
    def without_load(cls, tariff: Tariff, timeline: Timeline) -> "Supply":
        """Enough to value kWh on a flat tariff."""
        nothing = np.zeros(len(timeline.seconds), dtype=np.int64)
        return cls(tariff, timeline, nothing[:, None] * 0.0, np.ones(timeline.n_days, dtype=bool), nothing)

    @cached_property
    def intervals(self) -> Intervals:
        step_s = int(np.gcd.reduce([HOUR_S // self.kwh.shape[1], self.tariff.step_s, self.tariff.co2.step_s]))
        first_s, n_hours = int(self.timeline.seconds[0]), len(self.kwh)
        return shared_intervals(first_s, n_hours * HOUR_S // step_s, step_s, self.timeline.timezone)

    @property
    def months(self) -> list[str]:
        return list(map(str, self.intervals.months.astype("datetime64[M]")))

    @cached_property
    def month(self) -> IntArray:
        """Each hour's place in ``months``."""
        return self.intervals.day_cycle[self.timeline.day]

    def spread(self, kwh: FloatArray) -> FloatArray:
        """A value or a row of values for each hour, as one for each of the ``intervals``."""
        parts = self.intervals.count // kwh.size
        return np.repeat(kwh.ravel() / parts, parts)

    def lines(self, bill_days: tuple[int, ...] = ()) -> Lines:
        """The bill by month, or for the cycles between these days, counted from 1970."""
        intervals = replace(self.intervals, bill_days=bill_days) if bill_days else self.intervals
        return self.tariff.lines(intervals, self.spread(self.kwh), self.served)

    def co2_kg(self, kwh: FloatArray | None = None) -> FloatArray:
        """By month, of the load or of some other kWh. Export is credited."""
        kwh = self.spread(self.kwh if kwh is None else kwh)
        return self.intervals.total(np.where(kwh == 0, 0, kwh * self.tariff.co2.per_kwh(self.intervals, kwh)))

    def assumptions(self) -> list[str]:
        """For each month, what the readings do not show of what the tariff charges for."""
        tariff, used_kwh = self.tariff, np.abs(self.kwh).sum(axis=1)
        unread = (
            np.bincount(self.month, used_kwh * (self.interval_min == 0))
            > np.bincount(self.month, used_kwh) / 2
        )
        longest_min = np.maximum.reduceat(self.interval_min, np.flatnonzero(np.diff(self.month, prepend=-1)))
        needed_min = min([tariff.step_s // 60, *tariff.windows_min])
        return [
            ("use is spread evenly over each day" if tariff.step_s < DAY_S else "")
            if is_unread
            else (f"use is spread evenly over each {minutes} minutes" if minutes > needed_min else "")
            for is_unread, minutes in zip(unread, longest_min, strict=True)
        ]

    def worth(self, extra_kwh: FloatArray, is_metered: BoolArray | bool) -> FloatArray:
        """By month, the bill with some kWh in each hour less the bill without them.

        ``is_metered`` marks the hours in which the load has them already.
        """
        without_kwh = self.spread(self.kwh) - self.spread(extra_kwh * is_metered)
        loads = (without_kwh + self.spread(extra_kwh), without_kwh)
        dearer, cheaper = (total(self.tariff.lines(self.intervals, kwh, self.served)) for kwh in loads)
        return dearer - cheaper

    def rates(self, extra_kwh: FloatArray, is_metered: BoolArray | bool) -> Rates:
        """The mean ``worth`` of each of those kWh."""
        extra_kwh = extra_kwh * self.served[self.timeline.day]
        if not self.tariff.is_flat and self.kwh.min() >= 0:
            # A load that never exports cannot have held more than all of itself.
            extra_kwh = np.where(is_metered, np.minimum(extra_kwh, self.kwh.sum(axis=1)), extra_kwh)
        if not (kwh := extra_kwh.sum()) > 0:
            return Rates()
        return Rates(self.worth(extra_kwh, is_metered).sum() / kwh, self.co2_kg(extra_kwh).sum() / kwh)

    def rates_of_saving(self, saved_kwh: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each hour, the price and the kg of CO₂ of a kWh that was saved then.

        But on a flat tariff, a month's kWh share its difference of bills. A baseline is smoother than any
        real load, so the bill without the works is that of the real load plus the ``usual`` saving.
        """
        hours = np.ones(len(saved_kwh))
        co2_kg = self._by_hour(self.tariff.co2.per_kwh(self.intervals, self.spread(hours)))
        if self.tariff.is_flat:
            (charge,) = self.tariff.charges
            return self._by_hour(charge.prices.per_kwh(self.intervals, self.spread(hours))), co2_kg  # type: ignore[union-attr]
        cost = self.worth(self.usual(saved_kwh), is_metered=False)
        kwh = np.bincount(self.month, np.nan_to_num(saved_kwh))
        return np.divide(cost, kwh, out=cost * 0, where=kwh != 0)[self.month], co2_kg

    def usual(self, hourly: FloatArray) -> FloatArray:
        """Each known value as the mean for its month, kind of day and hour; zero where it is NaN."""
        cells = [self.month, self.timeline.off_day[self.timeline.day], self.timeline.cell % 24]
        return np.where(np.isnan(hourly), 0, pd.Series(hourly).groupby(cells).transform("mean"))

    def _by_hour(self, values: FloatArray) -> FloatArray:
        return np.asarray(values.reshape(len(self.kwh), -1).mean(axis=1))
