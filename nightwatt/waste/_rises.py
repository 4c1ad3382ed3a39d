"""A meter's lasting rises: its episodes of higher use, joined where they overlap or relapse, and measured.

A lasting jump by a power of ten is scaled back. Days with over two bad hours, and the year's end, do not
count.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from nightwatt.core import ELECTRICITY, BoolArray, FloatArray, IntArray, Load, mean
from nightwatt.faults import multipliers
from nightwatt.waste._episodes import Episode, episodes
from nightwatt.waste._indicators import Indicator
from nightwatt.waste._method import METHOD, Method


@dataclass(frozen=True, eq=False)
class Rise:
    """Arrays have a value for each day of the meter's timeline. Days are places in it."""

    load: Load
    """On the scale that the meter had when the rise began."""
    whole_day: Indicator
    episodes: list[Episode]
    """In the order in which they were seen."""
    last_read: int
    """The meter's last day with trusted readings."""

    @property
    def first(self) -> int:
        return int(self.whole_day.day[self.episodes[0].start])

    @property
    def since(self) -> date:
        return self.load.timeline.dates[self.first]

    @property
    def seen(self) -> int:
        return self._last_day_of(self.episodes[0].seen)

    @property
    def ended(self) -> int | None:
        """The day whose readings showed that the load was back, or None while the rise is open."""
        ends = [episode.back.seen for episode in self.episodes if episode.back]
        return self._last_day_of(max(ends)) if len(ends) == len(self.episodes) else None

    @cached_property
    def baseline_kw(self) -> FloatArray:
        """The mean load that each day would have had without the rise, and NaN outside its episodes."""
        rows = self.whole_day.last_year
        baseline_kw = np.full(len(rows.days), np.nan)
        for episode in self.episodes:
            during = slice(max(episode.start, self.episodes[0].start), episode.back and episode.back.start)
            episode_kw = self.whole_day.baseline_kw(episode.start, episode.is_step)
            baseline_kw[during] = np.fmin(baseline_kw, episode_kw)[during]
        return np.repeat(baseline_kw, rows.days)

    @property
    def lasting_baseline_kw(self) -> FloatArray:
        """``baseline_kw`` for every day from the first on, also after the load has come back."""
        first, rows = self.episodes[0], self.whole_day.last_year
        later_kw = np.repeat(self.whole_day.baseline_kw(first.start, first.is_step), rows.days)
        return np.where(np.isnan(self.baseline_kw), later_kw, self.baseline_kw)[self.first :]

    @cached_property
    def excess_kw(self) -> FloatArray:
        """NaN on the days that do not measure it."""
        return np.asarray(self.whole_day.load.kw[:, 0] - self.baseline_kw)

    @cached_property
    def latest(self) -> IntArray:
        """The last days that measured it. For heating they are those of its last season."""
        days = np.flatnonzero(~np.isnan(self.excess_kw))
        in_season = self.whole_day.in_season(self.baseline_kw, days[: self.whole_day.method.rate_days])
        return days[(in_season | self.load.timeline.off_day)[days]][-self.whole_day.method.rate_days :]

    @cached_property
    def rates_kw(self) -> FloatArray:
        """The excess on a working day and on a day off, in its latest days."""
        off_day, excess_kw = self.load.timeline.off_day[self.latest], self.excess_kw[self.latest]
        rates_kw = np.array([mean(excess_kw[off_day == off]) for off in (False, True)])
        return np.asarray(np.where(np.isnan(rates_kw), mean(excess_kw), rates_kw).clip(0))

    @property
    def kinds(self) -> BoolArray:
        """Whether working days carry a fair part of it, and whether days off do."""
        return np.asarray(self.rates_kw >= self.rates_kw.max() / 3)

    @cached_property
    def wasteful(self) -> BoolArray:
        """The days of its episodes, of the kinds that carry it."""
        return np.asarray(~np.isnan(self.baseline_kw) & self.kinds[self.load.timeline.off_day.astype(int)])

    @property
    def excess_kwh(self) -> FloatArray:
        return np.asarray(np.nan_to_num(self.excess_kw) * self.load.timeline.real_hours.sum(axis=1))

    def _last_day_of(self, row: int) -> int:
        return int(self.whole_day.last_year.end[row]) // 24 - 1


def lasting_rises(load: Load, accepted: Sequence[date] = (), method: Method = METHOD) -> list[Rise]:
    """Every lasting rise in a meter's history, oldest first. They do not overlap.

    Args:
        load: The meter's whole trusted history, which may hold hours, daily readings and bills.
        accepted: First days of rises that are the new normal. Those rises are left out.
        method: The constants.
    """
    # Nothing tells a heating fuel's cold spell from waste without the weather.
    if not load.usable.any() or (load.fuel != ELECTRICITY and np.isnan(load.temp_c).all()):
        return []
    last_read = int(np.flatnonzero(load.usable)[-1])
    # Many buildings close at the year's end, which neither ends a rise nor is a level to rise from.
    closed, factors = load.timeline.year_end & (load.length_days == 1), multipliers(load)
    load = replace(load, kw=np.where(closed[:, None], np.nan, load.kw / factors[:, None]))
    whole_day = Indicator(load.window(np.arange(24)), method)
    found = episodes(whole_day, load, [load.timeline.index_of(day) for day in accepted])
    rises = [Rise(load, whole_day, group, last_read) for group in _joined(found, whole_day)]
    return [_on_scale(rise, float(factors[rise.first])) for rise in rises if rise.rates_kw.max() > 0]


def _joined(found: list[Episode], whole_day: Indicator) -> list[list[Episode]]:
    """An episode that overlaps earlier ones adds to them, and one that soon follows them is a relapse."""
    day, method = whole_day.day, whole_day.method
    groups: list[list[Episode]] = []
    free_from = -np.inf
    for episode in found:
        if day[episode.start] > free_from:
            groups.append([])
        groups[-1].append(episode)
        back_day = day[episode.back.start - 1] if episode.back else np.inf
        free_from = max(free_from, back_day + method.relapse_days)
    return groups


def _on_scale(rise: Rise, factor: float) -> Rise:
    if factor == 1:
        return rise
    load, whole_day = (replace(each, kw=each.kw * factor) for each in (rise.load, rise.whole_day.load))
    return replace(rise, load=load, whole_day=Indicator(whole_day, rise.whole_day.method))
