"""The accounts on Cambridge's electricity: months with ten days missing, and the year's outlook.

The constants were set on 2008 to 2010, which --years can show too.
"""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt import accounts

MISSING_DAYS, MOST_ESTIMATED = 10, 0.02
SEEN_FROM = {"3 months": (3, 31), "the middle": (6, 30), "9 months": (9, 30)}


def month_errors(meter, use, year, random):
    """Ours and pro rata's, for each month that is whole. Months with a gap lie three apart."""
    timeline, true_kwh = meter.timeline, use.by_day(use.hourly_kwh)
    months, is_whole = timeline.day_dates.astype("datetime64[M]"), use.by_day(use.interval_min == 0) <= 1
    for first_month in range(3):
        chosen = [
            np.flatnonzero(months == np.datetime64(f"{year}-01") + m) for m in range(first_month, 12, 3)
        ]
        chosen = [days for days in chosen if is_whole[days].all() and (true_kwh[days] > 0).all()]
        gap = np.zeros(timeline.n_days, dtype=bool)
        for days in chosen:
            gap[days[random.integers(len(days) - MISSING_DAYS + 1) :][:MISSING_DAYS]] = True
        holed = accounts.whole_use(replace(meter, kwh=np.where(gap[timeline.day], np.nan, meter.kwh)))
        for days in chosen:
            ours, pro_rata = (
                holed.by_day(holed.hourly_kwh)[days].sum(),
                true_kwh[days][~gap[days]].mean() * len(days),
            )
            yield np.abs(np.array([ours, pro_rata]) / true_kwh[days].sum() - 1)


def outlook(meter, year, day):
    """Ours, and the rival's: last year, scaled by the year so far. Both have their gaps filled."""
    use, whole = accounts.whole_use(meter.between(meter.timeline.first, day)), meter.timeline
    ahead = accounts.projected(use, accounts.last_years_kw(use, whole), whole)
    ours = accounts.meter_outlook(use, ahead, accounts.FinancialYear(date(year, 1, 1)))
    kwh, between = use.by_day(use.hourly_kwh), use.timeline.days_between
    last_year_kwh, then_kwh = (
        kwh[between(date(year - 1, 1, 1), last)].sum()
        for last in (date(year - 1, 12, 31), day.replace(year=year - 1))
    )
    return ours | {"rival_kwh": last_year_kwh * ours["so_far_kwh"] / then_kwh}


def scored(data, site, year):
    random, months, years = np.random.default_rng(year), [], []
    for meter in datasets.site(data, site, year - 1, year):
        use = accounts.whole_use(meter)
        kwh, this_year = use.by_day(use.hourly_kwh), meter.timeline.days_between(date(year, 1, 1), None)
        months += month_errors(meter, use, year, random)
        is_sound = use.in_service.all() and use.estimated_kwh.sum() <= MOST_ESTIMATED * kwh.sum()
        if is_sound and min(kwh[this_year].sum(), kwh[:90].sum()) > 0:
            facts = {"id": meter.meter_id, "fuel": meter.fuel, "true_kwh": kwh[this_year].sum()}
            years += [
                facts | {"seen": seen} | outlook(meter, year, date(year, *day))
                for seen, day in SEEN_FROM.items()
            ]
    return np.array(months), pd.DataFrame(years).assign(sign=1, cost=0.0, co2_kg=0.0)


def spread(errors):
    ours, rival = np.quantile(errors, [0.5, 0.9], axis=0).T
    return [
        " and ".join(form.format(x) for x in pair)
        for form, pair in (("{:.1%}", ours), ("{:.1%}", rival), ("{:.2f}", ours / rival))
    ]


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[2011, 2012, 2019])
    parser.add_argument("--site", default="cambridge", choices=datasets.SITES)
    arguments = parser.parse_args()
    results = {year: scored(arguments.data, arguments.site, year) for year in arguments.years}
    print("Errors, median and 90th percentile.\n")
    header("A month with ten days missing", "Months", "Ours", "Pro rata", "Ratio")
    for year, (months, _) in results.items():
        row(year, len(months), *spread(months))
    print()
    header(
        "A year, seen from",
        "Buildings",
        "Ours",
        "Last year, scaled",
        "Ratio",
        "80% band holds",
        "Site's error",
        "Its band",
    )
    for year, (_, outlooks) in results.items():
        for seen, rows in outlooks.groupby("seen", sort=False):
            bands = accounts.summed_outlooks(rows).merge(rows[["id", "true_kwh"]])
            holds = bands.true_kwh.between(bands.low_kwh, bands.high_kwh).mean()
            errors = rows[["kwh", "rival_kwh"]].div(rows.true_kwh, axis=0).sub(1).abs()
            site = accounts.summed_outlooks(rows.assign(id="site")).iloc[0]
            whole = f"{site.kwh / rows.true_kwh.sum() - 1:+.1%}", f"±{site.high_kwh / site.kwh - 1:.1%}"
            row(f"{year}, {seen}", len(rows), *spread(errors), f"{holds:.0%}", *whole)


if __name__ == "__main__":
    main()
