from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt.core import Calendar, Meter, Timeline
from nightwatt.findings import opportunities, opportunity_profile
from nightwatt.report import opportunities_page
from nightwatt.simulation import KINDS, simulate_load, simulate_weather

YEAR = Timeline(date(2023, 1, 2), date(2023, 12, 31), "UTC", Calendar("GB-ENG"))
TEMP_C = simulate_weather(YEAR, 1)[0]
DAY, HOUR = YEAR.day, YEAR.cell % 24
DAYTIME = (HOUR >= 8) & (HOUR < 18)
OPEN = DAYTIME & ~YEAR.off_day[DAY]
WEEKEND = DAYTIME & YEAR.weekend[DAY]
HOLIDAY = DAYTIME & (YEAR.holiday & ~YEAR.weekend)[DAY]
PLAIN_KWH = 20.0 + 40 * OPEN
MILD_C = np.full(len(DAY), 10.0)


def meter(kwh, name="it", temp_c=MILD_C, use="office", **facts):
    return Meter(name, YEAR, kwh, temp_c, temp_c, use=use, **facts)


def offices(kwh=PLAIN_KWH, **facts):
    return [meter(kwh, f"peer {number}", **facts) for number in range(6)]


def simulated(use, seed, gas=False):
    kwh = simulate_load(YEAR, TEMP_C, use, 100, seed, gas)
    return meter(kwh, f"{use} {seed} {gas}", TEMP_C, use, fuel="gas" if gas else "electricity")


def profiles(meters, left_out=()):
    rows = pd.concat([opportunity_profile(one, left_out) for one in meters], ignore_index=True)
    return rows.assign(price_per_kwh=np.nan, co2_kg_per_kwh=np.nan)


def found(it, others=(), left_out=()):
    rows = opportunities(profiles([it, *others], left_out))
    return rows[rows["meter_id"] == it.meter_id].set_index("kind")


def savings(*args, **kwargs):
    return found(*args, **kwargs)["yearly_kwh"].to_dict()


def test_a_base_load_is_held_against_its_own_best_weeks():
    extra = 10.0 * (DAY // 7 % 2)
    assert savings(meter(PLAIN_KWH + extra)) == pytest.approx({"base_load": extra.sum()}, rel=0.05)


def test_what_is_already_mended_is_not_offered():
    assert savings(meter(PLAIN_KWH + 10 * (DAY < 200)), offices()) == {}


def test_empty_weeks_are_no_yardstick_for_busy_ones():
    assert savings(meter(PLAIN_KWH * np.where(DAY // 7 % 3, 1, 0.5))) == {}


def test_a_base_load_is_held_against_like_meters():
    rows = found(meter(PLAIN_KWH + 4.5), offices())
    assert rows["yearly_kwh"].to_dict() == pytest.approx({"base_load": 4.5 * len(DAY)})
    assert "the median of 7 electricity meters with the use office" in rows["reason"].iloc[0]


def test_a_use_that_holds_two_kinds_of_building_does_not_condemn_one():
    it, *laboratories = (meter(PLAIN_KWH + 60, f"laboratory {number}") for number in range(3))
    assert savings(it, laboratories + offices()) == {}


def test_a_wide_gap_counts_only_in_part():
    assert savings(meter(PLAIN_KWH + 60), offices()) == pytest.approx({"base_load": 0.2 * 80 * len(DAY)})


def test_a_base_load_that_is_low_for_its_area_is_let_be():
    assert savings(meter(PLAIN_KWH + 4.5, floor_area_m2=2000), offices(floor_area_m2=1000)) == {}


@pytest.mark.parametrize(
    ("use", "words"), [("office", "the median"), ("museum", "too few have the use museum")]
)
def test_weekends_are_held_against_like_meters_or_a_wider_group(use, words):
    rows = found(meter(PLAIN_KWH + 15 * WEEKEND, use=use), offices(PLAIN_KWH + 10 * WEEKEND))
    assert rows["yearly_kwh"].to_dict() == pytest.approx({"out_of_hours": 5 * WEEKEND.sum()})
    assert words in rows["reason"].iloc[0]


def test_holidays_are_held_against_its_own_weekends():
    assert savings(meter(PLAIN_KWH + 40 * HOLIDAY)) == pytest.approx({"holiday_use": 40 * HOLIDAY.sum()})


def test_summer_heating_leaves_the_hot_water():
    summer = (DAY >= 150) & (DAY < 250)
    heating = 6.0 * (summer & (DAY % 2 == 1))
    gas = meter(np.where(summer, 2 + heating, 30), temp_c=np.where(summer, 20.0, 5), fuel="gas")
    assert savings(gas)["summer_heating"] == pytest.approx(heating.sum(), rel=0.02)


def test_a_boiler_that_runs_all_summer_needs_no_like_meters():
    summer = (DAY >= 150) & (DAY < 250)
    gas = meter(np.where(summer, 12.0, 30), temp_c=np.where(summer, 20.0, 5), fuel="gas")
    assert savings(gas)["summer_heating"] == pytest.approx(24 * 99 * (12 - 0.25 * 30), rel=0.02)


def test_kwh_per_m2_claims_only_what_the_other_kinds_leave():
    kwh = 1.2 * PLAIN_KWH + 48 * HOLIDAY
    assert savings(meter(kwh, floor_area_m2=1000), offices(floor_area_m2=1000)) == pytest.approx(
        {"holiday_use": 48 * HOLIDAY.sum(), "kwh_per_m2": 0.2 * PLAIN_KWH.sum()}
    )


def test_several_wastes_add_up_to_what_was_planted():
    extra = 10.0 * (DAY // 7 % 2) + 15 * WEEKEND * (DAY // 7 % 4 == 1) + 40 * HOLIDAY
    by_kind = savings(meter(PLAIN_KWH + extra))
    assert set(by_kind) == {"base_load", "out_of_hours", "holiday_use"}
    assert 0.9 * extra.sum() < sum(by_kind.values()) <= 1.001 * extra.sum()


def test_no_kwh_lies_in_two_pools_whatever_the_load():
    random, meters = np.random.default_rng(0), []
    for seed in range(24):
        one = simulated(list(KINDS)[seed % 2], seed, gas=seed % 4 > 1)
        kwh = (one.kwh + random.exponential(20, 52)[DAY // 7]) * random.lognormal(0, 0.3, 364)[DAY]
        meters.append(replace(one, kwh=kwh, floor_area_m2=random.uniform(500, 5000)))
    use_kwh = pd.Series({one.meter_id: one.kwh.sum() for one in meters})
    pools = profiles(meters)
    pooled_kwh = pools[pools["kind"] != "kwh_per_m2"].groupby("meter_id")["pool_kwh"].sum()
    assert (pooled_kwh / use_kwh).max() <= 1
    rows = opportunities(pools).merge(pools, on=["meter_id", "kind"])
    assert rows["kind"].nunique() >= 7
    assert (rows["yearly_kwh"] <= rows["pool_kwh"]).all()
    assert (rows.groupby("meter_id")["yearly_kwh"].sum() / use_kwh).max() < 1


def test_well_run_buildings_of_every_kind_have_next_to_nothing():
    meters = [simulated("office", seed) for seed in range(8)] + [simulated(use, 9) for use in KINDS]
    rows = opportunities(profiles(meters))
    assert rows["yearly_kwh"].sum() < 0.005 * sum(one.kwh.sum() for one in meters)


@pytest.mark.parametrize("use", ["data centre", "residence", "depot"])
@pytest.mark.parametrize("listed", [True, False])
def test_a_building_that_never_closes_or_has_solar_is_not_held_against_offices(use, listed):
    meters = [simulated(use, 9), *(simulated("office", seed) for seed in range(6))]
    it, *others = meters if listed else [replace(one, use="") for one in meters]
    assert savings(it, others) == {}


def test_days_that_are_left_out_add_nothing():
    kwh = PLAIN_KWH + 30 * (DAY >= 300)
    assert "base_load" in savings(meter(kwh))
    assert savings(meter(kwh), left_out=YEAR.dates[300:]) == {}


def test_a_part_year_is_not_scaled_up_but_odd_gaps_are_filled():
    extra = 10.0 * (DAY // 7 % 2)
    rows = found(meter(np.where(DAY >= 150, PLAIN_KWH + extra, np.nan)))
    assert rows["yearly_kwh"].sum() == pytest.approx(extra[DAY >= 150].sum(), rel=0.06)
    assert "Counts 214 days" in rows["reason"].iloc[0]
    gappy = meter(np.where(DAY % 10 == 5, np.nan, PLAIN_KWH + extra))
    assert savings(gappy)["base_load"] == pytest.approx(extra.sum(), rel=0.06)


def test_late_data_changes_nothing():
    it = meter(PLAIN_KWH + 40 * HOLIDAY)
    assert savings(it.between(YEAR.first, YEAR.last + timedelta(20))) == savings(it) != {}


@pytest.mark.parametrize(
    ("it", "why"),
    [
        (meter(np.where(DAY > 200, PLAIN_KWH, np.nan)), "Fewer than 180 complete days"),
        (meter(PLAIN_KWH * np.nan), "No complete day"),
        (meter(np.where(DAY < 250, PLAIN_KWH, np.nan)), "No complete day in the last 60"),
        (meter(PLAIN_KWH * 0), "No use"),
        (meter(PLAIN_KWH - 30 * WEEKEND), "Exports energy"),
        (meter(PLAIN_KWH - 10 * WEEKEND), "lower at noon"),
        (meter(PLAIN_KWH, fuel="solar"), "A fuel that is not known"),
    ],
)
def test_the_page_says_why_a_meter_is_not_judged(it, why):
    pools = profiles([it])
    rows = opportunities(pools)
    assert rows.empty
    assert why in opportunities_page(rows, pools, "", YEAR.last)


def test_priced_rows_come_first_by_cost_and_the_rest_by_kwh():
    sizes = {"cheap": 4, "dear": 1, "large": 9, "small": 2}
    pools = profiles([meter(size * (PLAIN_KWH + 40 * HOLIDAY), name) for name, size in sizes.items()])
    pools["price_per_kwh"] = pools["meter_id"].map({"cheap": 0.1, "dear": 0.5})
    rows = opportunities(pools)
    assert list(rows["meter_id"]) == ["dear", "cheap", "large", "small"]
    assert rows["yearly_cost"].sum() == pytest.approx(0.9 * 40 * HOLIDAY.sum())
    assert "£3,240" in opportunities_page(rows, pools, "£", YEAR.last)
