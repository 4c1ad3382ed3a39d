"""Opportunities in heating, on a boiler whose need and timetable are known."""

from datetime import date

import numpy as np
import pytest

from nightwatt.findings import Wasted, opportunity_profile
from tests.nightwatt.findings.test_opportunities import (
    DAY,
    HOUR,
    TEMP_C,
    YEAR,
    found,
    meter,
    savings,
    simulated,
)

DAY_C = TEMP_C.reshape(-1, 24).mean(axis=1)[DAY]
NEED_KW = 5 * np.maximum(14 - DAY_C, 0)
NIGHT, WEEKEND = (HOUR >= 22) | (HOUR < 5), YEAR.weekend[DAY]
CLOSED = (YEAR.holiday | YEAR.year_end)[DAY] & ~WEEKEND
WELL_RUN = ~NIGHT & ~WEEKEND & ~CLOSED


def boiler(full, use="office", extra_kw=0):
    return meter(2 + NEED_KW * np.where(full, 1, 0.3) + extra_kw, temp_c=TEMP_C, use=use, fuel="gas")


@pytest.mark.parametrize(
    ("kind", "hours"),
    [
        ("night_setback", NIGHT & ~CLOSED),
        ("weekend_setback", WEEKEND & ~NIGHT),
        ("closure_heating", CLOSED),
        ("early_start", (HOUR >= 2) & (HOUR < 5) & ~WEEKEND & ~CLOSED),
    ],
)
def test_hours_without_a_setback_save_half_of_what_one_would_spare(kind, hours):
    rows = found(boiler(WELL_RUN | hours))
    assert rows["yearly_kwh"].to_dict() == pytest.approx(
        {kind: 0.5 * 0.65 * NEED_KW[hours].sum()}, rel=0.1 + 0.15 * (hours is CLOSED)
    )
    assert "50% of the heat so saved is paid back" in rows["reason"][kind]


def test_well_run_heating_and_a_process_have_none():
    assert savings(boiler(WELL_RUN)) == savings(simulated("office", 0, gas=True)) == {}
    assert savings(meter(np.random.default_rng(0).normal(30, 1, len(DAY)), temp_c=TEMP_C, fuel="gas")) == {}


def test_as_much_heat_at_night_as_by_day_is_a_sixth_of_the_use():
    flat = boiler(True)
    assert sum(savings(flat).values()) / flat.kwh.sum() == pytest.approx(0.16, abs=0.03)
    assert set(savings(boiler(True, use="Residence hall"))) == {"night_setback"}


def test_heating_through_mild_spells_is_a_season_that_runs_long():
    mild = (DAY_C >= 14) & (DAY_C < 16)
    assert (
        0
        < savings(boiler(WELL_RUN, extra_kw=30 * mild * WELL_RUN))["long_season"]
        < 30 * (mild * WELL_RUN).sum()
    )


def test_a_setback_that_the_last_weeks_show_takes_the_row_off_the_list():
    assert "night_setback" in savings(boiler(WELL_RUN | NIGHT))
    assert "night_setback" not in savings(boiler(WELL_RUN | (NIGHT & (DAY < 340))))


def test_a_waste_keeps_its_kwh_but_hides_no_timetable():
    flat = boiler(True)
    waste = Wasted(date(2023, 1, 2), date(2023, 12, 31), 0.2 * flat.kwh.sum())
    alone, beside = (opportunity_profile(flat, (), wastes).set_index("kind") for wastes in ([], [waste]))
    assert beside.above_best_kwh["night_setback"] == pytest.approx(
        0.8 * alone.above_best_kwh["night_setback"]
    )
