"""Daily readings and bills that are not to be trusted: zeros, repeats, and the read that catches up."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from nightwatt.core._arguments import ELECTRICITY
from nightwatt.core._arrays import BoolArray, FloatArray, runs

if TYPE_CHECKING:
    from nightwatt.core.meter._meter import Meter

ZERO, STUCK, CATCH_UP = "zero", "stuck", "catch-up"

_LIKE_DAYS, _MIN_LIKE_PERIODS = 20, 3
"""A period is held against the most alike periods that cover so many days, and at least so many of them."""
_DAYS_A_DEGREE = 60
"""In likeness, so many days apart count as much as 1 °C."""
_OTHER_DAY_TYPE_C = 30
"""And a day off against a working day counts as this many °C."""
_RUNNING_SHARE = 0.85
"""Of like periods, that must have used something for a zero to be out of habit."""
_HEATING_C, _COOLING_C = 9, 20
"""Mean temperatures beyond which a heating or a cooling fuel is expected to run."""
_MILD_C = 12
"""A heating fuel that also runs in warmer weather, as for hot water, is expected to run up to this."""
_IN_SEASON_SHARE, _MAX_OFF_IN_SEASON_DAYS = 0.6, 45
"""Such a fuel's zeros are a fault if this share of them is in season, or more than so many days."""
_BUSY_QUANTILE, _HEAVY_SHARE = 0.9, 0.6
"""Without weather, the season is where like periods use this share of a busy one."""
_EQUAL_SHARE = 1e-6
"""Of a reading: what arithmetic may leave between two equal ones."""
_MIN_REPEAT_CHANCE, _STUCK_SURPRISE = 0.02, 7.5
"""Equal readings are a fault once their chance falls below e to the minus this: three in a row at best."""
_NEARBY_PERIODS = 14
"""On each side of equal readings. They show how often the meter hardly moves."""
_STEADY_STEPS = 1.01
"""A change of one step of the meter's resolution, with room for rounding, is no real movement."""
_CAUGHT_UP_SHARE, _CATCH_UP_RATIO = 0.5, 1.2
"""A catch-up holds this share of what the reads before it lack, and is this many times a high like period."""


@dataclass(frozen=True, eq=False)
class _Reads:
    """A meter's actual periods."""

    kwh: FloatArray
    days: FloatArray
    middle_day: FloatArray
    temp_c: FloatArray
    off_share: FloatArray

    @property
    def daily_kwh(self) -> FloatArray:
        return self.kwh / self.days

    def like(self, index: int, usable: BoolArray) -> FloatArray:
        """The use a day of the usable periods nearest in weather, kind of day and time; none if too few."""
        others = np.flatnonzero(usable)
        others = others[others != index]
        if len(others) < _MIN_LIKE_PERIODS:
            return np.empty(0)
        apart_c = np.abs(self.temp_c[others] - self.temp_c[index])
        distance = (
            np.nan_to_num(apart_c, nan=0 if np.isnan(self.temp_c[index]) else _OTHER_DAY_TYPE_C)
            + _OTHER_DAY_TYPE_C * np.abs(self.off_share[others] - self.off_share[index])
            + np.abs(self.middle_day[others] - self.middle_day[index]) / _DAYS_A_DEGREE
        )
        nearest = others[np.argsort(distance, kind="stable")]
        count = min(int(np.searchsorted(np.cumsum(self.days[nearest]), _LIKE_DAYS)) + 1, len(others) // 4)
        nearest = nearest[: max(count, _MIN_LIKE_PERIODS)]
        return np.asarray(self.kwh[nearest] / self.days[nearest])


def find_period_faults(meter: "Meter") -> NDArray[np.str_]:
    """For each of the meter's periods, the kind of its fault, or nothing. An estimate is not judged."""
    periods, days = meter.periods, meter.period_days
    actual = ~periods.estimated
    reads = _Reads(
        periods.kwh[actual],
        periods.days[actual],
        (days.first + days.stop)[actual] / 2,
        days.means(meter.mean_temp_c)[actual],
        np.nan_to_num(days.means(meter.timeline.off_day.astype(float)))[actual],
    )
    kinds = np.full(len(reads.kwh), "", dtype=f"U{len(CATCH_UP)}")
    for start, end in _stuck_stretches(reads):
        kinds[start:end] = STUCK
        if _catches_up(reads, start, end, kinds == ""):
            kinds[end] = CATCH_UP
    for start, end in zip(*runs(reads.kwh == 0), strict=True):
        others = kinds == ""
        others[start:end] = False
        if _catches_up(reads, start, end, others):
            kinds[start:end], kinds[end] = ZERO, CATCH_UP
        else:
            kinds[start:end] = np.where(_wrong_zeros(reads, start, end, others, meter.fuel), ZERO, "")
    faults = np.full(len(periods), "", dtype=kinds.dtype)
    faults[actual] = kinds
    return faults


def _wrong_zeros(reads: _Reads, start: int, end: int, others: BoolArray, fuel: str) -> BoolArray:
    """Of a stretch of zeros, those at times when the meter otherwise runs."""
    likes = [reads.like(index, others) for index in range(start, end)]
    usually_runs = np.array([len(like) > 0 and (like != 0).mean() >= _RUNNING_SHARE for like in likes])
    if not usually_runs.any():
        return usually_runs
    if fuel == ELECTRICITY:
        # A load with a season stops in weather in which it mostly runs, and then stays off.
        return np.asarray(usually_runs & (usually_runs.mean() > 1 - _IN_SEASON_SHARE))
    temp_c, days = reads.temp_c[start:end], reads.days[start:end]
    busy_kwh = np.quantile(reads.daily_kwh[others], _BUSY_QUANTILE)
    heavy = np.array([len(like) > 0 and np.median(like) > _HEAVY_SHARE * busy_kwh for like in likes])
    by_weather = temp_c >= _COOLING_C if fuel == "chilledwater" else temp_c <= _HEATING_C
    if fuel != "chilledwater":
        warmer = others & (reads.temp_c > _MILD_C)
        runs_when_warmer = (
            warmer.sum() >= _MIN_LIKE_PERIODS and (reads.kwh[warmer] != 0).mean() >= _RUNNING_SHARE
        )
        by_weather |= runs_when_warmer & (temp_c <= _MILD_C)
    in_season = np.where(np.isnan(temp_c), heavy, by_weather)
    season_days = days[in_season].sum()
    outage = season_days > min(_IN_SEASON_SHARE * days.sum(), _MAX_OFF_IN_SEASON_DAYS)
    return np.asarray(usually_runs & in_season & outage)


def _stuck_stretches(reads: _Reads) -> list[tuple[int, int]]:
    """One amount other than zero, in all or by the day, for longer than the periods nearby make likely."""
    kwh = reads.kwh
    if len(kwh) <= _MIN_LIKE_PERIODS:
        return []
    repeat = (kwh[1:] != 0) & (_repeats(kwh) | _repeats(reads.daily_kwh))
    steps_kwh = np.diff(np.unique(kwh.round(6)))
    steady = repeat | (np.abs(np.diff(kwh)) <= _STEADY_STEPS * steps_kwh.min(initial=np.inf))
    stretches = []
    for start, end in zip(*runs(repeat), strict=True):
        nearby = np.r_[max(start - _NEARBY_PERIODS, 0) : start, end : min(end + _NEARBY_PERIODS, len(repeat))]
        nearby = nearby[kwh[nearby] != 0]
        if len(nearby) < _MIN_LIKE_PERIODS:
            continue
        chance = max(steady[nearby].mean(), _MIN_REPEAT_CHANCE)
        if -np.log(chance) * (end - start) > _STUCK_SURPRISE:
            stretches.append((int(start), int(end) + 1))
    return stretches


def _repeats(values: FloatArray) -> BoolArray:
    return np.asarray(np.abs(np.diff(values)) <= _EQUAL_SHARE * np.abs(values[1:]))


def _catches_up(reads: _Reads, start: int, end: int, others: BoolArray) -> bool:
    """Whether the period after a stretch holds the use that the stretch lacks."""
    if end == len(reads.kwh):
        return False
    like_kwh = reads.like(end, others) * reads.days[end]
    if not len(like_kwh) or reads.kwh[end] <= _CATCH_UP_RATIO * max(np.quantile(like_kwh, _BUSY_QUANTILE), 0):
        return False
    others = others & (np.arange(len(others)) != end)
    if others.sum() < _MIN_LIKE_PERIODS:
        return False
    usual_kwh = np.array([np.median(reads.like(index, others)) for index in range(start, end)])
    lacking_kwh = (usual_kwh * reads.days[start:end] - reads.kwh[start:end]).sum()
    excess_kwh = reads.kwh[end] - np.median(like_kwh)
    return bool(lacking_kwh > 0 and _CAUGHT_UP_SHARE <= excess_kwh / lacking_kwh <= 1 / _CAUGHT_UP_SHARE)
