"""Meters that rest for a season, such as heating in summer, and how their days are compared with a baseline.

Out of season the ratio of actual to baseline shows the model's error, and nothing of the retrofit. Taken as
it is, it makes the season's end look like an event. The constants were set on simulated gas meters.
"""

import math

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, FloatArray, Meter, mean

_SEASON_SHARE = 0.25
"""The warmest or the coldest quarter of the days stands for the season of rest."""
_RESTING_SHARE = 0.4
"""Of the mean day. A day or a season with less use is at rest."""
_USUAL_WINDOW_DAYS = 15
"""Days in season: a day and seven on either side."""


def seasonal_day_kwh(meter: Meter, faulty: BoolArray) -> float:
    """The mean day's use of a meter that rests in warm or in cold weather; NaN for any other.

    The ``faulty`` hours are left out, or one spike would make all other days seem to be at rest.
    """
    sound_kwh = np.where(faulty, np.nan, np.abs(meter.kwh))
    kwh, temp_c = 24 * mean(meter.timeline.to_days(sound_kwh)), meter.day_temp_c
    known = ~np.isnan(kwh + temp_c)
    if not known.any():
        return math.nan
    kwh, temp_c = kwh[known], temp_c[known]
    cold_c, warm_c = np.quantile(temp_c, [_SEASON_SHARE, 1 - _SEASON_SHARE])
    least_kwh = min(kwh[temp_c <= cold_c].mean(), kwh[temp_c >= warm_c].mean())
    return float(kwh.mean()) if least_kwh < _RESTING_SHARE * kwh.mean() else math.nan


def at_rest(actual_kwh: FloatArray, baseline_kwh: FloatArray, day_kwh: float) -> BoolArray:
    """Marks the days that should use little, and did. Heating that is left on in summer is not at rest."""
    return np.asarray(np.maximum(baseline_kwh, np.abs(actual_kwh - baseline_kwh)) < _RESTING_SHARE * day_kwh)


def usual_ratios(actual_kwh: FloatArray, baseline_kwh: FloatArray, day_kwh: float) -> FloatArray:
    """For each day, the median ratio of actual to baseline on the days in season around it; 1 without any."""
    in_season = np.flatnonzero(baseline_kwh >= _RESTING_SHARE * day_kwh)
    if not len(in_season):
        return np.ones(len(actual_kwh))
    ratios = pd.Series(actual_kwh[in_season] / baseline_kwh[in_season])
    usual = ratios.rolling(_USUAL_WINDOW_DAYS, min_periods=1, center=True).median().to_numpy()
    return np.asarray(np.interp(np.arange(len(actual_kwh)), in_season, usual))
