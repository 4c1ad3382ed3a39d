"""Short events that come back every year, such as a holiday that the calendar lacks.

Adjusting one in the reporting period while the baseline still holds last year's would bias the saving by the
whole event, so both periods are treated alike.
"""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, FloatArray, Meter
from nightwatt.savings._reviews import Dates
from nightwatt.savings.baseline._period_meter import bill_of_day
from nightwatt.savings.events._events import MIN_DAY_HOURS, Reporting

_LONGEST = timedelta(3)
"""From first day to last. The baseline learns longer closures as seasons."""
_MIN_DEPARTURE = 0.2
"""Of a day's expected use. Smaller departures match last year's by chance."""
_USUAL_WINDOW_DAYS = 29
"""A day and the two weeks on either side."""


def _departures(meter: Meter, expected_kwh: FloatArray, counted: BoolArray) -> pd.Series:
    """By date, the ratio of actual to expected use against that of the four weeks around, less one."""
    day, n_days = meter.timeline.day[counted], meter.timeline.n_days
    actual, expected = (np.bincount(day, kwh[counted], n_days) for kwh in (meter.kwh, expected_kwh))
    known = (np.bincount(day, minlength=n_days) >= MIN_DAY_HOURS) & (expected > 0)
    known &= np.isnan(bill_of_day(meter))
    ratio = pd.Series(actual / np.where(known, expected, np.nan), meter.timeline.dates)
    return ratio / ratio.rolling(_USUAL_WINDOW_DAYS, min_periods=1, center=True).median() - 1


def _anniversaries(day: date, dates: Sequence[date]) -> list[date]:
    """Of ``dates``, the same date and the same weekday beside it, as for "the third Monday of January"."""
    same = [other for other in dates if (other.month, other.day) == (day.month, day.day)]
    near = (anniversary + timedelta(offset) for anniversary in same for offset in range(-6, 7))
    return same + [other for other in near if other.weekday() == day.weekday()]


def baseline_twins(
    before: Meter, held_out_kwh: FloatArray, period: Reporting, events: Sequence[Dates]
) -> dict[date, date]:
    """For each day of a short event, the day of the baseline year that departed in the same way."""
    short = [pd.date_range(start, end).date for start, end in events if end and end - start <= _LONGEST]
    if not short:
        return {}
    now = _departures(period.meter, period.baseline_kwh, period.counted)
    then = _departures(before, held_out_kwh, ~np.isnan(held_out_kwh))
    event_days: list[date] = sorted({day for days in short for day in days})
    twins = {}
    for day, departure in zip(event_days, now.reindex(event_days), strict=True):
        anniversaries = then.reindex(_anniversaries(day, before.timeline.dates))
        same_way = (anniversaries * np.sign(departure)).dropna()
        if abs(departure) >= _MIN_DEPARTURE and same_way.max() >= max(_MIN_DEPARTURE, abs(departure) / 2):
            twins[day] = same_way.index[int(same_way.argmax())]
    return twins
