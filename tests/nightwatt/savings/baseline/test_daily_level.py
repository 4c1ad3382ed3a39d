"""Which baselines of days and bills follow the level at which their year ends."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from nightwatt.savings import estimate_savings

DAYS = pd.date_range("2022-01-01", "2023-12-31", tz="UTC")
WORKS = date(2023, 1, 1)
TEMP_C = pd.Series(np.random.default_rng(0).normal(12, 4, len(DAYS)), DAYS)


def drifting(change):
    """It moves evenly by ``change`` over the baseline year, and then stays. Nothing is saved."""
    level = 1 + change * np.minimum(np.arange(len(DAYS)) / 365, 1)
    return pd.Series(np.random.default_rng(1).normal(1000, 5, len(DAYS)) * level, DAYS)


def saving(kwh, **options):
    return estimate_savings(kwh, TEMP_C, WORKS, WORKS, **options).summary["adjusted_fraction"]


def test_a_fall_before_the_works_is_no_saving():
    assert saving(drifting(-0.1)) == pytest.approx(0, abs=0.015)


def test_a_rise_before_the_works_does_not_lift_the_baseline():
    assert saving(drifting(0.1)) == pytest.approx(1 - 1.1 / 1.05, abs=0.003)


def test_towt_and_bills_keep_the_mean_level_of_the_year():
    bills = drifting(-0.1).resample("MS").sum().reindex(pd.date_range(DAYS[0], periods=25, freq="MS"))
    assert saving(drifting(-0.1), model="towt") == pytest.approx(1 - 0.9 / 0.95, abs=0.003)
    assert saving(bills) == pytest.approx(1 - 0.9 / 0.95, abs=0.003)
