"""What the same days of the year before add to a forecast: Christmas, and closures that no calendar lists.

The constants were set on Cambridge, 2008 to 2009 and 2018 to 2019. There, a dip seldom came back a year
later, so a closure is trusted only as far as the meter's earlier ones have.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, DayMatrix, FloatArray, IntArray, Timeline, mean, runs

REMEMBERED_DAYS = 800
"""Two years, and enough before them to tell what was normal."""
_CHRISTMAS_DAYS, _NEAR_DAYS, _FADE = (-7, 12), 4, 0.4
"""From 18 December to 6 January days are matched by date within their kind, and otherwise by weekday."""
_LEVEL_DAYS = 7
"""These last days against last year's say how the load has changed since."""
_WEIGHT, _CHRISTMAS_WEIGHT, _MOST_SHIFT = 0.08, 0.3, 0.3
"""Of the gap to last year's day. A larger gap than the last, in meter sizes, is seldom repeated."""
_NORMAL_DAYS, _MIN_CONTRAST, _OPEN_SHARE, _MIN_CLOSED_DAYS = 101, 0.15, 0.3, 3
"""In a closure, so many working days in a row keep under this share of their usual lead on days off."""
_PRIOR_DAYS, _BEGUN = 2, 0.9
"""An even chance weighs as much as so many closed days; and the chance for one that has begun on time."""


@dataclass(frozen=True)
class LastYear:
    """For each day that is forecast."""

    kwh: DayMatrix
    """At this year's level; NaN where it is unknown."""
    weight: FloatArray
    chance: FloatArray
    """That a closure, or its end, comes as it did then."""

    @classmethod
    def of(cls, kwh: DayMatrix, timeline: Timeline, days: int) -> "LastYear":
        """``kwh`` has the sound hours up to the night, and ``timeline`` runs on for the ``days``."""
        near = np.arange(len(kwh) - _LEVEL_DAYS, len(kwh) + days)
        if near[-1] < 364:
            return cls(np.full((days, 24), np.nan), np.zeros(days), np.zeros(days))
        then, weights = _like_days(timeline, near)
        weights = weights[..., None] * ~np.isnan(kwh[then])
        with np.errstate(invalid="ignore", divide="ignore"):
            like_kwh = (weights * np.nan_to_num(kwh[then])).sum(axis=1) / weights.sum(axis=1)
            ratios = mean(kwh[-_LEVEL_DAYS:]) / mean(like_kwh[:_LEVEL_DAYS])
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        level = np.median(ratios) if len(ratios) else 1
        weight = np.where(_is_christmas(timeline)[near[-days:]], _CHRISTMAS_WEIGHT, _WEIGHT)
        return cls(level * like_kwh[-days:], weight, _chances(mean(kwh), timeline, days))

    def shift(self, kwh: DayMatrix, size_kwh: FloatArray) -> tuple[DayMatrix, DayMatrix]:
        """What to add to a forecast, and the standard deviation of that."""
        gap, chance, most = np.nan_to_num(self.kwh - kwh), self.chance[:, None], _MOST_SHIFT * size_kwh
        ordinary = self.weight[:, None] * np.clip(gap, -most, most)
        return chance * gap + (1 - chance) * ordinary, np.abs(gap) * np.sqrt(chance * (1 - chance))


def _is_christmas(timeline: Timeline) -> BoolArray:
    first, last = _CHRISTMAS_DAYS
    return (timeline.from_christmas >= first) & (timeline.from_christmas <= last)


def _like_days(timeline: Timeline, days: IntArray) -> tuple[IntArray, FloatArray]:
    """For each day, some days of the year before and their weights."""
    then = days[:, None] - 365 + np.arange(-_NEAR_DAYS, _NEAR_DAYS + 1)
    is_alike, then = then >= 0, np.maximum(then, 0)
    is_alike &= timeline.off_day[then] == timeline.off_day[days, None]
    apart = np.abs(timeline.from_christmas[then] - timeline.from_christmas[days, None])
    return then, is_alike * np.where(
        _is_christmas(timeline)[days, None], _FADE**apart, then == days[:, None] - 364
    )


def _chances(day_kwh: FloatArray, timeline: Timeline, days: int) -> FloatArray:
    off, known = timeline.off_day[: len(day_kwh)], ~np.isnan(day_kwh)
    working = np.flatnonzero(known & ~off)
    normal = pd.Series(day_kwh[working]).rolling(_NORMAL_DAYS, 1, center=True).quantile(0.75).to_numpy()
    resting = (
        pd.Series(np.where(off, day_kwh, np.nan))
        .rolling(_NORMAL_DAYS, 1, center=True)
        .median()
        .to_numpy()[working]
    )
    is_low = (day_kwh[working] - resting < _OPEN_SHARE * (normal - resting)) & (
        normal - resting > _MIN_CONTRAST * np.abs(normal)
    )
    closed = np.zeros(timeline.n_days)
    for start, end in zip(*runs(is_low), strict=True):
        closed[working[start:end]] = end - start >= _MIN_CLOSED_DAYS
    if not closed.any():
        return np.zeros(days)
    then, weights = _like_days(timeline, np.arange(len(day_kwh) + days))
    is_due = (weights * closed[then]).sum(axis=1) > weights.sum(axis=1) / 2
    kept, missed = is_due[working] & is_low, is_due[working] & ~is_low
    chance = (kept.sum() + _PRIOR_DAYS / 2) / (is_due[working].sum() + _PRIOR_DAYS)
    if missed[-1]:
        return np.zeros(days)
    # After a closure, the recent days are a poor guide for a week.
    is_after = kept[-5:].any() & ~timeline.off_day[len(day_kwh) :][:days]
    return np.asarray((is_due[-days:] | is_after) * (max(chance, _BEGUN) if kept[-5:].any() else chance))
