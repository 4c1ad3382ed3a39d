"""Simulated workspaces whose inbox fills as a real one does."""

from datetime import date, timedelta
from itertools import count

import pandas as pd

from deployments.commands._new_workspace import init_workspace
from nightwatt.core import Calendar, Timeline
from nightwatt.simulation import KINDS, simulate_load, simulate_weather

ZONE, REGION = "Europe/London", "GB-ENG"
_FIRST_DAY = date(2023, 1, 1)
_SPARE_DAYS = 30
"""This many more files can be dropped."""


def daily_files(root, n_days, n_meters=62, long=False):
    """A workspace with one CSV file for each day. Returns a function that drops the next day's file.

    A file has a column for each meter, or with ``long`` a row for each meter and hour.
    """
    init_workspace(root, ZONE, REGION)
    timeline = Timeline(_FIRST_DAY, _FIRST_DAY + timedelta(n_days + _SPARE_DAYS - 1), ZONE, Calendar(REGION))
    temp_c, kinds = simulate_weather(timeline, 1)[0], list(KINDS)
    weather = pd.DataFrame({"timestamp": timeline.hours, "temp_c": temp_c})
    weather.to_parquet(root / "inbox/weather/weather.parquet")
    kwh = pd.DataFrame(
        {f"m{n}": simulate_load(timeline, temp_c, kinds[n % len(kinds)], 100, n) for n in range(n_meters)},
        index=timeline.hours.rename("timestamp"),
    ).round(2)
    days = count()

    def drop_next_day():
        day = next(days)
        rows = kwh[timeline.day == day].reset_index()
        if long:
            rows = rows.melt("timestamp", var_name="meter_id", value_name="kwh")
        rows.to_csv(root / f"inbox/meters/{timeline.dates[day]}.csv", index=False)

    for _ in range(n_days):
        drop_next_day()
    return drop_next_day
