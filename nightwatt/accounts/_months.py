"""A meter's rows of ``consumption``: its whole use by month, beside last year's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from nightwatt.accounts._estate import MeterFacts
from nightwatt.accounts._peaks import Demand
from nightwatt.accounts._use import Use
from nightwatt.core import Columns, FloatArray, Timeline, joined, repeated

Months = Mapping[Any, float]
"""A figure for each month, by its text, such as ``2025-04``."""


@dataclass(frozen=True)
class FinancialYear:
    """Twelve months from the first day of one."""

    first: date

    @classmethod
    def holding(cls, day: date, first_month: int) -> "FinancialYear":
        return cls(date(day.year - (day.month < first_month), first_month, 1))

    @property
    def last(self) -> date:
        return self.first.replace(year=self.first.year + 1) - timedelta(1)

    @cached_property
    def months(self) -> list[str]:
        return list(map(str, np.datetime64(self.first, "M") + np.arange(12)))

    def __str__(self) -> str:
        return f"{self.first.year}" + ("" if self.first.month == 1 else f"/{self.last:%y}")


def meter_months(
    use: Use,
    expected_kw: FloatArray,
    chain: Sequence[tuple[MeterFacts, date]],
    cost: Months,
    co2_kg: Months,
    is_part: bool = False,
) -> Columns:
    """A row for each month of service of each meter of one load.

    Args:
        use: The load's whole use.
        expected_kw: For each day, from ``last_years_kw``.
        chain: The meters that measured the load in turn, each with its first day.
        cost: Of the whole load, like ``co2_kg``. A month of exchange is shared by kWh, as ``share`` says.
        is_part: Whether its building has other loads of its fuel. Its start and its end are then a change
            in the building's use. A building's only load is compared only where it has both years.
    """
    timeline, (first, _), (last, _) = use.timeline, chain[0], chain[-1]
    kwh, serving = use.by_day(use.hourly_kwh), use.in_service
    before = _a_year_before(timeline, np.where(serving, kwh, 0 if is_part and last.end else np.nan))
    if is_part and first.start:
        before = np.nan_to_num(before)
    expected = expected_kw[: len(kwh)] * timeline.real_hours.sum(axis=1)
    daily = {
        "kwh": kwh,
        "estimated_kwh": np.abs(use.by_day(use.estimated_kwh)),
        "last_year_kwh": before,
        "expected_kwh": np.where(np.isnan(expected), before, expected + 0 * before),
        "coarse_kwh": np.abs(use.by_day(use.hourly_kwh * (use.interval_min == 0))),
    }
    counted = serving | (is_part & bool(last.end) & (np.nan_to_num(before) != 0))
    names, month = np.array(timeline.months[0]), timeline.months[1]
    daily["weight"] = (np.abs(kwh) + 1e-12) * counted
    whole = np.bincount(month, daily["weight"])
    peaks, rows = Demand.of(use).monthly_peaks(timeline), []
    for (facts, since), until in zip(
        chain, [*(day - timedelta(1) for _, day in chain[1:]), None], strict=True
    ):
        days = counted & timeline.days_between(since, until)
        held = np.unique(month[days])

        sums = {name: np.bincount(month[days], each[days], len(names))[held] for name, each in daily.items()}
        share, row = sums.pop("weight") / whole[held], dict[str, Any](sums)
        row |= {"id": repeated(facts.meter_id, len(held)), "month": names[held].astype(object)}
        row["share"] = share
        row["days"] = np.bincount(month[days], minlength=len(names))[held]
        for name, figures in (("cost", cost), ("co2_kg", co2_kg)):
            row[name] = np.array([figures.get(text, 0) for text in names[held]]) * share
        row["compared_kwh"] = row["kwh"] + 0 * row["last_year_kwh"]
        row["generated_kwh"] = np.zeros(len(held))
        rows.append(row | {name: values[held] for name, values in peaks.items()})
    return _as_generation(joined(rows)) if last.generates else joined(rows)


def _as_generation(rows: Columns) -> Columns:
    """Nothing of it was bought. Some loggers write it with a minus sign."""
    nothing = np.zeros(len(rows["kwh"]))
    uncompared = dict.fromkeys(("last_year_kwh", "expected_kwh", "compared_kwh"), nothing * np.nan)
    bought = dict.fromkeys(("kwh", "cost", "co2_kg", "coarse_kwh"), nothing)
    return rows | uncompared | bought | {"generated_kwh": np.abs(rows["kwh"])}


def _a_year_before(timeline: Timeline, kwh: FloatArray) -> FloatArray:
    """For each day, the value of its date a year earlier. 29 February goes with the 28th."""
    months = timeline.day_dates.astype("datetime64[M]")
    later = np.minimum(
        (months + 12).astype("datetime64[D]") + (timeline.day_dates - months),
        months + 13 - np.timedelta64(1, "D"),
    )
    place = (later - timeline.day_dates[0]).astype(int)
    moved = np.bincount(place, kwh, len(kwh))[: len(kwh)]
    return np.where(np.arange(len(kwh)) < place[0], np.nan, moved)
