"""The model of expected use, on loads whose answer is known."""

import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from nightwatt.core import (
    LATER,
    NO_DAY,
    Calendar,
    Load,
    Meter,
    Periods,
    Timeline,
    before,
    fit_expected_use,
    in_like_weather,
    keeping_fits,
    kept_numbers,
    recent,
    settled,
    years_earlier,
)
from nightwatt.simulation import simulate_weather

TIMELINE = Timeline(date(2022, 1, 3), date(2024, 1, 28), "UTC", Calendar("GB-ENG"))
DAYS, HOUR = np.arange(TIMELINE.n_days), TIMELINE.cell % 24
DAY_TEMP_C = simulate_weather(TIMELINE, 1)[0].reshape(-1, 24).mean(axis=1)
FELT_C = DAY_TEMP_C - 0.25 * np.diff(DAY_TEMP_C, prepend=DAY_TEMP_C[0])
OPEN = (HOUR >= 8) & (HOUR < 18) & ~TIMELINE.off_day[TIMELINE.day]
TRUE_KW = 20 + 30 * OPEN + 2 * np.maximum(15 - FELT_C, 0)[TIMELINE.day]


def load_of(kw, period_days=0):
    """By the hour, or read every so many days."""
    temp_c = DAY_TEMP_C[TIMELINE.day]
    meter = Meter("m", TIMELINE, kw, temp_c, temp_c)
    if period_days:
        edges_s = TIMELINE.seconds[:: 24 * period_days]
        kwh = np.add.reduceat(kw, np.arange(0, len(kw), 24 * period_days))[:-1]
        periods = Periods(edges_s[:-1], edges_s[1:], kwh, np.zeros(len(kwh), dtype=bool))
        meter = replace(meter, kwh=kw * np.nan, periods=periods)
    return Load.of(meter, np.zeros((len(DAYS), 24), dtype=bool), np.ones(len(meter.periods), dtype=bool))


@pytest.mark.parametrize("period_days", [0, 1, 28])
def test_hours_days_and_bills_score_into_the_same_rows(period_days):
    load = load_of(TRUE_KW + 10 * (TIMELINE.day >= 588), period_days)
    model = fit_expected_use(load, DAYS < 588)
    rows = model.against(load, years_earlier(load))
    assert (rows.start[0], rows.end[-1]) == (0, 24 * len(DAYS)) and (rows.start[1:] == rows.end[:-1]).all()
    assert np.median(rows.days) == max(period_days, 1) or period_days == 28
    second_year, risen = rows.start >= 24 * 392, rows.start >= 24 * 588
    assert np.nanmean(rows.excess[second_year & ~risen]) == pytest.approx(0, abs=0.7)
    assert np.nanmean(rows.excess[risen]) == pytest.approx(10, abs=0.7)
    assert np.nanmin(rows.standardised[risen]) > 2


def test_a_step_is_no_weather_and_the_weeks_before_it_show_its_size_in_any_season():
    load = load_of(TRUE_KW + 10 * (TIMELINE.day >= 200))
    model = fit_expected_use(load, DAYS < 365)
    excess_kw = model.against(load, before(load, 200, 10)).excess
    assert np.isnan(excess_kw[:200]).all()
    assert np.abs(excess_kw[200:] - 10).mean() < 1


def test_the_scale_is_the_size_of_the_errors():
    noise_kw = np.random.default_rng(0).normal(0, 4, len(DAYS))[TIMELINE.day]
    load = load_of(TRUE_KW + noise_kw)
    model = fit_expected_use(load, DAYS >= 0)
    predicted_kw = model.predict(load, recent(load))
    for rows in (model.score(load, predicted_kw), model.score_hours(load, predicted_kw, DAYS)):
        assert np.nanstd(rows.standardised) == pytest.approx(1, abs=0.15)


def test_a_kept_fit_scores_new_days_alone_as_it_scores_them_among_all():
    load = load_of(TRUE_KW * np.random.default_rng(0).normal(1, 0.05, len(TRUE_KW)))
    model = fit_expected_use(load, DAYS < 365)
    kept, tonight = pickle.loads(pickle.dumps(model)), load.with_year_before(load.kw[-1:])
    assert len(pickle.dumps(model)) < 5000 and len(tonight.kw) < 400
    for reference in (recent, years_earlier):
        alone, among_all = kept.against(tonight, reference(tonight)), model.against(load, reference(load))
        assert (alone.expected[-1], alone.scale[-1]) == pytest.approx(
            (among_all.expected[-1], among_all.scale[-1])
        )


def test_a_year_earlier_matches_a_slow_search():
    kw = np.where(np.random.default_rng(0).random(len(DAYS))[TIMELINE.day] < 0.3, np.nan, TRUE_KW)
    load = load_of(kw)
    for day, chosen in enumerate(years_earlier(load)):
        apart_c = np.abs(load.temp_c - load.temp_c[day])
        near = [other for other in range(max(day - 385, 0), max(day - 342, 0)) if load.usable[other]]
        alike = [o for o in near if TIMELINE.off_day[o] == TIMELINE.off_day[day] and apart_c[o] <= 4]
        best = sorted(alike, key=lambda other: apart_c[other] + abs(other - day + 364) / 7)[:7]
        assert chosen[chosen != NO_DAY].tolist() == best


def test_no_reference_holds_a_day_of_the_same_bill_or_a_coarser_reading():
    bills, hours = load_of(TRUE_KW, 28), load_of(TRUE_KW)
    for reference in (recent(bills), recent(bills, LATER), in_like_weather(bills, DAYS)):
        assert (reference != NO_DAY).any()
        assert not ((reference != NO_DAY) & (bills.first[reference] == bills.first[:, None])).any()
    later = DAYS >= 392
    both = replace(hours, first=np.where(later, DAYS, bills.first), hourly=later)
    assert (years_earlier(both)[392:700] == NO_DAY).all()


def up_to(load, day):
    return load.over(load.whole_bills(0, TIMELINE.index_of(day) + 1))


def last_year(load):
    return settled(load, np.arange(len(load.kw)) >= len(load.kw) - 365)


def test_a_kept_fit_is_not_made_again():
    with keeping_fits() as first:
        kept_numbers("mean", [np.arange(3)], lambda: np.array([1.0]))
    with keeping_fits(first):
        assert kept_numbers("mean", [np.arange(3)], lambda: np.array([2.0])) == 1
        assert kept_numbers("mean", [np.arange(4)], lambda: np.array([2.0])) == 2
    assert kept_numbers("mean", [np.arange(3)], lambda: np.array([2.0])) == 2


@pytest.mark.parametrize("period_days", [0, 1, 28])
def test_a_fit_is_made_again_if_and_only_if_a_day_that_it_reads_has_changed(period_days):
    kw = TRUE_KW * np.random.default_rng(0).normal(1, 0.1, len(HOUR))
    span = (DAYS >= 200) & (DAYS < 565)
    with keeping_fits() as earlier:
        fit_expected_use(load_of(kw, period_days), span)
    for day, is_read in ((80, False), (199, True), (564, True), (600, False)):
        load = load_of(np.where(TIMELINE.day == day, 2 * kw, kw), period_days)
        with keeping_fits(earlier) as used:
            kept = fit_expected_use(load, span)
        assert (used.keys() != earlier.keys()) == is_read
        np.testing.assert_equal(vars(kept), vars(fit_expected_use(load, span)))


def test_a_span_stands_from_one_end_of_a_month_to_the_next():
    nights = date(2023, 9, 30), date(2023, 10, 1), date(2023, 10, 30), date(2023, 10, 31)
    spans = [np.flatnonzero(last_year(up_to(load_of(TRUE_KW), night))) for night in nights]
    assert [TIMELINE.dates[days[-1]] for days in spans] == [*[date(2023, 9, 30)] * 3, date(2023, 10, 31)]
    assert {len(days) for days in spans} == {365}


def test_a_span_does_not_wait_for_days_that_tell_something_new():
    night = date(2023, 10, 20)
    is_new = TIMELINE.days_between(date(2023, 10, 1), None)
    bills, hours = load_of(TRUE_KW, 28), load_of(TRUE_KW)
    loads = {
        "first year": up_to(hours, date(2023, 1, 10)),
        "long gap": up_to(load_of(np.where(is_new[TIMELINE.day], TRUE_KW, np.nan)), night),
        "first exports": up_to(load_of(TRUE_KW - 60 * (is_new[TIMELINE.day] & (HOUR == 12))), night),
        "hours after bills": up_to(
            replace(hours, hourly=is_new, first=np.where(is_new, DAYS, bills.first)), night
        ),
    }
    assert [name for name, load in loads.items() if not last_year(load)[-1]] == []
