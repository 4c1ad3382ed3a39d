"""What a step costs: its excess by the hour against the reference, so far and in a year."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from nightwatt.core._arrays import BoolArray, DayMatrix, FloatArray, IntArray, median
from nightwatt.core.rises._evidence import YEAR_DAYS, Evidence
from nightwatt.core.rises._signs import NIGHT_HOURS, Pattern
from nightwatt.core.rises._steps import Step
from nightwatt.core.rises._weather import slopes

_LATEST = slice(-28, None)
"""Of the days that could show a rise, these give its rate."""
_RUNNING_SHARE = 0.8
"""Of the way from a day's lowest load to its highest. Hours above it were running hours already."""
_ALL_DAY_SHARE = 0.5
"""An hour that rose by this share of the night's rise carries all of it: the rest is the day's own noise."""
_WARM_SHARE, _MIN_WEATHER_DAYS = 0.25, 330
"""This share of a year's days is taken as warm where fewer than so many have weather."""


@dataclass(frozen=True, eq=False)
class Rise:
    pattern: Pattern
    first: date
    last: date
    """The last wasteful day; while it is open, the meter's last judged day."""
    seen: date
    """The first day whose readings showed it."""
    ended: date | None
    """The day whose readings showed that the load was back; None while it is open."""
    excess_kwh: FloatArray
    """For each day of the meter's timeline. It is 0 outside the rise, and on days that do not show it."""
    yearly_kwh: float
    before: float
    now: float
    """With ``before``, at the same weather: running hours for ``longer_hours``, and otherwise kW."""
    before_kwh: FloatArray
    now_kwh: FloatArray
    """The 168 hours of the rise's latest week. ``before_kwh`` is the reference in that week's weather."""


def measure(step: Step, evidence: Evidence) -> Rise:
    timeline, first = evidence.timeline, int(step.days[0])
    judged = np.flatnonzero(evidence.judged)
    last = int(judged[-1] if step.ended is None else step.days[-1])
    expected_kw = _expected_kw(step, evidence)
    day_kwh = _day_kwh(step, evidence, expected_kw)
    before, now = _before_and_now(step, evidence, day_kwh)
    scale = float(evidence.scale[first])
    excess_kwh = np.zeros(timeline.n_days)
    excess_kwh[step.days] = day_kwh.clip(0) * scale
    week = _latest_week(judged[(judged >= first) & (judged <= step.days[-1])], timeline.day_in_week)
    before_kwh, now_kwh = (
        np.where(week[:, None] >= 0, kw[week] * scale, np.nan).ravel() for kw in (expected_kw, evidence.kw)
    )
    return Rise(
        pattern=step.sign.pattern,
        first=timeline.dates[first],
        last=timeline.dates[last],
        seen=timeline.dates[step.seen],
        ended=None if step.ended is None else timeline.dates[step.ended],
        excess_kwh=excess_kwh,
        yearly_kwh=_yearly_kwh(step, evidence, day_kwh) * scale,
        before=before,
        now=now,
        before_kwh=before_kwh,
        now_kwh=now_kwh,
    )


def _day_kwh(step: Step, evidence: Evidence, expected_kw: DayMatrix) -> FloatArray:
    """The excess on each of the step's days, in the hours that its pattern touches."""
    usual_kw, off_day = expected_kw[step.days], evidence.timeline.off_day[step.days]
    over_kw = evidence.kw[step.days] - usual_kw
    if step.sign.pattern == "base_load":
        hours = _hours_of_base_rise(over_kw[_LATEST], off_day[_LATEST], _rate(step.excess))
        return np.asarray(step.excess * hours[off_day.astype(int)])
    if step.sign.pattern == "warm_heating" or not evidence.has_hours:
        return step.excess * 24
    if step.sign.pattern == "longer_hours":
        low_kw, high_kw = usual_kw.min(axis=1, keepdims=True), usual_kw.max(axis=1, keepdims=True)
        over_kw = np.where(usual_kw < low_kw + _RUNNING_SHARE * (high_kw - low_kw), over_kw, 0)
    return np.asarray(over_kw.sum(axis=1))


def _rate(values: FloatArray) -> float:
    return max(float(median(values[_LATEST])), 0)


def _before_and_now(step: Step, evidence: Evidence, day_kwh: FloatArray) -> tuple[float, float]:
    sign, days = step.sign, step.days[_LATEST]
    if sign.pattern == "days_off":
        now, rise = float(median(evidence.kw[days].mean(axis=1))), _rate(day_kwh) / 24
    else:
        now, rise = float(median(sign.values[np.searchsorted(sign.days, days)])), _rate(step.excess)
    scale = 1 if sign.pattern == "longer_hours" else float(evidence.scale[step.days[0]])
    return max(now - rise, min(now, 0)) * scale, now * scale


def _yearly_kwh(step: Step, evidence: Evidence, day_kwh: FloatArray) -> float:
    """The latest rate on workdays and on days off, times the days of a year to which the pattern applies."""
    off_day, last = evidence.timeline.off_day, int(step.days[-1])
    year = slice(max(last + 1 - YEAR_DAYS, 0), last + 1)
    follows_season = evidence.heats or step.sign.pattern == "warm_heating"
    n_days = year.stop - year.start
    weights = _season_weights(evidence, year) if follows_season else np.full(n_days, 365 / n_days)
    total = 0.0
    for off in (False, True):
        latest = off_day[step.days[_LATEST]] == off
        rate_kwh = _rate(day_kwh[_LATEST][latest] if latest.any() else day_kwh)
        total += rate_kwh * float(weights @ (step.sign.applies & (off_day == off))[year])
    return total * _season_share(step, evidence, day_kwh)


def _season_share(step: Step, evidence: Evidence, day_kwh: FloatArray) -> float:
    """Daily totals do not tell a fixed rise in heating from a share of the use, so the lesser counts."""
    if evidence.has_hours or not evidence.heats or step.sign.pattern == "warm_heating":
        return 1
    days, mean_kw = step.sign.days, evidence.kw.mean(axis=1)
    earlier = days[(days < step.days[0]) & (days >= step.days[0] - YEAR_DAYS)]
    before_kw = mean_kw[step.days[_LATEST]].mean() - _rate(day_kwh) / 24
    return float(np.clip(mean_kw[earlier].mean() / before_kw, 0, 1)) if before_kw > 0 else 1


def _season_weights(evidence: Evidence, year: slice) -> FloatArray:
    """For how many days of a year each of these stands. Part of a year has too many or too few warm ones."""
    warm = evidence.warm[year]
    if evidence.has_weather[year].sum() >= _MIN_WEATHER_DAYS:
        return np.full(len(warm), 365 / len(warm))
    warm_days = float(
        np.clip(365 * _WARM_SHARE, warm.sum(), 365 - (~warm & evidence.has_weather[year]).sum())
    )
    return np.where(warm, warm_days / max(warm.sum(), 1), (365 - warm_days) / max((~warm).sum(), 1))


def _expected_kw(step: Step, evidence: Evidence) -> DayMatrix:
    """The reference's workday and day off, moved to each day's weather."""
    judged, off_day = np.flatnonzero(evidence.judged), evidence.timeline.off_day
    past = judged[judged <= step.reference[-1]][-YEAR_DAYS:]
    weather_kw = evidence.terms @ slopes(evidence.terms[past], evidence.kw[past])
    reference = past[past >= step.reference[0]][-5 * 7 :]
    if step.sign.pattern == "warm_heating":
        reference = step.reference
    rest_kw = evidence.kw[reference] - weather_kw[reference]
    profiles = np.array([_profile(rest_kw, off_day[reference] == off) for off in (False, True)])
    expected_kw = weather_kw + profiles[off_day.astype(int)]
    return np.asarray(np.maximum(expected_kw, min(evidence.kw[past].min(), 0)))


def _profile(kw: DayMatrix, days: BoolArray) -> FloatArray:
    return median(kw[days] if days.any() else kw, axis=0)


def _hours_of_base_rise(over_kw: DayMatrix, off_day: BoolArray, rise_kw: float) -> FloatArray:
    """For how many hours of a workday and of a day off the night's rise holds.

    Plant that is left on at night adds nothing in the hours when it ran anyway.
    """
    profiles = np.array([_profile(over_kw, off_day == off) for off in (False, True)])
    night_kw = profiles[:, NIGHT_HOURS].mean(axis=1, keepdims=True)
    # Each hour is held against the night, since a season moves them all.
    shares = 1 + (profiles - np.minimum(night_kw, rise_kw)) / (rise_kw or np.inf)
    return np.asarray(np.where(shares > _ALL_DAY_SHARE, 1, shares.clip(0)).sum(axis=1))


def _latest_week(days: IntArray, day_in_week: IntArray) -> IntArray:
    """The latest of the days for each day of the week, or -1."""
    week = np.full(7, -1)
    np.maximum.at(week, day_in_week[days], days)
    return week
