"""The scoring of event detection and savings on the eight simulated buildings of Touzani et al. (2019)."""

from datetime import date, timedelta

import pandas as pd

from benchmarks.support import datasets

SCENARIOS = [f"{kind}_{number}" for kind in ("PS", "LO") for number in range(1, 5)]
WORKS = date(2007, 1, 1), date(2016, 12, 31)
HOLIDAYS = [date(2017, 1, 16), date(2017, 2, 20)]
LEFT_IN = {"LO_4": date(2017, 10, 9)}
"""A holiday that the data set did not cut out; detecting it is neither right nor wrong."""


def true_events(data, scenario):
    rows = pd.read_csv(data / "lbnl-nre/events.csv", keep_default_na=False).query("scenario == @scenario")
    return [
        (date.fromisoformat(r.start), date.fromisoformat(r.end) if r.end else None) for r in rows.itertuples()
    ]


def dates_of(events):
    """A short event gives its first day. A longer one also gives the day after its last, if it has one."""
    return {start for start, _ in events} | {
        end + timedelta(1) for start, end in events if end and (end - start).days > 1
    }


def score(detected, true, scenario):
    """How many true dates were found, how many dates were detected, and how many of those are false."""

    def near(day, others):
        return any(abs((day - other).days) <= 2 for other in others if other)

    detected = [day for day in detected if near(day, true) or not near(day, [LEFT_IN.get(scenario)])]
    return (
        sum(near(day, detected) for day in true),
        len(detected),
        sum(not near(day, true) for day in detected),
    )


def true_saving(data, scenario):
    hours = datasets.lbnl_rows(data, scenario, "post").index
    with_retrofit, without = (
        datasets.lbnl_rows(data, scenario, part).kwh.reindex(hours).sum()
        for part in ("post_no_nre", "post_no_ret_no_nre")
    )
    return 1 - with_retrofit / without
