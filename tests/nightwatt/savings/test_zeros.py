"""A dead meter saves nothing, and a real switch-off saves what it does."""

from datetime import date

import numpy as np
import pytest

from nightwatt.savings import estimate_savings
from nightwatt.savings.baseline._hours import Hours
from tests.nightwatt.faults.test_stops import LAST, SUMMERS, TIMETABLES, plant, silenced
from tests.portfolio import REGION, between

START, END = date(2023, 2, 1), date(2023, 2, 5)
DOUBT = "dead meter or switched off"


def summary_of(kwh, temp_c, fuel, **options):
    return estimate_savings(
        kwh, temp_c, START, END, holidays=REGION, fuel=fuel, model="towt", **options
    ).summary


@pytest.mark.parametrize(
    ("fuel", "dates", "level"),
    [
        ("gas", SUMMERS[1], 0),
        ("gas", SUMMERS[0], 0),
        ("heat", SUMMERS[1], 0.01),
        ("electricity", SUMMERS[1], 0),
        ("chilledwater", (date(2023, 11, 15), LAST), 0),
    ],
)
def test_a_dead_season_saves_nothing(fuel, dates, level):
    kwh, temp_c = plant(fuel)
    summary = summary_of(silenced(kwh, between(kwh, *dates), level), temp_c, fuel)
    without_them = summary_of(kwh.mask(between(kwh, *dates)), temp_c, fuel)
    assert summary["raw_fraction"] == pytest.approx(without_them["raw_fraction"], abs=0.001)
    assert summary["raw_fraction"] == pytest.approx(0, abs=0.03)
    assert "days with faults" in summary["verdict"]


@pytest.mark.parametrize(
    ("timetable", "fuel", "level", "last"),
    [
        ("weekends", "electricity", 0, LAST),
        ("weekends", "electricity", 0.01, date(2023, 3, 8)),
        ("weekends", "gas", 0, date(2023, 4, 5)),
        ("nights", "electricity", 0, date(2023, 3, 8)),
        ("nights", "heat", 0.01, date(2023, 5, 31)),
        ("both", "chilledwater", 0, date(2023, 9, 30)),
    ],
)
def test_switching_off_saves_what_was_used(timetable, fuel, level, last):
    kwh, temp_c = plant(fuel)
    kwh = kwh[: str(last)]
    after = kwh.index.date > END
    switched = silenced(kwh, after & TIMETABLES[timetable](kwh.index), level)
    summary = summary_of(switched, temp_c, fuel)
    assert summary["raw_fraction"] == pytest.approx(1 - switched[after].sum() / kwh[after].sum(), abs=0.02)
    assert summary["hours"] == after.sum()


@pytest.mark.parametrize("fuel", ["gas", "electricity"])
def test_a_summer_off_in_both_years_is_counted(fuel):
    kwh, temp_c = plant(fuel)
    summary = summary_of(silenced(kwh, kwh.index.month.isin([6, 7, 8])), temp_c, fuel)
    assert summary["hours"] == (kwh.index.date > END).sum()
    assert "faults" not in summary["verdict"]
    assert DOUBT not in summary["verdict"]


@pytest.mark.parametrize(("peers_off", "said"), [(None, 1), (False, 1), (True, 0)])
def test_the_only_summer_is_in_doubt_unless_the_site_was_off_too(peers_off, said):
    kwh, temp_c = plant("gas")
    kwh = kwh[:"2023-04-30"]
    off = silenced(kwh, between(kwh, *SUMMERS[0]))
    peers = None if peers_off is None else {f"x{n}": n * (off if peers_off else kwh) for n in (1, 2, 3)}
    assert summary_of(off, temp_c, "gas", peers=peers)["verdict"].count(DOUBT) == said


def test_a_change_of_scale_is_named():
    kwh, temp_c = plant("electricity")
    kwh = kwh.mask(between(kwh, date(2023, 6, 1), LAST), kwh * 1000)
    assert summary_of(kwh, temp_c, "electricity")["verdict"].count("changed scale: from 2023-06-01") == 1


def test_a_doubt_stays_with_its_hours():
    hours = Hours(np.ones(4, dtype=bool), {"event": np.zeros(4, dtype=bool)}, "unsure")
    assert hours.last(2).without("event", np.array([True, False])).doubt == "unsure"
