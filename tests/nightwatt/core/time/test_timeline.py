from datetime import date

import numpy as np
import pytest

from nightwatt.core import Timeline


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/London", date(2023, 3, 26), 23),
        ("Europe/London", date(2023, 10, 29), 25),
        ("America/Santiago", date(2023, 9, 3), 23),
        ("Australia/Adelaide", date(2023, 4, 2), 25),
        ("Asia/Kathmandu", date(2023, 4, 2), 24),
    ],
)
def test_a_day_keeps_its_real_hours_on_a_full_grid(zone, day, hours):
    timeline = Timeline(day, day, zone)
    assert len(timeline.hours) == timeline.real_hours.sum() == hours
    assert set(timeline.hours.minute) == {0}
    np.testing.assert_array_equal(timeline.to_days(np.ones(hours)), np.ones((1, 24)))


def test_a_reading_across_two_hours_is_shared_between_them():
    timeline = Timeline(date(2024, 1, 1), date(2024, 1, 1), "UTC")
    starts = timeline.seconds[0] + 45 * 60 * np.arange(5)
    hourly = timeline.energy(starts, np.full(5, 45), np.array([3.0, 6, 3, 3, 3]))
    np.testing.assert_allclose(hourly[:4], [5, 6, 4, np.nan])
