"""Whether a baseline and a saving can be relied on, in words: ``good``, or every reason for caution."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, Meter, counted, mean
from nightwatt.savings.adjustment._adjustment import Adjustment
from nightwatt.savings.baseline._hours import FULL_YEAR_BILLS, FULL_YEAR_DAYS, Hours
from nightwatt.savings.baseline._period_meter import Resolution, resolution_of, whole_periods
from nightwatt.savings.events._baseline_events import BaselineEvent
from nightwatt.savings.events._events import Reporting

_MAX_CVRMSE: dict[Resolution, float] = {"hourly": 0.25, "daily": 0.25, "billing": 0.15}
"""A baseline whose error reaches this share of the mean load is a poor fit. ASHRAE Guideline 14 has 25% for
a whole building's baseline, and 15% for a model that is calibrated on monthly data."""
_MAX_NMBE = 0.05
"""A baseline whose mean error reaches this share of the mean load is biased."""
_MAX_OUTSIDE_SHARE = 0.1
"""Of reporting hours, with inputs that the baseline never saw and can only extrapolate to."""
_VARIABLE_MARGIN = 0.05
"""Of a variable's mean. A straight line holds so far beyond its range."""
TEMPERATURES = "temperatures"
_MIN_REPORTING_DAYS = 28
"""With fewer, a few odd days decide the figure."""
_MIN_COUNTED_SHARE = 0.9
"""Of reporting hours. With fewer, those that are counted may not stand for the period."""
_LARGE_BASELINE_IMPACT = 0.02
"""An open event in the baseline year that would move the saving's fraction this far is large. The interval is
no yardstick for it, since the event itself widens the interval."""


def no_baseline(before: Meter, hours: Hours, start: date, last_reading: date) -> str:
    verdict = _shortfall(before, hours)
    if start > last_reading + timedelta(1):
        verdict += f"; the works start on {start}, and the readings end on {last_reading}"
    return verdict


def no_reporting_day(end: date) -> str:
    return f"no reporting day yet: the works end on {end}"


def no_reporting_bill(end: date) -> str:
    return f"no reporting day yet: the works end on {end}, within the latest bill"


def without_saving(reason: str, baseline_verdict: str, event_cautions: Sequence[str]) -> str:
    """Why there is no saving yet, and whether the baseline could bear one."""
    cautions = [] if baseline_verdict.startswith("good") else [baseline_verdict]
    return "; ".join([reason, *([*cautions, *event_cautions] or ["the baseline is good"])])


def no_reporting_hour(meter: Meter, hours: Hours) -> str:
    return f"insufficient data: no usable reporting {_unit(resolution_of(meter))} ({hours.lacks()})"


def fit_verdict(
    before: Meter, hours: Hours, statistics: Mapping[str, float], outside: Mapping[str, float]
) -> str:
    """``outside`` comes from ``outside_shares``."""
    cvrmse, nmbe = statistics["cvrmse"], statistics["nmbe"]
    resolution = resolution_of(before)
    max_cvrmse = _MAX_CVRMSE[resolution]
    cautions = []
    if shortfall := _shortfall(before, hours):
        cautions.append(shortfall)
    if hours.doubt:
        cautions.append(hours.doubt)
    if cvrmse >= max_cvrmse:
        cautions.append(f"poor fit: CV(RMSE) is {cvrmse:.0%}, and should be under {max_cvrmse:.0%}")
    if abs(nmbe) >= _MAX_NMBE:
        cautions.append(f"biased: NMBE is {nmbe:+.1%}, and should be within {_MAX_NMBE:.0%}")
    cautions += [
        f"extrapolated: {share:.0%} of reporting {_unit(resolution)}s are outside the baseline's {name}"
        for name, share in outside.items()
        if share > _MAX_OUTSIDE_SHARE
    ]
    good = f"good: enough data, CV(RMSE) under {max_cvrmse:.0%} and NMBE within {_MAX_NMBE:.0%}"
    return "; ".join(cautions) or good


def outside_shares(before: Meter, usable: BoolArray, period: Reporting) -> dict[str, float]:
    """For each input, the share of counted hours beyond its range in the baseline.

    A variable goes by the day's mean among days of its kind, or a Sunday's would vouch for a Monday's.
    """
    after, reported = period.meter, period.counted
    seen_c, temp_c = before.temp_c[usable], after.temp_c[reported]
    shares = {TEMPERATURES: float(np.mean((temp_c < seen_c.min()) | (temp_c > seen_c.max())))}
    for name in before.variables:
        seen, now = (
            pd.Series(mean(meter.timeline.to_days(meter.variables[name])), meter.timeline.off_day).iloc[
                meter.timeline.day[hours]
            ]
            for meter, hours in ((before, usable), (after, reported))
        )
        limits = seen.groupby(level=0).agg(["min", "max"]).reindex(now.index).to_numpy()
        margin = _VARIABLE_MARGIN * seen.abs().mean()
        outside = (now < limits[:, 0] - margin) | (now > limits[:, 1] + margin)
        shares[f"values of {name}"] = float(outside.mean())
    return shares


def to_rule_out(before: Meter, after: Meter) -> str:
    """Between the baseline's last day and the first reporting day, nothing in the readings has a date."""
    first, last = before.timeline.last, after.timeline.first
    if resolution_of(after) == "billing":
        first, last = whole_periods(before, first, None)[0], whole_periods(after, last, last)[1] or last
    return (
        f"The readings cannot tell the works from anything else that happened from {first} to {last}. "
        "Before signing, rule out a tenant or process that came or left, new hours of use, solar panels and "
        "an exchanged meter."
    )


def baseline_cautions(events: Sequence[BaselineEvent], weakness: str) -> list[str]:
    """``weakness`` is that of the levelling for confirmed events."""
    cautions = [
        f"review first: the open event of {event.dates[0]} in the baseline year would move the saving by "
        f"{100 * event.impact_fraction:+.1f} points"
        for event in events
        if event.status == "candidate" and abs(event.impact_fraction) >= _LARGE_BASELINE_IMPACT
    ]
    return [*cautions, f"weak adjustment: {weakness}"] if weakness else cautions


def saving_verdict(
    summary: Mapping[str, Any],
    baseline_verdict: str,
    hours: Hours,
    adjusted: Adjustment | None,
    others: Sequence[str],
) -> str:
    """``summary`` holds the saving and its interval, and ``hours`` are those of the reporting period."""
    cautions = list(others)
    if not baseline_verdict.startswith("good"):
        cautions.append(baseline_verdict)
    if hours.doubt:
        cautions.append(hours.doubt)
    if not adjusted:
        cautions.append("no adjusted saving: confirmed events leave too little of the reporting period")
    elif adjusted.weakness:
        cautions.append(f"weak adjustment: {adjusted.weakness}")
    if np.isnan(summary["raw_fraction"]):
        cautions.append("no fractions: the baseline's net load is near or below zero")
    if (days := summary["hours"] / 24) < _MIN_REPORTING_DAYS:
        cautions.append(f"too early to tell: it rests on {counted(round(days), 'reporting day')}")
    if (counted_share := hours.usable.mean()) < _MIN_COUNTED_SHARE:
        unit = _unit(summary["resolution"])
        cautions.append(f"{1 - counted_share:.0%} of reporting {unit}s are left out ({hours.lacks()})")
    provisional = summary["provisional_fraction"]
    if provisional < summary["low_fraction"] or provisional > summary["high_fraction"]:
        cautions.append(
            f"review first: the open events would make the saving {provisional:z.1%}, outside its interval"
        )
    return "; ".join(cautions) or "good"


def _unit(resolution: Resolution) -> str:
    return "hour" if resolution == "hourly" else "day"


def _shortfall(before: Meter, hours: Hours) -> str:
    """Empty where the baseline has enough data."""
    if (days := hours.days(before)) < FULL_YEAR_DAYS:
        return (
            f"insufficient data: the baseline has {days} usable days of the {FULL_YEAR_DAYS} needed "
            f"({hours.lacks()})"
        )
    if (bills := hours.readings(before)) < FULL_YEAR_BILLS:
        return f"insufficient data: the baseline has {counted(bills, 'bill')} of the {FULL_YEAR_BILLS} needed"
    return ""
