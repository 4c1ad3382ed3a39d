from datetime import date, timedelta

import numpy as np
import pytest

from nightwatt.core import meter_from_series
from nightwatt.faults import multipliers, trusted_load
from nightwatt.simulation import KINDS
from nightwatt.waste import find_waste, lasting_rises
from schemas.tables import TABLES
from tests.portfolio import REGION, between, building

FIRST, START, LAST = date(2022, 1, 1), date(2023, 3, 7), date(2024, 5, 31)


@pytest.fixture
def office():
    return building(FIRST, LAST)


def meter(kwh, temp_c, last=LAST, fuel="electricity"):
    return meter_from_series(kwh[between(kwh, FIRST, last)], temp_c, holidays=REGION, fuel=fuel)


def only(waste):
    (row,) = waste.itertuples()
    return row


def near(day, other, days=3):
    return abs((day - other).days) <= days


@pytest.mark.parametrize("gas", [False, True])
@pytest.mark.parametrize("use", KINDS)
def test_untouched_buildings_waste_nothing(use, gas):
    kwh, temp_c = building(FIRST, LAST, use, list(KINDS).index(use), gas)
    for weather in (temp_c, None):
        assert find_waste(meter(kwh, weather, fuel="gas" if gas else "electricity")).empty


@pytest.mark.parametrize("weeks", [1, 8, 63])
def test_a_rise_in_base_load_stays_open_with_its_start_and_cost(office, weeks):
    kwh, temp_c = office
    last = START + timedelta(7 * weeks - 1)
    waste = find_waste(meter(kwh + 12 * between(kwh, START, LAST), temp_c, last))
    row = only(waste)
    assert list(waste.columns) == TABLES["waste"].schema.names
    assert (row.pattern, row.since, row.date, row.ended) == ("base_load", START, last, None)
    assert row.seen == START + timedelta(5)
    assert row.if_it_stays_kwh == pytest.approx(12 * 8760, rel=0.25 if weeks == 1 else 0.15)
    assert row.size_kwh == pytest.approx(12 * 168 * weeks, rel=0.25 if weeks == 1 else 0.15)
    assert (row.now_kwh - row.before_kwh).sum() == pytest.approx(12 * 168, rel=0.25)


def test_two_months_of_history_without_weather_are_enough():
    kwh, _ = building(date(2023, 1, 5), date(2023, 3, 31))
    assert only(find_waste(meter(kwh + 12 * between(kwh, START, LAST), None))).since == START


def test_plant_left_on_at_night_costs_only_those_hours(office):
    kwh, temp_c = office
    extra = 20 * (between(kwh, START, LAST) & ((kwh.index.hour < 7) | (kwh.index.hour >= 19)))
    assert only(find_waste(meter(kwh + extra, temp_c))).if_it_stays_kwh == pytest.approx(
        20 * 12 * 365, rel=0.15
    )


@pytest.mark.parametrize(
    ("pattern", "weekdays", "hours"),
    [
        ("longer_hours", range(5), range(19, 23)),
        ("days_off", [5, 6], range(8, 18)),
        ("days_off", [5], range(8, 18)),
    ],
)
def test_changes_of_schedule(office, pattern, weekdays, hours):
    kwh, temp_c = office
    on = between(kwh, START, LAST) & kwh.index.day_of_week.isin(weekdays) & kwh.index.hour.isin(hours)
    row = only(find_waste(meter(kwh + 55 * on, temp_c)))
    assert (row.pattern, row.ended) == (pattern, None)
    assert near(row.since, START, 4)
    assert row.if_it_stays_kwh == pytest.approx(55 * 52 * len(weekdays) * len(hours), rel=0.2)


def test_heating_that_stays_on_costs_only_the_warm_days():
    kwh, temp_c = building(FIRST, LAST, gas=True)
    boiler_kw = np.random.default_rng(0).normal(20, 2, len(kwh))
    kept_on = kwh + boiler_kw * between(kwh, date(2023, 6, 20), LAST)
    summer = meter(kept_on, temp_c, date(2023, 8, 31), "gas")
    row = only(find_waste(summer))
    assert (row.pattern, row.ended) == ("warm_heating", None)
    warm_days, mild_days = ((summer.day_temp_c[-365:] >= least_c).sum() for least_c in (15, 12))
    assert warm_days <= row.if_it_stays_kwh / (20 * 24) <= mild_days


def test_it_ends_when_the_load_is_back_and_says_what_that_saves(office):
    kwh, temp_c = office
    fixed = date(2023, 9, 1)
    risen = meter(kwh + 12 * between(kwh, START, fixed - timedelta(1)), temp_c)
    row = only(find_waste(risen))
    assert row.date == fixed - timedelta(1) and 6 <= (row.ended - fixed).days < 14
    assert "saves about" in row.reason
    assert row.yearly_kwh == pytest.approx(12 * 8760, rel=0.2)
    wasteful = np.flatnonzero(lasting_rises(trusted_load(risen))[0].wasteful)
    assert [risen.timeline.dates[day] for day in wasteful[[0, -1]]] == [START, row.date]


@pytest.mark.parametrize(("again", "starts"), [(date(2023, 10, 10), 1), (date(2024, 1, 16), 2)])
def test_a_relapse_is_the_same_waste_unless_the_load_was_back_for_months(office, again, starts):
    kwh, temp_c = office
    extra = 12 * (between(kwh, START, date(2023, 8, 31)) | between(kwh, again, LAST))
    waste = find_waste(meter(kwh + extra, temp_c, again + timedelta(40)))
    assert list(waste.since) == [START, again][:starts]
    assert waste.ended.iloc[-1] is None
    assert waste.size_kwh.sum() == pytest.approx(12 * 24 * (178 + 41), rel=0.15)


def test_an_accepted_rise_is_the_level_for_the_next(office):
    kwh, temp_c = office
    second = date(2023, 5, 9)
    risen = meter(kwh + 12 * between(kwh, START, LAST) + 18 * between(kwh, second, LAST), temp_c)
    assert only(find_waste(risen)).if_it_stays_kwh == pytest.approx(30 * 8760, rel=0.15)
    row = only(find_waste(risen, [START + timedelta(5)]))
    assert row.since == second
    assert row.if_it_stays_kwh == pytest.approx(18 * 8760, rel=0.15)
    assert find_waste(risen, [START, second]).empty


def test_a_season_that_the_year_before_had_is_no_waste(office):
    kwh, temp_c = office
    terms = between(kwh, date(2022, 10, 3), date(2022, 12, 2)) | between(
        kwh, date(2023, 9, 28), date(2023, 12, 1)
    )
    assert [since.year for since in find_waste(meter(kwh + 15 * terms, temp_c)).since] == [2022]


@pytest.mark.parametrize("days", [14, 150])
@pytest.mark.parametrize("share", [0, 0.3, 0.65, np.nan])
def test_a_return_is_no_waste(office, share, days):
    kwh, temp_c = office
    closed = between(kwh, START, START + timedelta(days))
    assert find_waste(meter(kwh * np.where(closed, share, 1), temp_c)).empty


@pytest.mark.parametrize("factor", [10, 1000, 0.001])
def test_a_change_of_scale_is_no_waste(office, factor):
    kwh, temp_c = office
    assert find_waste(meter(kwh * np.where(between(kwh, START, LAST), factor, 1), temp_c)).empty


def test_a_profile_that_trebles_overnight_claims_no_yearly_figure(office):
    kwh, temp_c = office
    row = only(find_waste(meter(kwh * np.where(between(kwh, START, LAST), 3, 1), temp_c)))
    assert (row.since, row.standing) == (START, "multiplied")
    assert np.isnan(row.yearly_kwh) and "metering" in row.reason


@pytest.mark.parametrize("factor", [10, 0.1, 0.001])
def test_a_change_of_scale_leaves_an_open_waste_as_it_is(office, factor):
    kwh, temp_c = office
    scale = np.where(between(kwh, date(2023, 9, 5), LAST), factor, 1)
    row = only(find_waste(meter((kwh + 12 * between(kwh, START, LAST)) * scale, temp_c)))
    assert row.ended is None
    assert row.if_it_stays_kwh == pytest.approx(12 * 8760, rel=0.15)


@pytest.mark.parametrize("reading", [np.nan, 0])
def test_missing_and_dead_days_end_nothing(office, reading):
    kwh, temp_c = office
    risen = (kwh + 12 * between(kwh, START, LAST)).mask(between(kwh, date(2023, 5, 1), LAST), reading)
    row = only(find_waste(meter(risen, temp_c, date(2023, 6, 15))))
    assert (row.date, row.ended) == (date(2023, 4, 30), None)


@pytest.mark.parametrize("days", [1, 5, 30])
def test_a_short_or_empty_history_gives_no_rows(office, days):
    short = meter(*office, FIRST + timedelta(days - 1))
    assert find_waste(short).empty
    assert find_waste(short.between(date(2021, 1, 1), date(2021, 3, 1))).empty


def test_a_closure_to_a_tenth_is_no_change_of_scale_where_the_building_has_closed_before():
    kwh, temp_c = building(FIRST, LAST)
    kwh = 20 + np.random.default_rng(0).normal(0, 1, len(kwh)) + 0 * kwh
    kwh += 12 * between(kwh, START, LAST)
    for first in (date(2022, 10, 1), date(2022, 12, 3), date(2023, 1, 14), date(2023, 2, 4)):
        kwh[between(kwh, first, first + timedelta(1))] *= 0.16
    kwh[between(kwh, date(2023, 6, 5), LAST)] *= 0.1
    assert (multipliers(trusted_load(meter(kwh, temp_c))) == 1).all()
