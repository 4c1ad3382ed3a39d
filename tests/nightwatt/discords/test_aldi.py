import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

from nightwatt.discords import site_discords
from nightwatt.discords._aldi import aldi_plus


def profiles(meters):
    random = np.random.default_rng(0)
    values = random.gamma(4, 0.3, (70, meters))
    values[17] += 2
    values[random.random(values.shape) < 0.05] = np.nan
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=70).date)


def test_ks_values_equal_scipys_and_the_odd_day_is_flagged():
    table = profiles(20)
    tested = site_discords(table)
    for row in range(70):
        weekday = table.iloc[row % 7 :: 7].stack().dropna()
        expected = ks_2samp(table.iloc[row].dropna(), weekday)
        assert (tested.ks_d.iloc[row], tested.ks_p.iloc[row]) == (expected.statistic, expected.pvalue)
    assert np.flatnonzero(tested.aldi).tolist() == [17]
    assert tested.aldi_plus.iloc[17]


def test_too_few_meters_are_not_tested():
    tested = site_discords(profiles(9))
    assert tested.ks_d.isna().all()
    assert not (tested.aldi | tested.aldi_plus).any()


def test_aldi_plus_rounds_the_normal_components_up():
    # Three components and a largest mean of 0.6 leave ceil(0.4 * 3) = 2 of them normal.
    distances = np.repeat([0.1, 0.35, 0.6], 50) + np.tile(np.linspace(-1, 1, 50), 3) * 1e-4
    np.testing.assert_array_equal(aldi_plus(distances), distances > 0.5)
    assert not aldi_plus(np.full(50, 0.9)).any()


def test_every_date_has_scipys_own_test_despite_ties_and_gaps():
    random = np.random.default_rng(0)
    values = random.normal(size=(140, 14)).round(1)
    values[random.random(values.shape) < 0.02] = np.nan
    days = site_discords(pd.DataFrame(values, pd.date_range("2024-01-01", periods=140)))
    expected = [
        ks_2samp(row, values[place % 7 :: 7].ravel(), nan_policy="omit")[:2]
        for place, row in enumerate(values)
    ]
    np.testing.assert_allclose(days[["ks_d", "ks_p"]], expected, rtol=1e-12)


def test_a_large_site_has_scipys_asymptotic_test():
    table = profiles(1100)
    weekdays = [table.iloc[day::7].stack().dropna() for day in range(7)]
    expected = [ks_2samp(table.iloc[row].dropna(), weekdays[row % 7])[:2] for row in range(70)]
    assert min(map(len, weekdays)) > 10_000
    np.testing.assert_allclose(site_discords(table)[["ks_d", "ks_p"]], expected, rtol=1e-9)
