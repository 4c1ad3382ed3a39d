"""Control charts on real meters: planted five-night rises caught, alarms on untouched days, and errors.

Our limits were set on Cambridge 2019 alone. Beside them stand those of Zhu et al., on the same predictors.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.core import as_frame
from nightwatt.shapes import load_shapes
from nightwatt.shapes._statistics import STATISTICS, day_statistics

RULES = (("nightwatt", 3), ("zhu", 3), ("zhu", 5))
"""Limits and η. The paper's η is 3; with 5, its share of days in alarm is nearer to ours."""


def charted(meter, limits="nightwatt", eta=3, history=None):
    return as_frame(load_shapes(meter, day_statistics(meter.days), eta, limits=limits, history=history)[0])


def caught(meter, random, limits, eta):
    """Raises the load from 22:00 to 06:00 by 30% for five nights, every two months."""
    kwh, starts = (
        meter.days.ravel().copy(),
        np.arange(40, meter.timeline.n_days - 40, 60) + random.integers(30),
    )
    starts = [start for start in starts if (meter.days[start - 1 : start + 5] > 0).all()]
    for start in starts:
        for night in range(5):
            kwh[24 * (start + night) - 2 : 24 * (start + night) + 6] *= 1.3
    rows = charted(replace(meter, kwh=meter.timeline.to_hours(kwh)), limits, eta).query(
        "statistic == 'near_base_load' and direction == 'up'"
    )
    alarms = {meter.timeline.index_of(day) for day in rows.date}
    return [bool(alarms & {start, start + 1, start + 2}) for start in starts]


def against_persistence(rows):
    observed = rows.set_index(pd.DatetimeIndex(rows.date)).observed
    naive = (observed - observed.shift(1, "D")).reindex(observed.index).abs().to_numpy()
    ours = (rows.observed - rows.expected).abs().to_numpy()
    both = ~np.isnan(naive + ours)
    return ours[both].sum() / naive[both].sum() if naive[both].sum() else np.nan


def report(name, meters, limits, eta):
    start = time.process_time()
    rows = pd.concat(charted(meter, limits, eta) for meter in meters).dropna(subset="limit")
    seconds = (time.process_time() - start) / len(meters)
    random = np.random.default_rng(0)
    hits = [hit for meter in meters for hit in caught(meter, random, limits, eta)]
    alarms = rows.groupby("statistic").alarm.mean()
    ratios = rows.groupby(["statistic", "meter_id"]).apply(against_persistence).groupby("statistic").median()
    row(
        name,
        f"{limits}, η = {eta}",
        f"{np.mean(hits):.0%} of {len(hits)}",
        ", ".join(f"{alarms[statistic]:.1%}" for statistic in STATISTICS),
        *(f"{ratios[statistic]:.2f}" for statistic in ("mean_load", "near_base_load")),
        f"{seconds:.3f}",
    )


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth meter")
    arguments = parser.parse_args()
    header("Data", "Limits", "Rises caught", "Days in alarm", "Mean load", "Base load", "CPU s a meter-year")
    for name, year in (("cambridge", 2019), ("cambridge", 2018), ("Panther", 2017), ("Fox", 2016)):
        meters = datasets.site(arguments.data, name, year, year)[:: arguments.every]
        for limits, eta in RULES:
            report(f"{name} {year}, {len(meters)} meters", meters, limits, eta)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
