"""Real mornings, replayed: does a lasting waste stay on the list, and do untouched meters stay off it?

Each morning sees a meter from the start of the year before up to the evening before, and nothing later.
The constants of waste were set on Cambridge 2009 and 2010.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support import datasets, morning_list
from benchmarks.support.markdown import header, row
from nightwatt.core import EXPECTED_USE_POINTS, degrees, mean, quantile
from nightwatt.faults import screen
from nightwatt.waste import DRIFT_DAYS, find_waste

YEARS = {"cambridge": 2019, "Fox": 2017, "Panther": 2017}
RISE_SHARE = 0.3
AGES_WEEKS = range(1, 9)
BASE_DAYS = 28
MIN_LIVE_SHARE = 0.75
"""Of the days before a planted rise and of those in it. A dead meter cannot show one."""


@dataclass(frozen=True)
class Open:
    since: date
    yearly_kwh: float


def nightwatt(meter):
    waste = find_waste(meter)
    return [Open(row.since, row.if_it_stays_kwh) for row in waste[waste.ended.isna()].itertuples()]


def frozen_reference(meter, share=0.2):
    """The rival: a week's nights against the four weeks before, weather-adjusted, until half has gone."""
    night_kw = mean(screen(meter).trusted_kwh[:, :5])
    days = np.flatnonzero(~np.isnan(night_kw + meter.day_temp_c) & ~meter.timeline.year_end)
    if len(days) < BASE_DAYS + 7:
        return []
    night_kw = night_kw[days]
    terms = np.column_stack([np.ones(len(days)), degrees(meter.day_temp_c[days], EXPECTED_USE_POINTS)])
    weeks, months = (
        np.median(np.lib.stride_tricks.sliding_window_view(night_kw, width), axis=1)
        for width in (7, BASE_DAYS)
    )
    free_from = 0
    for start in np.flatnonzero(weeks[BASE_DAYS:] > (1 + share) * months[:-7]) + BASE_DAYS:
        if start < free_from:
            continue
        year, level_kw = slice(max(start - 365, 0), start), months[start - BASE_DAYS]
        fit = np.linalg.solve(
            terms[year].T @ terms[year] + np.diag([0, 20, 20, 20, 20]), terms[year].T @ night_kw[year]
        )
        errors = night_kw - terms @ fit
        excess_kw = errors[start:] - np.median(errors[start - BASE_DAYS : start])
        weekly_kw = np.median(np.lib.stride_tricks.sliding_window_view(excess_kw, 7), axis=1)
        if weekly_kw[0] <= share * level_kw:
            continue
        back = np.flatnonzero(weekly_kw < share / 2 * level_kw)
        if not len(back):
            return [Open(meter.timeline.dates[days[start]], 8760 * np.median(excess_kw[-BASE_DAYS:]))]
        free_from = start + back[0] + 7
    return []


METHODS = {"Nightwatt": nightwatt, "frozen reference": frozen_reference}


def up_to(meter, last):
    return meter.between(meter.timeline.first, last)


def live(meter, first, last):
    days = meter.days[meter.timeline.days_between(first, last)]
    return (days > 0).all(axis=1).mean() >= MIN_LIVE_SHARE


def planted_rises(meters, year, each):
    """The changed meter, the rise's first day and its kW, at random days of the year."""
    random = np.random.default_rng(0)
    for meter in meters:
        for offset in random.integers(0, 365 - 7 * AGES_WEEKS[-1], each).tolist():
            start = date(year, 1, 1) + timedelta(offset)
            before = start - timedelta(BASE_DAYS), start - timedelta(1)
            if not (live(meter, *before) and live(meter, start, start + timedelta(weeks=AGES_WEEKS[-1]))):
                continue
            base_kw = np.nanmedian(quantile(meter.days[meter.timeline.days_between(*before)], 0.025))
            # Cambridge writes a missing reading as zero, which a rise must leave so.
            risen = (meter.timeline.day >= meter.timeline.index_of(start)) & (meter.kwh != 0)
            yield replace(meter, kwh=meter.kwh + RISE_SHARE * base_kw * risen), start, RISE_SHARE * base_kw


def planted_scores(meters, year, each):
    """By method, a row a morning: the age, whether a waste is open, whether it is this one, and its error."""
    scores = {name: [] for name in METHODS}
    for meter, start, rise_kw in planted_rises(meters, year, each):
        for weeks in AGES_WEEKS:
            morning = up_to(meter, start + timedelta(7 * weeks - 1))
            for name, method in METHODS.items():
                listed = method(morning)
                dated = any(abs((waste.since - start).days) <= DRIFT_DAYS for waste in listed)
                error = abs(sum(waste.yearly_kwh for waste in listed) / (8760 * rise_kw) - 1)
                scores[name].append((weeks, bool(listed), dated, error if listed else np.nan))
    return {name: np.array(rows) for name, rows in scores.items()}


def untouched_shares(meters, year, every_days):
    """By method, the share of the mornings of live meters with an open waste."""
    listed = {name: [] for name in METHODS}
    for number, meter in enumerate(meters):
        for offset in range(number % every_days, 365, every_days):
            last = date(year, 1, 1) + timedelta(offset)
            if live(meter, last - timedelta(BASE_DAYS), last):
                morning = up_to(meter, last)
                for name, method in METHODS.items():
                    listed[name].append(bool(method(morning)))
    return {name: np.mean(mornings) for name, mornings in listed.items()}


def lasting_waste(data, sites, rises, every_days):
    header(
        "Site",
        "Method",
        "Rises",
        "Open at 1 to 8 weeks",
        "With the right start",
        "At 1 week",
        "At 8 weeks",
        "Untouched meters with an open waste",
        "Median error of the yearly kWh, if it stays",
    )
    for site in sites:
        year = YEARS[site]
        meters = datasets.site(data, site, year - 1, year)
        untouched = untouched_shares(meters, year, every_days)
        for name, scores in planted_scores(meters, year, rises).items():
            weeks, listed, dated, error = scores.T
            ends = listed[weeks == AGES_WEEKS[0]], listed[weeks == AGES_WEEKS[-1]]
            shares = [f"{flags.mean():.0%}" for flags in (listed, dated, *ends)]
            row(
                f"{site} {year}",
                name,
                len(ends[0]),
                *shares,
                f"{untouched[name]:.1%}",
                f"{np.nanmedian(error):.0%}",
            )


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--sites", nargs="+", choices=YEARS, default=list(YEARS))
    parser.add_argument("--rises", type=int, default=2, help="how many to plant in each meter, one at a time")
    parser.add_argument("--every", type=int, default=45, help="days between an untouched meter's mornings")
    parser.add_argument("--meters", type=int, default=30, help="meters a morning, for the whole list")
    parser.add_argument("--mornings", type=int, default=28, help="mornings a site, for the whole list")
    parser.add_argument("--cache", type=Path, help="a folder that keeps each morning's labels and charts")
    parser.add_argument("--only", choices=("waste", "list"))
    arguments = parser.parse_args()
    if arguments.only != "list":
        lasting_waste(arguments.data, arguments.sites, arguments.rises, arguments.every)
    if arguments.only != "waste":
        morning_list.show(arguments.data, arguments.meters, arguments.mornings, arguments.cache)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
