"""Meters that rest for a season, such as heating in summer, and how their days are compared with a baseline.

Out of season the ratio of actual to baseline shows the model's error, and nothing of the retrofit. Taken as
it is, it makes the season's end look like an event. The constants were set on simulated gas meters.
"""

import math

import numpy as np

from nightwatt.core import BoolArray, FloatArray, Meter, mean

_SEASON_SHARE = 0.25
"""The warmest or the coldest quarter of the days stands for the season of rest."""
_RESTING_SHARE = 0.4
"""Of the mean day. A day or a season with less use is at rest."""


def seasonal_day_kwh(meter: Meter) -> float:
    """The mean day's use of a meter that rests in warm or in cold weather; NaN for any other."""
    kwh, temp_c = 24 * mean(np.abs(meter.days)), meter.day_temp_c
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


def usual_ratio(actual_kwh: FloatArray, baseline_kwh: FloatArray, day_kwh: float) -> float:
    """Of actual to baseline, on the days in season; 1 while there are none."""
    in_season = baseline_kwh >= _RESTING_SHARE * day_kwh
    return float(np.median(actual_kwh[in_season] / baseline_kwh[in_season])) if in_season.any() else 1.0
