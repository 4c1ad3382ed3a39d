"""Findings in daily readings and bills: the Cambridge meters, summed to days and to bills.

Trouble is planted in the winter of 2019 for electricity, which has 2018 to learn from, and in its autumn for
gas, which has only 2019. The untouched meters have real faults and changes, so their share of flagged
periods is an upper bound on false alarms.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.core import Periods
from nightwatt.discords import meter_periods
from nightwatt.faults import period_faults
from nightwatt.waste import find_waste

_MIN_COMPLETE_SHARE = 0.9
_RISE = 0.3
_PLANTED = {
    "electricity": (date(2019, 1, 8), date(2019, 2, 20)),
    "gas": (date(2019, 10, 10), date(2019, 11, 12)),
}


def summed(meter, lengths):
    """The meter as periods of these many days. One that lacks an hour is left out."""
    timeline = meter.timeline
    days = np.append(0, np.cumsum(lengths))
    edges_s = timeline.seconds[np.searchsorted(timeline.day, days[days < timeline.n_days])]
    blank = Periods(edges_s[:-1], edges_s[1:], np.zeros(len(edges_s) - 1), np.zeros(len(edges_s) - 1, bool))
    periods = replace(blank, kwh=blank.totals(timeline, meter.kwh))
    return replace(meter, kwh=np.full(len(meter.kwh), np.nan), periods=periods.take(~np.isnan(periods.kwh)))


def with_kwh(meter, kwh):
    return replace(meter, periods=replace(meter.periods, kwh=kwh))


def trial(meter, random):
    """What is flagged in the meter as it is, and which of the planted troubles are found."""
    kwh, rows = meter.periods.kwh, meter_periods(meter)
    late = rows[rows["date"] >= date(2019, 1, 1)]
    result = {
        "fault": (late["label"] == "fault").mean(),
        "unusual": (late["kind"] == "level").mean(),
        "wastes": (find_waste(meter)["since"] >= date(2019, 1, 1)).sum(),
    }
    chosen = rows.index[rows["first"].between(*_PLANTED[meter.fuel])]
    at = random.choice(chosen) if len(chosen) else None
    if at is None or (kwh[at : at + 4] <= 0).any():
        return result

    def kinds(values):
        planted = kwh.copy()
        planted[at : at + len(values)] = values
        changed = with_kwh(meter, planted)
        return list(period_faults(changed)[at : at + len(values)]), changed

    result["zeros"] = kinds([0])[0] == ["zero"]
    result["high"] = meter_periods(kinds([1.5 * kwh[at]])[1])["label"][at] == "unusual"
    if at + 4 > len(kwh):
        return result
    result["catch-up"] = kinds([0, kwh[at] + kwh[at + 1]])[0] == ["zero", "catch-up"]
    result["stuck"] = kinds([kwh[at]] * 4)[0] == ["stuck"] * 4
    wastes = find_waste(kinds((1 + _RISE) * kwh[at:])[1])
    since, slack = rows["first"][at], max(7, rows["days"][at] + 3)
    found = wastes[[abs((day - since).days) <= slack for day in wastes["since"]]]
    result["rise"] = len(found) > 0
    if len(found):
        true_kwh = _RISE * 365 * late["kwh"].sum() / late["days"].sum()
        result["size"] = found["if_it_stays_kwh"].iloc[0] / true_kwh
    return result


def _is_whole(meter):
    first = date(2019, 1, 1) if meter.fuel == "gas" else meter.timeline.first
    return (~np.isnan(meter.between(first, meter.timeline.last).kwh)).mean() >= _MIN_COMPLETE_SHARE


def report(sites):
    header(
        *("Meters", "As", "Count", "Untouched: fault", "Unusual", "Wastes a meter-year"),
        *("Found: a zero", "Catch-up", "Stuck", "One period +50%", "Lasting +30%", "Its yearly kWh / true"),
    )
    for name, meters in sites.items():
        whole = [meter for meter in meters if _is_whole(meter)]
        for resolution, (shortest, longest) in {"days": (1, 1), "bills": (28, 33)}.items():
            random = np.random.default_rng(0)
            coarse = [summed(meter, random.integers(shortest, longest + 1, 730)) for meter in whole]
            results = [trial(meter, random) for meter in coarse if len(meter.periods) >= 8]

            def of(key, results=results):
                return [result[key] for result in results if key in result]

            row(
                *(name, resolution, len(results)),
                *(f"{np.mean(of(key)):.1%}" for key in ("fault", "unusual")),
                f"{np.mean(of('wastes')):.2f}",
                *(
                    f"{np.mean(of(key)):.0%}" if of(key) else "–"
                    for key in ("zeros", "catch-up", "stuck", "high", "rise")
                ),
                f"{np.nanmedian(of('size')):.2f}" if of("size") else "–",
            )


if __name__ == "__main__":
    parser = datasets.parser(__doc__)
    parser.add_argument("--every", type=int, default=1, help="take one meter in so many")
    arguments = parser.parse_args()
    names = {"Electricity": "cambridge", "Gas": "cambridge_gas"}
    report(
        {
            fuel: datasets.site(arguments.data, name, 2018, 2019)[:: arguments.every]
            for fuel, name in names.items()
        }
    )
