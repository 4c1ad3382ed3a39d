"""The time to bill a meter-year of half-hours, beside the same sums written plainly in pandas."""

import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.support.markdown import header, row
from nightwatt.tariffs import bill, read_tariff
from nightwatt.tariffs._intervals import shared_intervals

TARIFF = """
standing = { rate = 1.2, per = "day" }
demand = { rate = 9, window_min = 30 }
tax_percent = 20
energy = [
    { rate = 0.35, days = "weekdays", times = "16:00-19:30" },
    { rate = 0.12, times = "00:00-07:00" },
    { rate = 0.24, times = "other" },
]
"""


def plain(kwh):
    times, month = kwh.index, kwh.index.month
    hour = times.hour + times.minute / 60
    is_peak = (times.day_of_week < 5) & (hour >= 16) & (hour < 19.5)
    energy = (kwh * np.select([is_peak, hour < 7], [0.35, 0.12], 0.24)).groupby(month).sum()
    return 1.2 * (energy + 1.2 * pd.Series(times.day).groupby(month).max() + 18 * kwh.groupby(month).max())


def main():
    times = pd.date_range("2025-01-01", "2026-01-01", freq="30min", tz="Europe/London", inclusive="left")
    kwh = pd.Series(np.random.default_rng(0).gamma(4, 5, len(times)), times)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "bands.toml")).write_text(TARIFF)
        tariff = read_tariff(path)
    ways = {
        "A site's first meter": lambda: (shared_intervals.cache_clear(), bill(kwh, tariff))[1]["cost"],
        "Each further meter": lambda: bill(kwh, tariff)["cost"],
        "Plain pandas, for this one tariff": lambda: plain(kwh),
    }
    header("Way", "Total", "ms")
    for name, way in ways.items():
        row(name, f"{way().sum():,.2f}", f"{1000 * np.median(timeit.repeat(way, number=1, repeat=50)):.1f}")


if __name__ == "__main__":
    main()
