"""Days that the like days nearby would excuse: lasting waste, a broken schedule and short dips."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt.core import meter_from_series
from nightwatt.discords import daily_matrix_profile, meter_days, site_shares, with_site_context
from nightwatt.faults import trusted_load
from nightwatt.waste import lasting_rises
from tests.nightwatt.discords.test_labels import DAY, FIRST, LAST, hours, labels
from tests.portfolio import REGION, between, building

START, END = date(2023, 9, 4), date(2023, 10, 8)


def nights_on(kwh, first, last):
    night = (kwh.index.hour < 6) | (kwh.index.hour > 19)
    return kwh + 0.6 * kwh.median() * (night & between(kwh, first, last))


def flattened(kwh, days):
    night_kwh = kwh.groupby(kwh.index.date).transform("min")
    return kwh.mask(days, night_kwh + 0.08 * (kwh - night_kwh))


def rows_of(meter, history=None, accepted=()):
    load = trusted_load(history or meter)
    return meter_days(meter, daily_matrix_profile(meter.days), load, lasting_rises(load, accepted)).set_index(
        "date"
    )


def test_plant_left_on_at_night_is_waste_until_it_is_switched_off():
    kwh, temp_c = building(FIRST, LAST)
    days = labels(nights_on(kwh, START, END), temp_c)
    waste = days[days.kind == "waste"]
    assert list(waste.index) == list(pd.date_range(START, END).date)
    assert set(waste.label) == {"unusual"}
    assert waste.score.between(50, 75).all()
    assert waste.difference_kwh.median() == pytest.approx(10 * 0.6 * kwh.median(), rel=0.3)


def test_a_waste_from_before_the_window_marks_its_days_unless_it_is_accepted():
    kwh, temp_c = building(FIRST, date(2024, 2, 15))
    history = meter_from_series(nights_on(kwh, START, date(2024, 2, 15)), temp_c, holidays=REGION)
    window = history.between(date(2023, 11, 1), date(2024, 2, 15))
    rows = rows_of(window, history)
    assert set(rows.label) == {"unusual"}
    # The simulated building closes over Christmas, which is a trouble of its own.
    assert set(rows.kind[~window.timeline.year_end]) == {"waste"}
    assert "waste" not in set(rows_of(window, history, [START]).kind)


def test_lasting_waste_does_not_make_other_days_site_wide():
    frames = []
    for seed in range(4):
        kwh, temp_c = building(FIRST, LAST, seed=seed)
        day = between(kwh, END, END)
        kwh = nights_on(kwh, START, LAST) if seed else kwh.mask(day, 2 * kwh)
        frames.append(rows_of(meter_from_series(kwh, temp_c, holidays=REGION)).loc[[END]].reset_index())
    days = pd.concat(frames, ignore_index=True).assign(aldi=False, aldi_plus=False)
    days = with_site_context(days.join(site_shares(days), on="date"))
    assert days.kind.tolist() == ["level", "waste", "waste", "waste"]
    assert days.scope.tolist() == ["building", "", "", ""]


@pytest.mark.parametrize("n_days", [1, 4, 33])
@pytest.mark.parametrize("ongoing", [False, True])
def test_working_days_with_no_rise_are_unusual(n_days, ongoing):
    kwh, temp_c = building(FIRST, LAST)
    last = START + timedelta(n_days - 1)
    kwh = flattened(kwh, between(kwh, START, last) & (kwh.index.day_of_week < 5))
    days = labels(kwh[between(kwh, FIRST, last if ongoing else LAST)], temp_c)
    idle = days.loc[pd.bdate_range(START, last).date]
    assert set(idle.label) == {"unusual"}
    assert idle.score.min() >= 50
    if n_days > 7:
        assert idle.kind.iloc[10] == "schedule"
        assert "little or no daytime rise" in idle.reason.iloc[10]


@pytest.mark.parametrize("weeks", [1, 5])
def test_weekends_run_as_working_days_are_unusual(weeks):
    kwh, temp_c = building(FIRST, LAST)
    weekends = between(kwh, START, START + timedelta(7 * weeks - 1)) & (kwh.index.day_of_week >= 5)
    days = labels(kwh.mask(weekends, 0.97 * kwh.shift(72)), temp_c).loc[np.unique(kwh.index.date[weekends])]
    assert days.label.tolist() == ["unusual"] * 2 * weeks
    assert days.score.min() >= 50


def test_regular_saturdays_and_long_holidays_are_a_schedule_of_their_own():
    kwh, temp_c = building(FIRST, LAST)
    kwh = kwh.mask(kwh.index.day_of_week == 5, 0.97 * kwh.shift(48))
    kwh = flattened(kwh, (kwh.index.isocalendar().week % 8 < 2).to_numpy(bool))
    assert "schedule" not in set(labels(kwh, temp_c).kind)


@pytest.mark.parametrize("day", [DAY, LAST], ids=["in the past", "yesterday"])
def test_a_dip_of_one_hour_is_found_on_a_meter_whose_days_differ(day):
    kwh, temp_c = building(FIRST, LAST)
    day_number = pd.factorize(kwh.index.date)[0]
    factors = np.random.default_rng(0).uniform(0.75, 1.25, day_number.max() + 1)
    kwh *= factors[day_number]
    kwh.iloc[hours(kwh, day, 12, 1)] *= 0.55
    days = labels(kwh, temp_c)
    assert (days.label[day], days.kind[day]) == ("unusual", "dip")
    assert "at 12:00" in days.reason[day]


def test_a_daily_dip_is_normal():
    kwh, temp_c = building(FIRST, LAST)
    assert "dip" not in set(labels(kwh.mask(kwh.index.hour == 12, 0.55 * kwh), temp_c).kind)


def test_a_close_call_waits_for_the_days_after_it():
    kwh, temp_c = building(FIRST, LAST)
    verdicts = set()
    for factor in np.arange(1.05, 1.4, 0.02):
        raised = kwh.mask(between(kwh, DAY, DAY), kwh * factor)
        verdicts.add(
            tuple(labels(raised[between(kwh, FIRST, end)], temp_c).label[DAY] for end in (DAY, LAST))
        )
    assert verdicts == {("normal", "normal"), ("normal", "unusual"), ("unusual", "unusual")}
