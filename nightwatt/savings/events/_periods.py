"""A project's baseline year and reporting period, and which of their hours can be used."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from nightwatt.core import Meter
from nightwatt.savings._reviews import Review
from nightwatt.savings.adjustment._adjustment import AdjustmentMethod
from nightwatt.savings.baseline._baseline import Baseline
from nightwatt.savings.baseline._doubts import doubt_about
from nightwatt.savings.baseline._hours import BASELINE_DAYS, Hours, usable_hours
from nightwatt.savings.baseline._period_meter import resolution_of, whole_periods
from nightwatt.savings.baseline._seasonal import seasonal_day_kwh
from nightwatt.savings.events._events import Reporting

_HABIT_DAYS = 365
"""Fault screening also sees this many days before the reporting period, so that it knows the meter's habits
in every season while the period is still short."""


def baseline_dates(meter: Meter, start: date) -> tuple[date, date]:
    """The 365 days before the works.

    Bills are kept whole: the year ends with the last one before the works, and starts with the one that
    reaches into it.
    """
    if resolution_of(meter) != "billing":
        return start - timedelta(BASELINE_DAYS), start - timedelta(1)
    stop = whole_periods(meter, start, None)[0]
    return whole_periods(meter, stop - timedelta(BASELINE_DAYS), None)[0], stop - timedelta(1)


def last_day_of_works(meter: Meter, end: date) -> date:
    """``end``, or the last day of the bill that it lies in."""
    return whole_periods(meter, end, end)[1] or end


def baseline_year(
    meter: Meter, start: date, reviews: Sequence[Review] = (), peer_rows: pd.DataFrame | None = None
) -> tuple[Meter, Hours]:
    """The baseline year and its usable hours. The days before a permanent event are left out."""
    before = meter.between(*baseline_dates(meter, start))
    confirmed = [review for review in reviews if review.confirmed and review.start < start]
    events = [review.dates if review.end else (date.min, review.start - timedelta(1)) for review in confirmed]
    hours = usable_hours(before, events, meter)
    return before, replace(hours, doubt=doubt_about(meter, before, peer_rows))


def reporting_period(
    meter: Meter,
    end: date,
    baseline: Baseline,
    peer_rows: pd.DataFrame | None = None,
    adjustment: AdjustmentMethod = "nightwatt",
    closed: bool = False,
) -> tuple[Reporting, Hours]:
    """The zeros of a meter that the works ``closed`` are no fault."""
    after = meter.between(end + timedelta(1), meter.timeline.last)
    with_habits = meter.between(max(end - timedelta(_HABIT_DAYS), meter.timeline.first), meter.timeline.last)
    hours = usable_hours(with_habits, record=meter, screened=not closed)
    day_kwh = seasonal_day_kwh(with_habits, hours.left_out["fault"])
    hours = replace(hours.last(len(after.kwh)), doubt="" if closed else doubt_about(meter, after, peer_rows))
    parts = baseline.predict_parts(after)
    return Reporting(after, baseline.blend(parts), parts, hours.usable, adjustment, day_kwh), hours
