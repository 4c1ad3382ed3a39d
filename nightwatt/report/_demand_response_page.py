"""The demand-response page: the portfolio's totals, and each event's load against its baseline."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import HOUR_S
from nightwatt.report._figures import Figure, clock, figure, line
from nightwatt.report._html import BLUE, GREY, ORANGE, day, render

CHARTED_EVENTS = 200
"""Only the latest events get a chart, which bounds the page's size."""
_CURVES = (
    ("baseline", "baseline_kwh", GREY, "dash"),
    ("predicted", "predicted_kwh", ORANGE, "dot"),
    ("actual", "observed_kwh", BLUE, "solid"),
)


def demand_response_page(
    predictions: pd.DataFrame,
    reductions: pd.DataFrame,
    totals: pd.DataFrame,
    zone_of: Callable[[str], str],
    **context: Any,
) -> str:
    """``predictions`` are the default model's."""
    by_event, events = predictions.groupby(["meter_id", "event_start"]), []
    for event in reductions.iloc[::-1].head(CHARTED_EVENTS).to_dict("records"):
        zone = zone_of(event["meter_id"])
        start, end = event["event_start"].tz_convert(zone), event["event_end"].tz_convert(zone)
        chart = _event_chart(by_event.get_group((event["meter_id"], event["event_start"])), start, end, zone)
        events.append(event | {"when": f"{day(start)}, {start:%H:%M} to {end:%H:%M}", "chart": chart})
    return render(
        "demand_response.html",
        events=events,
        n_events=len(reductions),
        totals=totals.iloc[::-1].to_dict("records"),
        **context,
    )


def _event_chart(rows: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, zone: str) -> Figure:
    starts = rows["timestamp"]
    first_end = starts.iloc[1] if len(rows) > 1 else end
    step_h = (first_end - starts.iloc[0]).total_seconds() / HOUR_S
    times = clock(starts, zone) + clock(pd.DatetimeIndex([end]), zone)
    traces = []
    for name, column, colour, dash in _CURVES:
        if rows[column].notna().any():
            # The last value is repeated, so that its step runs to the event's end.
            kw = np.append(rows[column], rows[column].iloc[-1]) / step_h
            traces.append(line(name, times, kw, colour, dash=dash, shape="hv"))
    time_axis = {"tickformat": "%H:%M", "dtick": _tick_ms(end - start)}
    return figure(traces, "kW", 200, yaxis={"rangemode": "tozero"}, xaxis=time_axis)


def _tick_ms(length: timedelta) -> int:
    """Whole hours, and about four ticks."""
    return 1000 * HOUR_S * max(round(length / timedelta(hours=4)), 1)
