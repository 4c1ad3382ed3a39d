"""A meter's page: heat map, matrix profile, control charts and forecast."""

from collections import Counter
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightwatt.core import Meter, mean, records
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
from nightwatt.report._period_charts import period_chart, period_figure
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
Rows = dict[str, NDArray[Any]]
"""A table as an array for each column. Slicing frames would take about half of a page's time."""


def rows_by_meter(table: pd.DataFrame, meter_ids: list[str]) -> dict[str, Rows]:
    rows = {name: table[name].to_numpy() for name in table.columns}
    places = table.groupby("meter_id").indices
    return {meter_id: _take(rows, places.get(meter_id, [])) for meter_id in meter_ids}


def _take(rows: Rows, which: Any) -> Rows:
    return {name: values[which] for name, values in rows.items()}


def meter_page(
    meter: Meter,
    days: Rows,
    shapes: Rows,
    forecast: Rows,
    scores: Rows,
    *,
    periods: pd.DataFrame,
    wastes: list[dict[str, Any]],
    **context: Any,
) -> str:
    """From the meter's ``meter_days``, ``load_shapes``, ``forecasts``, their scores and ``waste``.

    ``periods`` are its rows of ``meter_periods``.
    """
    known = meter.days[~np.isnan(meter.days)]
    low, high = np.quantile(known, _COLOUR_QUANTILES) if len(known) else (0, 1)
    heat = heat_map(
        texts(meter.timeline.dates), CLOCK_HOURS, meter.days.T, "kWh", zmin=float(low), zmax=float(high)
    )
    flagged = _take(days, np.isin(days["label"], ["fault", "unusual"]))
    latest = _take(flagged, slice(None, -_LISTED_DAYS - 1, -1))
    marks = [_marks(flagged, "unusual", ORANGE, "diamond"), _marks(flagged, "fault", RED, "x")]
    controls = {}
    for statistic, name in STATISTIC_NAMES.items():
        charted = shapes["statistic"] == statistic
        if charted.any():
            controls[name] = _control_chart(statistic, _take(shapes, charted))
    has_forecast = len(forecast["kwh"]) > 0
    return render(
        "meter.html",
        meter=meter,
        heat=figure([heat], "Local time", 300, hovermode="closest", yaxis={"type": "category", "dtick": 3}),
        profile=figure(
            [line("matrix profile", texts(days["date"]), days["matrix_profile"], width=1), *marks], "Distance"
        ),
        flagged=[dict(zip(latest, row, strict=True)) for row in zip(*latest.values(), strict=True)],
        counts=dict(Counter(days["label"]).most_common()),
        controls=controls,
        has_hours=len(known) > 0 or periods.empty,
        periods=_periods(periods, meter),
        wastes=[
            waste | {"chart": period_chart(waste, periods) or waste_chart(waste, meter.timeline.calendar)}
            for waste in reversed(wastes)
        ],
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


def _marks(days: Rows, label: str, colour: str, symbol: str) -> Trace:
    labelled = _take(days, days["label"] == label)
    distance = np.nan_to_num(labelled["matrix_profile"])
    return markers(label, texts(labelled["date"]), distance, colour, symbol, labelled["reason"])


def _control_chart(statistic: str, rows: Rows) -> Figure:
    dates, expected, limit = texts(rows["date"]), rows["expected"], rows["limit"]
    alarms = _take(rows, rows["alarm"])
    low = np.maximum(expected - limit, np.nanmin(rows["observed"], initial=0))
    traces = [
        *band("one-day limits", dates, low, expected + limit),
        line("observed", dates, rows["observed"]),
    ]
    traces.append(markers("alarm", texts(alarms["date"]), alarms["observed"], RED, "x", alarms["reason"]))
    return figure(traces, "hours" if statistic in DURATIONS else "kW", 220)


def _forecast(meter: Meter, rows: Rows) -> Figure:
    zone = meter.timeline.timezone
    past = meter.between(meter.timeline.last - timedelta(6), meter.timeline.last)
    times = clock(rows["timestamp"], zone)
    observed = line("observed", clock(past.timeline.hours, zone), past.kwh, GREY)
    return figure(
        [
            observed,
            *band("80% band", times, rows["low_kwh"], rows["high_kwh"]),
            line("forecast", times, rows["kwh"]),
        ],
        "kWh an hour",
    )


def _accuracy(scores: Rows) -> dict[str, float] | None:
    if not (level := float(mean(scores["observed_kwh"]))) > 0:
        return None
    errors = {
        name: float(np.sqrt(mean(scores[f"{name}_kwh"] ** 2)) / level) for name in ("rmse", "naive_rmse")
    }
    return errors | {"days": len(set(scores["date"])), "coverage": float(mean(scores["coverage"]))}
