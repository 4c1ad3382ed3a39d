"""Non-routine events planted in a reporting period, and what a detector makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from nightwatt.core import FloatArray
from nightwatt.savings import Dates, Reporting

_DURATIONS_DAYS = (14, 28, 60, None)
"""None is a permanent event."""
_FACTORS = (0.8, 1.2)
_EARLIEST_SHARE, _LATEST_SHARE = 1 / 12, 5 / 6
"""Of the period. An event starts between them, so that there are days on both sides to show it."""
_NEAR_DAYS = 3
"""A date that is off by no more is right."""


@dataclass(frozen=True)
class PlantedEvent:
    dates: Dates
    factor: float
    """What the load is multiplied by."""

    def planted_in(self, period: Reporting) -> Reporting:
        return with_load(period, period.meter.kwh * np.where(period.inside([self.dates]), self.factor, 1))

    def is_found(self, candidates: Sequence[Dates]) -> bool:
        """Either edge of a candidate may mark the start, since the paper's detectors give only dates."""
        return any(_near([self.dates[0]], _edges(candidate)) for candidate in candidates)

    def count_false(self, candidates: Sequence[Dates]) -> int:
        """The candidates that share no edge with the event. The building's own events are among them."""
        return sum(not _near(_edges(self.dates), _edges(candidate)) for candidate in candidates)


def with_load(period: Reporting, kwh: FloatArray) -> Reporting:
    """The same baseline and counted hours, so that nothing is fitted or screened again."""
    return replace(period, meter=replace(period.meter, kwh=kwh))


def draw_event(period: Reporting, random: np.random.Generator) -> PlantedEvent:
    """A day's chance to be the start follows its use, so no event starts in a gap or where nothing runs."""
    timeline = period.meter.timeline
    days = np.arange(round(_EARLIEST_SHARE * timeline.n_days), round(_LATEST_SHARE * timeline.n_days))
    use_kwh = period.by_day(np.abs(period.meter.kwh))[days] + 1e-12
    start = timeline.dates[random.choice(days, p=use_kwh / use_kwh.sum())]
    duration = _DURATIONS_DAYS[random.integers(len(_DURATIONS_DAYS))]
    end = start + timedelta(duration - 1) if duration else None
    return PlantedEvent((start, end if end and end < timeline.last else None), float(random.choice(_FACTORS)))


def _edges(event: Dates) -> list[date]:
    """The first day of the event, and the first after it."""
    start, end = event
    return [start, end + timedelta(1)] if end else [start]


def _near(days: Sequence[date], others: Sequence[date]) -> bool:
    return any(abs((day - other).days) <= _NEAR_DAYS for day in days for other in others)
