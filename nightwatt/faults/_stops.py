"""Stops: stretches at or near zero. Is the meter dead, or is the plant rightly off?

A meter that is always on has no excuse but a timetable. For any other, a stop is held against its like days:
it is a fault where the meter nearly always ran in those hours, in weather and a season that asked no more.
"""

from functools import cached_property

import numpy as np

from nightwatt.core import (
    BoolArray,
    FloatArray,
    IntArray,
    across_gaps,
    amount,
    mean,
    median,
    quantile,
    run_lengths,
    run_totals,
    runs,
    span,
)
from nightwatt.faults._habits import FAINT_SHARE, HIGH_QUANTILE
from nightwatt.faults._search import Cause, Search, Stop

_LIKE_DAYS = 15
"""It takes so many days to show that a meter always runs: that it is off on at most one of them."""
_MISSED_HOURS = 6
"""A stop of a meter that is sometimes off must hold so many hours in which it always runs."""
_MIDSUMMER_DAYS = 30
"""All days this near to the middle of the off season are equally deep in it."""
_DEAD_HOURS = 6
"""From this length on, a drop is called a dead meter."""


def check_zeros(search: Search) -> None:
    """Zeros are held against zeros, so that nights that are merely low do not excuse one of zeros."""
    wrong = _wrong_hours(search, search.kwh == 0)
    evidence = "; it otherwise runs in such weather and season" if search.habits.seasonal else ""
    search.condemn("zeros", wrong, lambda start, end: f"read zero for {span(end - start)}{evidence}")


def check_near_zero(search: Search) -> None:
    """The faint readings of a dead meter, and drops far below the base load."""
    habits, size_kwh = search.habits, np.abs(search.kwh)
    low = size_kwh < habits.near_zero_kwh
    if habits.always_on:
        # A building may stand empty for weeks at a low level, but not at a faint one.
        is_short = run_lengths(across_gaps(low, search.kwh)) < 7 * 24
        low &= is_short | (size_kwh < FAINT_SHARE * habits.typical_kwh)
    wrong = _wrong_hours(search, low) if (low & (size_kwh > 0)).any() else np.zeros(len(low), dtype=bool)

    def reason(start: int, end: int) -> str:
        level, typical = amount(float(np.mean(search.raw_kwh[start:end]))), amount(habits.typical_kwh)
        return f"near zero ({level} kWh an hour) for {span(end - start)}; it averages {typical} kWh"

    lasting = run_lengths(wrong) >= _DEAD_HOURS
    search.condemn("dead", lasting, reason)
    search.condemn("drop", wrong & ~lasting, reason)


def _wrong_hours(search: Search, off: BoolArray) -> BoolArray:
    """The hours of ``off`` that are faults. Stops of two days or more are noted."""
    habits = search.habits
    if not off.any() or not habits.live.any():
        return off & (not habits.seasonal)
    stretch, record = across_gaps(off, search.kwh), _Record(search)
    wrong = off & habits.always_on
    if habits.always_on:
        suspect = stretch & (run_lengths(stretch) >= 7 * 24)
    else:
        short = ~np.isnan(search.kwh) & (run_lengths(stretch) < 2 * 24)
        unusual = off & ((search.share_by_slot(off, short) < 1 / 2) | ~short)
        suspect = run_totals(stretch, unusual) >= _MISSED_HOURS
    # The longest go first, so that a dead summer is no excuse for a shorter outage.
    for start, end in sorted(zip(*runs(suspect), strict=True), key=lambda run: run[0] - run[1]):
        days = np.arange(start // 24, (end - 1) // 24 + 1)
        if search.switched_off[start:end].mean() > 1 / 2:
            first_wrong, is_known = record.overdue_from(days), True
            search.switched_off[24 * first_wrong : end] = False
        else:
            # Only heating and cooling rest for weeks.
            is_dead = habits.always_on or (not habits.seasonal and len(days) > 2 * 7)
            first_wrong, is_known = (0, True) if is_dead else record.judge(days, start, end)
        wrong[max(start, 24 * first_wrong) : end] = True
        record.usable[days[days >= first_wrong]] = False
        if end - start >= 2 * 24:
            cause: Cause = "dead" if first_wrong <= days[0] else "habit" if is_known else "unknown"
            search.stops.append(Stop(int(start), int(end), cause, record.quiet_kwh(days)))
    return wrong & off


class _Record:
    """A meter's days as evidence. ``days`` are those that one stop touches."""

    def __init__(self, search: Search) -> None:
        self.search, self.timeline = search, search.timeline
        self.off = np.abs(search.days) <= search.habits.near_zero_kwh / 2
        self.day_kwh = mean(np.abs(search.days))
        self.usable = ~np.isnan(self.day_kwh) & ~self.timeline.year_end
        if not search.habits.seasonal:
            # One outage must not excuse another.
            self.usable &= run_lengths(np.asarray(self.off.all(axis=1))) <= 2

    @cached_property
    def _weather_demand_c(self) -> FloatArray:
        temp_c = self.search.meter.mean_temp_c
        return temp_c if self.search.habits.cools else -temp_c

    @cached_property
    def from_midsummer(self) -> FloatArray:
        """Days after the lowest point of a yearly wave through the demand, and negative before it."""
        has_weather = np.isnan(self._weather_demand_c).mean() < 1 / 2
        demand = self._weather_demand_c if has_weather else self.day_kwh
        angle, known = 2 * np.pi * self.timeline.day_of_year / 365, ~np.isnan(demand)
        terms = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
        _, cosine, sine = np.linalg.lstsq(terms[known], demand[known])[0]
        return np.asarray(((angle - np.arctan2(sine, cosine)) % (2 * np.pi) - np.pi) * 365 / (2 * np.pi))

    @cached_property
    def demand_c(self) -> FloatArray:
        """It is higher in weather that asks more of the plant. Without weather, the season stands in."""
        if np.isnan(self._weather_demand_c).mean() < 1 / 2:
            return self._weather_demand_c
        return np.asarray(np.abs(self.from_midsummer) / 12)

    def judge(self, days: IntArray, start: int, end: int) -> tuple[int, bool]:
        """The first day from which the stop is a fault, and whether the meter's other days could tell."""
        seasonal, depth = self.search.habits.seasonal, np.abs(self.from_midsummer)
        as_deep = (depth <= np.maximum(depth[days, None], _MIDSUMMER_DAYS)) | (not seasonal)
        off_count = self._off_count(days, as_deep)
        cells = 24 * days[:, None] + np.arange(24)
        stopped = (cells >= start) & (cells < end)
        missed_hours = (stopped & (off_count <= 1)).sum(axis=1)
        working = ~self.timeline.off_day[days] & (stopped.sum(axis=1) > 12)
        is_dead = missed_hours.sum() >= _MISSED_HOURS and not mean(missed_hours[working] > 0) < 1 / 2
        is_known = not mean(np.isnan(off_count[working, 0])) > 1 / 2
        return (0 if is_dead else self.overdue_from(days)), is_known

    def overdue_from(self, days: IntArray) -> int:
        """The day on which a stop of over a week has run on into weather in which the plant always ran."""
        demand_c, never = self.demand_c, self.timeline.n_days
        if not self.search.habits.seasonal or len(days) <= 7:
            return never
        past_summer = np.logical_or.accumulate(self.from_midsummer[days] >= 2 * _MIDSUMMER_DAYS)
        in_season = days[past_summer & self.off[days].all(axis=1) & (demand_c[days] >= median(demand_c))]
        off_count = self._off_count(in_season, self._others(days))
        missed = in_season[(off_count <= 1).sum(axis=1) >= _MISSED_HOURS]
        # One cold day is too little for anybody to switch the heating on.
        return int(missed[0]) if len(missed) > 1 else never

    def _off_count(self, days: IntArray, allowed: BoolArray) -> FloatArray:
        """For each day and hour, on how many of its like days the meter was off. NaN if they are too few."""
        off_day, every_day = self.timeline.off_day, np.arange(self.timeline.n_days)
        likeness = self.demand_c if self.search.habits.seasonal else every_day
        distance = np.abs(likeness[days, None] - likeness)
        alike = allowed & self._others(days) & (off_day == off_day[days, None]) & ~np.isnan(distance)
        distance = np.where(alike, distance, np.inf)
        nearest = np.argsort(distance, axis=1, kind="stable")[:, :_LIKE_DAYS]
        count = np.where(alike.sum(axis=1)[:, None] >= _LIKE_DAYS, self.off[nearest].sum(axis=1), np.nan)
        return np.asarray(count)

    def _others(self, days: IntArray) -> BoolArray:
        others = self.usable.copy()
        others[days] = False
        return others

    def quiet_kwh(self, days: IntArray) -> float:
        others = self._others(days) & ~self.timeline.off_day
        return float(np.nan_to_num(quantile(self.day_kwh[others], 1 - HIGH_QUANTILE)))
