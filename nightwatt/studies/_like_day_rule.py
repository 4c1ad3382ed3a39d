"""The plain rival of the nights' labels: no weather, no holidays, no screening of faults.

Its form and its limits are those that found planted days best in Cambridge's 2019 meters.
"""

import numpy as np

from nightwatt.core import (
    BoolArray,
    DayMatrix,
    FloatArray,
    Meter,
    mean,
    median,
    quantile,
    run_lengths,
    shifted,
)

LIKE_DAY_LIMIT = 6
"""In the meter's median distances. A day beyond it is flagged."""
LIKE_DAY_SITE_LIMIT = 1.3
"""A site's day is flagged where its median meter lies beyond this."""
_WEEKS = (-4, -3, -2, -1, 1, 2, 3, 4)
_FLOOR_SHARE = 0.01
"""Of the meter's median hour. It is added to every hour, so that a zero has a logarithm."""
_MIN_DISTANCE = 1e-3
"""Stands in for the median distance of a meter whose days repeat exactly."""
_STUCK_HOURS = 24


def log_load(meter: Meter) -> DayMatrix:
    """Mirrored at zero, so that it also serves the negative hours of a net meter."""
    floor_kwh = np.fmax(_FLOOR_SHARE * median(np.abs(meter.days.ravel())), 1e-9)
    return np.asarray(np.sign(meter.days) * np.log1p(np.abs(meter.days) / floor_kwh))


def like_day_distance(meter: Meter) -> FloatArray:
    """Each day's RMS distance in log load from the most similar same weekday within four weeks.

    It is in the meter's median distances, and 0 for a day that cannot be compared.
    """
    load = log_load(meter)
    distances = [np.sqrt(mean((load - shifted(load, 7 * weeks)) ** 2)) for weeks in _WEEKS]
    nearest = quantile(np.column_stack(distances), 0)
    return np.asarray(np.nan_to_num(nearest / np.fmax(median(nearest), _MIN_DISTANCE)))


def fails_plain_checks(meter: Meter) -> BoolArray:
    """Days with an hour of zero, in a run of 24 equal hours, or that repeat the day before."""
    repeats = np.append(False, np.diff(meter.days.ravel()) == 0)
    stuck = (run_lengths(repeats) >= _STUCK_HOURS - 1).reshape(-1, 24).any(axis=1)
    copied = (meter.days == shifted(meter.days, 1)).all(axis=1)
    return np.asarray((meter.days == 0).any(axis=1) | stuck | copied)
