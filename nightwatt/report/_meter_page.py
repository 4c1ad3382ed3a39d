"""A meter's page: heat map, matrix profile, control charts and forecast."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt._meter import Meter
from nightwatt.report._figures import Figure, band, clock, figure, heat_map, line, markers, texts
from nightwatt.report._html import GREY, ORANGE, RED, render
from nightwatt.shapes._charts import STATISTIC_NAMES
from nightwatt.shapes._statistics import DURATIONS

CHARTED_DAYS = 90
_LISTED_DAYS = 15


def meter_page(
    meter: Meter,
    days: pd.DataFrame,
    shapes: pd.DataFrame,
    forecast: pd.DataFrame,
    scores: pd.DataFrame,
    **context: Any,
) -> str:
    """The frames hold recent rows of ``meter_days``, ``load_shapes``, ``forecasts`` and their scores."""
    known = meter.days[~np.isnan(meter.days)]
    low, high = np.quantile(known, [0.005, 0.99]) if len(known) else (0, 1)
    hours = [f"{hour:02d}:00" for hour in range(24)]
    heat = heat_map(
        texts(meter.timeline.dates), hours, meter.days.T, "kWh", zmin=float(low), zmax=float(high)
    )
    flagged = days[days["label"].isin(["fault", "unusual"])]
    marks = [
        markers(label, texts(own["date"]), own["matrix_profile"].fillna(0), colour, symbol, own["reason"])
        for label, colour, symbol in (("unusual", ORANGE, "diamond"), ("fault", RED, "x"))
        for own in [flagged[flagged["label"] == label]]
    ]
    by_statistic = dict(list(shapes.groupby("statistic")))
    return render(
        "meter.html",
        meter=meter,
        heat=figure([heat], "Local time", 300, hovermode="closest", yaxis={"type": "category", "dtick": 3}),
        profile=figure(
            [line("matrix profile", texts(days["date"]), days["matrix_profile"], width=1), *marks], "Distance"
        ),
        flagged=flagged.iloc[::-1].head(_LISTED_DAYS).to_dict("records"),
        counts=days["label"].value_counts().to_dict(),
        controls={
            name: _control_chart(key, by_statistic[key])
            for key, name in STATISTIC_NAMES.items()
            if key in by_statistic
        },
        forecast=_forecast(meter, forecast) if len(forecast) else None,
        basis=forecast[["method", "weather"]].iloc[0].to_dict() if len(forecast) else None,
        accuracy=_accuracy(scores),
        **context,
    )


def _control_chart(statistic: str, rows: pd.DataFrame) -> Figure:
    dates, expected, limit = texts(rows["date"]), rows["expected"].to_numpy(), rows["limit"].to_numpy()
    alarms = rows[rows["alarm"]]
    low = np.maximum(expected - limit, min(rows["observed"].min(), 0))
    traces = [
        *band("one-day limits", dates, low, expected + limit),
        line("observed", dates, rows["observed"]),
    ]
    traces.append(markers("alarm", texts(alarms["date"]), alarms["observed"], RED, "x", alarms["reason"]))
    return figure(traces, "hours" if statistic in DURATIONS else "kW", 220)


def _forecast(meter: Meter, rows: pd.DataFrame) -> Figure:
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


def _accuracy(scores: pd.DataFrame) -> dict[str, float] | None:
    if not (level := scores["observed_kwh"].mean()) > 0:
        return None
    errors = {
        name: float(np.sqrt((scores[f"{name}_kwh"] ** 2).mean()) / level) for name in ("rmse", "naive_rmse")
    }
    return errors | {"days": scores["date"].nunique(), "coverage": scores["coverage"].mean()}
