"""Real meters with pretend works. Each is fitted once, for all the benchmarks of savings."""

from datetime import date
from functools import cache

from benchmarks.support import datasets
from nightwatt.savings import fit_placebos

PERIODS = {
    "Panther, June to December 2017": ("Panther", 2016, date(2017, 6, 1)),
    "Fox 2016 to 2017": ("Fox", 2016, date(2017, 1, 1)),
    "Cambridge 2018 to 2019": ("cambridge", 2018, date(2019, 1, 1)),
    "Cambridge 2019 to 2020": ("cambridge", 2019, date(2020, 1, 1)),
}
"""The site, the first of its two years, and the first reporting day. Panther's readings start in May 2016."""
PANTHER, FOX, CAMBRIDGE, LOCKDOWN = PERIODS


@cache
def by_model(meter, start):
    return fit_placebos(meter, start, ["blend", "towt"])


def start_of(period):
    return PERIODS[period][2]


def meters_of(data, period):
    site, year, _ = PERIODS[period]
    return (
        datasets.compared_meters(data) if period == CAMBRIDGE else datasets.site(data, site, year, year + 1)
    )


def placebos_of(data, period):
    """With the default baseline, for the meters that get a saving."""
    fits = (by_model(meter, start_of(period)) for meter in meters_of(data, period))
    return [placebos["blend"] for placebos in fits if "blend" in placebos]
