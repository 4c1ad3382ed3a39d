from dataclasses import replace

import numpy as np
import pytest

from nightwatt.core import NO_PERIODS
from nightwatt.faults import period_faults
from tests.periods import coarse_meter, with_reads

WINTER_READ = {1: 380, 7: 54, 30: 12}


def faults(meter):
    return {index: str(kind) for index, kind in enumerate(period_faults(meter)) if kind}


@pytest.mark.parametrize("gas", [False, True])
@pytest.mark.parametrize("days", [1, 7, 30])
def test_each_fault_is_named_and_nothing_else(days, gas):
    meter, at = coarse_meter(days, gas), WINTER_READ[days]
    kwh = meter.periods.kwh
    assert faults(meter) == {}
    assert faults(with_reads(meter, at, [0])) == {at: "zero"}
    caught_up = with_reads(meter, at, [0, 0, kwh[at : at + 3].sum()])
    assert faults(caught_up) == {at: "zero", at + 1: "zero", at + 2: "catch-up"}
    assert faults(with_reads(meter, at, [kwh[at]] * 4)) == dict.fromkeys(range(at, at + 4), "stuck")


def test_a_catch_up_after_stuck_reads():
    meter = coarse_meter()
    lacking_kwh = meter.periods.kwh[379:383].sum() - 3 * 500
    assert faults(with_reads(meter, 379, [500, 500, 500, lacking_kwh]))[382] == "catch-up"


@pytest.mark.parametrize("weather", [True, False])
def test_gas_that_is_off_in_summer_is_sound(weather):
    def off_in_summer(timeline, kwh):
        return kwh * np.array([not 6 <= day.month <= 8 for day in timeline.dates])

    meter = coarse_meter(30, gas=True, change=off_in_summer)
    meter = meter if weather else replace(meter, temp_c=meter.temp_c * np.nan)
    assert (meter.periods.kwh == 0).sum() >= 4
    assert faults(meter) == {}


def test_habits_are_no_faults():
    assert faults(coarse_meter(change=lambda timeline, kwh: kwh * ~timeline.off_day)) == {}
    assert faults(coarse_meter(change=lambda _, kwh: np.full(len(kwh), 24.0))) == {}
    assert faults(coarse_meter(change=lambda _, kwh: kwh / 700)) == {}


def test_estimates_are_not_judged():
    assert faults(with_reads(coarse_meter(30), 20, [900, 900, 900, 0], estimated=True)) == {}


def test_few_periods_or_none():
    meter = with_reads(coarse_meter(30), 0, [0])
    assert faults(replace(meter, periods=meter.periods.take(np.arange(2)))) == {}
    assert faults(replace(meter, periods=NO_PERIODS)) == {}


def test_a_gas_day_stands_for_the_day_on_which_it_starts():
    meter = coarse_meter()
    periods = meter.periods.take(np.array([0, 2]))
    later = replace(periods, start_s=periods.start_s + 6 * 3600, end_s=periods.end_s + 6 * 3600)
    assert replace(meter, periods=later).period_days.period[:4].tolist() == [0, -1, 1, -1]
