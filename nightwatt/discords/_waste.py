"""The days that belong to a lasting waste, which like days nearby would excuse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nightwatt.core import BoolArray, FloatArray
from nightwatt.waste import Rise, hours_of

_SETTLING_DAYS = 28
"""By this age of a waste, most of a day's like days have it too, also for days off."""


@dataclass(frozen=True)
class WasteDays:
    """Arrays have a value for each day."""

    excess_kwh: FloatArray
    reason: NDArray[np.object_]
    """It is empty outside a waste."""
    settled: BoolArray
    """Where like days share the waste, a day that is unlike them has further trouble."""

    @classmethod
    def of(cls, rises: Sequence[Rise], n_days: int) -> "WasteDays":
        """For the last days of the history in which the rises were found."""
        days = cls(np.zeros(n_days), np.full(n_days, "", dtype=object), np.zeros(n_days, dtype=bool))
        for rise in rises:
            wasteful, age_days = rise.wasteful[-n_days:], np.arange(len(rise.wasteful))[-n_days:] - rise.first
            days.excess_kwh[wasteful] = rise.excess_kwh[-n_days:][wasteful].clip(0)
            days.reason[wasteful] = f"part of a lasting waste: {hours_of(rise).name} since {rise.since}"
            days.settled[wasteful] = age_days[wasteful] >= _SETTLING_DAYS
        return days

    def strength(self, typical_day_kwh: float) -> FloatArray:
        """1 plus the share of a typical day's energy that is wasted, or 0 outside a waste."""
        return np.asarray((self.reason != "") * (1 + self.excess_kwh / max(typical_day_kwh, 1e-9)))
