"""A meter's page: heat map, matrix profile, control charts and forecast."""

from collections import Counter
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import Columns, Meter, mean, quantile, records, take_rows, utc_times
from nightwatt.report._figures import (
    CLOCK_HOURS,
    Figure,
    Trace,
    band,
    clock,
    figure,
    heat_map,
    line,
    markers,
    texts,
)
from nightwatt.report._html import GREY, ORANGE, RED, render
from nightwatt.report._period_charts import period_figure
from nightwatt.report._waste_chart import waste_chart
from nightwatt.shapes import DURATIONS, STATISTIC_NAMES

CHARTED_DAYS = 90
"""How far back a meter's charts go."""
_BILLED_DAYS = 3 * 365
"""How far back its chart of bills goes."""
_LISTED_DAYS = 15
"""The latest flagged days that the page lists with their reasons."""
_COLOUR_QUANTILES = (0.005, 0.99)
"""The heat map's colours span these quantiles of the load, so that a spike does not wash out the others."""
PAGE_COLUMNS = {
    "meter_days": ["date", "label", "reason", "fault_hours", "score", "difference_kwh", "matrix_profile"],
    "load_shapes": ["date", "statistic", "observed", "expected", "limit", "alarm", "reason"],
    "forecasts": ["timestamp", "kwh", "low_kwh", "high_kwh", "method", "weather"],
    "forecast_scores": ["date", "observed_kwh", "rmse_kwh", "naive_rmse_kwh", "coverage"],
}
"""What a page needs of each table, with dates and times as ``datetime64``, the times in UTC."""


def meter_page(
    meter: Meter,
    days: Columns,
    shapes: Columns,
    forecast: Columns,
    scores: Columns,
    *,
    periods: pd.DataFrame,
    wastes: list[dict[str, Any]],
    findings: list[dict[str, Any]],
    **context: Any,
) -> str:
    """From the meter's ``meter_days``, ``load_shapes``, ``forecasts``, their scores and ``waste``.

    ``periods`` are its rows of ``meter_periods``, and ``findings`` those that the front page shows.
    """
    known = meter.days[~np.isnan(meter.days)]
    low, high = (quantile(known, share) for share in _COLOUR_QUANTILES) if len(known) else (0, 1)
    heat = heat_map(
        texts(meter.timeline.dates), CLOCK_HOURS, meter.days.T, "kWh", zmin=float(low), zmax=float(high)
    )
    flagged = take_rows(days, (days["label"] == "fault") | (days["label"] == "unusual"))
    latest = {name: values[: -_LISTED_DAYS - 1 : -1].tolist() for name, values in flagged.items()}
    marks = [_marks(flagged, "unusual", ORANGE, "diamond"), _marks(flagged, "fault", RED, "x")]
    controls = {}
    for statistic, name in STATISTIC_NAMES.items():
        charted = shapes["statistic"] == statistic
        if charted.any():
            controls[name] = _control_chart(statistic, take_rows(shapes, charted))
    charts = {waste["since"]: waste_chart(waste, meter.timeline.calendar) for waste in wastes}
    listed = {finding["since"] for finding in findings if finding["kind"] == "waste"}
    has_forecast = len(forecast["kwh"]) > 0
    return render(
        "meter.html",
        meter=meter,
        heat=figure([heat], "Local time", 300, hovermode="closest", yaxis={"type": "category", "dtick": 3}),
        profile=figure(
            [line("matrix profile", _dates(days), days["matrix_profile"], width=1), *marks],
            "Distance",
        ),
        flagged=[dict(zip(latest, row, strict=True)) for row in zip(*latest.values(), strict=True)],
        counts=dict(Counter(days["label"]).most_common()),
        controls=controls,
        has_hours=len(known) > 0 or periods.empty,
        periods=_periods(periods, meter),
        findings=[
            f | {"chart": charts.get(f["since"], "") if f["kind"] == "waste" else ""} for f in findings
        ],
        wastes=[w | {"chart": charts[w["since"]]} for w in reversed(wastes) if w["since"] not in listed],
        forecast=_forecast(meter, forecast) if has_forecast else None,
        basis={name: forecast[name][0] for name in ("method", "weather")} if has_forecast else None,
        accuracy=_accuracy(scores),
        **context,
    )


def _periods(periods: pd.DataFrame, meter: Meter) -> dict[str, Any] | None:
    """A year of days, or three of bills. Every recent bill is listed, but of days only the flagged ones."""
    if periods.empty:
        return None
    billed = periods["days"].iloc[-1] > 1
    last = periods["date"].iloc[-1]
    shown = periods[periods["date"] > last - timedelta(_BILLED_DAYS if billed else 365)]
    listed = shown[(shown["days"] > 1) | (shown["label"] != "normal")]
    return {
        "billed": billed,
        "last": last,
        "figure": period_figure(shown),
        "listed": records(listed.tail(_LISTED_DAYS))[::-1],
        "has_weather": not np.isnan(meter.mean_temp_c).all(),
    }


def _dates(rows: Columns) -> list[str]:
    return _date_texts(rows["date"].tobytes())


@lru_cache(maxsize=64)
def _date_texts(days: bytes) -> list[str]:
    """Cached, since a meter's charts show the same days, and so do most meters."""
    return texts(np.frombuffer(days, "datetime64[D]").tolist())


def _marks(days: Columns, label: str, colour: str, symbol: str) -> Trace:
    labelled = take_rows(days, days["label"] == label)
    distance = np.nan_to_num(labelled["matrix_profile"])
    return markers(label, _dates(labelled), distance, colour, symbol, labelled["reason"])


def _control_chart(statistic: str, rows: Columns) -> Figure:
    dates, expected, limit = _dates(rows), rows["expected"], rows["limit"]
    alarms = take_rows(rows, rows["alarm"])
    low = np.maximum(expected - limit, np.nanmin(rows["observed"], initial=0))
    traces = [
        *band("one-day limits", dates, low, expected + limit),
        line("observed", dates, rows["observed"]),
    ]
    traces.append(markers("alarm", _dates(alarms), alarms["observed"], RED, "x", alarms["reason"]))
    return figure(traces, "hours" if statistic in DURATIONS else "kW", 220)


def _forecast(meter: Meter, rows: Columns) -> Figure:
    week = meter.timeline.between(meter.timeline.last - timedelta(6), meter.timeline.last)
    zone, n_hours = week.timezone, len(week.seconds)
    past_kwh = np.append(np.full(n_hours, np.nan), meter.kwh[-n_hours:])[-n_hours:]
    times = _clock(rows["timestamp"].astype("datetime64[s]").tobytes(), zone)
    observed = line("observed", _clock(week.seconds.tobytes(), zone), past_kwh, GREY)
    return figure(
        [
            observed,
            *band("80% band", times, rows["low_kwh"], rows["high_kwh"]),
            line("forecast", times, rows["kwh"]),
        ],
        "kWh an hour",
    )


@lru_cache(maxsize=8)
def _clock(seconds: bytes, zone: str) -> list[str]:
    """Cached, since the meters of a site show the same hours."""
    return clock(utc_times(np.frombuffer(seconds, np.int64)), zone)


def _accuracy(scores: Columns) -> dict[str, float] | None:
    if not (level := float(mean(scores["observed_kwh"]))) > 0:
        return None
    errors = {
        name: float(np.sqrt(mean(scores[f"{name}_kwh"] ** 2)) / level) for name in ("rmse", "naive_rmse")
    }
    return errors | {"days": len(np.unique(scores["date"])), "coverage": float(mean(scores["coverage"]))}
