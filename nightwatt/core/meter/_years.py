"""Days settle by calendar year: each year's are judged within the year of data that ends with them."""

from datetime import date, timedelta

import numpy as np

from nightwatt.core._arrays import DayMatrix
from nightwatt.core.meter._meter import Meter


def label_window(year: int, as_of: date) -> tuple[date, date]:
    last = min(date(year, 12, 31), as_of)
    return min(date(year, 1, 1), last - timedelta(364)), last


def in_window(meter: Meter, year: int) -> Meter:
    """The meter's days within which those of a calendar year are judged."""
    first, last = label_window(year, meter.timeline.last)
    return meter.between(max(first, meter.timeline.first), last)


def settled_kwh(meter: Meter) -> DayMatrix:
    """The meter's days without their faulty hours, each as screened within its own year's window."""
    timeline, faulty = meter.timeline, []
    for year in range(timeline.first.year, timeline.last.year + 1):
        window = in_window(meter, year)
        faulty.append(window.faulty_hours[max(window.timeline.index_of(date(year, 1, 1)), 0) :])
    return np.where(np.vstack(faulty), np.nan, meter.days)
