"""What a saving is worth, as a difference of bills, and the works' payback."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nightwatt.core import HOUR_S, PEER_POINTS, FloatArray, Periods, Timeline, degrees, epoch_seconds
from nightwatt.savings._result import Savings, baseline_rows, reporting_rows
from nightwatt.savings.baseline._hours import BASELINE_DAYS, FULL_YEAR_DAYS, NEARLY_COMPLETE_HOURS
from nightwatt.tariffs import Supply

YEAR_HOURS = 8766
"""Of the mean year."""
_FIGURES = ("cost", "co2_kg", "project_cost", "payback_years", "peak_kw_saved", "yearly_cost")
_SEEN_SHARE = 0.25
"""Of the year's mean heating or cooling degrees. With less, nothing is taken to be saved by that weather."""
_MAX_YEARLY_ERROR = 0.25
"""Of a year's saving. A part year whose standard error is larger gives no payback."""


def valued(savings: Savings, supply: Supply, project_cost: float | None) -> Savings:
    """With the ``_FIGURES``, and each row's rates.

    ``supply`` covers the reporting period. A day or a bill saves evenly through its hours. A figure is NaN
    if a counted hour has no rate.
    """
    figures = dict.fromkeys(_FIGURES, np.nan)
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
    if is_whole_years(savings.summary["hours"] / 24):
        figures["yearly_cost"] = figures["cost"] * YEAR_HOURS / savings.summary["hours"]
    elif pd.notna(figures["cost"]):
        year = baseline_rows(savings) if len(baseline_rows(savings)) else rows
        figures["yearly_cost"] = _over_a_year(rows.assign(cost=saved_kwh * price)[is_counted], year)
    figures["payback_years"] = payback_years(figures["project_cost"], figures["yearly_cost"])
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


def payback_years(project_cost: float, yearly_cost: float) -> float:
    return project_cost / yearly_cost if yearly_cost > 0 else np.nan


def is_whole_years(days: float) -> bool:
    """Only then do the seasons weigh as they do in a year."""
    years = max(round(days / BASELINE_DAYS), 1)
    return abs(days - years * BASELINE_DAYS) <= BASELINE_DAYS - FULL_YEAR_DAYS


def _over_a_year(rows: pd.DataFrame, year: pd.DataFrame) -> float:
    """The ``cost`` of some seasons, carried to the weather of a whole year by how it follows the weather."""
    spans, year = _spans(rows), year.dropna(subset="temp_c")
    hours = 24 * spans.days
    terms = np.column_stack([np.ones(len(rows)), degrees(rows["temp_c"].to_numpy(), PEER_POINTS)])
    in_year = np.average(degrees(year["temp_c"].to_numpy(), PEER_POINTS), 0, _spans(year).days)
    seen = np.append(True, np.average(terms[:, 1:], 0, hours) > _SEEN_SHARE * in_year)
    # Whole weeks, so that the kinds of day cancel and the errors are nearly independent.
    week = (spans.start_s - spans.start_s[0]) // (7 * 24 * HOUR_S)
    weeks = pd.DataFrame(np.column_stack([rows["cost"], terms[:, seen] * hours[:, None]])).groupby(week).sum()
    cost, design = np.hsplit(weeks.to_numpy() / np.sqrt(weeks[[1]].to_numpy()), [1])
    if len(weeks) <= seen.sum():
        return np.nan
    solver = np.linalg.pinv(design)
    weights = YEAR_HOURS * np.append(1, in_year)[seen] @ solver
    scatter = np.linalg.norm(cost - design @ solver @ cost) / np.sqrt(len(weeks) - seen.sum())
    yearly = float(weights @ cost[:, 0])
    return yearly if scatter * np.linalg.norm(weights) <= _MAX_YEARLY_ERROR * abs(yearly) else np.nan


def counted_days(savings: Savings, timeline: Timeline) -> pd.DataFrame:
    """Of a ``valued`` saving, each day that is nearly all counted, scaled to its whole length."""
    if (rows := reporting_rows(savings)).empty:
        return pd.DataFrame()
    rows = rows.query("left_out == ''")
    spans, saved_kwh = _spans(rows), rows["baseline_kwh"] - rows["adjusted_kwh"]
    rows = rows.assign(cost=saved_kwh * rows["price_per_kwh"], co2_kg=saved_kwh * rows["co2_kg_per_kwh"])
    by_hour = rows[["baseline_kwh", "adjusted_kwh", "cost", "co2_kg"]].div(24 * spans.days, axis=0)
    row = spans.of_hours(timeline)
    by_day = by_hour.iloc[row[row >= 0]].groupby(timeline.day[row >= 0])
    days = by_day.mean(skipna=False)[by_day.size() >= NEARLY_COMPLETE_HOURS]
    days = days.mul(np.bincount(timeline.day)[days.index], axis=0)
    return days.assign(date=np.array(timeline.dates)[days.index])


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
