from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt.core import meter_from_series
from nightwatt.shapes import control_charts
from nightwatt.shapes._limits import phase_one_limit
from nightwatt.shapes._predictors import Drivers, _left_out_fit
from nightwatt.shapes._selection import select_model
from nightwatt.shapes._statistics import day_statistics
from tests.portfolio import REGION, between, building


def test_statistics_of_a_known_day():
    day = np.array([10] * 6 + [15, 25] + [50] * 9 + [25, 20, 15] + [10] * 4, dtype=float)
    np.testing.assert_allclose(day_statistics(day[None])[0], [10, 50, 3, 9, 4, day.mean()])


def test_statistics_use_the_meters_own_interval():
    times = pd.date_range("2024-01-01", periods=96, freq="15min", tz="UTC")
    kwh = pd.Series(np.where((times.hour >= 8) & (times.hour < 16) & (times.minute == 0), 10.0, 1), times)
    kwh += np.arange(96) * 1e-6
    observed = control_charts(kwh).set_index("statistic").observed
    assert observed["near_peak_load"] == pytest.approx(40, abs=1e-3)
    assert observed["high_load_duration"] == 2


def test_phase_one_refits_without_outliers():
    errors = np.append(np.tile([0.01, -0.03], 50), 5)
    assert phase_one_limit(errors, 3) == pytest.approx(0.02 + 3 * 0.01, rel=0.01)


def test_a_day_is_left_out_of_its_own_fit():
    random = np.random.default_rng(0)
    features, target = random.normal(size=(40, 20)), random.normal(size=40)
    assert abs(np.corrcoef(_left_out_fit(features, target, np.ones(40, bool)), target)[0, 1]) < 0.35


def test_the_fit_matches_refitting_without_each_day():
    random = np.random.default_rng(1)
    features = random.normal(size=(60, 5)) * [1, 1e4, 1e-4, 1, 0]
    target, fitted = features[:, 0] + random.standard_t(2, 60), random.random(60) < 0.8
    scaled = features / np.maximum(np.sqrt((features[fitted] ** 2).mean(axis=0)), 1e-12)

    def fit(weight):
        weighted = scaled.T * weight
        penalty = (5 + 0.02 * fitted.sum()) * np.eye(5)
        return scaled @ np.linalg.solve(weighted @ scaled + penalty, weighted @ target)

    predicted = np.zeros(60)
    for _ in range(4):
        error = np.abs(target - predicted)
        weight = fitted / np.maximum(error / (1.5 * np.median(error[fitted])), 1)
        predicted = fit(weight)
    left_out = [fit(weight * (np.arange(60) != day))[day] for day in range(60)]
    np.testing.assert_allclose(_left_out_fit(features, target, fitted), left_out, atol=1e-9)


def test_five_high_nights_outrank_a_blip():
    kwh, temp_c = building(date(2023, 2, 1), date(2023, 11, 15))
    first = date(2023, 10, 9)
    kwh[between(kwh, first, first + timedelta(4)) & (kwh.index.hour < 6)] *= 1.3
    charts = control_charts(kwh, temp_c, holidays=REGION)
    alarms = charts[charts.alarm & (charts.statistic == "near_base_load")].set_index("date")
    assert first <= alarms.index.min() <= first + timedelta(2)
    last = alarms.loc[first + timedelta(4)]
    assert (last.direction, last.run_days) == ("up", 5)
    assert last.reason.startswith("base load up") and last.reason.endswith("for 5 nights")
    assert last.excess_kwh == charts.excess_kwh.max() > 0
    assert charts.alarm.mean() < 0.02


def test_model_selection_tries_every_candidate_and_beats_persistence():
    meter = meter_from_series(*building(date(2023, 2, 1), date(2023, 5, 15)), holidays=REGION)
    _, table = select_model(meter.days.mean(axis=1), Drivers.of(meter))
    assert (table.algorithm.nunique(), len(table)) == (8, 7 * 3 * 2 + 1)
    assert table[table.chosen].mae.item() < 0.5 * table.query("algorithm == 'persistence'").mae.item()
