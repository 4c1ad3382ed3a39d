"""Savings from daily readings and bills."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from nightwatt._errors import InputError
from nightwatt.core import shared_timeline
from nightwatt.savings import Review, estimate_savings, valued, write_workbook
from nightwatt.tariffs import Dated, Supply, flat_tariff
from tests.portfolio import REGION, ZONE, building, buildings
from tests.workbooks import evaluated_checks

FIRST, LAST = date(2021, 12, 1), date(2024, 3, 31)
START, END = date(2023, 2, 1), date(2023, 2, 5)
LOAD, TEMP_C = building(FIRST, LAST)
DAY_C = TEMP_C.resample("D").mean()[: str(LAST)]
WAVER = np.random.default_rng(0).normal(0, 0.05, len(DAY_C))
"""Without it, a summer of equal days is a stuck meter."""
HEATING = 100 + 40 * (14 - DAY_C).clip(lower=0) + WAVER
"""kWh a day, on one change point."""
READS = pd.date_range("2021-12-15", "2024-03-15", freq=pd.DateOffset(months=1), tz=ZONE)


def scaled(kwh, factor, first="2023-02-06", last=None):
    kwh = kwh.copy()
    kwh[first:last] *= factor
    return kwh


def bills(kwh, reads=READS):
    """Each row starts a bill, and the last ends one."""
    totals = [kwh[(kwh.index >= a) & (kwh.index < b)].sum() for a, b in pairwise(reads)]
    return pd.Series([*totals, np.nan], reads)


def frame(billed):
    return pd.DataFrame({"start": billed.index[:-1], "end": billed.index[1:], "kwh": billed.to_numpy()[:-1]})


def estimate(kwh, temp_c=DAY_C, start=START, end=END, **options):
    return estimate_savings(kwh, temp_c, start, end, holidays=REGION, **options)


def at(text):
    return pd.Timestamp(text, tz=ZONE)


DAYS = scaled(HEATING, 0.8)
BILLS = bills(DAYS)
HOURS = scaled(LOAD, 0.8)
EITHER = pytest.mark.parametrize("read", [lambda kwh: kwh, bills], ids=["daily", "billing"])


@pytest.mark.parametrize(
    ("kwh", "temp_c", "resolution"),
    [
        (DAYS, DAY_C, "daily"),
        (DAYS, TEMP_C, "daily"),
        (DAYS.drop(DAYS.index[100:110]), DAY_C.tz_convert("UTC"), "daily"),
        (BILLS, DAY_C, "billing"),
        (BILLS, DAY_C.drop(DAY_C.index[200]), "billing"),
        (bills(DAYS, READS[::2]), TEMP_C, "billing"),
        (bills(DAYS, pd.date_range(READS[0], READS[-1], freq="7D")), DAY_C, "billing"),
        (frame(BILLS).assign(meter_id="gas", estimated=False), DAY_C, "billing"),
        (frame(BILLS.tz_convert("UTC")), DAY_C, "billing"),
    ],
)
def test_a_known_saving_and_balance_point_are_found(kwh, temp_c, resolution):
    result = estimate(kwh, temp_c, typical_temp_c=DAY_C["2022":"2022"])
    summary = result.summary
    assert (summary["resolution"], summary["verdict"]) == (resolution, "good")
    assert [summary["adjusted_fraction"], summary["normalised_fraction"]] == pytest.approx(
        [0.2] * 2, abs=2e-3
    )
    assert summary["low_fraction"] < 0.2 < summary["high_fraction"]
    assert result.fit["heating_balance_c"] == 14 and np.isnan(result.fit["cooling_balance_c"])
    assert result.events.empty and result.hourly.empty
    assert result.monthly["saving_kwh"].sum() == pytest.approx(summary["saving_kwh"])
    line = result.signature.query("series == 'fit'")
    assert np.interp(4, line["temp_c"], line["daily_kwh"]) == pytest.approx(500, rel=0.01)


def test_bills_stay_whole_and_the_one_across_the_works_is_on_neither_side():
    result = estimate(BILLS.mask(BILLS.index == at("2023-01-15"), BILLS * 1.4))
    before, after = result.baseline_periods, result.periods
    assert (before["start"].iloc[0], before["end"].iloc[-1]) == (at("2022-01-15"), at("2023-01-15"))
    assert (after["start"].iloc[0], after["end"].iloc[-1]) == (at("2023-02-15"), READS[-1])
    assert after["observed_kwh"].to_numpy() == pytest.approx(BILLS["2023-02-15":].dropna())
    assert (result.fit["days"], result.summary["missing_hours"]) == (365, 0)
    assert result.summary["adjusted_fraction"] == pytest.approx(0.2, abs=1e-3)


def test_a_bill_that_reaches_beyond_365_days_is_kept_and_makes_up_for_no_gap():
    billed = bills(DAYS, pd.date_range(end=at("2023-02-01"), periods=7, freq="62D").union(READS[15:]))
    assert len(estimate(billed).baseline_periods) == 6
    billed.iloc[3] = np.nan
    assert "has 303 usable days" in estimate(billed).summary["verdict"]


def test_too_few_bills_are_a_caution_and_then_no_saving():
    assert "4 bills of the 6 needed" in estimate(bills(DAYS, READS[1::3])).summary["verdict"]
    summary = estimate(bills(DAYS, READS[1::6])).summary
    assert "2 bills of the 6 needed" in summary["verdict"] and np.isnan(summary["saving_kwh"])


def test_works_within_or_after_the_latest_bill_get_the_baseline_alone():
    for last_read in ("2023-02-15", "2023-01-15"):
        result = estimate(bills(DAYS, READS[last_read >= READS]))
        assert result.summary["verdict"].startswith("no reporting day yet")
        assert result.summary["verdict"].endswith("the baseline is good")
        assert result.summary["detectable_fraction"] > 0 and len(result.signature)


def test_the_threshold_of_a_poor_fit_is_lower_for_bills():
    swing = np.where(np.arange(len(BILLS)) % 2, 1.17, 0.83)
    assert "should be under 15%" in estimate(BILLS * swing).fit["verdict"]
    assert estimate(DAYS * np.where(np.arange(len(DAYS)) % 2, 1.17, 0.83)).fit["verdict"].startswith("good")


def test_estimates_and_faults_leave_both_sides():
    rows = frame(BILLS).set_index("start", drop=False).assign(estimated=False)
    rows.loc[at("2023-05-15"), ["kwh", "estimated"]] = 1e6, True
    rows.loc[at("2023-12-15"), "kwh"] = 0
    result = estimate(rows.reset_index(drop=True))
    assert list(result.periods["left_out"][lambda reason: reason != ""]) == ["estimated", "fault"]
    assert result.summary["adjusted_fraction"] == pytest.approx(0.2, abs=1e-3)


def test_gas_days_keep_their_times_and_their_own_weather():
    reads = pd.date_range("2021-12-01 06:00", "2024-03-30 06:00").tz_localize(ZONE)
    day_c = bills(TEMP_C, reads) / bills(TEMP_C * 0 + 1, reads)
    result = estimate(scaled(100 + 40 * (14 - day_c).clip(lower=0) + WAVER[:-1], 0.8), TEMP_C)
    assert result.periods["start"].iloc[0] == at("2023-02-06 06:00")
    assert (result.fit["days"], result.summary["missing_hours"]) == (365, 0)
    assert result.fit["cvrmse"] < 0.005
    assert result.summary["adjusted_fraction"] == pytest.approx(0.2, abs=1e-3)


def changed(coarse, fine, switch):
    return pd.concat([coarse[coarse.index < at(switch)], fine[fine.index >= at(switch)]])


@pytest.mark.parametrize(
    ("kwh", "resolution"),
    [
        (changed(bills(HOURS), HOURS, "2023-01-15"), "billing"),
        (changed(HOURS, bills(HOURS), "2023-04-15"), "billing"),
        (changed(bills(HOURS), HOURS.resample("D").sum(), "2023-02-15"), "billing"),
        (changed(HOURS.resample("D").sum(), HOURS, "2023-02-03"), "daily"),
        (changed(changed(HOURS, HOURS.resample("D").sum(), "2023-06-01"), HOURS, "2023-06-06"), "hourly"),
        (changed(HOURS.resample("D").sum(), HOURS, "2022-01-20"), "hourly"),
    ],
)
def test_a_meter_that_changes_resolution_is_compared_at_the_coarser(kwh, resolution):
    summary = estimate(kwh, TEMP_C, model="towt").summary
    assert summary["resolution"] == resolution
    assert summary["adjusted_fraction"] == pytest.approx(0.2, abs=0.015)


@EITHER
def test_a_later_step_is_a_candidate_and_confirming_it_restores_the_saving(read):
    kwh = read(scaled(DAYS, 1.3, "2023-10-15"))
    result = estimate(kwh)
    assert result.events[["start", "kind"]].to_numpy().tolist() == [[date(2023, 10, 15), "permanent"]]
    assert result.summary["provisional_fraction"] == pytest.approx(0.2, abs=0.005)
    confirmed = estimate(kwh, reviews=Review("2023-10-15", None))
    assert list(confirmed.events["status"]) == ["confirmed"]
    assert confirmed.summary["adjusted_fraction"] == pytest.approx(0.2, abs=0.005)


def test_a_review_dated_within_a_bill_settles_the_whole_bill():
    for day in ("2023-10-30", "2022-07-30"):
        kwh = bills(scaled(DAYS, 1.6, day))
        assert estimate(kwh).events["status"].iloc[0] == "candidate"
        assert list(estimate(kwh, reviews=Review(day, None)).events["status"]) == ["confirmed"]


def test_a_step_among_the_baseline_bills_is_a_candidate():
    result = estimate(bills(scaled(DAYS, 1.3, "2022-07-15")))
    assert result.events[["start", "kind"]].to_numpy().tolist() == [[date(2022, 7, 15), "permanent"]]
    assert result.summary["provisional_fraction"] == pytest.approx(0.2, abs=0.015)
    assert "review first" in result.summary["verdict"]


def test_a_saving_that_follows_the_weather_is_no_event_among_bills():
    assert estimate(bills(100 + scaled(HEATING - 100, 0.6))).events.empty


@EITHER
@pytest.mark.parametrize(
    "dates", [("2023-11-20", "2023-11-24"), ("2022-11-20", "2022-11-24"), ("2022-07-01", None)]
)
def test_an_event_within_a_bill_takes_the_whole_bill_or_its_share(read, dates):
    result = estimate(read(scaled(DAYS, 1.5, *dates)), reviews=Review(*dates))
    assert result.summary["adjusted_fraction"] == pytest.approx(0.2, abs=0.01)


@EITHER
def test_a_variable_is_allowed_for(read):
    output = pd.Series(np.random.default_rng(0).uniform(0, 9, 30).repeat(30)[: len(DAYS)], DAYS.index)
    output = scaled(output, 2).rename("output")
    summary = estimate(read(scaled(HEATING + 30 * output, 0.8)), variables=output).summary
    assert summary["adjusted_fraction"] == pytest.approx(0.2, abs=0.01)


@pytest.fixture(scope="module")
def peers():
    """Of every resolution, and all a tenth lower after the works."""
    kwh = scaled(buildings(FIRST, LAST, list("abcdefghijkl"))[0], 0.9)
    readers = [lambda kwh: kwh, lambda kwh: kwh.resample("D").sum(), bills, lambda kwh: frame(bills(kwh))]
    return {name: readers[place % 4](kwh[name]) for place, name in enumerate(kwh)}


def test_an_hourly_project_has_only_hourly_peers(peers):
    assert list(estimate(HOURS, TEMP_C, peers=peers, model="towt").peers["peer_id"]) == list("aei")


@pytest.mark.parametrize("last", ["2024-03-15", "2023-09-15"])
def test_the_workbook_redoes_a_billed_saving_with_peers_of_any_resolution(peers, last, tmp_path):
    kwh = bills(scaled(DAYS, 1.5, "2023-04-20", "2023-04-30"), READS[last >= READS])
    result = estimate(kwh, peers=peers, reviews=Review("2023-04-20", "2023-04-30"))
    assert (result.summary["interval_method"], result.summary["peers"]) == ("peers", 12)
    assert result.summary["peer_adjusted_fraction"] == pytest.approx(1 - 0.8 / 0.9, abs=0.02)
    tariff = flat_tariff(Dated(((date.min, 0.2), (date(2023, 7, 1), 0.5)))).with_co2(
        Dated(((date.min, 0.1),))
    )
    timeline = shared_timeline(date(2022, 1, 1), date(2024, 12, 31), str(kwh.index.tz))
    result = valued(result, Supply.without_load(tariff, timeline), 5000)
    prices = result.periods.set_index("start")["price_per_kwh"]
    assert prices[at("2023-06-15")] == pytest.approx((16 * 0.2 + 14 * 0.5) / 30)
    write_workbook(tmp_path / "book.xlsx", result, {})
    checks = evaluated_checks(tmp_path / "book.xlsx")
    assert {"payback_years", "peer_adjusted_fraction", "impact_kwh of the event of 2023-04-20"} < set(checks)
    for item, (redone, reported) in checks.items():
        assert redone == pytest.approx(reported), item


@pytest.mark.parametrize(
    ("kwh", "temp_c"), [(BILLS, None), (BILLS.iloc[-3:], DAY_C), (DAYS * 0, DAY_C), (frame(BILLS)[:1], DAY_C)]
)
def test_too_little_is_a_verdict_and_no_error(kwh, temp_c):
    summary = estimate(kwh, temp_c).summary
    assert np.isnan(summary["adjusted_fraction"]) and summary["verdict"] != "good"


ROWS = frame(BILLS)


@pytest.mark.parametrize(
    ("kwh", "cause"),
    [
        (BILLS.dropna(), "has no end"),
        (pd.concat([BILLS, BILLS[:1]]), "more than once"),
        (ROWS.drop(columns="kwh"), "one called kwh"),
        (ROWS.assign(kwh="much"), "must hold numbers"),
        (ROWS.assign(estimated="E"), "True or False"),
        (ROWS.assign(meter_id=ROWS.index % 2), "holds 2 meters"),
        (ROWS.assign(end=ROWS["end"].dt.tz_localize(None)), "time zone"),
        (ROWS.assign(end=ROWS["start"]), "does not end after"),
        (ROWS.assign(end=ROWS["end"] + pd.Timedelta(days=2)), "overlaps"),
        (ROWS.assign(end=ROWS["end"] - pd.Timedelta(days=1)), "seems to be the last day"),
        (ROWS.assign(kwh=np.nan), "no value"),
        (HOURS.resample("6h").sum(), "a day or more"),
    ],
)
def test_unusable_periods_are_refused_with_the_cause(kwh, cause):
    with pytest.raises(InputError, match=cause):
        estimate(kwh)
