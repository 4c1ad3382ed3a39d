"""A meter's whole use, last year's model of it, and its outlook, against simulated truths."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from nightwatt import accounts
from nightwatt.core import meter_from_series, readings_of
from tests.portfolio import REGION, between, building

FIRST, LAST = date(2023, 1, 1), date(2024, 12, 31)


def meter_of(kwh, temp_c, fuel="electricity"):
    return meter_from_series(kwh, temp_c, holidays=REGION, fuel=fuel, coarse=True)


def months(meter, readings=None):
    use = accounts.whole_use(meter, readings)
    chain = [(accounts.MeterFacts("m"), meter.timeline.first)]
    rows = accounts.meter_months(use, accounts.last_years_kw(use, use.timeline), chain, {}, {})
    return pd.DataFrame(rows).set_index("month")


def by_month(kwh):
    return kwh.groupby(kwh.index.strftime("%Y-%m")).sum()


def test_whole_readings_are_summed_by_local_month_and_nothing_is_estimated():
    kwh, temp_c = building(FIRST, LAST)
    rows = months(meter_of(kwh, temp_c))
    np.testing.assert_allclose(rows.kwh, by_month(kwh))
    np.testing.assert_allclose(rows.last_year_kwh[12:], by_month(kwh)[:12])
    np.testing.assert_allclose(rows.peak_kw, kwh.groupby(kwh.index.strftime("%Y-%m")).max())
    assert rows.estimated_kwh.sum() == 0 and rows.last_year_kwh[:12].isna().all()


@pytest.mark.parametrize("spoiled", [np.nan, 0.0])
def test_gaps_and_faults_are_filled_and_counted_as_estimates(spoiled):
    kwh, temp_c = building(FIRST, LAST)
    gap = between(kwh, date(2024, 5, 6), date(2024, 5, 15))
    may = months(meter_of(kwh.mask(gap, spoiled), temp_c)).loc["2024-05"]
    assert may.estimated_kwh == pytest.approx(kwh[gap].sum(), rel=0.05)
    assert may.kwh - may.estimated_kwh == pytest.approx(by_month(kwh[~gap])["2024-05"])


def test_a_part_month_is_held_against_the_same_days():
    kwh, temp_c = building(FIRST, date(2024, 6, 10))
    june = months(meter_of(kwh, temp_c)).iloc[-1]
    assert (june.days, june.last_year_kwh) == (10, pytest.approx(kwh["2023-06-01":"2023-06-10"].sum()))


def test_the_expected_use_follows_the_weather():
    kwh, temp_c = building(FIRST, LAST, gas=True)
    winter = months(meter_of(kwh, temp_c, "gas")).loc[["2024-01", "2024-02", "2024-03", "2024-11", "2024-12"]]
    raw, corrected = (
        (winter[name] / winter.kwh - 1).abs().mean() for name in ("last_year_kwh", "expected_kwh")
    )
    assert corrected < min(0.06, raw / 2)


@pytest.mark.parametrize("read_day", [3, 15, 27])
def test_bills_are_shared_by_the_weather_and_keep_their_total(read_day):
    kwh, temp_c = building(FIRST, LAST, gas=True)
    edges = pd.date_range("2023-01-01", periods=24, freq="MS", tz=kwh.index.tz) + pd.DateOffset(
        days=read_day - 1
    )
    billed = kwh.groupby(pd.cut(kwh.index, edges, right=False), observed=False).sum().to_numpy()
    rows = months(
        meter_of(pd.DataFrame({"start": edges[:-1], "end": edges[1:], "kwh": billed}), temp_c, "gas")
    )
    assert rows.kwh.sum() == pytest.approx(billed.sum()) and rows.peak_kw.isna().all()
    year = accounts.FinancialYear.holding(date(2024, 2, 1), 4).months
    assert (year[0], year[-1], rows.days[year].sum()) == ("2023-04", "2024-03", 366)
    even = by_month(
        pd.Series(billed / np.diff(edges.asi8), edges[:-1]).reindex(kwh.index, method="ffill") * 3600e6
    )
    ours, by_days = ((shared[year] - by_month(kwh)[year]).abs().sum() for shared in (rows.kwh, even))
    assert ours < by_days


def test_a_peak_is_over_the_readings_own_interval_and_part_hours_keep_their_energy():
    times = pd.date_range("2024-03-04 12:15", "2024-03-31 23:45", freq="15min", tz="Europe/Rome")
    kwh = pd.Series(np.random.default_rng(0).uniform(9, 10, len(times)), times)
    kwh.iloc[900] = 13
    (row,) = months(meter_of(kwh, None), readings_of(kwh)).itertuples()
    assert (row.kwh, row.peak_kw, row.peak_interval_min) == (pytest.approx(kwh.sum()), 52, 15)


@pytest.mark.parametrize("step", [1, 0.8])
def test_the_outlook_carries_a_step_on(step):
    kwh, temp_c = building(FIRST, LAST)
    kwh = kwh.mask(between(kwh, date(2024, 4, 15), LAST), step * kwh)
    meter = meter_of(kwh, temp_c)
    use = accounts.whole_use(replace(meter).between(FIRST, date(2024, 6, 30)))
    ahead = accounts.projected(use, accounts.last_years_kw(use, meter.timeline), meter.timeline)
    outlook = accounts.meter_outlook(use, ahead, accounts.FinancialYear(date(2024, 1, 1)))
    # Only a part of a young change is expected to last, but more than half.
    to_come_kwh = kwh["2024-07":"2024-12"].sum()
    error_kwh = abs(outlook["kwh"] - kwh["2024"].sum())
    assert error_kwh < max(0.015 * kwh["2024"].sum(), (to_come_kwh / step - to_come_kwh) / 2)
    assert error_kwh < 1.3 * outlook["sd_kwh"]
