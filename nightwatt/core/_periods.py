"""Energy that is known only over stretches longer than an hour: daily readings, manual reads and bills."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core._arrays import BoolArray, FloatArray, IntArray
from nightwatt.core._timeline import DAY_S, HOUR_S, Timeline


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
