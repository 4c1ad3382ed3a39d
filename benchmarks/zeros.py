"""Dead summers planted in the Cambridge gas meters that run all year, beside false faults in untouched ones.

It uses 2019 alone. A second year is made by repeating it 364 days later with noise, which is kinder than a
real year would be. The rules were drawn up with these meters in view, so none of this is held-out data.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.faults import screen
from nightwatt.savings.baseline._doubts import doubt_about

SUMMER = date(2019, 6, 1), date(2019, 8, 31)
OUTAGES = {
    "3 days": (date(2019, 7, 9), date(2019, 7, 11)),
    "2 weeks": (date(2019, 8, 5), date(2019, 8, 18)),
    "June": (date(2019, 6, 1), date(2019, 6, 30)),
    "July": (date(2019, 7, 1), date(2019, 7, 31)),
    "June to August": SUMMER,
}
_YEAR = timedelta(364)


def with_year_before(meter, random):
    longer = meter.between(meter.timeline.first - _YEAR, meter.timeline.last)
    hours = 24 * _YEAR.days
    kwh = np.append(meter.kwh[:hours] * random.normal(1, 0.05, hours), meter.kwh)
    return replace(longer, kwh=kwh, temp_c=np.append(meter.temp_c[:hours], meter.temp_c))


def silenced(meter, dates, kwh):
    return replace(
        meter, kwh=np.where(meter.timeline.days_between(*dates)[meter.timeline.day], kwh, meter.kwh)
    )


def faulty_share(meter, dates):
    return screen(meter).days[meter.timeline.days_between(*dates)].mean()


def plain_rule_share(meter):
    """The simplest rule: every day of zeros is a fault."""
    return (meter.days == 0).all(axis=1)[meter.timeline.days_between(*SUMMER)].mean()


def report(meters):
    random = np.random.default_rng(0)
    records = {"1": meters, "2": [with_year_before(meter, random) for meter in meters]}
    all_year = [(np.nansum(m.days[m.timeline.days_between(*SUMMER)], axis=1) > 0).all() for m in meters]
    print(f"{sum(all_year)} of {len(meters)} meters use gas on every day from June to August")
    header("Years", "Zeroed", "A fault", "A caution instead", "Neither")
    for years, record in records.items():
        for name, dates in OUTAGES.items():
            planted = [
                silenced(meter, dates, 0) for meter, runs in zip(record, all_year, strict=True) if runs
            ]
            found = np.array([faulty_share(meter, dates) > 0.9 for meter in planted])
            doubted = np.array(
                [
                    bool(doubt_about(meter, meter.between(date(2019, 1, 1), meter.timeline.last), None))
                    for meter in planted
                ]
            )
            row(years, name, found.sum(), (doubted & ~found).sum(), (~doubted & ~found).sum())
    header("Years", "Untouched summer days called faults", "Meters", "If all zeros were faults")
    for years, record in records.items():
        shares = [faulty_share(meter, SUMMER) for meter in record]
        plain = np.mean([plain_rule_share(meter) for meter in record])
        row(years, f"{np.mean(shares):.2%}", np.count_nonzero(shares), f"{plain:.1%}")


if __name__ == "__main__":
    with threadpool_limits(1):
        report(datasets.site(datasets.parser(__doc__).parse_args().data, "cambridge_gas", 2019, 2019))
