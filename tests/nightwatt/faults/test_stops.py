"""A dead meter against a real switch-off, in the labels."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from nightwatt.core import meter_from_series
from nightwatt.discords import label_days
from nightwatt.faults import screen
from nightwatt.simulation import KINDS
from tests.portfolio import REGION, between, building

FIRST, LAST = date(2022, 2, 1), date(2024, 1, 31)
SUMMERS = [(date(year, 6, 1), date(year, 8, 31)) for year in (2022, 2023)]
WINTER = date(2022, 12, 1), date(2023, 2, 28)


@cache
def plant(fuel):
    """A load that never stops: hot water or a server room, with heating or cooling on top."""
    kwh, temp_c = building(FIRST, LAST)
    if fuel == "electricity":
        return kwh, temp_c
    outside_c = temp_c[kwh.index]
    degrees = (outside_c - 12 if fuel == "chilledwater" else 14 - outside_c).clip(lower=0)
    return (kwh * (0.2 + 0.12 * degrees)).round(2), temp_c


def silenced(kwh, hours, level=0):
    return kwh.mask(hours, level * np.random.default_rng(0).uniform(0.5, 1.5, len(kwh)))


def faulty_days(kwh, temp_c, fuel="electricity"):
    meter = meter_from_series(kwh, temp_c, holidays=REGION, fuel=fuel)
    return np.array(meter.timeline.dates)[screen(meter).days].tolist()


def days_of(dates):
    return list(pd.date_range(*dates).date)


@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("fuel", ["gas", "heat", "chilledwater", "electricity"])
@pytest.mark.parametrize(
    "dates",
    [*SUMMERS, WINTER, (date(2023, 7, 11), date(2023, 7, 13)), (date(2023, 4, 17), date(2023, 5, 14))],
    ids=["first summer", "second summer", "winter", "three days", "spring"],
)
def test_a_meter_that_runs_all_year_is_dead_when_silent(dates, fuel, level):
    kwh, temp_c = plant(fuel)
    assert faulty_days(silenced(kwh, between(kwh, *dates), level), temp_c, fuel) == days_of(dates)


def test_the_label_gives_the_evidence():
    kwh, temp_c = plant("gas")
    days = label_days(silenced(kwh, between(kwh, *SUMMERS[1])), temp_c, holidays=REGION, fuel="gas")
    faulty = days[days.label == "fault"]
    assert faulty.date.tolist() == days_of(SUMMERS[1])
    assert faulty.reason.str.contains("it otherwise runs in such weather and season").any()


def test_a_dead_summer_is_found_without_weather():
    kwh, _ = plant("gas")
    assert faulty_days(silenced(kwh, between(kwh, *SUMMERS[1])), None, "gas") == days_of(SUMMERS[1])


@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("fuel", ["gas", "heat", "electricity"])
def test_a_meter_that_is_off_every_summer_has_no_fault(fuel, level):
    kwh, temp_c = plant(fuel)
    off = between(kwh, *SUMMERS[0]) | between(kwh, date(2023, 5, 20), date(2023, 9, 12))
    assert faulty_days(silenced(kwh, off, level), temp_c, fuel) == []


@pytest.mark.parametrize("last", [date(2023, 6, 10), date(2023, 7, 20), date(2023, 9, 1), date(2023, 12, 31)])
def test_nor_in_any_one_year_of_it(last):
    kwh, temp_c = plant("gas")
    kwh = silenced(kwh, kwh.index.month.isin([6, 7, 8]))
    assert faulty_days(kwh[between(kwh, last.replace(year=2022), last)], temp_c, "gas") == []


def test_one_year_shows_an_outage_that_ends_within_the_summer():
    kwh, temp_c = plant("gas")
    dates = date(2023, 7, 3), date(2023, 7, 23)
    assert faulty_days(silenced(kwh, between(kwh, *dates))["2023":], temp_c, "gas") == days_of(dates)


TIMETABLES = {
    "weekends": lambda times: times.day_of_week >= 5,
    "Sundays": lambda times: times.day_of_week == 6,
    "nights": lambda times: (times.hour >= 22) | (times.hour < 6),
    "both": lambda times: (times.day_of_week >= 5) | (times.hour >= 19) | (times.hour < 7),
}


@pytest.mark.parametrize("level", [0, 0.01, 3])
@pytest.mark.parametrize("fuel", ["electricity", "gas"])
@pytest.mark.parametrize("timetable", TIMETABLES)
def test_a_new_timetable_is_no_fault_but_an_outage_within_it_is(timetable, fuel, level):
    kwh, temp_c = plant(fuel)
    off = TIMETABLES[timetable](kwh.index) & between(kwh, date(2024, 1, 3), LAST)
    kwh = kwh.mask(off, level)
    assert faulty_days(kwh, temp_c, fuel) == []
    outage = date(2024, 1, 23), date(2024, 1, 24)
    assert set(faulty_days(silenced(kwh, between(kwh, *outage)), temp_c, fuel)) >= set(outage)


@pytest.mark.parametrize(
    ("weekdays", "dates"),
    [([5, 6], (date(2023, 3, 1), date(2023, 4, 15))), ([4, 5], (date(2023, 12, 28), LAST))],
    ids=["weekends, and it passed", "working days, and it is young"],
)
def test_some_weeks_of_weekly_outages_are_faults(weekdays, dates):
    kwh, temp_c = plant("electricity")
    out = kwh.index.day_of_week.isin(weekdays) & between(kwh, *dates)
    assert faulty_days(silenced(kwh, out), temp_c) == sorted(set(kwh.index[out].date))


def test_a_logger_that_catches_up_every_monday_keeps_no_timetable():
    kwh, temp_c = plant("electricity")
    held = (kwh.index.day_of_week >= 5) & between(kwh, date(2024, 1, 3), LAST)
    register_kwh = kwh.cumsum().mask(held).ffill()
    assert set(faulty_days(register_kwh.diff().round(2), temp_c)) >= set(kwh.index[held].date)


@pytest.mark.parametrize("fuel", ["electricity", "gas"])
@pytest.mark.parametrize("day", [date(2022, 6, 1), date(2023, 2, 1), date(2023, 10, 4)])
def test_a_lasting_change_of_scale_leaves_the_earlier_days_sound(day, fuel):
    kwh, temp_c = plant(fuel)
    faulty = faulty_days(kwh.mask(between(kwh, day, LAST), kwh * 1000), temp_c, fuel)
    assert faulty == list(pd.date_range(day, periods=30).date)


@pytest.mark.parametrize("use", sorted(set(KINDS) - {"depot"}))
def test_a_meter_that_reads_a_tenth_keeps_no_timetable(use):
    """The depot's solar panels hide the factor: it is only called a new level."""
    kwh, temp_c = building(date(2023, 1, 1), date(2023, 12, 31), use)
    tenth = between(kwh, date(2023, 9, 5), date(2023, 9, 30))
    meter = meter_from_series(kwh * np.where(tenth, 0.1, 1), temp_c)
    first = meter.timeline.index_of(date(2023, 9, 5))
    assert screen(meter).hours[first : first + 26].mean() > 0.95


@pytest.mark.parametrize("fired", [date(2023, 5, 31), date(2023, 8, 29)], ids=["all along", "after a test"])
@pytest.mark.parametrize("fuel", ["gas", "heat"])
def test_a_summer_stop_that_runs_on_is_a_fault_within_three_days_of_heating_weather(fuel, fired):
    kwh, temp_c = plant(fuel)
    off = kwh.index.month.isin([6, 7, 8]) | between(kwh, date(2023, 6, 1), LAST)
    kwh = silenced(kwh, off & ~between(kwh, fired, fired))
    day_c = temp_c.groupby(temp_c.index.tz_convert(kwh.index.tz).date).mean()[date(2023, 9, 21) :]
    third_cold_day = day_c.index[day_c < 10][2]

    def faulty_by(last):
        return faulty_days(kwh[between(kwh, last - timedelta(364), last)], temp_c, fuel)

    assert faulty_by(date(2023, 8, 28)) == []
    assert faulty_by(third_cold_day)[-1] == third_cold_day
    assert faulty_by(date(2023, 12, 1))[0] >= fired


@pytest.mark.parametrize("fuel", ["gas", "chilledwater", "electricity"])
@pytest.mark.parametrize("first", [date(2023, 3, 14), date(2023, 7, 11), date(2023, 10, 17)])
def test_a_meter_that_always_ran_is_a_fault_on_its_third_day_of_zeros(first, fuel):
    kwh, temp_c = plant(fuel)
    last = first + timedelta(2)
    stopped = silenced(kwh, between(kwh, first, last))[between(kwh, last - timedelta(364), last)]
    assert faulty_days(stopped, temp_c, fuel) == days_of((first, last))
