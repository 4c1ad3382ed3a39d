"""The front page's parts: the findings with their charts, and tomorrow's forecast."""

from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from nightwatt.core import NO_DAY, YEAR_DAYS, Meter, like_days, median, records
from nightwatt.findings import Agenda
from nightwatt.report._figures import CLOCK_HOURS
from nightwatt.report._html import GREY, ORANGE, day, render
from nightwatt.report._svg import Line, line_chart

_TYPICAL_DAYS = 7
"""A card's typical day is the median of this many like days."""
_CHARTED_WASTES, _CHARTED_OTHERS = 20, 8
"""Of a section's findings, so many get a chart. Each waste also has one on its meter's page."""
_MOST_LISTED, _MOST_ENDED = 200, 10
_MOST_BYTES = 950_000
"""The page stays under a megabyte, whatever the size of the portfolio."""
Rows = list[dict[str, Any]]


def front_page(sections: dict[str, Rows], savings: Rows, forecasts: Rows, **context: Any) -> str:
    """Its lists and its charts are halved until it is small enough. It says how much it leaves out."""
    most = _MOST_LISTED
    while True:
        charted = most * _CHARTED_WASTES // _MOST_LISTED
        html = render(
            "today.html",
            sections={
                name: rows[:charted] + [finding | {"chart": ""} for finding in rows[charted:most]]
                for name, rows in sections.items()
            },
            savings=_largest(savings, "saving_kwh", most),
            n_savings=len(savings),
            forecasts=_largest(forecasts, "kwh", most),
            n_forecasts=len(forecasts),
            **context,
        )
        if len(html.encode()) <= _MOST_BYTES or most == 1:
            return html
        most //= 2


def _largest(rows: Rows, column: str, most: int) -> Rows:
    """Whatever their sign, in the order in which they came."""
    sizes = np.abs(np.array([row[column] for row in rows], dtype=float))
    return [rows[place] for place in sorted(np.argsort(-sizes, kind="stable")[:most])]


def finding_sections(
    listed: Agenda, chart: Callable[[dict[str, Any]], str]
) -> dict[str, list[dict[str, Any]]]:
    """The findings of each section of the page, with the ``chart`` of those that lead it."""

    def section(findings: pd.DataFrame, charted: int, most: int = _MOST_LISTED) -> list[dict[str, Any]]:
        rows = enumerate(records(findings.head(most)))
        return [finding | {"chart": chart(finding) if place < charted else ""} for place, finding in rows]

    return {state: section(findings, _CHARTED_OTHERS) for state, findings in listed.others.items()} | {
        "waste": section(listed.waste, _CHARTED_WASTES),
        "verified": section(listed.verified, _CHARTED_OTHERS),
        "events": section(listed.events, 0),
        "fixed": section(listed.fixed, _CHARTED_OTHERS),
        "ended": section(listed.ended, 0, _MOST_ENDED),
    }


def day_chart(finding: dict[str, Any], meter: Meter) -> str:
    """A finding's last day against like days before it began, and against the same weekday a year before."""
    timeline = meter.timeline
    today = timeline.index_of(finding["date"])
    before_finding = np.arange(timeline.n_days) < timeline.index_of(finding["since"])
    usable = before_finding & ~np.isnan(meter.days).all(axis=1)
    chosen = like_days(timeline, usable, _TYPICAL_DAYS)[today]
    typical_kwh = median(meter.days[chosen[chosen != NO_DAY]], axis=0)
    lines = [Line("typical", typical_kwh, GREY, dashed=True), Line(day(finding["date"]), meter.days[today])]
    last_year = today - YEAR_DAYS + np.array([-7, 0, 7])
    last_year_kwh = median(meter.days[last_year[last_year >= 0]], axis=0)
    if not np.isnan(last_year_kwh).all():
        lines.insert(0, Line("last year", last_year_kwh, ORANGE))
    return line_chart(f"{meter.meter_id} against a typical day", CLOCK_HOURS, lines, "kWh", (320, 120))


def portfolio_forecasts(
    forecasts: pd.DataFrame, days: Mapping[str, date], groups: Mapping[str, tuple[str, str]]
) -> list[dict[str, Any]]:
    """Each fuel's total in each time zone, on that zone's day. ``groups`` gives a meter's fuel and zone."""
    totals, in_order = [], sorted(set(groups.values()))
    places = {group: place for place, group in enumerate(in_order)}
    place_of = {meter_id: places[group] for meter_id, group in groups.items()}
    for _, rows in forecasts.groupby(forecasts["meter_id"].map(place_of)):
        fuel, zone = groups[rows["meter_id"].iloc[0]]
        tomorrow = rows[rows["timestamp"].between(*day_bounds(days[zone], zone), inclusive="left")]
        if not tomorrow.empty:
            totals.append(_total_forecast(tomorrow, fuel, zone) | {"day": days[zone]})
    return totals


def day_bounds(local_day: date, zone: str) -> tuple[datetime, datetime]:
    """Its start and its end, in UTC."""
    start = datetime.combine(local_day, time(), ZoneInfo(zone))
    return start.astimezone(UTC), (start + timedelta(1)).astimezone(UTC)


def _total_forecast(rows: pd.DataFrame, fuel: str, zone: str) -> dict[str, Any]:
    by_hour = rows.groupby("timestamp")[["kwh", "naive_kwh"]].sum(skipna=False).tz_convert(zone)
    lines = [Line("forecast", by_hour["kwh"])]
    if by_hour["naive_kwh"].notna().all():
        lines.insert(0, Line("a week before", by_hour["naive_kwh"], GREY, dashed=True))
    hours = pd.DatetimeIndex(by_hour.index).strftime("%H:%M")
    meters = rows.drop_duplicates("meter_id")
    return {
        "fuel": fuel,
        "zone": zone,
        "chart": line_chart(f"Forecast, {fuel}", hours, lines, "kW", (320, 150)),
        "kwh": by_hour["kwh"].sum(),
        "peak_kw": by_hour["kwh"].max(),
        "peak_at": f"{by_hour['kwh'].idxmax():%H:%M}",
        "meters": len(meters),
        "fallbacks": int((meters["method"] == "fallback").sum()),
        "no_weather": int((meters["weather"] != "forecast").sum()),
    }
