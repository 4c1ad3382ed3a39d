"""The days that belong to a lasting waste, which like days nearby would excuse."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from nightwatt.core import FloatArray, Meter, Pattern, Rise, lasting_rises

_WORDS: dict[Pattern, str] = {
    "base_load": "a higher base load",
    "longer_hours": "longer running hours",
    "days_off": "days off run like workdays",
    "warm_heating": "heating in warm weather",
    "higher_use": "higher use",
}


@dataclass(frozen=True)
class WasteDays:
    strength: FloatArray
    """By day: 1 plus the share of a typical day's energy that is wasted, or 0 outside a waste."""
    excess_kwh: FloatArray
    reasons: dict[int, str]
    """For each day of a waste."""


def waste_reason(rise: Rise) -> str:
    return f"part of a lasting waste: {_WORDS[rise.pattern]} since {rise.first}"


def waste_days(meter: Meter, history: Meter, accepted: Sequence[date]) -> WasteDays:
    """For the days of ``meter``. ``history`` is the same meter up to the same day, and may start earlier."""
    timeline, first = history.timeline, history.timeline.index_of(meter.timeline.first)
    excess_kwh = np.zeros(meter.timeline.n_days)
    reasons: dict[int, str] = {}
    for rise in lasting_rises(history, accepted):
        wasteful = rise.excess_kwh > 0
        if rise.pattern == "base_load":
            # It also runs on the days that cannot measure it, such as those of the year's end.
            wasteful = timeline.days_between(rise.first, rise.last if rise.ended else None)
        excess_kwh += rise.excess_kwh[first:]
        reasons |= dict.fromkeys(np.flatnonzero(wasteful[first:]).tolist(), waste_reason(rise))
    share = excess_kwh / max(24 * meter.faults.habits.typical_kwh, 1e-9)
    strength = np.isin(np.arange(len(share)), list(reasons)) * (1 + share)
    return WasteDays(strength, excess_kwh, reasons)
