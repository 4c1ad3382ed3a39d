from datetime import date

import numpy as np
import pytest

from nightwatt.core import NO_PERIODS, Periods, shared_timeline

SPRING = shared_timeline(date(2019, 3, 29), date(2019, 4, 2), "Europe/London")
"""Five days, of which the third has 23 hours."""


def periods_at(*hours):
    start_s, end_s = (SPRING.seconds[0] + 3600 * np.array(hours)).astype(np.int64).T
    return Periods(start_s, end_s, np.ones(len(hours)), np.zeros(len(hours), bool))


def test_totals_share_part_hours_and_pass_over_gaps():
    totals = periods_at((0, 2.5), (2.5, 2.75), (10, 12), (118, 119)).totals(SPRING, np.arange(119.0))
    assert totals == pytest.approx([0 + 1 + 2 / 2, 2 / 4, 10 + 11, 118])


def test_an_unknown_hour_spoils_only_the_periods_that_touch_it():
    hourly = np.where(np.isin(np.arange(119), [24, 60]), np.nan, 1)
    totals = periods_at((0, 24), (24, 24.5), (24.5, 25), (25, 50), (70, 80)).totals(SPRING, hourly)
    assert totals == pytest.approx([24, np.nan, np.nan, 25, 10], nan_ok=True)


def test_a_period_beyond_the_timeline_has_no_total():
    periods = periods_at((-1, 5), (5, 100), (100, 120))
    assert periods.totals(SPRING, np.ones(119)) == pytest.approx([np.nan, 95, np.nan], nan_ok=True)
    no_days = SPRING.between(date(2019, 4, 2), date(2019, 4, 1))
    assert np.isnan(periods.totals(no_days, np.empty(0))).all()
    assert len(NO_PERIODS.totals(SPRING, np.ones(119))) == 0


def test_a_day_is_spread_over_its_real_hours():
    daily = np.array([[24.0, 1], [48, 1], [69, 1], [0, 1], [0, 1]])
    totals = periods_at((6, 30), (30, 53)).day_totals(SPRING, daily)
    assert totals == pytest.approx(np.array([[18 + 12, 1], [36 + 15, 18 / 24 + 5 / 23]]))


@pytest.mark.parametrize(
    ("lengths_h", "resolution"),
    [
        ([24, 23, 25], "daily"),
        ([24] * 4 + [72], "daily"),
        ([168] * 3, "billing"),
        ([24] * 9 + [720], "billing"),
    ],
)
def test_resolution_is_that_of_most_of_the_time(lengths_h, resolution):
    ends = np.cumsum(lengths_h)
    assert periods_at(*zip(ends - lengths_h, ends, strict=True)).resolution == resolution
