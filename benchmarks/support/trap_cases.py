"""Works of a known saving on a meter, with one trap each that could pass for part of it."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from nightwatt.savings import estimate_savings

WORKS_DAYS = 5


@dataclass(frozen=True)
class Case:
    kwh: pd.Series
    """By hour."""
    temp_c: pd.Series
    start: pd.Timestamp
    truth: float = 0.0
    options: dict = field(default_factory=dict)

    @property
    def after(self):
        return self.start + timedelta(WORKS_DAYS)

    def scaled(self, factor, since=None):
        return replace(self, kwh=self.kwh.where(self.kwh.index < (since or self.after), self.kwh * factor))

    def saving(self, fraction):
        return replace(self.scaled(1 - fraction), truth=fraction)

    def given(self, **options):
        return replace(self, options=self.options | options)

    def summary(self, resolution):
        kwh = self.kwh
        if resolution != "hourly":
            periods = kwh.resample("D" if resolution == "daily" else "MS")
            kwh = (periods.mean() * periods.size()).where(periods.count() >= 0.9 * periods.size())
            kwh[kwh.index.shift(1)[-1]] = np.nan
        last = (self.after - timedelta(1)).date()
        return estimate_savings(
            kwh, self.temp_c, self.start.date(), last, holidays="GB-ENG", **self.options
        ).summary


def production(case, size, varies=True, real=1.0, stated=1.0):
    """Production makes ``size`` of the load. The works scale it by ``real``, and its unit too."""
    days = pd.factorize(case.kwh.index.date)[0]
    units = np.random.default_rng(0).uniform(0.7, 1.3, days.max() + 1)[days] if varies else 1.0
    is_after = case.kwh.index >= case.after
    units = pd.Series(units * np.where(is_after, real, 1), case.kwh.index, name="production")
    case = replace(case, kwh=case.kwh + size / (1 - size) * case.kwh.mean() * units)
    return case.saving(0.1).given(variables=100 * units * np.where(is_after, stated, 1))


def tenant(case, size, days):
    since = (case.after if days > 0 else case.start) + timedelta(days)
    return case.saving(0.05).scaled(1 - size, since)


def decline(case, size):
    years = (case.kwh.index - case.start) / timedelta(365)
    return replace(case, kwh=case.kwh * (1 - size) ** years.to_numpy())


def panels(case, size):
    """They yield ``size`` of the load, from three weeks after the works."""
    index = case.kwh.index
    season = 1 - 0.7 * np.cos(2 * np.pi * (index.day_of_year.to_numpy() + 10) / 365)
    clouds = np.random.default_rng(0).uniform(0.3, 1.7, 367)[index.day_of_year]
    sun = np.cos(np.pi * (index.hour.to_numpy() - 12).clip(-6, 6) / 12) ** 2 * season * clouds
    sun *= size * case.kwh.mean() / sun.mean() * (index >= case.after + timedelta(21))
    return replace(case.saving(0.1), kwh=case.saving(0.1).kwh - sun)


def summer(case, size):
    """Heating with a pilot of ``size`` of the mean, and no works, judged on June to August."""
    heating = (14 - case.temp_c.reindex(case.kwh.index).rolling(24, 1).mean()).clip(0)
    start = case.start.replace(month=5, day=27)
    kwh = case.kwh * (heating / heating.mean() + size)
    return replace(case, kwh=kwh[: f"{start.year}-08"], start=start).given(fuel="gas")


ALL, FINE = ("hourly", "daily", "billing"), ("hourly", "daily")
TRAPS = {
    "Production halves": (lambda c, s: production(c, s, real=0.5), (0.3, 0.6), ALL),
    "Its unit changes by 1,000": (lambda c, s: production(c, 0.4, stated=s), (1000, 0.001), ALL),
    "It was constant, and halves": (lambda c, s: production(c, s, False, 0.5), (0.3, 0.6), ALL),
    "A tenant leaves a week before": (lambda c, s: tenant(c, s, -7), (0.15, 0.25), FINE),
    "A tenant leaves a week after": (lambda c, s: tenant(c, s, 7), (0.15, 0.25), FINE),
    "A tenant leaves at the works, and 5% was expected": (
        lambda c, s: tenant(c, s, 0).given(expected_fraction=0.05),
        (0.15, 0.25),
        ALL,
    ),
    "The meter reads a fifth, or 100 times as much": (lambda c, s: c.saving(0.1).scaled(s), (0.2, 100), ALL),
    "Use falls through both years": (decline, (0.05, 0.15), ALL),
    "Panels go in": (panels, (0.08, 0.15), ("hourly",)),
    "Heating, judged in summer": (summer, (0.01, 0.05), ALL),
}
"""By name: how it is planted, its sizes, and the resolutions at which readings or facts can show it."""
UNSEEN = {
    "A tenant leaves at the works": (lambda c, s: tenant(c, s, 0), (0.15, 0.25), ALL),
    "A tenant leaves within the works' bill": (lambda c, s: tenant(c, s, 7), (0.15, 0.25), ("billing",)),
    "Panels go in, with no meter of their own": (panels, (0.08, 0.15), ("daily", "billing")),
}
PLAIN = {"No trap, and 25% saved": (Case.saving, (0.25,), ALL)}
