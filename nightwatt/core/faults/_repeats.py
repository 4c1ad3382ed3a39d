"""Readings that repeat: a meter stuck on one value, and a day copied from another."""

import numpy as np

from nightwatt.core._arrays import BoolArray, quantile, run_lengths, runs
from nightwatt.core._words import amount, span
from nightwatt.core.faults._habits import SMALL_LOAD_STEPS
from nightwatt.core.faults._search import MAX_HABIT_HOURS, Fault, Search

_EQUAL_SHARE = 1e-9
"""Of a reading. Sums of equal readings may differ by this much in floating point."""
_MIN_HABIT_DAYS = 3
"""Fewer do not show how long the meter usually stays on one value."""
_LONG_HISTORY_DAYS, _HABIT_QUANTILE, _SHORT_HABIT_QUANTILE = 60, 0.9, 0.7
"""Of each day's longest repeat. In a short history, a fault would reach the higher one and excuse itself."""
_MIN_STUCK_HOURS, _HABIT_FACTOR = 4, 1.5
"""A stuck stretch lasts this many hours, and an hour more than this many times the meter's usual repeat."""
_STUCK_SURPRISE = 11
"""Equal readings are a fault once their chance falls below e to the minus this, about 1 in 60,000."""
_MIN_REPEAT_CHANCE, _MAX_STEADY_CHANCE = 0.02, 0.95
"""Bounds on an hour's chance to equal the last, so that neither one hour nor one calm day decides alone."""
_STEADY_STEPS = 1.01
"""A change of one step of the meter's resolution, with room for rounding, is no real movement."""
_MIN_DISTINCT_VALUES = 8
"""A day with fewer can equal another by chance, as on a coarse meter."""
_MAX_COPY_DAYS = 360
"""The source of a copy from a year before is within the labels' year for a day or two only, so that the fault
would come and go every morning."""
_MAX_COPIED_SHARE = 0.5
"""Of the days. More copies are a load on a timer, which repeats itself all year."""


def check_stuck(search: Search) -> None:
    """One value other than zero, for longer than this meter's habits and chance explain."""
    kwh, habits = search.kwh, search.habits
    repeat = np.append(False, (np.abs(np.diff(kwh)) <= _EQUAL_SHARE * np.abs(kwh[1:])) & (kwh[1:] != 0))
    equal_hours = run_lengths(repeat) + repeat
    longest_hours = equal_hours.reshape(-1, 24).max(axis=1)
    habit_days = habits.live & (longest_hours <= MAX_HABIT_HOURS)
    if habit_days.sum() < _MIN_HABIT_DAYS:
        return
    long_history = habit_days.sum() > _LONG_HISTORY_DAYS
    usual_hours = quantile(
        longest_hours[habit_days], _HABIT_QUANTILE if long_history else _SHORT_HABIT_QUANTILE
    )
    overlong = repeat & (equal_hours >= max(_MIN_STUCK_HOURS, _HABIT_FACTOR * usual_hours + 1))
    if not overlong.any():
        return
    stuck = _beyond_chance(search, overlong, repeat, habit_days)
    if usual_hours > _MIN_STUCK_HOURS - 1:
        # A meter that sits on one small value through quiet seasons is coarse, not stuck.
        stuck &= np.abs(kwh) > SMALL_LOAD_STEPS * habits.resolution_kwh

    def reason(start: int, end: int) -> str:
        return f"stuck at {amount(search.raw_kwh[start])} kWh for {span(end - start)}"

    # The reading that the others repeat is condemned with them.
    for first in np.flatnonzero(stuck[1:] & ~repeat[:-1]):
        hours = np.zeros(len(kwh), dtype=bool)
        hours[first : first + equal_hours[first + 1]] = True
        search.condemn("stuck", hours, reason)


def _beyond_chance(search: Search, suspect: BoolArray, repeat: BoolArray, habit_days: BoolArray) -> BoolArray:
    """The suspect stretches that are unlikely, given the time of day and the 24 hours on either side."""
    sample = np.repeat(habit_days, 24) & ~np.isnan(search.kwh)
    slot_chance = search.share_by_slot(repeat, sample).clip(_MIN_REPEAT_CHANCE, 1)
    steady = np.append(False, np.abs(np.diff(search.kwh)) <= _STEADY_STEPS * search.habits.resolution_kwh)
    unlikely = np.zeros(len(suspect), dtype=bool)
    for start, end in zip(*runs(suspect), strict=True):
        beside = np.concatenate([steady[max(start - 1 - 24, 0) : start - 1], steady[end + 1 : end + 1 + 24]])
        steady_chance = min(beside.mean(), _MAX_STEADY_CHANCE) if len(beside) else 0
        chance = np.maximum(slot_chance[start:end], steady_chance)
        unlikely[start:end] = -np.log(chance).sum() > _STUCK_SURPRISE
    return unlikely


def check_copies(search: Search) -> None:
    """Days that equal an earlier one in every hour."""
    days = search.days
    complete = ~np.isnan(days).any(axis=1)
    distinct_values = 1 + (np.diff(np.sort(days, axis=1)) > 0).sum(axis=1)
    comparable = complete & (distinct_values >= _MIN_DISTINCT_VALUES)
    first_seen: dict[bytes, int] = {}
    original = np.arange(len(days))
    for day in np.flatnonzero(comparable).tolist():
        original[day] = first_seen.setdefault(days[day].tobytes(), day)
    days_apart = np.arange(len(days)) - original
    copied = (days_apart > 0) & (days_apart <= _MAX_COPY_DAYS)
    if copied.sum() > _MAX_COPIED_SHARE * comparable.sum():
        return
    for day in np.flatnonzero(copied).tolist():
        source = search.timeline.dates[original[day]]
        search.faults.append(Fault("copy", 24 * day, 24 * day + 24, f"an exact copy of {source}"))
    days[copied] = np.nan
