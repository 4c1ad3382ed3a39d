"""Readings that repeat: a meter stuck on one value, and a day copied from another."""

import numpy as np

from nightwatt.core import BoolArray, FloatArray, amount, run_lengths, runs, span
from nightwatt.faults._habits import COARSE_STEPS
from nightwatt.faults._search import Fault, Search

_CHANCE_YEARS = 5
"""Equal readings are a fault if chance would bring so many in a row under once in this many years."""
_MIN_REPEAT_CHANCE = 0.02
"""A reading has at least this chance to equal the last, so that one repeat never decides alone."""
_MAX_HABIT_HOURS = 96
"""A longer stretch of one value is an outage, and teaches nothing about habits."""
_MIN_DISTINCT_VALUES = 8
"""A day with fewer can equal another by chance, as on a coarse meter."""
_MAX_COPY_DAYS = 360
"""A source from a year before is in the labels' year for a day or two only, so its fault would flicker."""


def repeats(kwh: FloatArray) -> BoolArray:
    """The readings that equal the one before, but for zeros and what arithmetic leaves between equals."""
    return np.append(False, np.isclose(kwh[1:], kwh[:-1], rtol=1e-7, atol=0) & (kwh[1:] != 0))


def stuck_runs(
    kwh: FloatArray, repeat: BoolArray, step_kwh: float, chance: FloatArray, readings_a_year: float
) -> list[tuple[int, int]]:
    """The start and end of each run of equal hours, days or bills that is beyond chance.

    Args:
        kwh: The readings in time order.
        repeat: Those that may be judged as equal to the one before.
        step_kwh: The meter's resolution.
        chance: How often each reading equals the last as a rule. It is raised where the 24 readings on
            either side hardly move.
        readings_a_year: How many chances the meter has.
    """
    steady = np.append(False, np.abs(np.diff(kwh)) < 2 * step_kwh)
    found = []
    for start, end in zip(*runs(repeat & (run_lengths(repeat) > 1)), strict=True):
        beside = np.r_[max(start - 1 - 24, 0) : start - 1, end + 1 : min(end + 1 + 24, len(kwh))]
        steady_chance = steady[beside[kwh[beside] != 0]].sum() / (np.count_nonzero(kwh[beside]) + 1)
        chances = np.maximum(chance[start:end], max(steady_chance, _MIN_REPEAT_CHANCE))
        if chances.prod() * readings_a_year * _CHANCE_YEARS < 1:
            found.append((int(start) - 1, int(end)))
    return found


def check_stuck(search: Search) -> None:
    """One value other than zero, for longer than this meter's habits and chance explain."""
    kwh, habits = search.kwh, search.habits
    repeat = repeats(kwh)
    habit_days = habits.live & (run_lengths(repeat).reshape(-1, 24).max(axis=1) < _MAX_HABIT_HOURS)
    chance = search.share_by_slot(repeat, np.repeat(habit_days, 24) & ~np.isnan(kwh))
    # A meter that sits on one small value through quiet seasons is coarse, and not stuck.
    suspect = repeat & (np.abs(kwh) > COARSE_STEPS * habits.resolution_kwh)

    def reason(start: int, end: int) -> str:
        return f"stuck at {amount(search.raw_kwh[start])} kWh for {span(end - start)}"

    for start, end in stuck_runs(kwh, suspect, habits.resolution_kwh, chance, 365 * 24):
        hours = np.zeros(len(kwh), dtype=bool)
        hours[start:end] = True
        search.condemn("stuck", hours, reason)


def check_copies(search: Search) -> None:
    """Days that equal an earlier one in every hour, unless most do, as those of a load on a timer."""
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
    if copied.sum() > comparable.sum() / 2:
        return
    for day in np.flatnonzero(copied).tolist():
        source = search.timeline.dates[original[day]]
        search.faults.append(Fault("copy", 24 * day, 24 * day + 24, f"an exact copy of {source}"))
    days[copied] = np.nan
