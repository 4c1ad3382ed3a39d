"""A tariff: its charges as they stand from each date, and the bill that they add up to."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from nightwatt.core import DAY_S, HOUR_S, BoolArray, FloatArray
from nightwatt.tariffs._charges import Capacity, Charge, Demand, Energy, Lines, Metered
from nightwatt.tariffs._intervals import Intervals, day_number
from nightwatt.tariffs._rates import Dated, Hourly, Prices

TAX = "tax"
_CURRENCIES_LIKE_THE_DOLLAR = {"", "£", "$", "€", "GBP", "USD", "EUR", "CHF", "AUD", "CAD", "NZD", "SGD"}
_USUAL_PRICE = 0.1
"""Of a kWh in those currencies, between gas and electricity."""
_UNUSUAL_FACTOR = 20
"""A price in pence is at least so many times the usual, and a real peak price is not."""


@dataclass(frozen=True)
class Terms:
    """One version of a tariff."""

    charges: tuple[Charge, ...]
    start: date = date.min
    tax_percent: float = 0
    minimum_per_month: float = 0

    def lines(self, load: Metered) -> Lines:
        lines: Lines = defaultdict(lambda: np.zeros(len(load.days)))
        for charge in self.charges:
            for name, cost in charge.lines(load).items():
                lines[name] += cost
        if self.minimum_per_month:
            lines["minimum"] = (self.minimum_per_month * load.months - total(lines)).clip(0)
        if self.tax_percent:
            paid_for_export = {c.name for c in self.charges if isinstance(c, Energy) and c.flow == "export"}
            taxed = {name: cost for name, cost in lines.items() if name not in paid_for_export}
            lines[TAX] = total(taxed) * self.tax_percent / 100
        return lines


def total(lines: Lines) -> FloatArray:
    return np.asarray(np.sum(list(lines.values()), axis=0))


@dataclass(frozen=True)
class Tariff:
    """What ``read_tariff`` gives and ``bill`` takes. Only its ``name`` is public."""

    name: str
    versions: tuple[Terms, ...]
    """In order of their starts."""
    co2: Prices = field(default_factory=Dated)
    """In kg a kWh."""

    def lines(self, intervals: Intervals, kwh: FloatArray, served: BoolArray | None = None) -> Lines:
        """The bill. A cost is NaN where some use has no price. ``served`` marks the days with a supply."""
        served = np.ones(len(intervals.days), dtype=bool) if served is None else served
        version = np.searchsorted(
            [day_number(terms.start) for terms in self.versions], intervals.days, "right"
        )
        lines: Lines = {}
        for number in np.unique(version).tolist():
            load = Metered(intervals, kwh, served, served & (version == number))
            for name, cost in self.versions[number - 1].lines(load).items():
                lines[name] = lines.get(name, 0) + cost
        return lines

    @property
    def charges(self) -> list[Charge]:
        return [charge for terms in self.versions for charge in terms.charges]

    @property
    def capacity(self) -> Capacity | None:
        """In the latest version."""
        return next((charge for charge in self.versions[-1].charges if isinstance(charge, Capacity)), None)

    @property
    def is_flat(self) -> bool:
        """Whether it is one price a day, so that what a kWh is worth does not depend on the load."""
        return not self.name

    @property
    def windows_min(self) -> list[int]:
        """The averaging windows that it states."""
        return [c.window_min for c in self.charges if isinstance(c, Demand | Capacity) and c.window_min]

    @property
    def step_s(self) -> int:
        """The longest readings that show what is charged: a day, unless hours or peaks matter."""
        steps_s = [DAY_S]
        for charge in self.charges:
            if isinstance(charge, Energy):
                steps_s.append(charge.prices.step_s)
            elif isinstance(charge, Demand | Capacity):
                steps_s += [HOUR_S, charge.schedule.step_s] if isinstance(charge, Demand) else [HOUR_S]
        return min(steps_s)

    def _with_charges(self, change: Callable[[Charge], Charge | None]) -> "Tariff":
        versions = (replace(t, charges=tuple(filter(None, map(change, t.charges)))) for t in self.versions)
        return replace(self, versions=tuple(versions))

    def on(self, day: date | None) -> "Tariff":
        """That day's terms for all time, or with None each day's own. Hours without a price are estimated."""
        tariff = self._with_charges(
            lambda c: replace(c, prices=c.prices.on(day)) if isinstance(c, Energy) else c
        )
        if day is not None:
            terms = [terms for terms in tariff.versions if terms.start <= day][-1]
            tariff = replace(tariff, versions=(replace(terms, start=date.min),))
        return replace(tariff, co2=self.co2.on(day))

    def in_zone(self, timezone: str) -> "Tariff":
        """With the times of its files on that clock, which raises ``InputError`` if they cannot be."""

        def zoned(prices: Prices) -> Prices:
            return prices.in_utc(timezone) if isinstance(prices, Hourly) else prices

        tariff = self._with_charges(
            lambda c: replace(c, prices=zoned(c.prices)) if isinstance(c, Energy) else c
        )
        return replace(tariff, co2=zoned(self.co2))

    def of_submeter(self) -> "Tariff":
        """Only the charges by the kWh, and their tax. The others are the main meter's."""
        tariff = self._with_charges(lambda charge: charge if isinstance(charge, Energy) else None)
        return replace(tariff, versions=tuple(replace(t, minimum_per_month=0) for t in tariff.versions))

    def until(self, day: date, later: "Tariff") -> "Tariff":
        """This one before that day, and the later one from then on."""
        current = [replace(terms, start=day) for terms in later.versions if terms.start <= day][-1]
        before, after = (
            [t for t in self.versions if t.start < day],
            [t for t in later.versions if t.start > day],
        )
        return Tariff(later.name or self.name, (*before, current, *after), later.co2)

    def with_capacity(self, agreed: float) -> "Tariff":
        return self._with_charges(lambda c: replace(c, agreed=agreed) if isinstance(c, Capacity) else c)

    def with_co2(self, factors: Dated) -> "Tariff":
        """With these factors, unless it has its own."""
        return replace(self, co2=factors) if self.co2 == Dated() else self


def flat_tariff(prices: Dated) -> Tariff:
    """The simplest tariff: one price a day, for export too."""
    return Tariff("", (Terms((Energy("energy", prices, "net"),)),))


def unusual_prices(tariffs: Mapping[str, Tariff], currency: str) -> Iterable[str]:
    """A warning for each tariff, by where it is given, with a price that looks like pence or cents.

    In a currency whose worth is not known, the usual price is that of the others.
    """
    prices = {
        where: [
            price for c in tariff.charges if isinstance(c, Energy) for price in c.prices.prices if price > 0
        ]
        for where, tariff in tariffs.items()
    }
    every = sorted(price for each in prices.values() for price in each)
    is_known = currency.upper() in _CURRENCIES_LIKE_THE_DOLLAR
    for where, own in prices.items():
        if own and max(own) > _UNUSUAL_FACTOR * (_USUAL_PRICE if is_known else every[(len(every) - 1) // 2]):
            yield (
                f"{where} has a price of {max(own):g} a kWh, which is about a hundred times the usual. "
                f"If that is in pence or cents, write {max(own) / 100:g}."
            )
