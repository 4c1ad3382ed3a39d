"""Faults around events: judged by the readings up to then, and told apart from a deep curtailment."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from nightwatt.core import HOUR_S, BoolArray, IntArray, Meter
from nightwatt.demand_response._events import Event
from nightwatt.faults import screen

_HABIT_DAYS = 365
"""The history that shows a meter's habits: every season once."""
_RAMP_S = HOUR_S
"""How long before and after its event a curtailed load may be low, as plant stops and restarts."""
_MIN_LIVE_SHARE = 0.03
"""Of the typical load. It parts a load that fell about tenfold from one that fell a hundredfold."""


def faulty_days_of(meter: Meter, events: Sequence[Event]) -> set[date]:
    """The faulty days that matter to these events.

    An ordinary day counts only if the readings before the next event show its fault too, so that later
    readings take no day out of a baseline.
    """
    timezone, suspects = meter.timeline.timezone, _faulty_days(meter)
    faulty_days = suspects & {day for event in events for day in event.days(timezone)}
    for event in sorted(events, key=lambda event: event.start_s):
        event_day, _ = event.days(timezone)
        earlier = {day for day in suspects if day < event_day}
        if earlier - faulty_days:
            faulty_days |= earlier & _faulty_days(_known_at(meter, event.start_s))
        suspects -= earlier
    return faulty_days


def faulty_at(meter: Meter, events: Sequence[Event], times_s: IntArray, known_by_s: int) -> BoolArray:
    """Which times lie in a faulty hour, going by the readings before ``known_by_s``.

    A deep curtailment looks like a fault. It is none if it keeps to an event's hours and is below the peak.
    Nor is a load that comes back about ten times lower after a gap: the building may have emptied meanwhile.
    """
    known = _known_at(meter, known_by_s)
    timeline = known.timeline
    faulty = np.zeros(len(times_s), dtype=bool)
    for fault in screen(known).found:
        hours = (timeline.cell >= fault.start) & (timeline.cell < fault.end)
        if not hours.any():
            continue
        first_s, last_s = timeline.seconds[hours][[0, -1]]
        within_event = any(
            event.start_s - _RAMP_S < first_s + HOUR_S and last_s < event.end_s + _RAMP_S for event in events
        )
        too_high = (np.abs(known.kwh[hours]) > screen(known).habits.peak_kwh).any()
        after_gap = np.isnan(known.kwh[timeline.seconds == first_s - HOUR_S]).all()
        live = np.abs(known.kwh[hours]).mean() > _MIN_LIVE_SHARE * screen(known).habits.typical_kwh
        emptied = fault.kind == "factor" and after_gap and live
        if too_high or not (within_event or emptied):
            faulty |= (times_s >= first_s) & (times_s < last_s + HOUR_S)
    return faulty


def _known_at(meter: Meter, time_s: int) -> Meter:
    """The meter's latest year, without the hours that had not ended by then."""
    timeline = meter.timeline
    hour = np.clip((time_s - timeline.seconds[0]) // HOUR_S, 0, len(meter.kwh) - 1)
    last = timeline.dates[timeline.day[hour]]
    year = meter.between(max(timeline.first, last - timedelta(_HABIT_DAYS - 1)), last)
    return replace(year, kwh=np.where(year.timeline.seconds + HOUR_S <= time_s, year.kwh, np.nan))


def _faulty_days(meter: Meter) -> set[date]:
    return {meter.timeline.dates[day] for day in np.flatnonzero(screen(meter).days)}
