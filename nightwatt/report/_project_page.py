"""A project's page: actual against baseline, the cumulative saving, the fit, and the events to review."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import DAY_S, epoch_seconds
from nightwatt.report._figures import Figure, band, figure, line, markers, numbers, texts
from nightwatt.report._html import BLUE, GREEN, GREY, render

_SHADES = {"confirmed": "rgba(0,158,115,0.16)", "candidate": "rgba(230,159,0,0.25)"}
_FIT_COLOUR = "#1f2933"
_MOST_LARGE_POINTS = 60
"""More than a year of weekly reads would hide each other."""
_ENERGIES = ["observed_kwh", "baseline_kwh", "adjusted_kwh"]
_ROUNDING_KWH = 1e-9
"""A smaller difference between two daily sums is no adjustment."""


def project_page(
    saving: dict[str, Any],
    fit: dict[str, Any],
    counterfactuals: pd.DataFrame,
    events: pd.DataFrame,
    timezone: str,
    signature: pd.DataFrame | None = None,
    **context: Any,
) -> str:
    charts: dict[str, Figure] = {}
    last_day = None
    # A saving that an earlier version stored has no resolution.
    resolution = saving["resolution"] if saving.get("resolution") in ("daily", "billing") else "hourly"
    if signature is not None and len(signature):
        charts["signature"] = _signature_chart(signature)
    if len(counterfactuals):
        clock_times = counterfactuals["timestamp"].dt.tz_convert(timezone).dt.tz_localize(None)
        rows = counterfactuals.set_index(clock_times)
        daily = (
            (rows[_ENERGIES] if resolution == "hourly" else _over_days(rows)).resample("D").sum(min_count=1)
        )
        dates = texts(pd.DatetimeIndex(daily.index).date)
        last_day = dates[-1]
        charts["daily"] = _daily_chart(daily, dates, events)
        if pd.notna(saving["low_fraction"]):
            charts["cumulative"] = _cumulative_chart(daily, dates, saving)
    return render(
        "project.html",
        saving=saving,
        fit=fit,
        charts=charts,
        last_day=last_day,
        resolution=resolution,
        events=events.to_dict("records"),
        **context,
    )


def _over_days(periods: pd.DataFrame) -> pd.DataFrame:
    """Each period's energies in equal parts, on the days from the midnight nearest its start."""
    lengths_s = epoch_seconds(periods["end"]) - epoch_seconds(periods["timestamp"])
    n_days = np.maximum(np.rint(lengths_s / DAY_S), 1).astype(np.int64)
    days = periods[_ENERGIES].div(n_days, axis=0).iloc[np.repeat(np.arange(len(periods)), n_days)]
    into_period = pd.to_timedelta(np.concatenate([np.arange(count) for count in n_days]), unit="D")
    return days.set_axis(pd.DatetimeIndex(days.index).round("D") + into_period)


def _signature_chart(signature: pd.DataFrame) -> Figure:
    series = {
        name: (numbers(rows["temp_c"]), rows["daily_kwh"]) for name, rows in signature.groupby("series")
    }
    traces = [
        markers(label, *series[name], colour, symbol)
        for name, label, colour, symbol in (
            ("baseline", "before the works", GREY, "circle-open"),
            ("reporting", "after the works", BLUE, "circle"),
        )
        if name in series
    ]
    if len(series["baseline"][0]) > _MOST_LARGE_POINTS:
        for trace in traces:
            trace["marker"] |= {"size": 5, "opacity": 0.7}
    if "fit, days off" in series:
        traces.append(line("fit, working days", *series["fit"], _FIT_COLOUR))
        traces.append(line("fit, days off", *series["fit, days off"], _FIT_COLOUR, dash="dash"))
    else:
        traces.append(line("fit", *series["fit"], _FIT_COLOUR))
    temperature_axis = {"title": {"text": "mean outdoor temperature, °C"}, "zeroline": False}
    return figure(
        traces, "kWh a day", 380, xaxis=temperature_axis, yaxis={"rangemode": "tozero"}, hovermode="closest"
    )


def _daily_chart(daily: pd.DataFrame, dates: list[str], events: pd.DataFrame) -> Figure:
    traces = [
        line("baseline", dates, daily["baseline_kwh"], GREY, width=1.2),
        line("actual", dates, daily["observed_kwh"], BLUE, width=1.2),
    ]
    adjusted = (daily["adjusted_kwh"] - daily["observed_kwh"]).abs() > _ROUNDING_KWH
    if adjusted.any():
        traces.append(line("adjusted", dates, daily["adjusted_kwh"].where(adjusted), GREEN, dash="dot"))
    shades = [
        {
            "type": "rect",
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "layer": "below",
            "line": {"width": 0},
            "fillcolor": _SHADES[event["status"]],
            # A day is drawn at its midnight, so its shade runs from noon to noon.
            "x0": f"{event['start'] - timedelta(1)} 12:00",
            "x1": f"{event['end'] or dates[-1]} 12:00",
        }
        for event in events.to_dict("records")
        if event["status"] in _SHADES
    ]
    date_axis = {"range": [dates[0], dates[-1]]}
    return figure(traces, "kWh a day", 340, shapes=shades, yaxis={"rangemode": "tozero"}, xaxis=date_axis)


def _cumulative_chart(daily: pd.DataFrame, dates: list[str], saving: dict[str, Any]) -> Figure:
    baseline_kwh = daily["baseline_kwh"].fillna(0).cumsum()
    saved_kwh = (daily["baseline_kwh"] - daily["adjusted_kwh"]).fillna(0).cumsum()
    low_kwh = saved_kwh + (saving["low_fraction"] - saving["adjusted_fraction"]) * baseline_kwh
    high_kwh = saved_kwh + (saving["high_fraction"] - saving["adjusted_fraction"]) * baseline_kwh
    interval = band("90% interval", dates, low_kwh, high_kwh)
    return figure([*interval, line("adjusted saving", dates, saved_kwh)], "kWh")
