"""Savings from daily readings and bills, beside nmecr, OpenDSM and a degree-day regression at fixed points.

The model's constants were set on Cambridge. Two choices were checked there, but prompted by other data here:
the prior on balance points by the two-monthly Illinois bills, and that a daily baseline follows only a fall
in level by nmecr's building. Fox has had no say.
"""

import time
from datetime import timedelta

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.baselines import live_meters
from benchmarks.support import coarse_cases, datasets
from benchmarks.support.coarse_cases import fixed_point_kwh
from benchmarks.support.markdown import header, row
from nightwatt.core import fit_balance_points, meter_from_series
from nightwatt.savings import estimate_savings
from nightwatt.savings._project import project_savings
from nightwatt.savings.baseline._baseline import fit_statistics
from nightwatt.savings.uncertainty._peers import peer_days

SIMPLEST, OPENDSM = "Fixed-point degree days", "OpenDSM 1.2.7"
NMECR = ("408,142", "7.4%", "9.1%")
"""The saving in kWh, as a share, and normalised, from nmecr's vignette."""
OPENDSM_CAMBRIDGE_DAYS = ("14.6%", "5.0%")
"""The median CV(RMSE) and absolute NMBE of its daily model on all 61 meters, from a separate run."""
TIMED_METERS = 5
TRUE_SAVING = 0.1
"""Of the Illinois samples."""


def savings(case, **options):
    return estimate_savings(
        case.periods, case.temp_c, case.start, case.end, holidays=case.holidays, fuel=case.fuel, **options
    )


def saving(observed, predicted):
    return 1 - np.sum(observed) / np.sum(predicted)


def retrofit(data):
    case, typical_c = coarse_cases.nmecr(data)
    ours = savings(case, typical_temp_c=typical_c).summary
    header("nmecr's retrofit, daily", "Saving, kWh", "Saving", "Normalised saving")
    row(
        "Nightwatt",
        f"{ours['saving_kwh']:,.0f}",
        *percent(ours["adjusted_fraction"], ours["normalised_fraction"]),
    )
    row("nmecr", *NMECR)
    predicted = fixed_point_kwh(case)
    year = pd.DataFrame({"start": typical_c.index[:1], "end": typical_c.index[-1:] + timedelta(1)})
    then, now = (fixed_point_kwh(case, year, side, typical_c) for side in (case.before, case.after))
    saved_kwh = predicted.sum() - case.after.kwh.sum()
    row(SIMPLEST, f"{saved_kwh:,.0f}", *percent(saving(case.after.kwh, predicted), saving(now, then)))


def percent(*fractions):
    return [f"{fraction:.1%}" for fraction in fractions]


def illinois(data, python):
    cases = coarse_cases.illinois(data)
    rivals = coarse_cases.opendsm(python, cases) if python else [None] * len(cases)
    header("Illinois, simulated with 10% saved", "Nightwatt", "90% interval", "Holds 10%", OPENDSM, SIMPLEST)
    for case, rival in zip(cases, rivals, strict=True):
        ours = savings(case).summary
        low, high = ours["low_fraction"], ours["high_fraction"]
        row(
            case.name,
            f"{ours['adjusted_fraction']:.1%}",
            " to ".join(percent(low, high)),
            "yes" if low <= TRUE_SAVING <= high else "no",
            f"{saving(rival['observed'], rival['predicted']):.1%}" if rival else "not run",
            f"{saving(case.after.kwh, fixed_point_kwh(case)):.1%}",
        )


def days(sites):
    """Every day that has all of its hours is scored, also one that Nightwatt screens out as a fault."""
    header("Summed to days", "Meters", "Model", "Median CV(RMSE)", "Median absolute NMBE")
    for name, meters in sites.items():
        scores = {"Nightwatt": [], SIMPLEST: []}
        for case in map(coarse_cases.summed, meters):
            if (reported := savings(case).periods).empty:
                continue
            ours = reported.set_index("start").baseline_kwh.reindex(case.after.start).to_numpy()
            scored = ~np.isnan(ours)
            for model, predicted in (("Nightwatt", ours), (SIMPLEST, fixed_point_kwh(case))):
                scores[model].append(fit_statistics(case.after.kwh.to_numpy()[scored], predicted[scored]))
        for model, of_model in scores.items():
            medians = pd.DataFrame(of_model).abs().median()
            row(name, len(of_model), model, *percent(medians.cvrmse, medians.nmbe))
        if name.startswith("Cambridge"):
            row(name, len(meters), OPENDSM, *OPENDSM_CAMBRIDGE_DAYS)


def fit_and_predict(case):
    """What OpenDSM is timed on: from series to a prediction, without screening, events or an interval."""
    meter = meter_from_series(case.periods, case.temp_c, holidays=case.holidays, coarse=True)
    before = meter.periods.take(meter.periods.end_s <= case.before.end.max().timestamp())
    return fit_balance_points(meter, before).daily_kwh(meter)


def seconds(work, case):
    began = time.process_time()
    work(case)
    return time.process_time() - began


def speed(meters, python):
    cases = [coarse_cases.summed(meter) for meter in meters[:: len(meters) // TIMED_METERS][:TIMED_METERS]]
    # The median passes over the first fit, in which OpenDSM compiles its code.
    theirs = np.median([rival["seconds"] for rival in coarse_cases.opendsm(python, cases)])
    header(f"{len(cases)} daily meters", "Median CPU seconds", "Share of OpenDSM's")
    row(f"{OPENDSM}, fit and predict", f"{theirs:.1f}", "")
    for name, work in (("fit and predict", fit_and_predict), ("all of `estimate_savings`", savings)):
        ours = np.median([seconds(work, case) for case in cases])
        row(f"Nightwatt, {name}", f"{ours:.2f}", f"1/{theirs / ours:.0f}")


def hourly_saving(meter, case):
    kwh = pd.Series(meter.kwh, meter.timeline.hours)
    hourly = estimate_savings(kwh, case.temp_c, case.start, case.end, holidays=case.holidays)
    return hourly.summary["adjusted_fraction"]


def among_peers(cases):
    """Each in turn is the project among the rest. As ``estimate_savings``, but peers are read only once."""
    meters = [
        meter_from_series(case.periods, case.temp_c, holidays=case.holidays, coarse=True) for case in cases
    ]
    rows = [peer_days([meter]).assign(meter_id=case.name) for meter, case in zip(meters, cases, strict=True)]
    rows = pd.concat(rows)
    return [
        project_savings(meter, case.start, case.end, (), rows[rows.meter_id != case.name]).summary
        for meter, case in zip(meters, cases, strict=True)
    ]


def holds_zero(summaries):
    table = pd.DataFrame(summaries).dropna(subset="low_fraction")
    held = (table.low_fraction <= 0) & (table.high_fraction >= 0)
    return (
        f"{held.mean():.0%} of {len(held)}, ±{((table.high_fraction - table.low_fraction) / 2).median():.1%}"
    )


def bills(sites):
    """There were no works, so the true saving is zero."""
    header(
        "Summed to bills of 28 to 33 days",
        "Meters",
        "Model",
        "Median difference from hourly, points",
        "Median absolute saving",
        "Interval holds zero, alone",
        "With billed peers",
    )
    for name, meters in sites.items():
        random = np.random.default_rng(0)
        cases = [coarse_cases.summed(meter, random) for meter in meters]
        alone = [savings(case).summary for case in cases]
        fractions = pd.DataFrame(
            {
                "hourly": [hourly_saving(meter, case) for meter, case in zip(meters, cases, strict=True)],
                "Nightwatt": [summary["adjusted_fraction"] for summary in alone],
                SIMPLEST: [saving(case.after.kwh, fixed_point_kwh(case)) for case in cases],
            }
        ).dropna()
        coverage = {"Nightwatt": (holds_zero(alone), holds_zero(among_peers(cases))), SIMPLEST: ("", "")}
        for model, intervals in coverage.items():
            points = 100 * (fractions[model] - fractions.hourly).abs().median()
            row(
                name,
                len(fractions),
                model,
                f"{points:.1f}",
                f"{fractions[model].abs().median():.1%}",
                *intervals,
            )


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--opendsm", metavar="PYTHON", help="an interpreter that has opendsm, to run it")
    args = parser.parse_args()
    retrofit(args.data)
    illinois(args.data, args.opendsm)
    cambridge = datasets.compared_meters(args.data)
    sites = {"Cambridge 2018 to 2019": cambridge, "Fox 2016 to 2017": live_meters(args.data, "Fox", 2017)}
    days(sites)
    if args.opendsm:
        speed(cambridge, args.opendsm)
    bills(sites)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
