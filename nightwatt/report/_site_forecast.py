"""A site's next day: its total and its peak, and how the forecasts of the last eight weeks did."""

from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import FloatArray, mean, records
from nightwatt.report._figures import band, figure, line, texts
from nightwatt.report._html import BLUE, GREY


def site_forecast(
    hours: pd.DataFrame, peak: dict[str, Any], earlier: pd.DataFrame, timezone: str
) -> dict[str, Any]:
    """For one fuel. ``hours`` are the day's rows of ``forecast_totals``, and ``peak`` its ``peak_forecasts``.

    ``earlier`` has the day-ahead hours of earlier nights, each with its ``date`` and its ``metered_kwh``.
    """
    clock = list(hours["timestamp"].dt.tz_convert(timezone).dt.strftime("%H:%M"))
    traces = [
        *band("80% band", clock, hours["low_kwh"], hours["high_kwh"]),
        line("forecast", clock, hours["kwh"]),
    ]
    found = {"peak": peak, "kwh": hours["kwh"].sum(), "first": records(hours[:1])[0], "record": None}
    found["chart"] = figure(traces, "kW", 220, xaxis={"type": "category", "dtick": 6})
    if len(scored := earlier.dropna(subset="metered_kwh")):
        metered: FloatArray = scored["metered_kwh"].to_numpy()
        days = scored.groupby("date")[["kwh", "metered_kwh"]].mean() * 24
        dates = texts(days.index)
        lines = [
            line("metered", dates, days["metered_kwh"], GREY),
            line("forecast", dates, days["kwh"], BLUE),
        ]
        found["record"] = {
            "days": len(days),
            "cvrmse": np.sqrt(mean((scored["kwh"].to_numpy() - metered) ** 2))
            / max(mean(np.abs(metered)), 1e-9),
            "coverage": scored["metered_kwh"].between(scored["low_kwh"], scored["high_kwh"]).mean(),
            "chart": figure(lines, "kWh a day", 220) if len(days) > 1 else None,
        }
    return found
