"""Simulated meters and workspaces for the tests."""

import os
from datetime import date, timedelta

import numpy as np
import pandas as pd

from deployments.commands._new_workspace import init_workspace
from nightwatt.core import Calendar, Timeline, iso_times
from nightwatt.simulation import KINDS, simulate_load, simulate_weather
from schemas.tables import PUBLIC_TABLES
from tasks.store.workspace import Workspace

ZONE, REGION = "Europe/London", "GB-ENG"
INGESTED = ("readings", "weather", "superseded", "quarantine", "files", "file_choices")


def building(first, last, use="office", seed=0, gas=False, size=100):
    """Hourly kWh, and a temperature that runs a week further."""
    timeline, longer = (Timeline(first, last + timedelta(days), ZONE, Calendar(REGION)) for days in (0, 7))
    temp_c = simulate_weather(longer, 1)[0]
    kwh = simulate_load(timeline, temp_c[: len(timeline.hours)], use, size, seed, gas)
    return pd.Series(kwh.round(2), timeline.hours, name=use), pd.Series(temp_c, longer.hours, name="temp_c")


def buildings(first, last, names):
    made = [building(first, last, list(KINDS)[seed % 6], seed) for seed in range(len(names))]
    return pd.DataFrame({name: kwh for name, (kwh, _) in zip(names, made, strict=True)}), made[0][1]


def drop(root, name, table, age_s=100):
    """Puts a file in the inbox that is old enough not to be waited for."""
    path = root / "inbox" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(table, str):
        path.write_text(table)
    else:
        table.set_axis(pd.Index(iso_times(table.index), name="timestamp")).to_csv(path)
    os.utime(path, (path.stat().st_mtime - age_s,) * 2)
    return path


def workspace(root, kwh=None, temp_c=None, settings="", workers=1):
    init_workspace(root, ZONE, REGION)
    configure(root, f"[compute]\nworkers = {workers}\n[forecast.lightgbm]\nrounds = 20\n{settings}")
    if kwh is not None:
        drop(root, "meters/all.csv", kwh, 1000)
        drop(root, "weather/weather.csv", temp_c, 1000)
    return root


def configure(root, text):
    with (root / "nightwatt.toml").open("a") as settings:
        settings.write(f"\n{text}\n")


def rename(root, name):
    path = root / "nightwatt.toml"
    others = [line for line in path.read_text().splitlines() if not line.startswith("name =")]
    path.write_text("\n".join([f'name = "{name}"', *others, ""]))


def small_portfolio():
    """Three meters for eleven weeks, to a Wednesday."""
    return buildings(date(2024, 1, 4), date(2024, 3, 20), ["a", "b", "c"])


def table(root, name):
    return Workspace(root).store.read(name)


def assert_same_tables(left, right, but=()):
    names = [name for name in PUBLIC_TABLES if name not in but]
    assert sum(len(table(left, name)) > 0 for name in names) >= 5
    for name in names:
        pd.testing.assert_frame_equal(table(left, name), table(right, name), check_exact=True, obj=name)


def between(series, first, last):
    return np.asarray((series.index.date >= first) & (series.index.date <= last))


def compute_with(root, setting):
    path = root / "nightwatt.toml"
    path.write_text(path.read_text().replace("workers = 1", setting))
