"""Labels against planted faults, site-wide days and broken habits, beside ALDI, ALDI++ and plain rules.

Our thresholds and the like-day rule were chosen on Cambridge 2019 alone. Days that had zeros or gaps before
planting are left out of the scores of single meters, since they are neither planted nor sound.

Site-wide days fall on one working day a fortnight, in four copies of the year, and 60% to 100% of the meters
take part. A method for single meters scores a date by its median meter. A kind's cell gives the ROC-AUC of
subtle, clear and gross days, and rests on about 12 of each. Holidays are not scored, since ALDI has no
calendar. Broken habits last up to eight weeks, which the nearest like day shares, so they have a second
rival: the median of the same weekday within eight weeks.
"""

import time
from datetime import date, timedelta

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.core import mean, median, shifted
from nightwatt.discords import daily_matrix_profile, meter_days
from nightwatt.studies import (
    FAULT_KINDS,
    HABIT_KINDS,
    LABELLERS,
    SITE_DAY_KINDS,
    SITE_DAY_SIZES,
    detection,
    judged_days,
    log_load,
    plan_site_days,
    planted_names,
    planted_truth,
    scored_days,
    scored_site_days,
    with_broken_habit,
    with_faults,
    with_site_days,
    with_site_steps,
)

YEARS = ("Fox", 2016), ("Panther", 2017), ("cambridge", 2018), ("cambridge", 2019)
PARTS = ("faults", "site-days", "habits", "untouched")
ALDI_P_VALUE = 0.01
_SITE_DAY_ROUNDS = 4
"""Each plants some 26 days in a fresh copy of the year."""
_MEASURES = "ROC-AUC", "Average precision", "Caught", "Other days flagged"


def own_days(meter):
    return judged_days(meter, {})


def labelled(meters):
    return with_site_steps(pd.concat(map(own_days, meters), ignore_index=True), ALDI_P_VALUE)


def measures(scored):
    roc_auc, precision, caught, false_alarms = detection(scored).values()
    return f"{roc_auc:.3f}", f"{precision:.2f}", f"{caught:.0%}", f"{false_alarms:.1%}"


def roc_auc_of(scored, ending):
    """Of the planted days whose kind ends so, against the good days."""
    rows = scored[scored.planted.str.endswith(ending) | (scored.bad == 0)]
    return f"{detection(rows)['roc_auc']:.2f}"


def fault_scores(name, meters):
    random = np.random.default_rng(0)
    planted = [with_faults(meter, random) for meter in meters]
    truth = pd.concat(planted_truth(meter, *pair) for meter, pair in zip(meters, planted, strict=True))
    days = labelled([meter for meter, _ in planted]).merge(truth, on=["meter_id", "date"])
    for method in LABELLERS:
        scored = scored_days(days, method)
        row(name, method, *measures(scored), *(roc_auc_of(scored, kind) for kind in FAULT_KINDS))
    # Real meters have waste of their own, which the rows above count as false alarms.
    scored = scored_days(days[(days.kind != "waste") | (days.bad == 1)], "nightwatt")
    row(name, "nightwatt, unplanted waste left out", *measures(scored), *[""] * len(FAULT_KINDS))


def site_day_scores(name, meters):
    random, rounds = np.random.default_rng(0), []
    for _ in range(_SITE_DAY_ROUNDS):
        site_days = plan_site_days(meters[0].timeline, random)
        days = labelled([with_site_days(meter, site_days, random) for meter in meters])
        rounds.append(days.assign(planted=planted_names(days, site_days)).dropna(subset="ks_d"))
    for method in LABELLERS:
        scored = pd.concat((scored_site_days(days, method) for days in rounds), ignore_index=True)
        by_case = [
            " / ".join(roc_auc_of(scored, f"{size} {kind}") for size in SITE_DAY_SIZES)
            for kind in SITE_DAY_KINDS
        ]
        row(name, method, int(scored.bad.sum()), *measures(scored), *by_case)


def like_day_median_distance(meter):
    """The rival for lasting habits, in which the nearest like day is as wrong as the day itself.

    A day's RMS distance in log load from the median of the same weekday within eight weeks.
    """
    load = log_load(meter)
    usual = median(np.stack([shifted(load, 7 * weeks) for weeks in range(-8, 9) if weeks], axis=-1))
    distance = np.sqrt(mean((load - usual) ** 2))
    return pd.Series(np.nan_to_num(distance / max(float(median(distance)), 1e-9)), meter.timeline.dates)


def habit_scores(name, meters):
    """Each kind is planted in a copy of its own, and scored against the other days of those meters."""
    random = np.random.default_rng(0)
    for kind in HABIT_KINDS:
        frames = []
        for original in meters:
            meter, kinds = with_broken_habit(original, kind, random)
            if (kinds != "").any():
                days = own_days(meter).merge(planted_truth(original, meter, kinds))
                frames.append(days.assign(from_median=days.date.map(like_day_median_distance(meter))))
        days = pd.concat(frames, ignore_index=True)
        rivals = days, days.assign(like_day_distance=days.from_median)
        rival_cells = (roc_auc_of(scored_days(rival, "like_day"), kind) for rival in rivals)
        row(name, kind, int(days.bad.sum()), *measures(scored_days(days, "nightwatt")), *rival_cells)


def steadiness(meters):
    """Of the days that are unlike their like days on the morning after, how many are unusual in hindsight."""
    mornings = [date(2019, 3, 1) + timedelta(days) for days in range(0, 290, 29)]
    still = []
    for meter in meters:
        hindsight = own_days(meter).set_index("date").label
        for day in mornings:
            known = meter.between(meter.timeline.first, day)
            latest = meter_days(known, daily_matrix_profile(known.days)).iloc[-1]
            if latest.label == "unusual" and latest.kind != "waste":
                still.append(hindsight[day] == "unusual")
    print(f"Unusual on {len(mornings)} mornings, waste apart: {len(still)} days, in hindsight {sum(still)}")


def untouched(data):
    meters = datasets.site(data, "cambridge", 2019, 2019)
    start = time.process_time()
    days = labelled(meters)
    print(
        f"\nCPU seconds a meter-year, site tests included: {(time.process_time() - start) / len(meters):.3f}"
    )
    others = days[(days.kind != "zeros") & (days.label != "missing")]
    print(f"Cambridge electricity 2019, flagged apart from zeros: {(others.label != 'normal').mean():.1%}")
    for kind in ("waste", "schedule", "dip"):
        print(f"  {kind}: {(others.kind == kind).mean():.1%}")
    steadiness(meters)
    gas = labelled(datasets.site(data, "cambridge_gas", 2019, 2019))
    summer = gas[gas.date.between(date(2019, 6, 1), date(2019, 8, 31))]
    print(f"Cambridge gas, June to August, days called faulty: {(summer.label == 'fault').mean():.2%}")
    meters = datasets.site(data, "Panther", 2016, 2016)
    zero_days = [
        own_days(m).set_index("date").reindex(m.timeline.dates)[(m.days == 0).all(axis=1)] for m in meters
    ]
    days = pd.concat(zero_days).reset_index()
    early = days.label[days.date < date(2016, 5, 20)]
    print(f"Panther, days of zeros before 20 May 2016 called faulty: {(early == 'fault').mean():.1%}")
    year = [
        m.between(date(2020, 1, 1), date(2020, 12, 31)) for m in datasets.site(data, "cambridge", 2020, 2020)
    ]
    days = labelled(year).query("label == 'unusual' and odd")
    lockdown = days[days.date.between(date(2020, 3, 16), date(2020, 3, 27))]
    print(
        f"Cambridge, 16 to 27 March 2020: {lockdown.meter_id.nunique()} of {len(year)} meters unusual, "
        f"{(lockdown.scope == 'site').mean():.0%} of those days site-wide"
    )


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    parts = arguments.only or PARTS
    tables = {
        "faults": (fault_scores, ("Method", *_MEASURES, *FAULT_KINDS)),
        "site-days": (site_day_scores, ("Method", "Days", *_MEASURES, *SITE_DAY_KINDS)),
        "habits": (habit_scores, ("Kind", "Days", *_MEASURES, "Nearest like day", "Median like day")),
    }
    for part, (scores, columns) in tables.items():
        if part in parts:
            header("Data", *columns)
            for name, year in YEARS:
                scores(f"{name} {year}", datasets.site(arguments.data, name, year, year))
    if "untouched" in parts:
        untouched(arguments.data)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
