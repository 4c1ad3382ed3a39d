from datetime import date

import numpy as np
import pandas as pd
import pytest

from nightwatt.core import Calendar, shared_timeline
from nightwatt.forecast._regression import _Kinds, regression_forecast

TIMELINE = shared_timeline(date(2022, 1, 1), date(2023, 6, 30), "Europe/London", Calendar("GB-ENG"))
SHAPE = (TIMELINE.n_days, 24)


@pytest.fixture(scope="module")
def heated():
    """Load and temperature of an office that draws 3 kWh more for each degree under 14 °C."""
    random = np.random.default_rng(0)
    temp_c = np.broadcast_to(random.normal(8, 4, (SHAPE[0], 1)), SHAPE)
    felt_c = pd.Series(temp_c.ravel()).ewm(halflife=3).mean().to_numpy().reshape(SHAPE)
    occupied = ~TIMELINE.off_day[:, None] & (np.abs(np.arange(24) - 12) < 5)
    return 50 + 40 * occupied + 3 * np.maximum(14 - felt_c, 0) + random.normal(0, 0.5, SHAPE), temp_c


def forecast(kwh, temp_c, issue, days=3):
    return regression_forecast(kwh, temp_c, TIMELINE, np.full(days, issue), np.arange(1, days + 1)).kwh


def test_running_means_and_latest_days_match_a_loop():
    random = np.random.default_rng(1)
    values = np.where(random.random((40, 3)) < 0.3, np.nan, random.normal(size=(40, 3)))
    kind = random.integers(0, 3, 40)
    means, latest = _Kinds(kind).running_mean(values, 2), _Kinds(kind).latest(2)
    for day in range(40):
        alike = [earlier for earlier in range(day + 1) if kind[earlier] == kind[day]]
        expected = pd.DataFrame(values[alike]).ewm(halflife=2).mean().iloc[-1]
        np.testing.assert_allclose(means[day], expected, rtol=1e-6)
        assert latest[day] == max((earlier for earlier in alike if earlier <= day - 2), default=-1)


def test_it_learns_the_meters_own_answer_to_the_weather(heated):
    kwh, temp_c = heated
    misses = [forecast(kwh, temp_c, issue) - kwh[issue + 1 : issue + 4] for issue in range(400, 410)]
    assert np.std(misses) < 1.5 < 10 < np.std(kwh[401:413] - kwh[394:406])


def test_later_readings_change_nothing_when_days_share_a_fit(heated):
    kwh, temp_c = heated
    issue, horizon = np.array([200, 210, 230, 300]), np.array([1, 3, 1, 1])
    changed = np.where(np.arange(SHAPE[0])[:, None] > 210, 7, kwh)
    before, after = (
        regression_forecast(load, temp_c, TIMELINE, issue, horizon).kwh for load in (kwh, changed)
    )
    np.testing.assert_array_equal(before[:2], after[:2])
    assert np.isfinite(before).all() and (before[2:] != after[2:]).all()


@pytest.mark.parametrize("level_kwh", [0.0, 5.0, -5.0])
def test_a_flat_load_without_weather_stays_flat(level_kwh):
    kwh, temp_c = np.full(SHAPE, level_kwh), np.full(SHAPE, np.nan)
    np.testing.assert_allclose(forecast(kwh, temp_c, 100), level_kwh, atol=1e-6)


def test_it_leaves_new_meters_far_days_and_the_years_end_to_the_trees(heated):
    def answered(issue, days):
        return np.isfinite(forecast(*heated, issue, days)).all(axis=1).tolist()

    assert answered(20, 1) == [False]
    assert answered(100, 4) == [True, True, True, False]
    assert answered(TIMELINE.index_of(date(2022, 12, 22)), 3) == [True, False, False]
