"""Findings of lasting waste, and the alarms and unusual days that a waste explains."""

from calendar import SATURDAY
from datetime import date, timedelta
from typing import Any

import numpy as np

from nightwatt.findings._advice import checks_of_waste
from nightwatt.findings._arrival import Arrival
from nightwatt.findings._decisions import Decision
from nightwatt.findings._finding import Finding, State
from nightwatt.findings._fixes import VERIFIED_DAYS, judged_waste_fix
from nightwatt.findings._flags import Flag
from nightwatt.findings._runs import is_worth_listing
from nightwatt.waste import DRIFT_DAYS

_LISTED_FIXED_DAYS = 28
"""How long a waste is listed from the day that showed its end, with what the fix saves."""
_EXPLAINED_FACTOR = 2
"""A waste explains a day's departure up to this many times its own excess on its worst day of the week."""
_ADAPTING_DAYS = 14
"""For so long after a change of level, the labels and the charts may still flag it."""
_ECHO_DAYS = 91
"""Days off have few like days, and so may flag it for as long as this."""
_ADAPTING_BILLS = 3
"""The bills in which a change of level may still be flagged."""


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


def settled_flags(decision: Decision, flags: list[Flag]) -> list[Flag]:
    """Those that only show a rise that is now the normal, or the drop of a fix.

    Such a rise has no row of ``waste``. Its first flags tell its days of the week and its size.
    """
    first_day = decision.since if decision.makes_normal else decision.fixed_on
    if first_day is None or not (decision.makes_normal or decision.kind == "waste"):
        return []
    trouble = "rise" if decision.makes_normal else "drop"
    later = [
        (f, (f.date - first_day).days)
        for f in flags
        if f.trouble == trouble and f.date >= first_day - timedelta(DRIFT_DAYS)
    ]
    first = [flag for flag, days in later if days <= _adapting_days(flag)]
    most_kwh = _EXPLAINED_FACTOR * max((flag.daily_kwh for flag in first), default=0)
    weekends = {flag.date.weekday() >= SATURDAY for flag in first}
    return first + [
        flag
        for flag, days in later
        if days <= _ECHO_DAYS
        and not flag.daily_kwh > most_kwh
        and (flag.date.weekday() >= SATURDAY) in weekends
    ]


def _adapting_days(flag: Flag) -> int:
    return max(_ADAPTING_DAYS, _ADAPTING_BILLS * flag.days)


def waste_finding(
    waste: dict[str, Any], flags: list[Flag], arrival: Arrival, min_kwh: float, fixed_on: date | None
) -> list[Finding]:
    """A waste that was on the list as an alarm is not new. ``flags`` are all of the meter's."""
    state: State
    if waste["ended"]:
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
    if fixed_on and arrival.days_since(fixed_on) <= VERIFIED_DAYS:
        finding = judged_waste_fix(finding, waste, fixed_on)
    is_over = finding.state == "ended" and arrival.days_since(waste["ended"]) >= _LISTED_FIXED_DAYS
    return [] if is_over else [finding]
