"""A waste's year beside the year before, and its week against the week as it was."""

from calendar import day_abbr
from datetime import timedelta
from typing import Any

import numpy as np

from nightwatt.core import Calendar, first_weekday
from nightwatt.report._figures import CLOCK_HOURS
from nightwatt.report._html import GREY, RED, day
from nightwatt.report._svg import Line, line_chart

_SIZE = (320, 125)


def waste_chart(waste: dict[str, Any], calendar: Calendar) -> str:
    """From a row of the ``waste`` table. A meter without hours gets only the chart of its year."""
    has_hours = (np.abs(np.diff(np.reshape(waste["now_kwh"], (7, 24)))) > 1e-9).any()
    return f"<div>{_year_chart(waste)}{_week_chart(waste, calendar) if has_hours else ''}</div>"


def _year_chart(waste: dict[str, Any]) -> str:
    last, n_weeks = waste["ended"] or waste["date"], len(waste["this_year_kwh"])
    weeks = [last - timedelta(weeks=n_weeks - 1 - week) for week in range(n_weeks)]
    lines = [Line("this year", waste["this_year_kwh"], RED)]
    if not np.isnan(waste["last_year_kwh"]).all():
        lines.insert(0, Line("last year, adjusted", waste["last_year_kwh"], GREY))
    axis = {place: f"{week:%b}" for place, week in enumerate(weeks) if week.month % 2 and week.day <= 7}
    labels = (f"Week to {day(week)}" for week in weeks)
    return line_chart(
        f"{waste['meter_id']}: this year beside last year", labels, lines, "kWh a day", _SIZE, axis
    )


def _week_chart(waste: dict[str, Any], calendar: Calendar) -> str:
    first = first_weekday(calendar.weekend_on(waste["date"]))
    days = [day_abbr[(first + place) % 7] for place in range(7)]
    lines = [
        Line("before", waste["before_kwh"], GREY),
        Line("while it lasted" if waste["ended"] else "now", waste["now_kwh"], RED),
    ]
    return line_chart(
        f"{waste['meter_id']}: the week before against the week {lines[1].name}",
        [f"{day} {hour}" for day in days for hour in CLOCK_HOURS],
        lines,
        "kWh",
        _SIZE,
        axis={24 * place + 12: day for place, day in enumerate(days)},
    )
