"""Events and adjusted savings on the LBNL buildings, beside Tables 2 and 3 of Touzani et al. (2019)."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.support import datasets, lbnl
from benchmarks.support.markdown import header, row
from nightwatt.savings import Review
from nightwatt.savings._project import project_savings
from nightwatt.savings.baseline._baseline import fit_baseline
from nightwatt.savings.events._events import paper_change_days
from nightwatt.savings.events._periods import baseline_year, reporting_period

ALGORITHMS = ("cort", "euclidean", "daily_total")
PAPER_TABLE_2 = {
    "PS_1": [(3, 8, 5), (2, 7, 5), (4, 32, 28)],
    "PS_2": [(4, 7, 3), (4, 5, 1), (0, 1, 1)],
    "PS_3": [(4, 6, 2), (3, 8, 5), (2, 31, 29)],
    "PS_4": [(4, 5, 1), (3, 7, 4), (0, 9, 9)],
    "LO_1": [(4, 6, 2), (3, 8, 5), (0, 2, 2)],
    "LO_2": [(3, 5, 2), (1, 2, 1), (0, 5, 5)],
    "LO_3": [(3, 5, 2), (2, 6, 4), (1, 1, 0)],
    "LO_4": [(3, 9, 6), (3, 9, 6), (1, 7, 6)],
}
PAPER_TABLE_3 = [
    (1.0, 0.1),
    (3.7, 0.6),
    (2.7, 0.5),
    (2.9, 0.6),
    (1.3, 0.5),
    (1.4, 0.1),
    (11.9, 0.6),
    (8.9, 0.7),
]


def detections(meter):
    """The dates that the paper's three algorithms give on its LightGBM baseline, then the default's."""
    before, hours = baseline_year(meter, lbnl.WORKS[0])
    period, _ = reporting_period(meter, lbnl.WORKS[1], fit_baseline(before, hours.usable, "lightgbm"))
    days = [chain(*paper_change_days(period, algorithm)) for algorithm in ALGORITHMS]
    result = project_savings(meter, *lbnl.WORKS)
    ours = lbnl.dates_of(list(zip(result.events.start, result.events.end, strict=True)))
    return [*([period.meter.timeline.dates[day] for day in changes] for changes in days), ours], result


def with_vacations(meter, data, scenario):
    """The paper's models of a school have the data set's vacation indicator. Ours do without."""
    if not scenario.startswith("PS"):
        return meter
    rows = pd.concat(datasets.lbnl_rows(data, scenario, part) for part in ("pre", "post"))
    vacation = rows.filter(like="vacation").squeeze(axis=1).reindex(meter.timeline.hours)
    return replace(meter, variables={"vacation": vacation.to_numpy(float)})


def savings(meter, as_in_paper, unreviewed, reviews):
    """Unadjusted; confirmed, by ours, the paper's and leaving the days out; provisional, by the first two."""
    ours = project_savings(meter, *lbnl.WORKS, reviews)
    theirs = project_savings(as_in_paper, *lbnl.WORKS, reviews, adjustment="touzani")
    event_free = ours.hourly.query("left_out == '' and event == ''")
    return (
        unreviewed.summary["raw_fraction"],
        ours.summary["adjusted_fraction"],
        theirs.summary["adjusted_fraction"],
        1 - event_free.observed_kwh.sum() / event_free.baseline_kwh.sum(),
        unreviewed.summary["provisional_fraction"],
        project_savings(as_in_paper, *lbnl.WORKS, adjustment="touzani").summary["provisional_fraction"],
    )


def triple(counts):
    return "/".join(map(str, counts))


def main():
    data = datasets.parser(__doc__).parse_args().data
    scores, event_free, on_holidays, errors = [], [], [], []
    print("Found/detected/false dates, the paper's in brackets")
    header("Building", "True", "Algorithm 1", "Algorithm 2", "Algorithm 3", "Default")
    for scenario in lbnl.SCENARIOS:
        meter, true = datasets.lbnl(data, scenario), lbnl.true_events(data, scenario)
        detected, unreviewed = detections(meter)
        scores.append([lbnl.score(dates, lbnl.dates_of(true), scenario) for dates in detected])
        free, _ = detections(datasets.lbnl(data, scenario, "post_no_nre"))
        event_free.append([lbnl.score(dates, lbnl.HOLIDAYS, scenario)[2] for dates in free])
        # One event-free file keeps the federal holidays that its twin cuts out, and they are real closures.
        cut = {
            day for day, kwh in zip(meter.timeline.dates, meter.days, strict=True) if np.isnan(kwh).sum() > 12
        }
        on_holidays.append([len(cut & set(dates)) for dates in free])
        reviews = [Review(start, end) for start, end in true]
        estimates = savings(meter, with_vacations(meter, data, scenario), unreviewed, reviews)
        errors.append(100 * np.abs(np.array(estimates) - lbnl.true_saving(data, scenario)))
        cells = [
            f"{triple(a)} ({triple(b)})" for a, b in zip(scores[-1], PAPER_TABLE_2[scenario], strict=False)
        ]
        row(scenario, len(lbnl.dates_of(true)), *cells, triple(scores[-1][3]))
    totals, paper = np.sum(scores, axis=0), np.sum(list(PAPER_TABLE_2.values()), axis=0)
    cells = [f"{triple(a)} ({triple(b)})" for a, b in zip(totals, paper, strict=False)]
    row("All", 31, *cells, triple(totals[3]))
    row("False in event-free years", "", *np.sum(event_free, axis=0))
    row("Of those, on holidays left in", "", *np.sum(on_holidays, axis=0))
    print("\nError of the saving in points, the paper's in brackets")
    header(
        "Building",
        "Unadjusted",
        "Confirmed: Nightwatt",
        "Confirmed: touzani",
        "Confirmed: days left out",
        "Provisional: Nightwatt",
        "Provisional: touzani",
    )
    rows = [
        *zip(lbnl.SCENARIOS, errors, PAPER_TABLE_3, strict=True),
        ("Mean", np.mean(errors, 0), np.mean(PAPER_TABLE_3, 0)),
    ]
    for name, ours, theirs in rows:
        cells = [f"{error:.2f}" for error in ours]
        cells[0] += f" ({theirs[0]:.2f})"
        cells[2] += f" ({theirs[1]:.2f})"
        row(name, *cells)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
