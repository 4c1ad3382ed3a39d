"""Findings of lasting waste, and the alarms and unusual days that a waste explains."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from nightwatt.findings._advice import checks_of_waste
from nightwatt.findings._arrival import Arrival
from nightwatt.findings._finding import Finding, State
from nightwatt.findings._flags import Flag
from nightwatt.findings._reviews import FindingReview
from nightwatt.findings._runs import is_worth_listing
from nightwatt.waste import DRIFT_DAYS

_LISTED_FIXED_DAYS = 28
"""How long a waste is listed from the day that showed its end, with what the fix saves."""
_EXPLAINED_FACTOR = 2
"""A waste explains a day's departure up to this many times its own excess on its worst day of the week."""
_ADAPTING_DAYS = 14
"""For so long after a change of level, the labels and the charts may still flag it."""
_ADAPTING_BILLS = 3
"""The same, in bills."""


def explains(waste: dict[str, Any], flag: Flag) -> bool:
    """A row of ``waste`` explains rises while it lasts, and the drop with which it ends."""
    if not _coincides(waste, flag):
        return False
    excess_kwh = np.asarray(waste["now_kwh"], dtype=float) - np.asarray(waste["before_kwh"], dtype=float)
    worst_day_kwh = np.fmax(np.nansum(excess_kwh.reshape(7, 24), axis=1).max(), waste["yearly_kwh"] / 365)
    return not flag.daily_kwh > _EXPLAINED_FACTOR * worst_day_kwh


def _coincides(waste: dict[str, Any], flag: Flag) -> bool:
    drift, ended = timedelta(DRIFT_DAYS), waste["ended"]
    if flag.trouble == "rise":
        return bool(waste["since"] - drift <= flag.date <= (waste["date"] if ended else date.max))
    if flag.trouble == "drop" and ended:
        return bool(waste["date"] - drift <= flag.date <= ended + timedelta(_adapting_days(flag)))
    return False


def is_accepted_rise(review: FindingReview, flag: Flag) -> bool:
    """Whether the flag is the start of a waste that is now the normal, and so has no row of ``waste``."""
    accepted = (review.kind, review.decision, flag.trouble) == ("waste", "accepted", "rise")
    return accepted and -DRIFT_DAYS <= (flag.date - review.since).days <= _adapting_days(flag)


def _adapting_days(flag: Flag) -> int:
    return max(_ADAPTING_DAYS, _ADAPTING_BILLS * flag.days)


def waste_finding(
    waste: dict[str, Any], flags: list[Flag], arrival: Arrival, min_kwh: float
) -> list[Finding]:
    """A waste that was on the list as an alarm is not new. ``flags`` are all of the meter's."""
    state: State
    if waste["ended"]:
        if arrival.days_since(waste["ended"]) >= _LISTED_FIXED_DAYS:
            return []
        state = "ended"
    else:
        forerunners = [flag for flag in flags if flag.date < waste["seen"] and explains(waste, flag)]
        just_seen = waste["seen"] >= arrival.last_day and arrival.is_fresh(waste["seen"])
        state = "new" if just_seen and not is_worth_listing(forerunners, min_kwh) else "continuing"
    yearly_kwh = waste["yearly_kwh"]
    finding = Finding(
        waste["meter_id"],
        "waste",
        since=waste["since"],
        date=waste["date"],
        reason=waste["reason"],
        size_kwh=waste["size_kwh"],
        state=state,
        yearly_kwh=yearly_kwh,
        yearly_cost=yearly_kwh * waste["price"],
        yearly_co2_kg=yearly_kwh * waste["co2_kg"],
        yearly_low_kwh=waste["yearly_low_kwh"],
        yearly_high_kwh=waste["yearly_high_kwh"],
        cost_so_far=waste["size_kwh"] * waste["price_so_far"],
        standing=waste["standing"],
        checks=checks_of_waste(waste),
        last_reading=arrival.last_day,
        worth=yearly_kwh * waste["price"],
    )
    return [finding]
