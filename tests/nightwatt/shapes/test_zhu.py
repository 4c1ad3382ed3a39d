import math
import statistics
from datetime import date

import numpy as np
import pytest

from nightwatt import InputError
from nightwatt.core import meter_from_series
from nightwatt.shapes import control_charts
from nightwatt.shapes._limits import zhu_limits
from nightwatt.shapes._predictors import MIN_DAYS, Drivers, ridge_model
from nightwatt.shapes._selection import select_model
from nightwatt.shapes._statistics import STATISTICS
from tests.portfolio import REGION, building


@pytest.fixture(scope="module")
def office():
    kwh, temp_c = building(date(2023, 2, 1), date(2023, 7, 31))
    kwh["2023-05-10":"2023-05-12"] *= 1.15
    kwh["2023-06-14"] = np.nan
    return kwh, temp_c


def section_four(values, model, eta):
    """The paper's text, a day at a time: the predictions, the upper control limit and the days beyond it."""
    training = [day for day, value in enumerate(values) if not math.isnan(value) and value != 0]
    while True:
        predicted = model(np.isin(range(len(values)), training))
        errors = {day: abs((y - predicted[day]) / y) for day, y in enumerate(values) if y != 0}
        training = [day for day in training if not math.isnan(errors[day])]
        sample = [errors[day] for day in training]
        limit = statistics.mean(sample) + eta * statistics.stdev(sample)
        if max(sample) <= limit:
            return predicted, limit, [day for day, error in errors.items() if error > limit]
        training = [day for day in training if errors[day] <= limit]


@pytest.mark.parametrize("eta", [2.5, 3])
def test_the_charts_match_the_papers_text(office, eta):
    meter = meter_from_series(*office, holidays=REGION)
    charts = control_charts(*office, holidays=REGION, eta=eta, limits="zhu")
    for name in STATISTICS:
        chart = charts[charts.statistic == name].set_index("date").reindex(meter.timeline.dates)
        values = chart.observed.to_numpy()
        predicted, limit, beyond = section_four(values, ridge_model(values, Drivers.of(meter)), eta)
        charted = ~np.isnan(values)
        np.testing.assert_allclose(chart.expected[charted], predicted[charted])
        np.testing.assert_allclose(chart.limit, limit * np.where(values == 0, np.nan, values), atol=1e-7)
        assert np.flatnonzero(chart.alarm.eq(True)).tolist() == beyond
    assert charts.run_days.max() == 1


def test_phase_one_repeats_until_no_day_is_beyond():
    """Each high day hides the next, and all of them pull the mean that serves as the model."""
    values = np.array([*[99.0, 101] * 30, 1000, 130, 104, 0])
    expected, limit = zhu_limits(values, lambda kept: np.full(len(values), values[kept].mean()), 3)
    errors = [1 / 99, 1 / 101] * 30
    np.testing.assert_allclose(expected, 100)
    np.testing.assert_allclose(limit[:-1], (np.mean(errors) + 3 * np.std(errors, ddof=1)) * values[:-1])
    assert np.isnan(limit[-1])


def test_a_small_eta_stops_before_the_days_run_out():
    values = np.random.default_rng(0).normal(100, 5, 200)
    expected, limit = zhu_limits(values, lambda _: np.full(len(values), 100.0), 0.5)
    assert 0 < (np.abs(values - expected) <= limit).sum() < MIN_DAYS


def test_too_few_days_have_no_limit():
    _, limit = zhu_limits(np.arange(1.0, MIN_DAYS), lambda kept: np.ones(len(kept)), 3)
    assert np.isnan(limit).all()


def test_rounding_error_is_no_alarm():
    values = np.append(np.full(40, 0.3), 0.1 + 0.2)
    expected, limit = zhu_limits(values, lambda _: np.full(len(values), 0.3), 3)
    assert (np.abs(values - expected) <= limit).all()


def test_the_selected_model_is_fitted_again_without_the_days_beyond():
    meter = meter_from_series(*building(date(2023, 2, 1), date(2023, 3, 31)), holidays=REGION)
    values = meter.days.mean(axis=1)
    values[30] *= 0.5
    model, _ = select_model(values, Drivers.of(meter))
    expected, limit = zhu_limits(values, model, 3)
    predicted, share, beyond = section_four(values, model, 3)
    np.testing.assert_allclose([expected, limit], [predicted, share * values])
    assert 30 in beyond
    assert not np.allclose(expected, model(np.ones(len(values), bool)), equal_nan=True)


def test_unknown_limits_are_refused(office):
    with pytest.raises(InputError, match=r"limits is 'paper'\. Choose from nightwatt, zhu"):
        control_charts(*office, limits="paper")
