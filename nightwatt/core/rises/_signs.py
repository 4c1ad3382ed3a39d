"""The patterns of waste, each as one number a day that rises with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nightwatt.core._arrays import BoolArray, FloatArray, IntArray, filled_forward
from nightwatt.core.rises._evidence import YEAR_DAYS, Evidence
from nightwatt.core.rises._weather import running_slopes
from nightwatt.core.time._timeline import FIRST_DAY_OFF, LAST_DAY_OFF

Pattern = Literal["base_load", "longer_hours", "days_off", "warm_heating", "higher_use"]

NIGHT_HOURS = slice(0, 5)
"""From midnight to 05:00, before most buildings start up."""
_DAYTIME_HOURS = slice(9, 17)
_FLOOR_HOURS = 3
"""A day's lowest hours show the base load where the night does not, as with storage heaters."""
_PEAK_HOURS = 4
"""A day runs at the load that so many of its hours reach."""
_TESTS: dict[Pattern, tuple[float, int, int]] = {
    "base_load": (0.2, 7, 21),
    "longer_hours": (0, 8, 20),
    "days_off": (0, 4, 10),
    "warm_heating": (0.5, 7, 21),
    "higher_use": (0.15, 10, 28),
}
"""Each pattern's ``least_share``, ``proof_days`` and ``reference_days``."""
_HEATED_RATIO = 2.0
"""Of the load in cold weather to that in warm weather, from which electricity mainly heats."""
_LIFT_DAYS = 28
"""The workdays among so many days show the usual rise from night to day."""
_MIN_MEAN_SHARE = 0.05
"""Of the year's mean load: the least rise that counts where the base load is near zero."""
_MIN_HEATING_SHARE = 0.2
"""Of the year's mean load: the least rise in heating that counts."""
_MIN_EXTRA_HOURS = 2.0
_MIN_WORKDAY_SHARE = 0.5
"""Of a workday's rise from night to day: what a day off must gain to count as one."""
_MIN_LIFT_SHARE = 0.25
"""Of the mean load. A meter that rises by less from night to day has no running hours to tell."""


@dataclass(frozen=True, eq=False)
class Sign:
    """Arrays have a row for each of the days that can show the pattern, so that gaps end nothing."""

    pattern: Pattern
    applies: BoolArray
    """For each day of the timeline, with readings or not: whether the pattern costs energy on it."""
    days: IntArray
    values: FloatArray
    terms: FloatArray
    least: FloatArray
    """The least rise that counts, in the unit of ``values``."""
    least_share: float
    """The same, as a share of the level before."""
    proof_days: int
    """So many days show a rise, or its end."""
    reference_days: int
    """So many show the level before it."""

    @cached_property
    def slopes(self) -> FloatArray:
        return running_slopes(self.terms, self.values)


def signs_of(evidence: Evidence) -> list[Sign]:
    """Where several see the same change on the same day, the first in this order names it."""
    usual_kw = trailing_mean(np.abs(evidence.kw).mean(axis=1), YEAR_DAYS)
    # Whatever a heating fuel burns on warm days is left to the sign for those.
    season = ~evidence.warm if evidence.heats else np.ones(len(usual_kw), dtype=bool)
    if not evidence.has_hours:
        return [*_daily_signs(evidence, usual_kw, season), _heating_sign(evidence, usual_kw)]
    return [
        *_base_signs(evidence, usual_kw, season),
        *_schedule_signs(evidence, usual_kw, season),
        _heating_sign(evidence, usual_kw),
    ]


def _sign(
    evidence: Evidence, pattern: Pattern, applies: BoolArray, values: FloatArray, least: FloatArray
) -> Sign:
    days = np.flatnonzero(applies & ~np.isnan(values))
    return Sign(pattern, applies, days, values[days], evidence.terms[days], least[days], *_TESTS[pattern])


def _base_signs(evidence: Evidence, usual_kw: FloatArray, season: BoolArray) -> list[Sign]:
    least_kw = (_MIN_HEATING_SHARE if evidence.heats else _MIN_MEAN_SHARE) * usual_kw
    night, floor = evidence.kw[:, NIGHT_HOURS], np.sort(evidence.kw, axis=1)[:, :_FLOOR_HOURS].clip(0)
    return [_sign(evidence, "base_load", season, kw.mean(axis=1), least_kw) for kw in (night, floor)]


def _schedule_signs(evidence: Evidence, usual_kw: FloatArray, season: BoolArray) -> list[Sign]:
    kw, timeline = evidence.kw, evidence.timeline
    working = ~timeline.off_day
    # A day below its night has solar panels, whose seasons are no change of use.
    lift_kw = (kw[:, _DAYTIME_HOURS].mean(axis=1) - kw[:, NIGHT_HOURS].mean(axis=1)).clip(0)
    workday_lift_kw = trailing_mean(np.where(working & season, lift_kw, np.nan), _LIFT_DAYS)
    scheduled = workday_lift_kw > _MIN_LIFT_SHARE * usual_kw

    low_kw = kw[:, NIGHT_HOURS].min(axis=1)
    span_kw = np.sort(kw, axis=1)[:, -_PEAK_HOURS] - low_kw
    span_kw = np.where(scheduled & (span_kw > _MIN_LIFT_SHARE * usual_kw), span_kw, np.nan)
    running_h = ((kw - low_kw[:, None]) / span_kw[:, None]).clip(0, 1).sum(axis=1)
    signs = [_sign(evidence, "longer_hours", working & season, running_h, np.full(len(kw), _MIN_EXTRA_HOURS))]

    lift_kw, least_kw = np.where(scheduled, lift_kw, np.nan), _MIN_WORKDAY_SHARE * workday_lift_kw
    weekend_days = [timeline.weekend & (timeline.day_in_week == day) for day in (FIRST_DAY_OFF, LAST_DAY_OFF)]
    for days in (timeline.off_day, *weekend_days):
        signs.append(_sign(evidence, "days_off", days & season, lift_kw, least_kw))
    return signs


def _daily_signs(evidence: Evidence, usual_kw: FloatArray, season: BoolArray) -> list[Sign]:
    """Without hours, only a day's total can rise: on all days, or on days off towards a workday's."""
    mean_kw, off_day = evidence.kw.mean(axis=1), evidence.timeline.off_day
    least_kw = (_MIN_HEATING_SHARE if evidence.heats else _MIN_MEAN_SHARE) * usual_kw
    workday_kw, off_day_kw = (
        trailing_mean(np.where(days & season, mean_kw, np.nan), _LIFT_DAYS) for days in (~off_day, off_day)
    )
    lift_kw = workday_kw - off_day_kw
    # Against the latest workdays, so that a rise on all days is not taken for one on days off.
    gap_kw = mean_kw - trailing_mean(np.where(~off_day, mean_kw, np.nan), 7)
    closes = trailing_mean(lift_kw, YEAR_DAYS) > _MIN_LIFT_SHARE * usual_kw
    least_gap_kw = np.maximum(_MIN_WORKDAY_SHARE * lift_kw, _MIN_LIFT_SHARE * usual_kw)
    return [
        _sign(evidence, "higher_use", season, mean_kw, least_kw),
        _sign(evidence, "days_off", off_day & season, np.where(closes, gap_kw, np.nan), least_gap_kw),
    ]


def _heating_sign(evidence: Evidence, usual_kw: FloatArray) -> Sign:
    mean_kw = evidence.kw.mean(axis=1)
    if not evidence.heats:
        warm_kw, cold_kw = (
            trailing_mean(np.where(days, mean_kw, np.nan), YEAR_DAYS)
            for days in (evidence.warm, ~evidence.warm)
        )
        # Once electricity has shown a heating season it keeps it, or waste would hide itself.
        mean_kw = np.where(np.logical_or.accumulate(cold_kw > _HEATED_RATIO * warm_kw), mean_kw, np.nan)
    return _sign(evidence, "warm_heating", evidence.warm, mean_kw, _MIN_HEATING_SHARE * usual_kw)


def trailing_mean(values: FloatArray, days: int) -> FloatArray:
    """Of the known values among each day and those just before it, or else the last such mean."""
    known = ~np.isnan(values)
    totals = np.cumsum(np.column_stack([np.where(known, values, 0), known]), axis=0)
    totals[days:] -= totals[:-days].copy()
    return filled_forward(totals[:, 0] / np.where(totals[:, 1] > 0, totals[:, 1], np.nan))
