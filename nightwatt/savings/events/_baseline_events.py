"""The baseline year with its events dealt with, and what each of them does to the saving."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from nightwatt.core import Meter
from nightwatt.savings._reviews import Dates, Review, open_candidates
from nightwatt.savings.baseline._baseline import Baseline, BaselineKind, fit_baseline
from nightwatt.savings.baseline._hours import BASELINE_DAYS, MIN_BASELINE_BILLS, Hours
from nightwatt.savings.baseline._period_meter import whole_periods
from nightwatt.savings.events._baseline_detector import detect_baseline_events
from nightwatt.savings.events._events import Reporting
from nightwatt.savings.events._levelling import can_level, levelled
from nightwatt.savings.events._net_levels import Readings
from nightwatt.savings.events._periods import baseline_year

_MIN_FITTED_DAYS = 90
"""An event is not sized where the baseline without it would have fewer days than a season."""


class BaselineEvent(NamedTuple):
    dates: Dates
    status: str
    note: str
    impact_kwh: float
    """What confirming it adds to the baseline's prediction, and so to the saving."""
    impact_fraction: float
    """What confirming it adds to the saving's fraction."""


@dataclass(frozen=True)
class Year:
    """The baseline year with some events levelled or left out."""

    meter: Meter
    hours: Hours
    weakness: str
    """Why the levelling may be off; empty where it is sound."""


@dataclass
class BaselineYears:
    """A project's baseline year under any choice of events. Each choice is worked out once."""

    meter: Meter
    start: date
    model: BaselineKind
    peer_rows: pd.DataFrame | None
    _years: dict[frozenset[Dates], Year] = field(default_factory=dict)
    _baselines: dict[frozenset[Dates], Baseline] = field(default_factory=dict)

    def year(self, events: Sequence[Dates]) -> Year:
        if (key := frozenset(events)) not in self._years:
            self._years[key] = self._without(events)
        return self._years[key]

    def baseline(self, events: Sequence[Dates]) -> Baseline:
        if (key := frozenset(events)) not in self._baselines:
            year = self.year(events)
            self._baselines[key] = fit_baseline(year.meter, year.hours.usable, self.model)
        return self._baselines[key]

    def can_fit(self, events: Sequence[Dates]) -> bool:
        year = self.year(events)
        days, readings = year.hours.days(year.meter), year.hours.readings(year.meter)
        return days >= _MIN_FITTED_DAYS and readings >= MIN_BASELINE_BILLS

    def _without(self, events: Sequence[Dates]) -> Year:
        if not events:
            return Year(*baseline_year(self.meter, self.start, (), self.peer_rows), weakness="")
        metered = self.year(())
        to_level = [event for event in events if can_level(metered.meter, metered.hours.usable, event)]
        left_out = [Review(*event) for event in events if event not in to_level]
        hours = (
            baseline_year(self.meter, self.start, left_out, self.peer_rows)[1] if left_out else metered.hours
        )
        meter, weakness = levelled(metered.meter, hours.usable, to_level)
        return Year(meter, hours, weakness)


def baseline_candidates(
    years: BaselineYears, reviews: Sequence[Review], period: Reporting | None
) -> list[Dates]:
    """The detections in the baseline year that nobody has decided on."""
    metered = years.year(())
    other_years: list[Readings] = []
    if period and period.meter.kwh[period.counted].any():
        other_years.append((period.meter, period.counted))
    first = years.start - timedelta(BASELINE_DAYS)
    if years.meter.timeline.first < first:
        earlier, hours = baseline_year(years.meter, first)
        other_years.append((earlier, hours.usable))
    detected = detect_baseline_events((metered.meter, metered.hours.usable), other_years)
    # Bills date a step only to the bill, so a decision on any day of one stands for both of its edges.
    edges = [whole_periods(metered.meter, review.start, review.start) for review in reviews if not review.end]
    decided = [*reviews, *(Review(day, None) for pair in edges for day in pair if day)]
    return open_candidates(detected, decided, metered.meter.timeline, works_start=years.start)


def sized_events(
    years: BaselineYears, reviews: Sequence[Review], candidates: Sequence[Dates], period: Reporting | None
) -> list[BaselineEvent]:
    """The confirmed events are dealt with in turn and then the candidates, so that their impacts add up.

    Before there is a reporting period, impacts are for a year like the baseline's in which nothing is saved.
    """
    meter = period.meter if period else years.year(()).meter
    counted = period.counted if period else years.year(()).hours.usable

    def predicted_kwh(events: Sequence[Dates]) -> float:
        return (
            float(years.baseline(events).predict(meter)[counted].sum()) if years.can_fit(events) else np.nan
        )

    def sized(event: Dates, others: list[Dates], status: str, note: str) -> BaselineEvent:
        old_kwh, new_kwh = predicted_kwh(others), predicted_kwh([*others, event])
        used_kwh = float(meter.kwh[counted].sum()) if period else new_kwh
        meaningful = min(old_kwh, new_kwh) > 0 and not (period and np.isnan(period.share(meter.kwh)))
        fraction = used_kwh / old_kwh - used_kwh / new_kwh if meaningful else np.nan
        return BaselineEvent(event, status, note, new_kwh - old_kwh, fraction)

    events = []
    confirmed: list[Dates] = []
    for review in sorted(reviews, key=lambda review: not review.confirmed):
        events.append(
            sized(review.dates, confirmed, "confirmed" if review.confirmed else "rejected", review.note)
        )
        if review.confirmed:
            confirmed.append(review.dates)
    for place, candidate in enumerate(candidates):
        events.append(sized(candidate, [*confirmed, *candidates[:place]], "candidate", ""))
    return events
