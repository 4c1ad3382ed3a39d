"""The kinds of charge on a bill. Each gives its lines, by name, with a cost for every billing cycle."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nightwatt.core import BoolArray, FloatArray
from nightwatt.tariffs._intervals import Intervals
from nightwatt.tariffs._rates import NO_BAND, Blocks, Prices, Schedule

Lines = dict[str, FloatArray]
EXCESS = "excess capacity"


@dataclass(frozen=True, eq=False)
class Metered:
    """A load, as one version of its tariff sees it."""

    intervals: Intervals
    kwh: FloatArray
    """Net of export."""
    served: BoolArray
    """The days on which there was a supply."""
    charged: BoolArray
    """Those of them on which this version is in force."""

    @cached_property
    def days(self) -> FloatArray:
        return self.intervals.count_days(self.charged)

    @cached_property
    def months(self) -> FloatArray:
        """A part of a month pays that part of a standing charge."""
        return self.intervals.count_days(self.charged * self.intervals.month_share)

    @cached_property
    def demand_months(self) -> FloatArray:
        """A part of a month pays for its peak in full. Two versions share that by their days."""
        return np.asarray(
            self.intervals.n_months * self.days / self.intervals.count_days(self.served).clip(1)
        )


@dataclass(frozen=True)
class Energy:
    name: str
    prices: Prices
    flow: Literal["import", "export", "net"] = "import"
    """A ``net`` charge credits export at its own price."""

    def lines(self, load: Metered) -> Lines:
        kwh = load.kwh.clip(0 if self.flow == "import" else -np.inf, 0 if self.flow == "export" else np.inf)
        price = self.prices.per_kwh(load.intervals, -kwh if self.flow == "export" else kwh)
        is_charged = load.charged[load.intervals.day] & (kwh != 0)
        return {self.name: load.intervals.total(np.where(is_charged, kwh * price, 0))}


@dataclass(frozen=True)
class Standing:
    name: str
    per_day: float = 0
    per_month: float = 0

    def lines(self, load: Metered) -> Lines:
        return {self.name: self.per_day * load.days + self.per_month * load.months}


@dataclass(frozen=True)
class Ratchet:
    """The billed demand is at least this share of the highest peak of some earlier months."""

    share: float
    months_back: int = 11
    in_months: tuple[int, ...] = tuple(range(1, 13))

    def floor_kw(self, intervals: Intervals, peak_kw: FloatArray) -> FloatArray:
        months, cycles = intervals.months, np.arange(len(peak_kw))
        counts = (cycles < cycles[:, None]) & (months >= months[:, None] - self.months_back)
        return np.asarray(
            self.share * (peak_kw * (counts & np.isin(months % 12 + 1, self.in_months))).max(axis=1)
        )


@dataclass(frozen=True)
class Demand:
    """Each band's highest mean power in a cycle, at that band's price a kW."""

    name: str
    schedule: Schedule
    blocks: tuple[Blocks, ...]
    window_min: int | None = None
    """By default the readings' own interval."""
    ratchet: Ratchet | None = None
    is_daily: bool = False
    """Whether the prices are for a day, and not for a month."""

    def billed_kw(self, load: Metered) -> FloatArray:
        """By band and cycle."""
        intervals = load.intervals
        band, kw = self.schedule.at(intervals), intervals.demand_kw(load.kwh, self.window_min)
        peaks_kw = np.array(
            [intervals.highest(np.where(band == each, kw, NO_BAND)) for each in range(len(self.blocks))]
        )
        floor_kw = self.ratchet.floor_kw(intervals, peaks_kw.max(axis=0).clip(0)) if self.ratchet else 0
        return np.where(peaks_kw == NO_BAND, 0, np.maximum(peaks_kw, floor_kw))

    def lines(self, load: Metered) -> Lines:
        cost = np.sum(
            [blocks.cost(kw) for blocks, kw in zip(self.blocks, self.billed_kw(load), strict=True)], axis=0
        )
        return {self.name: cost * (load.days if self.is_daily else load.demand_months)}


@dataclass(frozen=True)
class Capacity:
    """The capacity that is agreed with the network, and a peak above it. Prices are for a ``unit``."""

    agreed: float
    unit: Literal["kW", "kVA"]
    rate: float
    excess_rate: float
    is_daily: bool
    power_factor: float = 1
    window_min: int = 30

    def drawn(self, intervals: Intervals, kwh: FloatArray) -> FloatArray:
        """For each interval, in the ``unit``."""
        return intervals.demand_kw(kwh, self.window_min) / self.power_factor

    def lines(self, load: Metered) -> Lines:
        excess = (load.intervals.highest(self.drawn(load.intervals, load.kwh)) - self.agreed).clip(0)
        held, exceeded = (load.days, load.days) if self.is_daily else (load.months, load.demand_months)
        return {"capacity": self.agreed * self.rate * held, EXCESS: excess * self.excess_rate * exceeded}


Charge = Energy | Standing | Demand | Capacity
