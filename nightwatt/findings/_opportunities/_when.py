"""When each kind of opportunity would save, which is what a tariff needs to know of it."""

import numpy as np

from nightwatt.core import DayMatrix, FloatArray, Timeline
from nightwatt.findings._opportunities._daily import WARM_C
from nightwatt.findings._opportunities._heating import MILD_C, NIGHT_FROM_H, NIGHT_TO_H, SMALL_HOURS_H
from nightwatt.findings._opportunities._hourly import CLOSES_H, OPENS_H


def pool_hours(kind: str, timeline: Timeline, load_kw: DayMatrix, temp_c: FloatArray) -> DayMatrix:
    """The part of the load that the kind looks at. Any other kind looks at all of it."""
    if kind == "base_load":
        return np.asarray(np.minimum(load_kw, np.median(load_kw.min(axis=1))))
    hour, weekend = np.arange(24), timeline.weekend[:, None]
    night = (hour >= NIGHT_FROM_H) | (hour < NIGHT_TO_H)
    holiday = timeline.holiday[:, None] & ~weekend
    hours = {
        "out_of_hours": weekend | (hour < OPENS_H) | (hour >= CLOSES_H),
        "holiday_use": holiday,
        "closure_heating": holiday | (timeline.year_end[:, None] & ~weekend),
        "night_setback": night,
        "early_start": (hour >= SMALL_HOURS_H) & (hour < NIGHT_TO_H),
        "weekend_setback": weekend & ~night,
        "summer_heating": temp_c[:, None] >= WARM_C,
        "long_season": ((temp_c >= MILD_C) & (temp_c < WARM_C))[:, None],
    }
    return np.asarray(load_kw * hours.get(kind, True))
