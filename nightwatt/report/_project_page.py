"""A project's page: actual against baseline, the cumulative saving, the fit, and the events to review."""

from datetime import timedelta
from typing import Any

import pandas as pd

from nightwatt.report._figures import Figure, band, figure, line, texts
from nightwatt.report._html import BLUE, GREEN, GREY, render

_SHADES = {"confirmed": "rgba(0,158,115,0.16)", "candidate": "rgba(230,159,0,0.25)"}


def project_page(
    saving: dict[str, Any],
    fit: dict[str, Any],
    hours: pd.DataFrame,
    events: pd.DataFrame,
    timezone: str,
    **context: Any,
) -> str:
    charts: dict[str, Figure] = {}
    if len(hours):
        columns = ["observed_kwh", "baseline_kwh", "adjusted_kwh"]
        daily = (
            hours.set_index(hours["timestamp"].dt.tz_convert(timezone).dt.tz_localize(None))[columns]
            .resample("D")
            .sum(min_count=1)
        )
        dates = texts(daily.index.date)
        changed = (daily["adjusted_kwh"] - daily["observed_kwh"]).abs() > 1e-9
        traces = [
            line("baseline", dates, daily["baseline_kwh"], GREY, width=1.2),
            line("actual", dates, daily["observed_kwh"], BLUE, width=1.2),
        ]
        traces += [line("adjusted", dates, daily["adjusted_kwh"].where(changed), GREEN, dash="dot")] * bool(
            changed.any()
        )
        shades = [
            {
                "type": "rect",
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "layer": "below",
                "line": {"width": 0},
                "fillcolor": _SHADES[e.status],
            }
            | {"x0": f"{e.start - timedelta(1)} 12:00", "x1": f"{e.end or dates[-1]} 12:00"}
            for e in events.itertuples()
            if e.status in _SHADES
        ]
        charts["daily"] = figure(
            traces,
            "kWh a day",
            340,
            shapes=shades,
            yaxis={"rangemode": "tozero"},
            xaxis={"range": [dates[0], dates[-1]]},
        )
        baseline, saved = (
            daily["baseline_kwh"].fillna(0).cumsum(),
            (daily["baseline_kwh"] - daily["adjusted_kwh"]).fillna(0).cumsum(),
        )
        if pd.notna(saving["low_fraction"]):
            low, high = (
                saved + (saving[f"{side}_fraction"] - saving["adjusted_fraction"]) * baseline
                for side in ("low", "high")
            )
            charts["cumulative"] = figure(
                [*band("90% interval", dates, low, high), line("adjusted saving", dates, saved)], "kWh"
            )
    return render(
        "project.html", saving=saving, fit=fit, charts=charts, events=events.to_dict("records"), **context
    )
