from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pytest

from nightwatt import NotEnoughDataError
from nightwatt.core import NO_PERIODS, Calendar, Meter, Periods, fit_balance_points, shared_timeline
from nightwatt.core.models._balance_search import Sample, best_fits

YEAR = shared_timeline(date(2019, 1, 1), date(2019, 12, 31), "Europe/London", Calendar("GB-ENG"))
TEMP_C = 12 - 11 * np.cos(np.arange(365) / 58) + np.random.default_rng(0).normal(0, 3, 365)
HEATING, COOLING = np.maximum(11 - TEMP_C, 0), np.maximum(TEMP_C - 17, 0)
DAYS, BILLS = np.arange(366), np.cumsum([0, 28, 33, 30, 31, 29, 32, 30, 33, 28, 31, 30, 30])
TWO_MONTHLY = BILLS[::2]


def meter_in(temp_c=TEMP_C):
    unknown = np.full(len(YEAR.day), np.nan)
    return Meter("m", YEAR, unknown, unknown, unknown, stated_mean_temp_c=temp_c[YEAR.day])


def periods_of(daily_kwh, edges=DAYS):
    edges_s = YEAR.seconds[0] + 3600 * np.searchsorted(YEAR.day, edges)
    kwh = np.add.reduceat(daily_kwh[: edges[-1]], edges[:-1])
    return Periods(edges_s[:-1], edges_s[1:], kwh, np.zeros(len(kwh), bool))


def noise(sd, seed=1):
    return np.random.default_rng(seed).normal(0, sd, 365)


@pytest.mark.parametrize("edges", [DAYS, np.arange(0, 365, 7), BILLS], ids=["days", "weeks", "bills"])
@pytest.mark.parametrize(
    ("heating", "cooling", "name", "points"),
    [
        (0, 0, "no change point", (None, None)),
        (8, 0, "heating change point", (11, None)),
        (0, 5, "cooling change point", (None, 17)),
        (8, 5, "heating and cooling change points", (11, 17)),
    ],
)
def test_each_shape_is_recovered(edges, heating, cooling, name, points):
    kwh = 100 + heating * HEATING + cooling * COOLING
    periods = periods_of(kwh, edges)
    model = fit_balance_points(meter_in(), periods)
    assert (model.name, (model.heating_c, model.cooling_c)) == (name, points)
    assert model.daily_kwh(meter_in()) == pytest.approx(kwh)
    assert model.held_out_kwh == pytest.approx(periods.kwh)
    assert periods.totals(YEAR, model.hourly_kwh(meter_in())) == pytest.approx(periods.kwh)
    assert model.line(np.array([1.0, 14, 27])) == pytest.approx([100 + 10 * heating, 100, 100 + 10 * cooling])


def test_six_bills_show_a_heating_point():
    model = fit_balance_points(meter_in(), periods_of(20 + 8 * HEATING, TWO_MONTHLY))
    assert (model.heating_c, model.cooling_c, model.n_parameters) == (11, None, 3)


def test_kinds_of_day_have_their_own_levels_and_the_line_shows_ordinary_ones():
    closed = YEAR.off_day | YEAR.year_end
    kwh = np.where(closed, 40, 100) + np.where(YEAR.off_day, 4, 8) * HEATING
    model = fit_balance_points(meter_in(), periods_of(kwh))
    ordinary = ~YEAR.year_end
    assert model.daily_kwh(meter_in())[ordinary] == pytest.approx(kwh[ordinary], rel=0.01)
    assert model.daily_kwh(meter_in())[~ordinary] == pytest.approx(kwh[~ordinary], abs=6)
    assert model.line(np.array([1.0, 20])) == pytest.approx([180, 100], rel=0.01)
    assert model.line(np.array([1.0, 20]), off_day=True) == pytest.approx([80, 40], rel=0.01)


def test_a_heavy_building_follows_earlier_days():
    felt_c = TEMP_C.copy()
    for day in range(1, 365):
        felt_c[day] = 0.6 * felt_c[day - 1] + 0.4 * TEMP_C[day]
    kwh = 50 + 8 * np.maximum(11 - felt_c, 0)
    model = fit_balance_points(meter_in(), periods_of(kwh))
    assert model.daily_kwh(meter_in())[10:] == pytest.approx(kwh[10:], rel=0.01)


def test_gas_days_take_the_weather_of_both_dates():
    kwh = 30 + 8 * HEATING
    edges_s = YEAR.seconds[YEAR.cell % 24 == 6]
    periods = Periods(edges_s[:-1], edges_s[1:], np.zeros(364), np.zeros(364, bool))
    periods = replace(periods, kwh=periods.totals(YEAR, (kwh / np.bincount(YEAR.day))[YEAR.day]))
    assert fit_balance_points(meter_in(), periods).daily_kwh(meter_in()) == pytest.approx(kwh)


def test_use_that_falls_in_the_cold_or_the_heat_gets_no_such_slope():
    assert fit_balance_points(meter_in(), periods_of(300 - 8 * HEATING)).heating_c is None
    assert fit_balance_points(meter_in(), periods_of(300 - 8 * COOLING)).cooling_c is None


def test_only_a_meter_that_has_exported_is_expected_to():
    exporter = fit_balance_points(meter_in(), periods_of(8 * HEATING - 20, BILLS))
    assert exporter.line(np.array([25.0])) == pytest.approx(-20)
    boiler = fit_balance_points(meter_in(), periods_of(8 * HEATING * ~YEAR.off_day + abs(noise(1))))
    assert boiler.daily_kwh(meter_in()).min() >= 0 <= boiler.held_out_kwh.min()


def test_a_meter_that_uses_nothing_is_flat():
    model = fit_balance_points(meter_in(), periods_of(np.zeros(365)))
    assert (model.name, abs(model.daily_kwh(meter_in())).max()) == ("no change point", 0)


def test_weather_that_never_changes_gives_no_slope():
    model = fit_balance_points(meter_in(np.full(365, 5.0)), periods_of(100 + noise(5), BILLS))
    assert model.name == "no change point"


def test_bills_weigh_by_their_length():
    kwh = np.where(np.arange(365) < 5, 500.0, 100)
    model = fit_balance_points(meter_in(np.full(365, 5.0)), periods_of(kwh, np.array([0, 5, 100, 200, 365])))
    assert model.line(np.array([5.0])) == pytest.approx(kwh.mean())


@pytest.mark.parametrize("edges", [DAYS, BILLS], ids=["days", "bills"])
def test_a_held_out_period_has_no_say_in_its_own_prediction(edges):
    flat_weather, kwh = meter_in(np.full(365, 5.0)), np.full(365, 100.0)
    kwh[91:98] = 900
    held_out = fit_balance_points(flat_weather, periods := periods_of(kwh, edges)).held_out_kwh
    odd = periods.kwh > 150 * periods.days
    assert held_out[odd] == pytest.approx(100 * periods.days[odd], rel=0.001)


def test_a_period_without_a_temperature_is_left_out():
    meter = meter_in(np.where(np.arange(365) == 40, np.nan, TEMP_C))
    kwh = 100 + 8 * HEATING
    model = fit_balance_points(meter, periods_of(np.where(np.arange(365) == 40, 1e6, kwh), BILLS))
    assert np.flatnonzero(np.isnan(model.held_out_kwh)).tolist() == [1]
    assert np.flatnonzero(np.isnan(model.daily_kwh(meter))).tolist() == [40]
    assert model.daily_kwh(meter_in()) == pytest.approx(kwh)


@pytest.mark.parametrize("edges", [DAYS[:28], BILLS[:4]], ids=["27 days", "3 bills"])
def test_too_few_periods_are_refused(edges):
    with pytest.raises(NotEnoughDataError, match=f"There are {len(edges) - 1},"):
        fit_balance_points(meter_in(), periods_of(np.ones(365), edges))


def test_no_periods_and_no_weather_are_refused():
    with pytest.raises(NotEnoughDataError, match="There are 0,"):
        fit_balance_points(meter_in(), NO_PERIODS)
    with pytest.raises(NotEnoughDataError, match="temperature"):
        fit_balance_points(meter_in(TEMP_C * np.nan), periods_of(np.ones(365)))


@pytest.mark.parametrize("seed", range(3))
def test_the_search_matches_one_regression_for_each_choice_of_points(seed):
    grid = np.arange(6.0, 20)
    degrees = np.maximum(np.hstack([grid - TEMP_C[:, None], TEMP_C[:, None] - grid]), 0)
    base, days = np.column_stack([np.ones(365), YEAR.off_day]), 1.0 + np.arange(365) % 3
    kwh = 200 - 30 * YEAR.off_day + 4 * HEATING + 3 * COOLING + noise(15, seed)
    terms, root = np.hstack([base, degrees]), np.sqrt(days)

    def slow(choices):
        fits = np.zeros((len(choices), terms.shape[1]))
        for fit, choice in zip(fits, choices, strict=True):
            columns = [0, 1, *choice]
            fit[columns] = np.linalg.lstsq(terms[:, columns] * root[:, None], kwh * root)[0]
        fits = fits[(fits[:, 2:] >= 0).all(axis=1)]
        return fits[((fits @ terms.T - kwh) ** 2 @ days).argmin()]

    heating, cooling = range(2, 16), range(16, 30)
    pairs = [(low, high) for low, high in product(heating, cooling) if low <= high - 14]
    shapes = [[()], [(), *zip(heating)], [(), *zip(cooling)], pairs]
    fits = best_fits(Sample(days, base, degrees, kwh), np.zeros(28), np.zeros(2), exports=False)
    assert fits == pytest.approx(np.array([slow(choices) for choices in shapes]))


def test_a_few_noisy_bills_keep_their_points_near_the_usual_ones():
    kwh = 100 + 4 * np.maximum(15.5 - TEMP_C, 0) + 8 * np.maximum(TEMP_C - 18.3, 0)
    models = [fit_balance_points(meter_in(), periods_of(kwh + noise(40, n), TWO_MONTHLY)) for n in range(20)]
    points = [model.heating_c for model in models if model.heating_c is not None]
    assert len(points) >= 10
    assert points == pytest.approx([15.5] * len(points), abs=6)
