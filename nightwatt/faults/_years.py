"""Days settle by calendar year: each year's are screened within the year of data that ends with them."""

from datetime import date, timedelta

import numpy as np

from nightwatt.core import BoolArray, Load, Meter
from nightwatt.faults._periods import period_faults
from nightwatt.faults._screening import faulty_hours


def label_window(year: int, as_of: date) -> tuple[date, date]:
    last = min(date(year, 12, 31), as_of)
    return min(date(year, 1, 1), last - timedelta(364)), last


def in_window(meter: Meter, year: int) -> Meter:
    """The meter's days within which those of a calendar year are judged."""
    first, last = label_window(year, meter.timeline.last)
    return meter.between(max(first, meter.timeline.first), last)


def settled_hours(meter: Meter) -> BoolArray:
    """The faulty hours of the meter's whole history, each as screened within its own year's window."""
    faulty = []
    for year in range(meter.timeline.first.year, meter.timeline.last.year + 1):
        window = in_window(meter, year)
        faulty.append(faulty_hours(window)[max(window.timeline.index_of(date(year, 1, 1)), 0) :])
    return np.vstack(faulty)


def trusted_load(meter: Meter, hours: BoolArray | None = None) -> Load:
    """The meter without estimates and faults. Its faulty ``hours`` are by default the settled ones."""
    sound = ~meter.periods.estimated & (period_faults(meter) == "")
    return Load.of(meter, settled_hours(meter) if hours is None else hours, sound)
