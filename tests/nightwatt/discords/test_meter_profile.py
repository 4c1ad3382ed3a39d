"""The profile that starts from that of the whole months is the plain one."""

from datetime import date, timedelta

import numpy as np
import pytest

from nightwatt.core import Meter, Timeline, keeping_fits
from nightwatt.discords import daily_matrix_profile, meter_profile


def meter_of(seed):
    """With gaps, flat spells and copied days, also across the ends of months."""
    random = np.random.default_rng(seed)
    first = date(2023, 1, 1) + timedelta(int(random.integers(40)))
    timeline = Timeline(first, first + timedelta(int(random.integers(20, 120))), "UTC")
    kwh = random.normal(10, 1, len(timeline.day)).round(seed % 3)
    for _ in range(12):
        start, hours = (int(random.integers(24, most)) for most in (len(kwh) - 60, 60))
        source = int(random.integers(len(kwh) - hours))
        kwh[start : start + hours] = (np.nan, 5.0, kwh[source : source + hours].copy())[random.integers(3)]
    return Meter("m", timeline, kwh, kwh * np.nan, kwh * np.nan)


@pytest.mark.parametrize("seed", range(30))
def test_it_equals_the_plain_profile(seed):
    meter = meter_of(seed)
    np.testing.assert_allclose(meter_profile(meter), daily_matrix_profile(meter.days), atol=1e-6)


def test_the_whole_months_stand_while_the_window_slides():
    timeline = Timeline(date(2023, 1, 10), date(2023, 4, 20), "UTC")
    kwh = np.random.default_rng(0).normal(10, 1, len(timeline.day))
    meter, names = Meter("m", timeline, kwh, kwh, kwh), []
    for back in (0, 5):
        with keeping_fits() as used:
            meter_profile(meter.between(date(2023, 1, 20) - timedelta(back), timeline.last - timedelta(back)))
        names.append(set(used))
    assert names[0] == names[1] != set()
