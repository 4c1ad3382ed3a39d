"""What a saving is worth: each hour or day at the rates of its own day, and the works' payback."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from nightwatt.core import FloatArray
from nightwatt.savings._result import Savings, baseline_rows, reporting_rows
from nightwatt.savings.baseline._hours import FULL_YEAR_DAYS

YEAR_HOURS = 8766
"""Of the mean year."""


def valued(
    savings: Savings,
    price_on: Callable[[date], float],
    co2_kg_on: Callable[[date], float],
    project_cost: float | None,
) -> Savings:
    """With ``cost``, ``co2_kg``, ``project_cost`` and ``payback_years``, and each row's rates.

    A bill has the mean of its days' rates. A figure is NaN if a counted day has no rate.
    """
    figures = {
        "cost": np.nan,
        "co2_kg": np.nan,
        "project_cost": np.nan if project_cost is None else project_cost,
    }
    rows = reporting_rows(savings)
    if rows.empty:
        return replace(savings, summary=savings.summary | figures | {"payback_years": np.nan})
    rows = rows.assign(price_per_kwh=_rates(rows, price_on), co2_kg_per_kwh=_rates(rows, co2_kg_on))
    counted = rows[rows["left_out"] == ""]
    saved_kwh = counted["baseline_kwh"] - counted["adjusted_kwh"]
    figures["cost"] = float((saved_kwh * counted["price_per_kwh"]).sum(skipna=False))
    figures["co2_kg"] = float((saved_kwh * counted["co2_kg_per_kwh"]).sum(skipna=False))
    repaying = figures["cost"] > 0
    figures["payback_years"] = (
        figures["project_cost"] * years_counted(savings) / figures["cost"] if repaying else np.nan
    )
    savings = replace(savings, summary=savings.summary | figures)
    return replace(savings, periods=rows) if len(savings.periods) else replace(savings, hourly=rows)


def _rates(rows: pd.DataFrame, rate_on: Callable[[date], float]) -> FloatArray:
    if "timestamp" in rows:
        days = rows["timestamp"].dt.date
        return np.asarray(days.map({day: rate_on(day) for day in days.unique()}), dtype=float)
    # A period that starts in the evening stands for the next day.
    first_days = (rows["start"] + timedelta(hours=12)).dt.date
    means = [
        np.mean([rate_on(first + timedelta(day)) for day in range(round(hours / 24))])
        for first, hours in zip(first_days, rows["hours"], strict=True)
    ]
    return np.array(means)


def is_full_year(savings: Savings) -> bool:
    return bool(savings.summary["hours"] >= 24 * FULL_YEAR_DAYS)


def years_counted(savings: Savings) -> float:
    """How much of a year the saving stands for. A part year goes by use, as heating is mostly winter's."""
    if is_full_year(savings):
        return float(savings.summary["hours"] / YEAR_HOURS)
    usable = baseline_rows(savings).query("left_out == ''")
    hours = usable["hours"].sum() if "hours" in usable else len(usable)
    year_kwh = usable["adjusted_kwh"].sum() / hours * YEAR_HOURS
    share = savings.summary["baseline_kwh"] / year_kwh if year_kwh > 0 else np.nan
    return float(share) if share > 0 else np.nan
