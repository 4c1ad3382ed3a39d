from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from nightwatt.core import Timeline
from nightwatt.savings import Review, estimate_savings
from nightwatt.savings._portfolio import portfolio_totals
from nightwatt.savings._reviews import open_candidates
from nightwatt.savings.baseline._baseline import fit_statistics
from nightwatt.savings.baseline._towt import fit_towt
from nightwatt.savings.uncertainty._peers import Peers
from nightwatt.savings.uncertainty._uncertainty import guideline_14, half_width
from nightwatt.savings.workbook._workbook import write_workbook
from tests.portfolio import REGION, between, building

FIRST, START, END, LAST = date(2022, 2, 1), date(2023, 2, 1), date(2023, 2, 5), date(2024, 1, 31)
EVENT = date(2023, 6, 5), date(2023, 7, 16)


@pytest.fixture
def retrofit():
    kwh, temp_c = building(FIRST, LAST)
    return kwh.mask(between(kwh, END, LAST), kwh * 0.85), temp_c


def estimate(kwh, temp_c, **options):
    return estimate_savings(kwh, temp_c, START, END, holidays=REGION, **options)


def test_guideline_14_gives_the_published_figure():
    assert guideline_14(0.2, 365, 365, 0.5, k=1.26) / 0.1 == pytest.approx(0.379, abs=5e-4)


def test_fit_statistics():
    result = fit_statistics(np.array([8.0, 12]), np.array([8.0, 10]))
    assert result == pytest.approx({"cvrmse": np.sqrt(2) / 10, "nmbe": 0.1, "r2": 0.5})


def test_towt_recovers_a_schedule_and_a_cooling_slope():
    slot, temp_c = np.arange(168 * 50) % 168, np.random.default_rng(0).uniform(0, 30, 168 * 50)
    kwh = 20 + 30 * (slot % 24 > 12) + 2 * np.maximum(temp_c - (65 - 32) / 1.8, 0)
    none = np.empty((len(slot), 0))
    np.testing.assert_allclose(fit_towt(slot, temp_c, none, kwh).predict(slot, temp_c, none), kwh, atol=0.2)


def test_a_yearly_closure_is_treated_alike_in_both_years(retrofit):
    kwh, temp_c = retrofit
    closures = [date(2023, month, 14) for month in (3, 6, 9, 11)]
    earlier = [day - timedelta(364) for day in closures]
    kwh = kwh.mask(np.isin(kwh.index.date, closures + earlier), kwh * 0.5)
    unreviewed = estimate(kwh, temp_c)
    confirmed = estimate(kwh, temp_c, reviews=[Review(day, day) for day in closures])
    assert sorted(confirmed.events.baseline_days) == list(map(str, earlier))
    assert (confirmed.baseline_hourly.left_out == "event").sum() == 4 * 24
    # One-sided, the four days would take 0.6 points off the saving.
    saving = confirmed.summary["adjusted_fraction"]
    assert saving == pytest.approx(unreviewed.summary["raw_fraction"], abs=0.002)
    assert saving == unreviewed.summary["provisional_fraction"]


def test_a_summer_break_that_comes_back_is_no_drift(retrofit):
    kwh, temp_c = retrofit
    summer = kwh.index.month.isin([7, 8])
    widths = []
    for closed in (summer, summer & (kwh.index.year == 2022)):
        summary = estimate(kwh.mask(closed, kwh * 0.4), temp_c).summary
        widths.append(summary["high_fraction"] - summary["low_fraction"])
    assert widths[0] < 0.25 < 0.5 < widths[1]


def test_only_a_confirmed_event_changes_the_saving(retrofit, tmp_path):
    kwh, temp_c = retrofit
    added = 0.3 * kwh[between(kwh, *EVENT)]
    kwh = kwh.add(added, fill_value=0)
    unreviewed = estimate(kwh, temp_c)
    (event,) = unreviewed.events.itertuples()
    assert (event.kind, event.status) == ("temporary", "candidate")
    assert abs((event.start - EVENT[0]).days) <= 1 and abs((event.end - EVENT[1]).days) <= 2
    assert event.impact_kwh == pytest.approx(added.sum(), rel=0.1)
    assert unreviewed.summary["adjusted_fraction"] == unreviewed.summary["raw_fraction"] < 0.13
    assert unreviewed.summary["provisional_fraction"] == pytest.approx(0.15, abs=0.01)

    rejected = estimate(kwh, temp_c, reviews=[Review(*EVENT, confirmed=False)])
    assert rejected.events.status.tolist() == ["rejected"]
    assert rejected.summary["provisional_fraction"] == unreviewed.summary["raw_fraction"]

    confirmed = estimate(kwh, temp_c, reviews=[Review(*EVENT, note="=1+1")])
    summary = confirmed.summary
    assert summary["low_fraction"] < summary["adjusted_fraction"] == pytest.approx(0.15, abs=0.01)
    assert confirmed.events.impact_kwh.item() == pytest.approx(
        summary["observed_kwh"] - summary["adjusted_kwh"]
    )
    assert confirmed.monthly.cumulative_kwh.iloc[-1] == pytest.approx(summary["saving_kwh"])

    write_workbook(tmp_path / "book.xlsx", confirmed, {"meter_id": "{=1}"})
    book = CalamineWorkbook.from_path(tmp_path / "book.xlsx")
    header, *rows = book.get_sheet_by_name("Hourly").to_python()
    hours = pd.DataFrame(rows, columns=header).query("left_out == ''")
    assert 1 - hours.adjusted_kwh.sum() / hours.baseline_kwh.sum() == pytest.approx(
        summary["adjusted_fraction"]
    )
    names, event_row = book.get_sheet_by_name("Events").to_python()
    assert event_row[names.index("note")] == "=1+1"
    assert book.get_sheet_by_name("Inputs").to_python()[1][-1] == "{=1}"


@pytest.mark.parametrize("effect", ["cooling", "weekdays"])
def test_a_retrofit_that_follows_weather_or_weekday_is_no_event(effect):
    kwh, temp_c = building(FIRST, LAST)
    share = (
        0.025 * np.maximum(temp_c[kwh.index] - 13, 0)
        if effect == "cooling"
        else 0.25 * (kwh.index.day_of_week < 5)
    )
    result = estimate_savings(
        kwh * (1 - share * between(kwh, END, LAST)), temp_c, START, END, holidays=REGION
    )
    assert result.events[result.events.kind != "short"].empty


def test_an_early_permanent_event_warns_of_a_weak_adjustment(retrofit):
    kwh, temp_c = retrofit
    summary = estimate(
        kwh + 20 * between(kwh, date(2023, 3, 20), LAST), temp_c, reviews=[Review(date(2023, 3, 20), None)]
    ).summary
    assert "weak adjustment" in summary["verdict"]
    assert summary["adjusted_fraction"] == pytest.approx(0.15, abs=0.03)


def test_faults_and_gaps_leave_both_sides(retrofit):
    kwh, temp_c = retrofit
    kwh[
        between(kwh, date(2022, 5, 2), date(2022, 5, 21)) | between(kwh, date(2023, 5, 1), date(2023, 5, 10))
    ] = 0
    summary = estimate(kwh, temp_c[~between(temp_c, date(2023, 8, 1), date(2023, 8, 2))]).summary
    assert (summary["fault_hours"], summary["weather_hours"], summary["missing_hours"]) == (240, 48, 0)
    assert summary["adjusted_fraction"] == pytest.approx(0.15, abs=0.01)


def test_a_variable_explains_what_would_pass_for_a_saving():
    kwh, temp_c = building(FIRST, LAST)
    day = (kwh.index - kwh.index[0]).days
    output = pd.DataFrame(
        {"output": np.random.default_rng(0).uniform(0, 1, 800)[day] * np.where(day > 365, 0.5, 1)}, kwh.index
    )
    kwh = kwh + 60 * output.output
    assert estimate(kwh, temp_c).summary["raw_fraction"] > 0.1
    assert estimate(kwh, temp_c, variables=output).summary["raw_fraction"] == pytest.approx(0, abs=0.01)


def test_a_typical_year_gives_a_yearly_figure(retrofit):
    kwh, temp_c = retrofit
    summary = estimate(kwh, temp_c, typical_temp_c=temp_c[:8760], model="towt").summary
    assert summary["normalised_kwh"] == pytest.approx(0.15 * kwh[:8760].sum(), rel=0.07)


@pytest.mark.parametrize(("cut", "cause"), [("readings", "without readings"), ("weather", "without weather")])
def test_too_little_data_gives_a_verdict_and_no_number(retrofit, cut, cause):
    kwh, temp_c = retrofit
    result = estimate(kwh["2022-09":], temp_c) if cut == "readings" else estimate(kwh, temp_c["2022-09":])
    assert np.isnan(result.summary["adjusted_fraction"])
    assert "153 usable days" in result.fit["verdict"] and cause in result.summary["verdict"]


def test_the_peer_interval_covers_nine_in_ten():
    random, covered = np.random.default_rng(0), []
    for _ in range(2000):
        drifts = random.uniform(0, 0.2, 21)
        errors = random.standard_t(3, 21) * (drifts + 0.03)
        covered.append(abs(errors[0]) <= half_width(drifts[0], Peers(errors[1:], drifts[1:], pd.Series()))[0])
    assert np.mean(covered) == pytest.approx(0.9, abs=0.02)


def test_a_decision_survives_moved_dates_but_hides_no_other_event():
    timeline = Timeline(date(2023, 1, 1), date(2023, 12, 31), "UTC")
    moved, other = (date(2023, 6, 3), date(2023, 7, 18)), (date(2023, 6, 25), date(2023, 6, 26))
    assert open_candidates([moved, other], [Review(*EVENT, False)], timeline) == [other]
    assert open_candidates([(EVENT[0], None)], [Review(*EVENT)], timeline) == [(date(2023, 7, 20), None)]


def test_a_few_reporting_days_are_too_early_to_tell(retrofit):
    kwh, temp_c = retrofit
    assert (
        estimate(kwh[:"2023-02-09"], temp_c).summary["verdict"]
        == "too early to tell: it rests on 4 reporting days"
    )


def test_a_net_load_near_zero_gives_kwh_and_no_fraction_anywhere():
    kwh, temp_c = building(FIRST, LAST)
    added = 20.0 * between(kwh, *EVENT)
    result = estimate(kwh - 0.99 * kwh.mean() + added, temp_c, reviews=[Review(*EVENT)])
    (event,) = result.events.query("status == 'confirmed'").itertuples()
    assert event.impact_kwh == pytest.approx(added.sum(), rel=0.1)
    assert np.isnan(event.impact_fraction) and "no fractions" in result.summary["verdict"]
    totals = portfolio_totals(pd.DataFrame([result.summary]).assign(fuel="electricity", cost=0, co2_kg=0))
    assert totals.saving_kwh.notna().all() and totals.adjusted_fraction.isna().all()


def test_the_total_says_how_much_of_it_comes_with_a_caution():
    projects = pd.DataFrame(
        [
            ("gas", "good", 1000, 100, 0.05, 0.15),
            ("electricity", "poor fit", 500, 200, 0.2, 0.6),
            ("electricity", "insufficient data", *[np.nan] * 4),
        ],
        columns=["fuel", "verdict", "baseline_kwh", "saving_kwh", "low_fraction", "high_fraction"],
    )
    totals = portfolio_totals(projects.assign(cost=1, co2_kg=1)).set_index("fuel")
    columns = ["projects", "adjusted_fraction", "low_kwh", "high_kwh", "cautioned_projects", "cautioned_kwh"]
    assert totals.loc["all", columns].tolist() == pytest.approx([2, 0.2, 150, 450, 1, 200])
    assert totals.cautioned_kwh["gas"] == 0
