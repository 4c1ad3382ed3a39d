"""Simulated meters, each of a kind that real buildings show and that a morning list easily gets wrong."""

from datetime import date, timedelta

import numpy as np
import pytest

from nightwatt.core import meter_from_series
from nightwatt.discords import label_days
from nightwatt.shapes import control_charts
from nightwatt.waste import find_waste
from tests.portfolio import REGION, between, building

FIRST, LAST = date(2021, 1, 1), date(2023, 12, 31)
OFFICE, TEMP_C = building(FIRST, LAST)
GAS = building(FIRST, LAST, gas=True)[0] + 0.05 * OFFICE
DAYTIME = (OFFICE.index.hour >= 9) & (OFFICE.index.hour < 17) & (OFFICE.index.day_of_week < 5)


def wastes(kwh, as_of, fuel="electricity", first=FIRST):
    return find_waste(meter_from_series(kwh[between(kwh, first, as_of)], TEMP_C, holidays=REGION, fuel=fuel))


def only(rows):
    (row,) = rows.itertuples()
    return row


def since(day, last=LAST):
    return between(OFFICE, day, last)


def ramp(first, last):
    return np.clip(np.cumsum(since(first)) / since(first, last).sum(), 0, 1)


@pytest.mark.parametrize(
    "share",
    [
        0.35 * ramp(date(2023, 1, 15), date(2023, 9, 15)),
        0.07 * sum(since(date(2023, month, 1)) for month in (2, 4, 6, 8, 9)),
    ],
    ids=["a ramp", "five small steps"],
)
def test_growth_that_no_week_shows_is_found_against_a_year_earlier(share):
    row = only(wastes(OFFICE * (1 + share), date(2023, 10, 25)))
    assert row.ended is None and date(2023, 2, 1) < row.since < date(2023, 8, 1)
    assert "crept up" in row.reason
    assert row.yearly_kwh == pytest.approx(0.35 * OFFICE["2022"].sum(), rel=0.15)


def test_a_rise_in_daytime_load_alone_has_its_start_and_hours():
    start = date(2023, 3, 6)
    row = only(wastes(OFFICE + 45 * DAYTIME * since(start), date(2023, 6, 30)))
    assert abs((row.since - start).days) <= 3 and "crept" not in row.reason
    assert (row.pattern, row.hours) == ("higher_use", "from 09:00 to 17:00 on working days")
    assert row.rise_kw == pytest.approx(45, rel=0.15)


def test_a_second_rise_in_other_hours_adds_to_the_cost():
    kwh = OFFICE + 12 * since(date(2023, 2, 7)) + 45 * DAYTIME * since(date(2023, 6, 5))
    row = only(wastes(kwh, date(2023, 9, 30)))
    assert row.yearly_kwh == pytest.approx(12 * 8760 + 45 * 8 * 260, rel=0.15)


def test_a_dip_no_longer_than_the_buildings_usual_ones_ends_nothing():
    dips = sum(
        since(day, day + timedelta(16)) for day in (date(2022, 4, 4), date(2022, 8, 1), date(2023, 5, 1))
    )
    kwh = (OFFICE + 12 * since(date(2023, 1, 16))) * np.where(dips, 0.6, 1)
    for as_of in (date(2023, 5, 14), date(2023, 6, 20)):
        assert only(wastes(kwh, as_of)).ended is None


def test_electric_heating_as_every_winter_is_no_waste():
    kwh = 0.15 * OFFICE + GAS * OFFICE.index.month.isin([10, 11, 12, 1, 2, 3, 4]) * np.where(
        since(date(2023, 7, 1)), 0.9, 1
    )
    assert not (wastes(kwh, date(2023, 12, 15)).since >= date(2022, 7, 1)).any()


@pytest.mark.parametrize("back_to", [1, 1.03])
def test_a_return_after_eight_low_months_is_no_waste(back_to):
    kwh = OFFICE * np.select([since(date(2023, 5, 6)), since(date(2022, 9, 6))], [back_to, 0.68], 1)
    assert wastes(kwh, date(2023, 5, 24)).empty


def test_a_year_after_a_dip_is_no_growth():
    assert wastes(
        OFFICE * np.where(since(date(2022, 3, 1), date(2022, 8, 31)), 0.7, 1), date(2023, 7, 31)
    ).empty


def test_a_blip_reports_its_kwh_and_saves_nothing_a_year():
    start = date(2023, 4, 17)
    row = only(wastes(OFFICE + 25 * since(start, start + timedelta(15)), date(2023, 5, 24)))
    assert row.ended and np.isnan(row.yearly_kwh) and "a year" not in row.reason
    assert row.size_kwh == pytest.approx(25 * 24 * 16, rel=0.2)


def test_a_rise_that_last_year_catches_up_with_is_no_fix():
    kwh = OFFICE * (0.6 + 0.4 * ramp(FIRST, date(2021, 10, 1)))
    row = only(wastes(kwh, date(2022, 11, 30)))
    assert row.ended and np.isnan(row.yearly_kwh) and "no fall" in row.reason


def test_a_rise_in_heating_is_priced_over_the_heating_season():
    row = only(wastes(GAS * np.where(since(date(2023, 9, 20)), 1.45, 1), date(2023, 11, 30), "gas"))
    true_kwh = 0.45 * GAS["2022"].sum()
    assert row.pattern == "heating" and "over its season" in row.reason
    assert row.yearly_low_kwh < 0.6 * true_kwh < row.if_it_stays_kwh < 1.1 * true_kwh < row.yearly_high_kwh


def test_summer_does_not_end_a_rise_in_heating():
    assert (
        only(wastes(GAS * np.where(since(date(2023, 1, 9)), 1.45, 1), date(2023, 8, 15), "gas")).ended is None
    )


def test_heating_that_starts_as_last_autumn_is_no_alarm_and_no_unusual_day():
    kwh = GAS.where(OFFICE.index.month.isin([11, 12, 1, 2, 3, 4]), 0.05 * OFFICE)[:"2023-11-15"]
    autumn = "date >= @date(2023, 11, 1)"
    charts = control_charts(kwh, TEMP_C, holidays=REGION, fuel="gas").query(autumn)
    assert not charts.alarm[charts.statistic.str.endswith("_load")].any()
    assert set(label_days(kwh, TEMP_C, holidays=REGION, fuel="gas").query(autumn).label) == {"normal"}
    assert control_charts(kwh["2023-05-01":], TEMP_C, holidays=REGION, fuel="gas").query(autumn).alarm.any()


def test_a_young_rise_counts_for_less_and_its_range_holds_both_ends():
    start = date(2023, 3, 7)
    young, old = (only(wastes(OFFICE + 15 * since(start), start + timedelta(days))) for days in (10, 200))
    assert young.yearly_kwh < 0.7 * young.if_it_stays_kwh and young.yearly_low_kwh == 0
    assert old.yearly_kwh == pytest.approx(15 * 8760, rel=0.1)
    assert 0 < old.yearly_low_kwh < 15 * 8760 < min(old.yearly_high_kwh, young.yearly_high_kwh)


@pytest.mark.parametrize(
    ("first", "as_of", "standing"),
    [
        (date(2022, 3, 1), date(2022, 8, 1), "first year"),
        (FIRST, date(2022, 8, 1), ""),
        (FIRST, LAST, "older"),
    ],
)
def test_a_rise_says_what_its_history_can_show(first, as_of, standing):
    row = only(wastes(OFFICE + 15 * since(date(2022, 6, 7)), as_of, first=first))
    assert row.standing == standing
    assert ("cannot be told from a season" in row.reason) == (standing == "first year")


def test_a_rise_that_has_stood_for_two_years_is_the_normal():
    assert wastes(OFFICE + 15 * since(date(2021, 6, 7)), date(2023, 9, 1)).ended.notna().all()


def test_at_christmas_an_open_waste_runs_to_the_last_reading():
    assert only(wastes(OFFICE + 15 * since(date(2023, 10, 3)), LAST)).date == LAST


def test_a_rise_that_has_become_the_normal_does_not_hide_a_later_one():
    later = date(2023, 3, 7)
    rows = wastes(OFFICE + 15 * since(date(2021, 6, 7)) + 20 * since(later), date(2023, 9, 1))
    row = only(rows[rows.ended.isna()])
    assert (row.since, row.if_it_stays_kwh) == (later, pytest.approx(20 * 8760, rel=0.15))


def test_behind_solar_panels_autumn_is_no_rise_but_plant_left_on_is():
    depot, start = building(FIRST, LAST, use="depot")[0], date(2021, 6, 15)
    assert wastes(depot, date(2021, 11, 30)).empty
    assert only(wastes(depot + 10 * since(start), date(2021, 7, 15))).since == start
