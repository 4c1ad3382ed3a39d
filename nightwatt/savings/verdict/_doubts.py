"""What the readings say against crediting a change to the works. Each check gives a caution, or nothing.

The constants were set on simulated load, and on every third Cambridge meter of 2018 and 2019.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import ELECTRICITY, PEER_POINTS, BoolArray, FloatArray, Meter, degrees, mean
from nightwatt.savings.baseline._period_meter import bill_of_day, resolution_of
from nightwatt.savings.events._reviewed import Reviewed
from nightwatt.savings.events._search import fit_shifts

_LEAST_SEASON_SHARE = 0.4
"""Of the year's mean load. A period that is expected to use less cannot speak for the year."""
_PLAUSIBLE_FRACTION = 2 / 3
"""Works that save more are rarer than a wrong multiplier or an emptied building."""
_EXPECTATION_SLACK = 0.25
"""Of an expected saving: it is an estimate too."""
_MIN_TREND_MONTHS, _MIN_TREND_ERRORS, _TREND_SHARE = 9, 3, 0.8
"""A trend takes so many months and standard errors, and matters at this share of the half-width."""
_NEAR_DAYS, _SLACK_DAYS, _CONTEXT_DAYS = 28, 2, 84
"""A step is sought this near the works, but no nearer than people misdate them, among so many days a side."""
_MIN_STEP = 0.1
"""A log ratio. It must be half of the whole change too."""
_NOON, _NIGHT, _MIN_DIP = slice(10, 15), slice(0, 4), 0.1
"""On days off, hardly anything but panels takes the load at noon so far below that of the night."""


@dataclass(frozen=True)
class Works:
    """What is known of the works besides their dates."""

    expected_fraction: float | None = None
    moves_load: bool = False
    """They involve other meters too, so any change of this one is plausible."""
    closes_meter: bool = False
    """Its zeros after the works are then no fault."""


def doubts(summary: Mapping[str, Any], reviewed: Reviewed, works: Works) -> list[str]:
    found = [*_out_of_season(reviewed), *_unsteady(reviewed, summary["log_half_width"])]
    if works.expected_fraction is not None:
        found += _unexpected(summary, works.expected_fraction)
    if not works.moves_load:
        found += _implausible(summary) if works.expected_fraction is None else []
        found += [*_mistimed(reviewed), *_like_panels(reviewed)]
    return found


def _out_of_season(reviewed: Reviewed) -> Iterator[str]:
    fitted, period = reviewed.fitted, reviewed.fitted.period
    year_kwh = np.abs(fitted.before.kwh[fitted.hours.usable]).mean()
    if (share := np.abs(period.baseline_kwh[period.counted]).mean() / year_kwh) < _LEAST_SEASON_SHARE:
        yield f"out of season: the reporting days would have used {share:.0%} of what the mean day does"


def _implausible(summary: Mapping[str, Any]) -> Iterator[str]:
    remedy = "Check the meter and its unit, or give the project's expected_fraction"
    if summary["adjusted_fraction"] > _PLAUSIBLE_FRACTION:
        yield f"implausible: few works save {summary['adjusted_fraction']:.0%}. {remedy}"
    elif summary["high_fraction"] < 0:
        yield f"implausible: use rose by {-summary['adjusted_fraction']:,.0%}. {remedy}"


def _unexpected(summary: Mapping[str, Any], expected: float) -> Iterator[str]:
    slack = _EXPECTATION_SLACK * abs(expected)
    if summary["low_fraction"] > expected + slack or summary["high_fraction"] < expected - slack:
        yield f"unexpected: the works were to save {expected:.0%}, which is well outside the interval"


def _unsteady(reviewed: Reviewed, log_half_width: float) -> Iterator[str]:
    """A load that was already falling would have gone on falling without the works."""
    fitted, period = reviewed.provisionally_fitted, reviewed.provisionally_fitted.period
    sides = [(fitted.before, fitted.before.kwh, fitted.hours.usable)]
    sides.append((period.meter, reviewed.provisional_kwh, period.counted))
    trends, errors = np.array([_yearly_trend(*side) for side in sides]).T
    if np.isinf(errors[0]):
        return
    trend, error = np.average(trends, weights=errors**-2), np.sum(errors**-2) ** -0.5
    then_s, now_s = (meter.timeline.seconds[hours].mean() for meter, _, hours in sides)
    years = timedelta(seconds=now_s - then_s) / timedelta(365)
    is_clear = abs(trend) > _MIN_TREND_ERRORS * error and trends[0] / trend > 1 / 2
    if is_clear and abs(trend) * years > _TREND_SHARE * log_half_width:
        way = "falling" if trend < 0 else "rising"
        yield f"unsteady baseline: before the works, use was already {way} by about {abs(trend):.0%} a year"


def _yearly_trend(meter: Meter, kwh: FloatArray, hours: BoolArray) -> tuple[float, float]:
    """As a share of the load, net of weather and variables, with its standard error among months or bills."""
    timeline, bill = meter.timeline, bill_of_day(meter)[meter.timeline.day]
    terms = [timeline.day / 365, *degrees(meter.temp_c, PEER_POINTS).T, *meter.variables.values()]
    hours = hours & ~np.isnan(kwh) & ~(timeline.year_end[timeline.day] & np.isnan(bill))
    month = np.where(np.isnan(bill), timeline.day // 28, bill)
    months = pd.DataFrame(np.column_stack([kwh, *terms])[hours]).groupby(month[hours])
    rows = months.mean()[months.size() >= 24 * 14].to_numpy()
    if len(rows) < _MIN_TREND_MONTHS + len(meter.variables) or rows[:, 0].mean() <= 0:
        return 0.0, np.inf
    use, design = rows[:, 0] / rows[:, 0].mean(), rows[:, 1:] - rows[:, 1:].mean(axis=0)
    solver = np.linalg.pinv(design)
    scatter = np.std(use - design @ solver @ use, ddof=design.shape[1] + 1)
    return float(solver[0] @ use), float(scatter * np.linalg.norm(solver[0])) + 1e-9


def _mistimed(reviewed: Reviewed) -> Iterator[str]:
    """A step near the works leaves too few days beside it to be found as an event."""
    fitted, period = reviewed.fitted, reviewed.fitted.period
    if resolution_of(period.meter) == "billing":
        return
    before = _daily_ratios(fitted.before, fitted.before.kwh, fitted.baseline.held_out_kwh)[-_CONTEXT_DAYS:]
    after = _daily_ratios(period.meter, reviewed.adjusted_kwh, period.baseline_kwh)[:_CONTEXT_DAYS]
    if min(len(before), len(after)) < _NEAR_DAYS:
        return
    days, works = pd.concat([before, after]), len(before)
    ratio, nothing = days["ratio"].to_numpy(), np.full(len(days), np.nan)
    change = np.median(ratio[works:]) - np.median(ratio[:works])
    decided = [review.start for review in reviewed.reviews] + [e.dates[0] for e in reviewed.baseline_events]
    for point in fit_shifts(ratio, np.zeros((len(days), 1)), days["off"].to_numpy(), nothing).points:
        if not _SLACK_DAYS < abs(point - works) <= _NEAR_DAYS or point > len(days) - 7:
            continue
        earlier, later = (
            np.split(ratio[:works], [point]) if point < works else np.split(ratio[works:], [point - works])
        )
        step, day = np.median(later) - np.median(earlier), days.index[point]
        is_known = any(abs(day - other).days <= _SLACK_DAYS for other in decided)
        if abs(step) >= _MIN_STEP and step * np.sign(change) >= abs(change) / 2 and not is_known:
            yield (
                f"mistimed: use changed by {np.expm1(step):+.0%} on {day}, and not at the works. "
                "Correct their dates, or confirm or reject an event on that day"
            )
            return


def _daily_ratios(meter: Meter, kwh: FloatArray, expected_kwh: FloatArray) -> pd.DataFrame:
    """The log of use over expected use, by date, on ordinary days that show it."""
    timeline = meter.timeline
    used, expected = (
        mean(timeline.to_days(values)) for values in (kwh + 0 * expected_kwh, expected_kwh + 0 * kwh)
    )
    shown = (used > 0) & (expected > _LEAST_SEASON_SHARE * mean(np.abs(expected))) & ~timeline.year_end
    shown &= ~timeline.holiday
    columns = {"ratio": np.log(used[shown] / expected[shown]), "off": timeline.off_day[shown]}
    return pd.DataFrame(columns, np.array(timeline.dates)[shown])


def _like_panels(reviewed: Reviewed) -> Iterator[str]:
    period = reviewed.fitted.period
    meter = period.meter
    if resolution_of(meter) != "hourly" or meter.fuel != ELECTRICITY:
        return
    hourly = (np.where(period.counted, kwh, np.nan) for kwh in (reviewed.adjusted_kwh, period.baseline_kwh))
    used, expected = (mean(meter.timeline.to_days(kwh)[meter.timeline.off_day], axis=0) for kwh in hourly)
    dip, expected_dip = (kwh[_NIGHT].mean() - kwh[_NOON].mean() for kwh in (used, expected))
    if dip - max(expected_dip, 0) > _MIN_DIP * np.abs(expected).mean():
        yield (
            "like solar panels: on days off, the load at noon has fallen below that of the night. "
            "List their meter, or give the date on which they went in as the project's reporting_end"
        )
