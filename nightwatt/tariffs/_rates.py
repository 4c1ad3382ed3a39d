"""What a kWh or a kW is charged at: bands of time with their blocks, dated prices, and hourly ones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, tzinfo
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, HOUR_S, YEAR_DAYS, BoolArray, Calendar, FloatArray, IntArray, epoch_seconds
from nightwatt.tariffs._intervals import Intervals, day_number

HALF_HOUR_S = 1800
N_DATES, N_DAY_TYPES, N_HALF_HOURS = 12 * 31, 12, 48
"""A date's number is 31 for each earlier month, plus its day from 0. The day types are Monday to Sunday,
and then a holiday on Monday to Friday."""
NO_BAND = -1
_WEEK_S = 7 * DAY_S


@dataclass(frozen=True, eq=False)
class Times:
    """The half hours of some day types on some dates."""

    dates: BoolArray
    day_types: BoolArray
    half_hours: BoolArray


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which band each half hour of the year lies in."""

    season: NDArray[np.int16]
    """By the date's number."""
    bands: NDArray[np.int16]
    """By season, day type and half hour."""
    holidays: Calendar = field(default_factory=Calendar)
    standard_time: bool = False

    @classmethod
    def of(cls, banded: Sequence[tuple[int, Times]]) -> "Schedule":
        """Where two overlap, the later stands."""
        patterns, season = np.unique([times.dates for _, times in banded], axis=1, return_inverse=True)
        bands = np.full((patterns.shape[1], N_DAY_TYPES, N_HALF_HOURS), NO_BAND, np.int16)
        for (band, times), seasons in zip(banded, patterns, strict=True):
            bands[np.ix_(seasons, times.day_types, times.half_hours)] = band
        return cls(season.ravel().astype(np.int16), bands)

    @property
    def step_s(self) -> int:
        """The longest interval that lies in one band."""
        if (self.bands == self.bands[:, :1, :1]).all():
            return DAY_S
        return HOUR_S if (self.bands[..., ::2] == self.bands[..., 1::2]).all() else HALF_HOUR_S

    def at(self, intervals: Intervals) -> IntArray:
        day, into_s = np.divmod(intervals.standard_s if self.standard_time else intervals.clock_s, DAY_S)
        days = pd.DatetimeIndex(np.arange(day.min(), day.max() + 1).astype("datetime64[D]"))
        holidays = self.holidays.holidays_in(range(days[0].year, days[-1].year + 1))
        weekday = days.day_of_week.to_numpy()
        is_holiday = np.isin(epoch_seconds(days) // DAY_S, list(map(day_number, holidays))) & (weekday < 5)
        by_day = self.bands[self.season[31 * (days.month - 1) + days.day - 1], weekday + 7 * is_holiday]
        return np.asarray(by_day[day - day.min(), into_s // HALF_HOUR_S], dtype=np.int64)


@dataclass(frozen=True)
class Blocks:
    """Each rate applies up to its limit, and the last to all the rest. One rate alone is a plain price."""

    rates: tuple[float, ...]
    limits: tuple[float, ...] = ()

    def cost(self, quantity: FloatArray, scale: FloatArray | float = 1.0) -> FloatArray:
        """``scale`` multiplies the limits."""
        cost = self.rates[0] * quantity
        for limit, rise in zip(self.limits, np.diff(self.rates), strict=True):
            cost = cost + rise * (quantity - limit * scale).clip(0)
        return cost


@dataclass(frozen=True, eq=False)
class Banded:
    """Prices by time of use. Blocks go by the cycle's whole use, of which each band has its share."""

    schedule: Schedule
    blocks: tuple[Blocks, ...]
    """By band."""
    limits_per: Literal["month", "day", "kW"] = "month"

    @property
    def step_s(self) -> int:
        return self.schedule.step_s

    @property
    def prices(self) -> Iterable[float]:
        return (rate for blocks in self.blocks for rate in blocks.rates)

    def per_kwh(self, intervals: Intervals, kwh: FloatArray) -> FloatArray:
        band = self.schedule.at(intervals)
        if not any(blocks.limits for blocks in self.blocks):
            return np.array([blocks.rates[0] for blocks in self.blocks])[band]
        scale = intervals.n_months
        if self.limits_per == "day":
            scale = intervals.count_days(np.ones(len(intervals.days)))
        elif self.limits_per == "kW":
            scale = scale * intervals.highest(intervals.demand_kw(kwh, None))
        used_kwh = intervals.total(kwh).clip(1e-9)
        return np.array([blocks.cost(used_kwh, scale) / used_kwh for blocks in self.blocks])[
            band, intervals.cycle
        ]

    def on(self, day: date | None) -> "Banded":
        return self


@dataclass(frozen=True)
class Dated:
    """Each value from its day on. An earlier day has none."""

    values: tuple[tuple[date, float], ...] = ()
    """In order of their days."""
    step_s = DAY_S

    @property
    def prices(self) -> Iterable[float]:
        return (value for _, value in self.values)

    def per_kwh(self, intervals: Intervals, kwh: FloatArray) -> FloatArray:
        place = np.searchsorted([day_number(start) for start, _ in self.values], intervals.days, "right")
        return np.array([np.nan, *self.prices])[place][intervals.day]

    def on(self, day: date | None) -> "Dated":
        return self if day is None else Dated(((date.min, self.value_on(day)),))

    def value_on(self, day: date) -> float:
        return [np.nan, *(value for start, value in self.values if start <= day)][-1]


@dataclass(frozen=True, eq=False)
class Hourly:
    """A value for each hour, or each shorter step, from a file."""

    file: str
    time_s: IntArray
    """In order. They are UTC, unless ``on_clock``."""
    values: FloatArray
    step_s: int
    on_clock: bool
    estimates: bool = False
    """Whether a time that the file lacks takes its value of a year earlier, or else of that time of week."""

    @property
    def prices(self) -> Iterable[float]:
        return [float(np.median(self.values))]

    def per_kwh(self, intervals: Intervals, kwh: FloatArray) -> FloatArray:
        if self.on_clock:
            return self.in_utc(intervals.timezone).per_kwh(intervals, kwh)
        start_s, values = self.time_s, self.values

        def at(time_s: IntArray) -> FloatArray:
            place = np.searchsorted(start_s, time_s, "right") - 1
            return np.where((place >= 0) & (time_s < start_s[place] + self.step_s), values[place], np.nan)

        found = at(intervals.start_s)
        if self.estimates and np.isnan(found).any():
            found = np.where(np.isnan(found), at(intervals.start_s - YEAR_DAYS * DAY_S), found)
            by_week = pd.Series(values).groupby(start_s % _WEEK_S // HOUR_S).mean().reindex(range(7 * 24))
            usual = by_week.fillna(values.mean()).to_numpy()[intervals.start_s % _WEEK_S // HOUR_S]
            found = np.where(np.isnan(found), usual, found)
        return found

    def in_utc(self, timezone: str | tzinfo) -> "Hourly":
        """From that zone's clock. The hour that autumn repeats may be listed twice, or once for both."""
        if not self.on_clock:
            return self
        clock = pd.DatetimeIndex(self.time_s.astype("datetime64[s]"))
        summer, winter = (
            clock.tz_localize(timezone, ambiguous=np.full(len(clock), is_summer), nonexistent="NaT")
            for is_summer in (True, False)
        )
        if summer.hasnans:
            raise InputError(
                f"{self.file} has {clock[summer.isna()][0]}, which the clocks skip in {timezone}. Give the "
                'file\'s zone in the tariff, such as timezone = "UTC".'
            )
        is_twice = summer != winter
        if (clash := (np.diff(self.time_s) == 0) & (np.diff(self.values) != 0) & ~is_twice[1:]).any():
            raise InputError(f"{self.file} has two rates for {clock[1:][clash][0]}.")
        first, last = ~clock.duplicated("first"), is_twice & ~clock.duplicated("last")
        time_s = epoch_seconds(pd.DatetimeIndex(summer[first].append(winter[last])))
        order, values = np.argsort(time_s), np.append(self.values[first], self.values[last])
        return replace(self, time_s=time_s[order], values=values[order], on_clock=False)

    def on(self, day: date | None) -> "Hourly":
        return replace(self, estimates=True)


Prices = Banded | Dated | Hourly
"""Each has ``per_kwh`` for every interval, NaN where it has none. ``on(day)`` gives the prices of that day
for all time; ``on(None)`` keeps their dates, and only estimates the hours that a file lacks."""
