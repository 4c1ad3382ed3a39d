"""How often a saving is ``good`` although the truth lies outside its interval, with traps and without.

The verdict's constants were set on the simulated load and on the Cambridge meters of `--part 0`. The others
had no say. A real meter counts only where its verdict is good, and holds zero, with nothing planted; the
plain saving asks only for a good baseline. The rival is the verdict without the checks of the works.
"""

from collections import defaultdict
from datetime import date
from itertools import cycle, product

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from benchmarks.support.trap_cases import ALL, PLAIN, TRAPS, UNSEEN, Case
from nightwatt.core import Calendar, Timeline
from nightwatt.simulation import KINDS, simulate_load, simulate_weather

STARTS = ("2019-01-14", "2019-03-11", "2019-05-13")
OF_THE_WORKS = ("out of season", "implausible", "unexpected", "unsteady", "mistimed", "like solar")


def simulated():
    timeline = Timeline(date(2018, 1, 1), date(2019, 12, 31), "Europe/London", Calendar("GB-ENG"))
    for seed, use in enumerate(KINDS):
        temp_c = simulate_weather(timeline, seed)[0]
        kwh = simulate_load(timeline, temp_c, use, 100, seed, False)
        yield pd.Series(kwh, timeline.hours), pd.Series(temp_c, timeline.hours)


def cambridge(data, part):
    for meter in datasets.compared_meters(data)[part::3]:
        hours = meter.timeline.hours
        yield pd.Series(meter.kwh, hours).where(meter.kwh > 0), pd.Series(meter.temp_c, hours)


def outcome(case, resolution):
    summary = case.summary(resolution)
    cautions = [] if summary["verdict"] == "good" else summary["verdict"].split("; ")
    return {
        "good": not cautions,
        "unchecked": all(text.startswith(OF_THE_WORKS) or "values of" in text for text in cautions),
        "wrong": not summary["low_fraction"] <= case.truth <= summary["high_fraction"],
    }


def outcomes(loads):
    """The sizes take turns, so that each meets every date and resolution."""
    found = defaultdict(list)
    for number, ((kwh, temp_c), start) in enumerate(zip(loads, cycle(STARTS))):
        case = Case(kwh, temp_c, pd.Timestamp(start, tz=kwh.index.tz))
        untouched = {resolution: outcome(case, resolution) for resolution in ALL}
        for (name, (plant, sizes, resolutions)), resolution in product((TRAPS | UNSEEN | PLAIN).items(), ALL):
            plain = untouched[resolution]
            if resolution in resolutions and plain["unchecked"] and (name in PLAIN or not plain["wrong"]):
                size = sizes[(number + ALL.index(resolution)) % len(sizes)]
                found[name].append(outcome(plant(case, size), resolution))
    return {name: pd.DataFrame(rows) for name, rows in found.items()}


def show(title, found):
    header(title, "Cases", "Good", "Good and wrong", "The same without the checks")
    groups = {name: found[name] for name in TRAPS} | {
        "**All that can show**": pd.concat(map(found.get, TRAPS))
    }
    for name, rows in (groups | {name: found[name] for name in UNSEEN | PLAIN}).items():
        shares = (rows.good, rows.good & rows.wrong, rows.unchecked & rows.wrong)
        row(name, len(rows), *(f"{share.mean():.0%}" for share in shares))


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--part", type=int, choices=range(3), default=1, help="which third of the meters")
    args = parser.parse_args()
    show("Simulated", outcomes(simulated()))
    show(f"Cambridge, part {args.part}", outcomes(cambridge(args.data, args.part)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
