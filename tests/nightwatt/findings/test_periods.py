"""Daily readings and bills, from the meter through its labels to the list."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt.discords import meter_periods
from nightwatt.faults import multipliers, trusted_load
from nightwatt.findings import (
    Listing,
    SiteResults,
    arrivals,
    opportunities,
    opportunity_profile,
    site_findings,
    with_periods,
)
from nightwatt.tariffs import Rates
from nightwatt.waste import find_waste
from schemas.tables import TABLES
from tests.nightwatt.findings.letters import AS_OF, ago, days_of
from tests.periods import FIRST, LAST, added, coarse_meter, with_reads

BILL_21 = FIRST + timedelta(21 * 30)


def empty(table):
    return TABLES[table].schema.empty_table().to_pandas()


def listed(meter, as_of=LAST, days=None):
    meter = meter.between(meter.timeline.first, as_of)
    days, periods = empty("meter_days") if days is None else days, meter_periods(meter)
    tables = (
        days,
        empty("load_shapes"),
        empty("nre_events"),
        find_waste(meter).assign(price=0.2, co2_kg=0.0, price_so_far=0.2),
    )
    site = SiteResults("north", as_of, *tables, {"m": Rates(0.2)}, periods)
    return site_findings([site], 3, Listing()).rows


def states(*arguments):
    return [(row.kind, row.state) for row in listed(*arguments).itertuples()]


@pytest.mark.parametrize("gas", [False, True])
@pytest.mark.parametrize("days", [1, 7, 30])
def test_an_ordinary_meter_is_quiet(days, gas):
    meter = coarse_meter(days, gas)
    assert (meter_periods(meter).label != "normal").mean() < 0.02
    assert find_waste(meter).empty


@pytest.mark.parametrize("days", [1, 30])
def test_later_readings_hardly_move_what_was_expected(days):
    meter = coarse_meter(days, gas=True)
    earlier = meter_periods(meter.between(FIRST, date(2023, 5, 1)))
    later = meter_periods(meter).head(len(earlier))
    assert earlier.expected_kwh.notna().sum() >= 3
    assert (earlier.expected_kwh - later.expected_kwh).abs().median() < 0.03 * earlier.kwh.mean()


def test_a_high_bill_is_new_when_it_comes_and_listed_until_the_next():
    meter = coarse_meter(30)
    kwh = meter.periods.kwh[21]
    meter = with_reads(meter, 21, [1.5 * kwh])
    assert states(meter, BILL_21 + timedelta(28)) == []
    (row,) = listed(meter, BILL_21 + timedelta(40)).itertuples()
    assert (row.kind, row.state, row.since, row.date) == ("unusual", "new", BILL_21, BILL_21 + timedelta(29))
    assert row.size_kwh == pytest.approx(0.5 * kwh, rel=0.15)
    assert states(meter, BILL_21 + timedelta(58)) == [("unusual", "new")]
    assert states(meter, BILL_21 + timedelta(60)) == []


def test_a_zero_bill_and_its_catch_up_are_one_fault():
    meter = coarse_meter(30)
    meter = with_reads(meter, 21, [0, meter.periods.kwh[21:23].sum()])
    assert states(meter, BILL_21 + timedelta(35)) == [("fault", "new")]
    (row,) = listed(meter, BILL_21 + timedelta(65)).itertuples()
    assert (row.kind, row.state, row.since) == ("fault", "continuing", BILL_21)


def test_an_estimate_is_no_finding_but_shows_that_data_has_come():
    meter = with_reads(coarse_meter(30), 22, [0, 1e6, 1e6, 1e6], estimated=True)
    assert list(meter_periods(meter).label[-4:]) == ["estimated"] * 4
    assert states(meter) == []


@pytest.mark.parametrize(("days", "quiet_days", "silent_days"), [(1, 2, 3), (7, 20, 21), (30, 66, 67)])
def test_a_meter_is_silent_by_its_own_rhythm(days, quiet_days, silent_days):
    meter = coarse_meter(days)

    def after(behind):
        periods = meter_periods(meter).tail(20)
        as_of = periods.date.iloc[-1] + timedelta(behind)
        return with_periods({}, periods, as_of, 3)["m"].status

    assert after(quiet_days) == ("awaited" if days == 1 else "between bills")
    assert after(silent_days) == ("late" if days == 1 else "silent")


def test_an_overdue_bill_is_listed_with_the_energy_that_it_would_hold():
    meter = coarse_meter(30)
    meter = replace(meter, periods=meter.periods.take(np.arange(23)))
    (row,) = listed(meter).itertuples()
    assert (row.kind, row.since) == ("silent", FIRST + timedelta(23 * 30))
    assert row.size_kwh == pytest.approx(-meter.periods.kwh[-1] / 30 * (LAST - row.since).days, rel=0.1)


def test_a_meter_that_went_from_hours_to_bills_is_not_silent():
    meter = coarse_meter(30)
    meter = replace(meter, periods=meter.periods.take(np.array([25])))
    days = days_of(m="." * 10 + "-" * (AS_OF - FIRST - timedelta(25 * 30 - 1)).days, other="." * 60)
    assert states(meter, AS_OF, days) == []


def test_daily_readings_do_not_turn_a_late_site_into_silent_meters():
    hourly = arrivals(days_of(a="...----", b="...----"), 3)
    periods = pd.DataFrame({"meter_id": "gas", "date": [ago(1), ago(0)], "days": 1})
    assert [a.status for a in with_periods(hourly, periods, AS_OF, 3).values()] == [
        "late",
        "late",
        "reported",
    ]


@pytest.mark.parametrize("days", [1, 7, 30])
def test_a_lasting_rise_has_its_yearly_size_and_can_end_or_be_accepted(days):
    meter = coarse_meter(days, change=added(400, BILL_21))
    (row,) = listed(meter).query("kind == 'waste'").itertuples()
    assert abs((row.since - BILL_21).days) <= 3
    assert row.yearly_kwh == pytest.approx(400 * 365, rel=0.15)
    assert row.yearly_cost == pytest.approx(0.2 * row.yearly_kwh)
    assert find_waste(meter, [row.since]).empty

    fixed = BILL_21 + timedelta(89)
    (waste,) = find_waste(coarse_meter(days, change=added(400, BILL_21, fixed))).itertuples()
    assert waste.ended > fixed
    assert waste.size_kwh == pytest.approx(400 * 90, rel=0.15)


def test_weekends_that_run_like_workdays_show_in_daily_readings():
    def open_at_weekends(timeline, kwh):
        return kwh + 600 * (timeline.weekend & timeline.days_between(BILL_21, None))

    (waste,) = find_waste(coarse_meter(change=open_at_weekends)).itertuples()
    assert waste.pattern == "days_off"
    assert waste.yearly_kwh == pytest.approx(600 * 104, rel=0.2)


def test_a_heating_fuel_without_weather_is_only_screened():
    meter = coarse_meter(30, gas=True, change=added(900, BILL_21))
    meter = replace(meter, temp_c=meter.temp_c * np.nan)
    assert set(meter_periods(meter).label) == {"normal"}
    assert find_waste(meter).empty


@pytest.mark.parametrize("days", [1, 30])
def test_heating_all_summer_is_an_opportunity(days):
    def kinds(change):
        profile = opportunity_profile(coarse_meter(days, gas=True, change=change))
        return list(opportunities(profile.assign(price_per_kwh=0.05, co2_kg_per_kwh=0.2)).kind)

    assert "summer_heating" in kinds(
        lambda _, kwh: np.maximum(kwh, np.random.default_rng(0).normal(270, 20, len(kwh)))
    )
    assert "summer_heating" not in kinds(lambda _, kwh: kwh + 50)


def test_bills_give_the_years_use_by_floor_area():
    meter = replace(coarse_meter(30, change=lambda _, kwh: np.full(len(kwh), 100.0)), floor_area_m2=365)
    (row,) = opportunity_profile(meter).itertuples()
    assert (row.kind, row.skipped, row.measure) == ("kwh_per_m2", "", pytest.approx(100))


@pytest.mark.parametrize("factor", [1, 10, 0.001])
def test_heating_that_starts_is_no_change_of_scale_and_a_change_of_scale_no_cost(factor):
    meter = coarse_meter(1, gas=True)
    in_last_winter = np.arange(len(meter.periods)) >= len(meter.periods) - 60
    periods = replace(meter.periods, kwh=meter.periods.kwh * np.where(in_last_winter, factor, 1))
    meter = replace(meter, periods=periods)
    assert (multipliers(trusted_load(meter))[:700] == 1).all()
    assert find_waste(meter).yearly_kwh.isna().all()
