"""The days that belong to a lasting waste, which like days nearby would excuse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nightwatt.core import FloatArray, Meter, Pattern, Rise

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


def waste_days(meter: Meter, rises: Sequence[Rise]) -> WasteDays:
    """``rises`` were found in the meter up to its last day, but may be from an earlier start."""
    timeline = meter.timeline
    excess_kwh = np.zeros(timeline.n_days)
    reasons: dict[int, str] = {}
    for rise in rises:
        rise_kwh = rise.excess_kwh[-timeline.n_days :]
        wasteful = rise_kwh > 0
        if rise.pattern == "base_load":
            # It also runs on the days that cannot measure it, such as those of the year's end.
            wasteful = timeline.days_between(rise.first, rise.last if rise.ended else None)
        excess_kwh += rise_kwh
        reasons |= dict.fromkeys(np.flatnonzero(wasteful).tolist(), waste_reason(rise))
    share = excess_kwh / max(24 * meter.faults.habits.typical_kwh, 1e-9)
    strength = np.isin(np.arange(len(share)), list(reasons)) * (1 + share)
    return WasteDays(strength, excess_kwh, reasons)
