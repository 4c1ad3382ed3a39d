"""The cleaning methods by name: which days each keeps out of a model's training."""

import numpy as np
import pandas as pd

from nightwatt._methods import Cleaning
from nightwatt.core import BoolArray, FloatArray, Meter, mean, quantile

DEVIATIONS = 2
"""The ``2sd`` method drops a day with an hour this many standard deviations from the mean."""


def largest_deviation(meter: Meter) -> FloatArray:
    """Each day's farthest hour from the meter's mean, in standard deviations."""
    deviation = np.abs(meter.days - mean(meter.kwh))
    return quantile(deviation, 1) / max(float(np.sqrt(mean(deviation.ravel() ** 2))), 1e-12)


def days_to_drop(method: Cleaning, meter: Meter, faulty: BoolArray, site_days: pd.DataFrame) -> BoolArray:
    """``faulty`` marks the days with a fault, and ``site_days`` is that table's rows for the meter's site."""
    if method == "nightwatt":
        days = faulty
    elif method == "2sd":
        days = largest_deviation(meter) > DEVIATIONS
    elif method == "none":
        days = np.zeros(meter.timeline.n_days, dtype=bool)
    else:
        flagged = set(site_days["date"][site_days[method] & (site_days["fuel"] == meter.fuel)])
        days = np.array([day in flagged for day in meter.timeline.dates], dtype=bool)
    return days
