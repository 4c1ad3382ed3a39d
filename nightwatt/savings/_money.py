"""What a saving is worth, as a difference of bills, and the works' payback."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nightwatt.core import HOUR_S, FloatArray, Periods, Timeline, epoch_seconds
from nightwatt.savings._result import Savings, baseline_rows, reporting_rows
from nightwatt.savings.baseline._hours import FULL_YEAR_DAYS
from nightwatt.tariffs import Supply

YEAR_HOURS = 8766
"""Of the mean year."""


def valued(savings: Savings, supply: Supply, project_cost: float | None) -> Savings:
    """With ``cost``, ``co2_kg``, ``peak_kw_saved``, ``project_cost``, ``payback_years`` and each row's rates.

    ``supply`` covers the reporting period. A day or a bill saves evenly through its hours. A figure is NaN
    if a counted hour has no rate.
    """
    figures = dict.fromkeys(("cost", "co2_kg", "project_cost", "payback_years", "peak_kw_saved"), np.nan)
    figures["project_cost"] = np.nan if project_cost is None else project_cost
    rows, timeline = reporting_rows(savings), supply.timeline
    if rows.empty:
        return replace(savings, summary=savings.summary | figures)
    is_counted = rows["left_out"] == ""
    saved_kwh = (rows["baseline_kwh"] - rows["adjusted_kwh"]).where(is_counted)
    spans = _spans(rows)
    hourly_kwh = spans.by_hour(timeline, saved_kwh.to_numpy() / (24 * spans.days))
    price, co2_kg = (_mean_in(spans, timeline, rates) for rates in supply.rates_of_saving(hourly_kwh))
    rows = rows.assign(price_per_kwh=price, co2_kg_per_kwh=co2_kg)
    figures["cost"] = float((saved_kwh * price)[is_counted].sum(skipna=False))
    figures["co2_kg"] = float((saved_kwh * co2_kg)[is_counted].sum(skipna=False))
    if figures["cost"] > 0:
        figures["payback_years"] = figures["project_cost"] * years_counted(savings) / figures["cost"]
    if len(savings.periods):
        return replace(savings, summary=savings.summary | figures, periods=rows)
    used_kwh = spans.by_hour(timeline, rows["adjusted_kwh"].where(is_counted).to_numpy())
    peaks_kw = (
        pd.DataFrame({"without": used_kwh + supply.usual(hourly_kwh), "with": used_kwh})
        .groupby(supply.month)
        .max()
    )
    figures["peak_kw_saved"] = (peaks_kw["without"] - peaks_kw["with"]).mean()
    return replace(savings, summary=savings.summary | figures, hourly=rows)


def _spans(rows: pd.DataFrame) -> Periods:
    start_s = epoch_seconds(rows["start" if "start" in rows else "timestamp"])
    end_s = epoch_seconds(rows["end"]) if "end" in rows else start_s + HOUR_S
    return Periods(start_s, end_s, np.zeros(len(rows)), np.zeros(len(rows), dtype=bool))


def _mean_in(spans: Periods, timeline: Timeline, hourly: FloatArray) -> FloatArray:
    return (
        pd.Series(hourly)
        .groupby(spans.of_hours(timeline))
        .mean(skipna=False)
        .reindex(range(len(spans)))
        .to_numpy()
    )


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
