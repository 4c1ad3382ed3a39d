"""Daily readings and bills against what was expected, from rows of ``meter_periods``."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import YEAR_DAYS, records
from nightwatt.report._figures import Figure, figure, line, markers, texts
from nightwatt.report._html import BLUE, GREY, ORANGE, RED, day
from nightwatt.report._svg import Line, line_chart

_DAYS_BEFORE, _BILLED_DAYS_BEFORE = 28, 365
"""A finding's chart starts so long before it."""
_MARKS = {"unusual": (ORANGE, "diamond"), "fault": (RED, "x"), "estimated": (GREY, "circle-open")}


def period_figure(periods: pd.DataFrame) -> Figure:
    """A bill is a level step over its days, so that bills of any length compare."""
    rows = periods.assign(
        used=periods["kwh"] / periods["days"],
        expected=periods["expected_kwh"] / periods["days"],
        middle=[row["first"] + timedelta((row["days"] - 1) // 2) for row in records(periods)],
    )
    dates: list[date] = []
    kwh: list[tuple[float, float]] = []
    for row in records(rows):
        if dates and (row["first"] - dates[-1]).days > 1:
            dates.append(dates[-1] + timedelta(1))
            kwh.append((np.nan, np.nan))
        for end in sorted({row["first"], row["date"]}):
            dates.append(end)
            kwh.append((row["used"], row["expected"]))
    used, expected = np.array(kwh).T
    traces = [line("expected", texts(dates), expected, GREY, dash="dot"), line("used", texts(dates), used)]
    for label, (colour, symbol) in _MARKS.items():
        marked = rows[rows["label"] == label]
        traces.append(
            markers(label, texts(marked["middle"]), marked["used"], colour, symbol, marked["reason"])
        )
    return figure(traces, "kWh a day", 320, yaxis={"rangemode": "tozero"})


def period_chart(finding: dict[str, Any], periods: pd.DataFrame) -> str:
    """For a finding that lies in the meter's periods, and otherwise nothing."""
    within = periods[periods["date"] >= finding["since"] - timedelta(finding.get("kind") == "silent")]
    if within.empty or within["first"].iloc[0] > finding["since"]:
        return ""
    lead_days = _BILLED_DAYS_BEFORE if within["days"].iloc[0] > 1 else _DAYS_BEFORE
    shown = periods[periods["date"].between(finding["since"] - timedelta(lead_days), finding["date"])]
    if shown.empty:
        return ""
    days = by_day(shown).set_index("date")
    days = days.reindex(pd.date_range(days.index[0], days.index[-1]).date)
    lines = [
        Line("expected", days["expected_kwh"] / days["days"], GREY, dashed=True),
        Line("used", days["kwh"] / days["days"], BLUE),
    ]
    earlier = by_day(periods).set_index("date").reindex([each - timedelta(YEAR_DAYS) for each in days.index])
    if earlier["kwh"].notna().any():
        lines.insert(0, Line("last year", earlier["kwh"] / earlier["days"], ORANGE))
    title = f"{finding['meter_id']} against what was expected"
    return line_chart(title, map(day, days.index), lines, "kWh a day", (320, 120))


def by_day(periods: pd.DataFrame) -> pd.DataFrame:
    """Each row repeated for each of its days, which is its ``date``."""
    rows = periods.iloc[np.repeat(np.arange(len(periods)), periods["days"])]
    dates = [row["first"] + timedelta(step) for row in records(periods) for step in range(row["days"])]
    return rows.assign(date=pd.Series(dates, rows.index, dtype=object))
