from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from nightwatt.core import Timeline, meter_from_series
from nightwatt.savings import estimate_savings
from nightwatt.savings.baseline._baseline import closing_level, fit_baseline
from nightwatt.savings.baseline._level import level_factor
from tests.portfolio import REGION, ZONE, between, building

DAYS = np.arange(365)
STEP = np.where(DAYS < 180, 100.0, 80.0)


def factor(kwh, month=1):
    """By a model that knows only the mean, for the year before the first of ``month``."""
    start = date(2023, month, 1)
    year = Timeline(start - timedelta(365), start - timedelta(1), ZONE)
    return level_factor(kwh, np.full(365, np.nanmean(kwh)), year.off_day, year.from_christmas)


def baseline_meter(month, gas=False):
    start = date(2023, month, 1)
    kwh, temp_c = building(start - timedelta(365), start - timedelta(1), gas=gas)
    return meter_from_series(kwh, temp_c, holidays=REGION)


def level(meter):
    hours = np.ones(len(meter.kwh), dtype=bool)
    return closing_level(meter, hours, fit_baseline(meter, hours, "towt").predict(meter))


@pytest.mark.parametrize("month", range(1, 13))
@pytest.mark.parametrize("later_kwh", [80, 120])
def test_a_lasting_step_sets_the_level_in_any_month(month, later_kwh):
    kwh = np.where(DAYS < 180, 100.0, later_kwh)
    assert factor(kwh, month) * kwh.mean() == pytest.approx(later_kwh, rel=0.01)


@pytest.mark.parametrize("days", [14, 42, 84])
@pytest.mark.parametrize("month", [1, 9])
@pytest.mark.parametrize("dipped_kwh", [40.0, 92.0, 130.0])
def test_a_season_at_either_end_is_no_level(days, month, dipped_kwh):
    kwh = np.where(days > DAYS, dipped_kwh, 100)
    assert factor(kwh, month) == factor(kwh[::-1], month) == 1


def test_a_christmas_closure_does_not_deepen_a_lasting_step():
    assert factor(np.where(DAYS >= 351, 10, STEP)) == pytest.approx(factor(STEP), abs=0.03)


def test_the_last_days_are_the_last_usable_ones():
    kwh = np.where(DAYS < 315, STEP, np.nan)
    assert factor(kwh, 6) * np.nanmean(kwh) == pytest.approx(80, rel=0.01)


@pytest.mark.parametrize("kwh", [np.where(DAYS < 200, STEP, np.nan), np.zeros(365), STEP - 200])
def test_too_few_days_or_no_net_use_give_no_correction(kwh):
    assert factor(kwh) == 1


@pytest.mark.parametrize("month", [1, 5, 7, 9])
@pytest.mark.parametrize("gas", [False, True])
def test_a_steady_building_keeps_its_level(month, gas):
    assert level(baseline_meter(month, gas)) == 1


@pytest.mark.parametrize("month", [1, 3, 7, 9])
def test_a_break_that_could_pass_for_weather_is_no_level(month):
    meter = baseline_meter(month)
    kwh = np.where(meter.timeline.day >= 309, 0.6 * meter.kwh, meter.kwh)
    assert level(replace(meter, kwh=kwh)) == pytest.approx(1, abs=0.01)


def test_a_heating_meters_summer_does_not_set_its_winter():
    meter = baseline_meter(9, gas=True)
    summer = meter.timeline.hours.month.isin([5, 6, 7, 8])
    assert level(replace(meter, kwh=np.where(summer, 0.5 * meter.kwh, meter.kwh))) == pytest.approx(
        1, abs=0.01
    )


def test_drift_in_the_baseline_year_is_no_saving_and_the_normalised_saving_agrees():
    first, start, last = date(2022, 1, 1), date(2023, 1, 1), date(2023, 12, 31)
    kwh, temp_c = building(first, last)
    kwh = kwh.mask(between(kwh, date(2022, 6, 16), last), kwh * 0.88)
    # The reporting year drifts too, which must not set the two savings apart.
    drifted = kwh.mask(between(kwh, date(2023, 7, 1), last), kwh * 0.9)
    after = between(kwh, start + timedelta(1), last)
    truth = 1 - drifted[after].sum() / kwh[after].sum()
    typical_c = temp_c[between(temp_c, start, last)]
    blend, towt = (
        estimate_savings(
            drifted, temp_c, start, start, holidays=REGION, typical_temp_c=typical_c, model=model
        ).summary
        for model in ("blend", "towt")
    )
    assert blend["raw_fraction"] == pytest.approx(truth, abs=0.02)
    assert blend["normalised_fraction"] == pytest.approx(blend["raw_fraction"], abs=0.003)
    # CalTRACK's model predicts the baseline year's mean level.
    assert towt["raw_fraction"] > truth + 0.04
