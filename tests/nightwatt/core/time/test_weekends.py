from datetime import date, timedelta

import pandas as pd
import pytest

from nightwatt.core import FIRST_WORKING_DAY, meter_from_series
from nightwatt.discords import label_days
from nightwatt.shapes import control_charts
from tests.portfolio import between, building


@pytest.mark.parametrize(
    ("options", "days_off", "first_working_day"),
    [
        ({}, {"Sat", "Sun"}, "Mon"),
        ({"holidays": "GB-ENG"}, {"Sat", "Sun"}, "Mon"),
        ({"holidays": "IL"}, {"Fri", "Sat"}, "Sun"),
        ({"holidays": "sa"}, {"Fri", "Sat"}, "Sun"),
        ({"weekend": ["fri", "sat"]}, {"Fri", "Sat"}, "Sun"),
        ({"weekend": "Friday, Saturday"}, {"Fri", "Sat"}, "Sun"),
        ({"holidays": "IL", "weekend": ["sun", "mon"]}, {"Sun", "Mon"}, "Tue"),
        ({"holidays": "IL", "weekend": []}, set(), "Mon"),
    ],
)
def test_the_weekend_is_the_arguments_or_the_countrys(options, days_off, first_working_day):
    kwh = pd.Series(1.0, pd.date_range("2024-01-01", periods=14 * 24, freq="h", tz="UTC"))
    timeline = meter_from_series(kwh, **options).timeline
    names = pd.Series([f"{day:%a}" for day in timeline.dates])
    assert set(names[timeline.weekend]) == days_off
    assert set(names[timeline.day_in_week == FIRST_WORKING_DAY]) == {first_working_day}


@pytest.mark.parametrize(("method", "flag"), [(label_days, "label == 'unusual'"), (control_charts, "alarm")])
def test_a_friday_saturday_building_is_judged_like_its_twin(method, flag):
    kwh, temp_c = building(date(2023, 4, 1), date(2023, 9, 30))
    odd_day = date(2023, 8, 16)
    kwh[between(kwh, odd_day, odd_day)] *= 1.6
    twin = [series.shift(-24, freq="h") for series in (kwh, temp_c)]
    usual = method(kwh, temp_c).drop(columns="reason")
    moved = method(*twin, weekend=["fri", "sat"]).drop(columns="reason")
    pd.testing.assert_frame_equal(moved.assign(date=moved.date + timedelta(1)), usual)
    assert odd_day in set(usual.query(flag).date)
    assert not method(*twin).drop(columns="reason").equals(moved)
