"""Events on meters that rest for a season."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from nightwatt.core import meter_from_series
from nightwatt.savings import estimate_savings
from nightwatt.savings.baseline._seasonal import seasonal_day_kwh
from tests.portfolio import REGION, building

FIRST, START, END, LAST = date(2023, 1, 5), date(2024, 1, 5), date(2024, 1, 7), date(2024, 11, 30)
GAS, TEMP_C = building(FIRST, LAST, "school", gas=True)
SAVED = GAS.where(GAS.index.date <= END, 0.7 * GAS)


def hours(kwh):
    return kwh


def days(kwh):
    return kwh.resample("D").sum()


def bills(kwh):
    totals = kwh["2023-01-05":].resample("MS").sum()
    return pd.concat([totals, pd.Series(np.nan, [totals.index[-1] + pd.DateOffset(months=1)])])[1:]


def events(kwh):
    return estimate_savings(kwh, TEMP_C, START, END, holidays=REGION, fuel="gas").events


def test_only_a_meter_that_rests_in_warm_or_cold_weather_is_seasonal():
    cooling, office = (TEMP_C[GAS.index] - 14).clip(lower=0), building(FIRST, LAST, "school")[0]
    spike = office.index == "2024-01-15 12:00"
    for kwh in (GAS, cooling):
        day_kwh = seasonal_day_kwh(meter_from_series(kwh, TEMP_C), spike)
        assert day_kwh == pytest.approx(24 * kwh.mean(), rel=0.01)
    assert np.isnan(seasonal_day_kwh(meter_from_series(office.mask(spike, 1e7), TEMP_C), spike))


@pytest.mark.parametrize("read", [hours, days, bills])
def test_the_end_of_the_heating_season_is_no_event(read):
    assert events(read(SAVED)).empty


@pytest.mark.parametrize("read", [hours, days])
def test_heating_that_runs_in_summer_is_an_event(read):
    kwh = SAVED.copy()
    kwh["2024-07-08":"2024-08-04"] += GAS.mean() * np.random.default_rng(0).uniform(0.5, 1.5, 28 * 24)
    (event,) = events(read(kwh)).itertuples()
    assert (event.start, event.end) == (date(2024, 7, 8), date(2024, 8, 4))


def test_a_permanent_step_stays_one_event_across_the_summer():
    kwh = SAVED.copy()
    kwh["2024-03-04":] *= 1.4
    (event,) = events(days(kwh)).itertuples()
    assert abs((event.start - date(2024, 3, 4)).days) <= 2 and event.kind == "permanent"
