"""The hindsight yardstick, on a load whose excess is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.support.yardstick import Record

HOURS = pd.date_range("2010-01-01", "2012-12-31 23:00", freq="h", tz="UTC")
TEMP_C = pd.Series(10 - 7 * np.cos(2 * np.pi * HOURS.day_of_year / 365), HOURS)
USUAL_KWH = pd.Series(np.where(HOURS.day_of_week < 5, 20.0, 10), HOURS)
MORNING = date(2012, 7, 15)


def record(first, last, factor):
    kwh = USUAL_KWH.copy()
    kwh[first:last] *= factor
    return Record("m", "electricity", "GB-ENG", kwh, TEMP_C)


def test_a_lasting_rise_is_real_and_has_its_size():
    risen = record("2012-05-01", None, 1.3)
    assert risen.has_real_rise(MORNING) and not risen.has_real_rise(date(2012, 4, 15))
    assert risen.before(MORNING).share == pytest.approx(0.3)
    assert risen.before(MORNING).kwh_a_day == pytest.approx(0.3 * 24 * (5 * 20 + 2 * 10) / 7)


def test_a_rise_that_goes_away_only_looks_real():
    blip = record("2012-05-01", "2012-07-15", 1.3)
    assert blip.looks_risen(MORNING) and not blip.has_real_rise(MORNING)


def test_a_year_after_a_dip_is_no_rise():
    after_dip = record("2011-01-01", "2011-12-31", 0.7)
    assert after_dip.before(MORNING).share > 0.4 and not after_dip.looks_risen(MORNING)
