"""By site and by the month in which reporting starts: the level correction, and coverage beside width."""

from datetime import date, timedelta

import pandas as pd

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.savings import fit_placebos, peer_days
from nightwatt.savings.baseline._baseline import closing_level

SITES = {
    "cambridge": (2010, (1, 4, 7, 10)),
    "Fox": (2016, (1, 4, 7)),
    "Panther": (2016, (6, 9)),
}
"""The first year of readings, and the months of the next in which reporting starts. None set a constant."""


def figures(meter, start, peer_rows):
    meter = meter.between(meter.timeline.first, min(meter.timeline.last, start + timedelta(364)))
    if not (placebos := fit_placebos(meter, start, ["blend", "towt"])).keys() >= {"blend", "towt"}:
        return []
    placebo, plain = placebos["blend"], placebos["towt"].fitted
    usable = plain.hours.usable
    factor = closing_level(plain.before, usable, plain.baseline.predict(plain.before)[usable])
    found = {"error": placebo.saving_fraction, "uncorrected": 1 - (1 - placebo.saving_fraction) * factor}
    for method, rows in (("peers", peer_rows), ("backtest", pd.DataFrame())):
        low, high = placebo.interval(rows)
        found |= {f"{method} holds": low <= 0 <= high, f"{method} width": (high - low) / 2}
    return [found]


def show(data):
    header("Site", "Start", "Meters", "Median error", "With no level correction", "`peers`", "`backtest`")
    for site, (year, months) in SITES.items():
        meters = datasets.site(data, site, year, year + (2 if site == "cambridge" else 1))
        peer_rows = peer_days(meters)
        for start in (date(year + 1, month, 1) for month in months):
            rows = pd.DataFrame([each for meter in meters for each in figures(meter, start, peer_rows)])
            errors = (f"{rows[name].abs().median():.1%}" for name in ("error", "uncorrected"))
            intervals = (
                f"{rows[f'{method} holds'].mean():.0%}, ±{rows[f'{method} width'].median():.0%}"
                for method in ("peers", "backtest")
            )
            row(site.capitalize(), f"{start:%B %Y}", len(rows), *errors, *intervals)
