"""A claimed fix against the readings, which verify it, contradict it, or cannot tell yet."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from nightwatt.core import MAD_TO_SD, FloatArray, counted, mean, median
from nightwatt.findings._finding import Finding

VERIFIED, NOT_FIXED = "verified", "not fixed"
VERIFIED_DAYS = 365
"""For so long a fix is listed, and what it avoids is counted."""
_FIRST_DAYS, _JUDGED_DAYS = 7, 14
"""A verdict takes a week of readings, and rests on the latest two."""
_BEFORE_DAYS = 56
"""The waste's rate is its median in so many days before the fix, so that a late claim does not lower it."""
_LEFT_SHARE = 0.5
"""A waste is fixed if less than this share of it is left. Before the second week is over, that must be clear
by a standard error."""
_GRACE_DAYS = 2
"""Any other trouble may still show for so long after its fix."""


def judged_fix(finding: Finding, fixed_on: date) -> Finding:
    """For a finding that is no waste, which is fixed once it ends. A wrong bill ends only when corrected."""
    if finding.state == "ended":
        return replace(finding, state="verified", decision=VERIFIED)
    if finding.kind == "bill" or (lasted := (finding.date - fixed_on).days) < _GRACE_DAYS:
        return finding
    reason = f"not fixed on {fixed_on}: {finding.reason}"
    return replace(
        finding, state="new" if lasted == _GRACE_DAYS else "continuing", decision=NOT_FIXED, reason=reason
    )


def judged_waste_fix(finding: Finding, waste: dict[str, Any], fixed_on: date) -> Finding:
    """Holds the excess since the fix against what it would have been at its rate before."""
    excess_kwh = np.asarray(waste["daily_excess_kwh"], dtype=float)
    day = (min(fixed_on, waste["date"] + timedelta(1)) if waste["ended"] else fixed_on) - waste["since"]
    if not 0 < day.days < len(excess_kwh):
        return finding
    would_kwh, sd_kwh = _without_the_fix(waste, excess_kwh, day.days)
    # The day of the fix is partly before it, and so is the whole of its bill.
    after = np.flatnonzero((np.arange(len(excess_kwh)) > day.days) & (excess_kwh != excess_kwh[day.days]))
    after = after[~np.isnan((would_kwh - excess_kwh)[after])]
    last = max((waste["ended"] - waste["since"]).days, day.days + _JUDGED_DAYS) if waste["ended"] else np.inf
    judged = after[after <= last][-_JUDGED_DAYS:]
    # Out of its season, a heating waste would be gone anyway.
    if len(judged) < _FIRST_DAYS or not mean(would_kwh[judged]) > np.nanmax(would_kwh) / _FIRST_DAYS:
        return finding
    left = excess_kwh[judged].sum() / would_kwh[judged].sum()
    error = sd_kwh / mean(would_kwh[judged]) / np.sqrt(len(np.unique(excess_kwh[judged])))
    if len(judged) < _JUDGED_DAYS and abs(left - _LEFT_SHARE) < error:
        return finding
    since_then = f"in the last {counted(len(judged), 'day')} with readings"
    if left < _LEFT_SHARE:
        counted_days = after[after <= day.days + VERIFIED_DAYS]
        avoided_kwh = np.clip((would_kwh - excess_kwh)[counted_days].sum(), 0, would_kwh[counted_days].sum())
        rest = f", though {left:.0%} of it is left {since_then}" if left > max(2 * error, 0.2) else ""
        reason = (
            f"{waste['reason'].partition(':')[0].partition(', and now')[0]}. It was fixed on {fixed_on}{rest}"
        )
        figures = {"avoided_kwh": avoided_kwh, "avoided_cost": avoided_kwh * waste["price"]}
        return replace(finding, state="verified", decision=VERIFIED, reason=reason, **figures)
    if waste["ended"]:
        return finding
    reason = f"not fixed on {fixed_on}: {min(left, 1):.0%} of it is left {since_then}. It is {finding.reason}"
    state = "new" if len(after) <= _JUDGED_DAYS else finding.state
    return replace(finding, state=state, decision=NOT_FIXED, reason=reason)


def _without_the_fix(waste: dict[str, Any], excess_kwh: FloatArray, day: int) -> tuple[FloatArray, float]:
    """Each day's excess at the earlier rate of its kind, and the standard deviation about that rate."""
    off_day, days = np.asarray(waste["daily_off"]) == 1, np.arange(len(excess_kwh))
    before = (days < day) & (days >= day - _BEFORE_DAYS)
    rates_kwh = np.nan_to_num([median(excess_kwh[before & (off_day == off)]) for off in (False, True)])
    would_kwh = rates_kwh.clip(0)[off_day.astype(int)]
    sd_kwh = MAD_TO_SD * float(median(np.abs(excess_kwh - would_kwh)[before]))
    if waste["is_seasonal"]:
        baseline_kwh = np.asarray(waste["daily_baseline_kwh"], dtype=float)
        then_kwh = np.array([mean(baseline_kwh[before & (off_day == off)]) for off in (False, True)])
        would_kwh = would_kwh * (baseline_kwh / then_kwh.clip(1e-9)[off_day.astype(int)]).clip(0, 1)
    return would_kwh, sd_kwh
