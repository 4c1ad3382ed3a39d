"""Workspaces whose inbox fills as a real one does. Each maker returns a function that drops the next day."""

import shutil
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
_TWO_YEARS_DAYS = 715
"""They end on a Sunday before the holidays, so that the next night is ordinary and trains no model."""
_METERS_A_FILE = 100


class _Simulation:
    def __init__(self, root, n_days):
        init_workspace(root, ZONE, REGION)
        last = _FIRST_DAY + timedelta(n_days + _SPARE_DAYS - 1)
        self.root, self.timeline = root, Timeline(_FIRST_DAY, last, ZONE, Calendar(REGION))
        self.temp_c = simulate_weather(self.timeline, 1)[0]
        weather = pd.DataFrame({"timestamp": self.timeline.hours, "temp_c": self.temp_c})
        weather.to_parquet(root / "inbox/weather/weather.parquet")

    def kwh(self, numbers):
        kinds = list(KINDS)
        loads = {
            f"m{n}": simulate_load(self.timeline, self.temp_c, kinds[n % len(kinds)], 100, n) for n in numbers
        }
        return pd.DataFrame(loads, index=self.timeline.hours.rename("timestamp")).round(2)

    def dropper(self, kwh, first_day, long=False):
        days = count(first_day)

        def drop_next_day():
            day = self.timeline.dates[next(days)]
            rows = kwh[kwh.index.date == day].reset_index()
            if long:
                rows = rows.melt("timestamp", var_name="meter_id", value_name="kwh")
            rows.to_csv(self.root / f"inbox/meters/{day}.csv", index=False)

        return drop_next_day


def daily_files(root, n_days, n_meters=62, long=False):
    """One CSV file for each day, with a column for each meter or, with ``long``, a row for each reading."""
    simulation = _Simulation(root, n_days)
    drop_next_day = simulation.dropper(simulation.kwh(range(n_meters)), 0, long)
    for _ in range(n_days):
        drop_next_day()
    return drop_next_day


def portfolio(root, n_meters, largest_site=100):
    """Two years in a Parquet file, and one project, for every hundred meters. Other sites have a hundred."""
    simulation, spare = _Simulation(root, _TWO_YEARS_DAYS), []
    past = simulation.timeline.day < _TWO_YEARS_DAYS
    for first in range(0, n_meters, _METERS_A_FILE):
        kwh = simulation.kwh(range(first, first + _METERS_A_FILE))
        kwh[past].reset_index().to_parquet(root / f"inbox/meters/{first}.parquet")
        spare.append(kwh[~past])
    numbers = range(n_meters)
    sites = [f"site {0 if n < largest_site else n // 100}" for n in numbers]
    facts = pd.DataFrame({"meter_id": [f"m{n}" for n in numbers], "site_id": sites})
    facts.to_csv(root / "meters.csv", index=False)
    projects = facts[::100][["meter_id"]].assign(start="2024-01-02", end="2024-01-15")
    projects.to_csv(root / "projects.csv", index=False)
    return simulation.dropper(pd.concat(spare, axis=1), _TWO_YEARS_DAYS)


def cambridge(data, root, days_held_back):
    """Cambridge's 2018 and 2019 with ten projects, but for the last days."""
    init_workspace(root, ZONE, REGION)
    for year in (2018, 2019):
        shutil.copy(data / f"cambridge/weather_utc_{year}.csv.gz", root / "inbox/weather")
    shutil.copy(data / "cambridge/electricity_2018.csv.gz", root / "inbox/meters")
    rows = pd.read_csv(data / "cambridge/electricity_2019.csv.gz", dtype=str)
    cut = len(rows) - 24 * days_held_back
    rows[:cut].to_csv(root / "inbox/meters/2019.csv", index=False)
    ids = pd.read_csv(data / "cambridge/opendsm_2018_to_2019.csv").meter_id[:10]
    projects = pd.DataFrame({"meter_id": ids, "start": "2019-01-02", "end": "2019-01-15"})
    projects.to_csv(root / "projects.csv", index=False)
    starts = count(cut, 24)

    def drop_next_day():
        first = next(starts)
        rows[first : first + 24].to_csv(root / f"inbox/meters/{first}.csv", index=False)

    return drop_next_day
