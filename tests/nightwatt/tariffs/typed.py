"""Tariffs typed in a test, and loads to bill on them."""

import pandas as pd

from nightwatt.tariffs import bill, read_tariff

ZONE = "Europe/London"
DAY_AND_NIGHT = """
[[energy]]
rate = 0.10
times = "00:00-07:00"
[[energy]]
rate = 0.30
times = "07:00-24:00"
"""


def typed(folder, text, name="t.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return read_tariff(folder / name)


def load(first, last, kw=1.0, minutes=60, zone=ZONE):
    times = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    return pd.Series(kw * minutes / 60, times)


def costs(kwh, tariff):
    return bill(kwh, tariff).groupby("component")["cost"].sum().to_dict()
