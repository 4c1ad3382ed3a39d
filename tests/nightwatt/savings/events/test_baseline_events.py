from datetime import date, timedelta

import numpy as np
import pytest

from nightwatt.core import Timeline
from nightwatt.savings import Review, estimate_savings, open_candidates
from tests.portfolio import REGION, between, building

FIRST, START, END, LAST = date(2022, 2, 1), date(2023, 2, 1), date(2023, 2, 5), date(2024, 1, 31)
STEP = date(2022, 11, 1)


def estimate(kwh, temp_c, *reviews):
    return estimate_savings(kwh, temp_c, START, END, holidays=REGION, reviews=reviews)


def scaled(kwh, factor, first, last=LAST):
    return kwh.mask(between(kwh, first, last), kwh * factor)


def in_baseline(result):
    return list(result.events[result.events.start < START].itertuples())


@pytest.mark.parametrize(
    ("months", "factor", "saving", "gas"),
    [
        (3, 0.75, 0, False),
        (1, 0.75, 0, False),
        (9, 0.75, 0, False),
        (6, 1.25, 0, False),
        (3, 1.25, 0.2, False),
        (5, 0.75, 0.15, False),
        (3, 0.75, 0, True),
        (2, 1.3, 0.15, True),
    ],
)
def test_a_step_before_the_works_is_no_saving(months, factor, saving, gas):
    kwh, temp_c = building(FIRST, LAST, gas=gas)
    step = START - timedelta(30 * months)
    kwh = scaled(scaled(kwh, factor, step), 1 - saving, END)
    unreviewed = estimate(kwh, temp_c)
    (event,) = in_baseline(unreviewed)
    assert (event.kind, event.status) == ("permanent", "candidate") and abs((event.start - step).days) <= 3
    assert "review first" in unreviewed.summary["verdict"]
    assert unreviewed.summary["provisional_fraction"] == pytest.approx(saving, abs=0.025)
    assert unreviewed.summary["adjusted_fraction"] + event.impact_fraction == pytest.approx(saving, abs=0.025)

    confirmed = estimate(kwh, temp_c, Review(step, None))
    (event,) = in_baseline(confirmed)
    assert event.status == "confirmed" and "review first" not in confirmed.summary["verdict"]
    assert confirmed.summary["adjusted_fraction"] == pytest.approx(saving, abs=0.025)
    assert confirmed.summary["saving_kwh"] - unreviewed.summary["saving_kwh"] == pytest.approx(
        event.impact_kwh
    )
    assert ("new level rests on" in confirmed.summary["verdict"]) == (months == 1)


def test_a_constant_load_that_is_added_shifts_the_earlier_days():
    kwh, temp_c = building(FIRST, LAST)
    result = estimate(kwh + 20 * between(kwh, STEP, LAST), temp_c, Review(STEP, None))
    hours = result.baseline_hourly.set_index("timestamp")
    added = hours.adjusted_kwh - hours.observed_kwh
    np.testing.assert_allclose(added[:"2022-10-31"], 20, atol=1.5)
    assert (added["2022-11-01":] == 0).all()


def test_two_steps_are_levelled_in_turn():
    kwh, temp_c = building(FIRST, LAST)
    result = estimate(scaled(scaled(kwh, 0.8, date(2022, 6, 1)), 0.8, STEP), temp_c)
    assert [event.kind for event in in_baseline(result)] == ["permanent", "permanent"]
    assert result.summary["provisional_fraction"] == pytest.approx(0, abs=0.025)


def test_a_rejected_step_changes_no_figure():
    kwh, temp_c = building(FIRST, LAST)
    kwh = scaled(kwh, 0.75, STEP)
    rejected = estimate(kwh, temp_c, Review(STEP + timedelta(2), None, confirmed=False))
    assert [event.status for event in in_baseline(rejected)] == ["rejected"]
    assert rejected.summary["adjusted_fraction"] == estimate(kwh, temp_c).summary["adjusted_fraction"]


def test_a_step_in_the_last_days_leaves_no_baseline():
    result = estimate(*building(FIRST, LAST), Review(START - timedelta(3), None))
    assert result.summary["verdict"].startswith("insufficient data")


@pytest.mark.parametrize(("days", "factor"), [(35, 0.6), (120, 1.3)])
def test_a_temporary_event_is_one_candidate_with_no_echo(days, factor):
    kwh, temp_c = building(FIRST, LAST)
    first = date(2022, 5, 9)
    result = estimate(scaled(kwh, factor, first, first + timedelta(days)), temp_c)
    (event,) = result.events.query("abs(impact_fraction) >= 0.01").itertuples()
    assert abs((event.start - first).days) <= 3 and abs((event.end - first).days - days) <= 3
    assert result.summary["provisional_fraction"] == pytest.approx(0, abs=0.015)


@pytest.mark.parametrize(
    ("months", "first", "last"),
    [
        ([7, 8], FIRST, LAST),
        ([7, 8], FIRST, START),
        ([12, 1], FIRST, LAST),
        ([12, 1], FIRST, date(2023, 3, 31)),
        ([12, 1], date(2021, 2, 1), START),
        ([2, 3], date(2021, 2, 1), START),
    ],
)
def test_a_yearly_break_is_no_event(months, first, last):
    kwh, temp_c = building(first, last)
    assert not in_baseline(estimate(kwh.mask(kwh.index.month.isin(months), kwh * 0.6), temp_c))


@pytest.mark.parametrize(("use", "gas"), [("office", True), ("school", True), ("school", False)])
def test_weather_is_no_event(use, gas):
    assert not in_baseline(estimate(*building(FIRST, START, use, gas=gas)))


def test_a_project_whose_works_lie_ahead_lists_its_candidates():
    kwh, temp_c = building(FIRST, START - timedelta(10))
    result = estimate(scaled(kwh, 0.75, STEP), temp_c)
    (event,) = in_baseline(result)
    assert abs((event.start - STEP).days) <= 3 and event.impact_fraction < -0.1
    assert "review first" in result.summary["verdict"]


def test_a_decision_on_a_step_hides_no_later_event():
    later = [(date(2022, 12, 1), None), (date(2023, 6, 1), date(2023, 7, 1))]
    detected = [(STEP + timedelta(4), None), *later]
    assert open_candidates(detected, [Review(STEP, None)], Timeline(FIRST, LAST, "UTC"), START) == later
