"""The accounts page and a building's page, from rows of ``consumption`` and ``outlook``."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from math import isnan
from typing import Any

import numpy as np

from nightwatt.accounts import FinancialYear, MeterFacts
from nightwatt.report._figures import Figure, figure, line, markers, numbers
from nightwatt.report._html import BLUE, GREEN, GREY, ORANGE, render

Row = dict[str, Any]
_CHARTED_MONTHS, _MOVERS, _MOST_LISTED = 24, 10, 200
_SUMMED = ("kwh", "generated_kwh", "estimated_kwh", "cost", "co2_kg", "target_kwh")
_COMPARED = ("compared_kwh", "last_year_kwh", "expected_kwh")


def last_whole_month(as_of: date) -> str:
    return f"{(as_of + timedelta(1)).replace(day=1) - timedelta(1):%Y-%m}"


def _total(rows: list[Row]) -> Row:
    """Some rows added up, with their ``change`` on last year, raw and ``corrected`` for the weather."""
    total = {name: sum(row[name] for row in rows) for name in _SUMMED}
    total |= {name: float(sum(row[name] for row in rows if not isnan(row[name]))) for name in _COMPARED}

    def change(reference: str) -> float:
        return total["compared_kwh"] / total[reference] - 1 if total[reference] > 0 else np.nan

    whole_kwh = abs(total["kwh"]) + total["generated_kwh"]
    return total | {
        "change": change("last_year_kwh"),
        "corrected": change("expected_kwh"),
        "estimated": total["estimated_kwh"] / whole_kwh if whole_kwh else np.nan,
        "compared": total["compared_kwh"] / total["kwh"] if total["kwh"] else np.nan,
    }


def _grouped(rows: list[Row], column: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


@dataclass(frozen=True)
class Account:
    """One fuel of a building, a site or the portfolio."""

    fuel: str
    months: list[Row]
    last_month: Row | None
    so_far: Row | None
    outlook: Row | None

    @property
    def bars(self) -> Figure:
        rows = self.months[-_CHARTED_MONTHS:]
        months, traces = [row["month"] for row in rows], []
        parts = {
            "bought": ([row["kwh"] - min(row["estimated_kwh"], max(row["kwh"], 0)) for row in rows], BLUE),
            "estimated": ([min(row["estimated_kwh"], max(row["kwh"], 0)) for row in rows], "#a9cfe6"),
            "generated": ([row["generated_kwh"] for row in rows], GREEN),
        }
        for name, (kwh, colour) in parts.items():
            if any(kwh):
                traces.append(
                    {"type": "bar", "name": name, "x": months, "y": numbers(kwh), "marker": {"color": colour}}
                )
        # Like for like: what has no year before stands in both.
        expected_kwh = [row["expected_kwh"] + row["kwh"] - row["compared_kwh"] for row in rows]
        for name, kwh, colour, symbol in (
            ("expected", expected_kwh, ORANGE, "diamond"),
            ("target", [row["target_kwh"] for row in rows], "#1f2933", "line-ew-open"),
        ):
            if not np.isnan(kwh).all():
                traces.append(markers(name, months, kwh, colour, symbol))
        return figure(traces, "kWh", 260, barmode="relative", xaxis=_MONTH_AXIS)

    @property
    def cumulative(self) -> Figure | None:
        rows = [row for row in self.months[-_CHARTED_MONTHS:] if not np.isnan(row["expected_kwh"])]
        kwh = np.cumsum([row["compared_kwh"] - row["expected_kwh"] for row in rows])
        trace = line("bought less expected, summed", [row["month"] for row in rows], kwh, GREY)
        axis = {"rangemode": "tozero"}
        return (
            figure([trace | {"mode": "lines+markers"}], "kWh", 260, xaxis=_MONTH_AXIS, yaxis=axis)
            if rows
            else None
        )


_MONTH_AXIS = {"type": "date", "tickformat": "%b %y", "hoverformat": "%B %Y"}


def accounts_of(months: list[Row], outlooks: list[Row], as_of: date, year: FinancialYear) -> list[Account]:
    """From the rows of one building, one site or the portfolio."""
    accounts, outlook_of = [], {row["fuel"]: row for row in outlooks}
    for fuel, rows in _grouped(months, "fuel").items():
        last = [row | _total([row]) for row in rows if row["month"] == last_whole_month(as_of)]
        so_far = [row for row in rows if row["month"] >= year.months[0]]
        accounts.append(
            Account(
                fuel,
                rows,
                last[0] if last else None,
                _total(so_far) if so_far else None,
                outlook_of.get(fuel),
            )
        )
    return accounts


def accounts_page(
    consumption: list[Row],
    outlook: list[Row],
    buildings: Mapping[str, MeterFacts],
    year: FinancialYear,
    as_of: date,
    **context: Any,
) -> str:
    """``consumption`` has the portfolio's rows, and at least the last 13 months of sites and buildings."""
    by_level, outlooks, month = (
        _grouped(consumption, "level"),
        _grouped(outlook, "level"),
        last_whole_month(as_of),
    )
    accounts = accounts_of(by_level.get("portfolio", []), outlooks.get("portfolio", []), as_of, year)
    last = {
        level: [row | _total([row]) for row in by_level.get(level, []) if row["month"] == month]
        for level in ("site", "building")
    }
    compared = [row for row in last["building"] if not np.isnan(row["expected_kwh"])]
    so_far = _grouped([row for row in consumption if row["month"] >= year.months[0]], "id")
    targets = [
        row
        | {
            "so_far": _total(
                [m for m in so_far.get(row["id"], []) if (m["level"], m["fuel"]) == (level, row["fuel"])]
            )
        }
        for level in ("site", "building")
        for row in outlooks.get(level, [])
        if not np.isnan(row["target_kwh"])
    ]
    intensities = _intensities(by_level.get("building", []), buildings, month)
    return render(
        "accounts.html",
        accounts=accounts,
        whole=_total([account.last_month for account in accounts if account.last_month]),
        month=month,
        sites=last["site"][:_MOST_LISTED],
        movers=sorted(compared, key=lambda row: -abs(row["compared_kwh"] - row["expected_kwh"]))[:_MOVERS],
        targets=targets[:_MOST_LISTED],
        intensities=intensities[:_MOST_LISTED],
        n_intensities=len(intensities),
        buildings=buildings,
        year=year,
        as_of=as_of,
        **context,
    )


def _intensities(rows: list[Row], buildings: Mapping[str, MeterFacts], month: str) -> list[Row]:
    """For the buildings that have an area and all of the twelve months to ``month``, the highest first."""
    months, found = set(map(str, np.datetime64(month) - np.arange(12))), []
    for building, own in _grouped([row for row in rows if row["month"] in months], "id").items():
        area_m2, by_fuel = buildings[building].building_area_m2, _grouped(own, "fuel")
        if area_m2 > 0 and max(sum(row["days"] for row in each) for each in by_fuel.values()) >= 365:
            per_m2 = {
                fuel: sum(r["kwh"] + r["generated_kwh"] for r in each) / area_m2
                for fuel, each in by_fuel.items()
            }
            found.append(
                {"id": building, "per_m2": per_m2, "total": sum(per_m2.values()), "area_m2": area_m2}
            )
    return sorted(found, key=lambda row: -row["total"])


def building_page(
    meters: list[MeterFacts],
    consumption: list[Row],
    outlook: list[Row],
    meter_months: list[Row],
    year: FinancialYear,
    as_of: date,
    **context: Any,
) -> str:
    """``consumption`` and ``outlook`` are the building's rows, and ``meter_months`` those of its meters."""
    month = last_whole_month(as_of)
    return render(
        "building.html",
        building=meters[0],
        meters=meters,
        last_months={row["id"]: row | _total([row]) for row in meter_months if row["month"] == month},
        accounts=accounts_of(consumption, outlook, as_of, year),
        month=month,
        year=year,
        as_of=as_of,
        **context,
    )
