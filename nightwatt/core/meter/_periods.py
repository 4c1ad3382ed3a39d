"""Energy that is known only over stretches longer than an hour: daily readings, manual reads and bills."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightwatt.core._arrays import BoolArray, FloatArray, IntArray
from nightwatt.core.time._timeline import DAY_S, HOUR_S, Timeline

MAX_DAILY_DAYS = 1.25
"""Above 1, for a clock change or a meter that is not read at the same hour each day."""


@dataclass(frozen=True, eq=False)
class Periods:
    """Parallel arrays in time order. Periods do not overlap, and there may be gaps between them."""

    start_s: IntArray
    end_s: IntArray
    """Exclusive."""
    kwh: FloatArray
    estimated: BoolArray
    """The supplier's estimate, which no actual read has settled yet. It says nothing about the building."""

    def __len__(self) -> int:
        return len(self.kwh)

    @property
    def days(self) -> FloatArray:
        """Each one's real length, so a little off a whole number across a clock change."""
        return (self.end_s - self.start_s) / DAY_S

    @property
    def resolution(self) -> Literal["daily", "billing"]:
        """Daily if most of the time lies in periods of about a day or less."""
        short = self.days <= MAX_DAILY_DAYS
        return "daily" if self.days[short].sum() > self.days[~short].sum() else "billing"

    def totals(self, timeline: Timeline, hourly: FloatArray) -> FloatArray:
        """A value for each real hour, summed over each period, with part hours in proportion.

        NaN for a period that has a NaN hour or reaches beyond the timeline.
        """
        return self._sums(timeline, np.arange(len(hourly) + 1), hourly[:, None])[:, 0]

    def day_totals(self, timeline: Timeline, daily: FloatArray) -> FloatArray:
        """Like ``totals`` for each column of a matrix with a row a day. A day is even over its real hours."""
        return self._sums(timeline, np.searchsorted(timeline.day, np.arange(len(daily) + 1)), daily)

    def _sums(self, timeline: Timeline, edges_h: IntArray, values: FloatArray) -> FloatArray:
        """Each row of ``values`` covers the timeline's hours from one edge to the next."""
        sums = np.full((len(self), values.shape[1]), np.nan)
        if not timeline.n_days:
            return sums
        edges_s = timeline.seconds[0] + HOUR_S * edges_h
        inside = (self.start_s >= edges_s[0]) & (self.end_s <= edges_s[-1])
        if not inside.any():
            return sums
        start_s, end_s = self.start_s[inside], self.end_s[inside]
        # Cut at every edge and every period's ends, so that a piece lies in one row and at most one period.
        cuts_s = np.unique(np.concatenate([edges_s, start_s, end_s]))
        row = np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1
        period = np.searchsorted(start_s, cuts_s[:-1], side="right") - 1
        covered = (period >= 0) & (cuts_s[:-1] < end_s[period])
        pieces = (values[row] * (np.diff(cuts_s) / np.diff(edges_s)[row])[:, None])[covered]
        sums[inside] = np.add.reduceat(pieces, np.searchsorted(period[covered], np.arange(len(start_s))))
        return sums

    def of_hours(self, timeline: Timeline) -> IntArray:
        """For each real hour, the place of the period in which it starts, or -1."""
        place = np.searchsorted(self.start_s, timeline.seconds, side="right") - 1
        return np.where(timeline.seconds < np.append(self.end_s, 0)[place], place, -1)

    def by_hour(self, timeline: Timeline, values: FloatArray) -> FloatArray:
        """In each real hour, its period's value; NaN outside them all."""
        return np.append(values, np.nan)[self.of_hours(timeline)]

    def take(self, index: BoolArray | IntArray) -> "Periods":
        return Periods(self.start_s[index], self.end_s[index], self.kwh[index], self.estimated[index])

    def within(self, timeline: Timeline) -> "Periods":
        """Those that lie wholly in the timeline's days."""
        if not timeline.n_days:
            return NO_PERIODS
        return self.take(
            (self.start_s >= timeline.seconds[0]) & (self.end_s <= timeline.seconds[-1] + HOUR_S)
        )


NO_PERIODS = Periods(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, bool))
