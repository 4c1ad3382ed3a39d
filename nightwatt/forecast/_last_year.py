"""What the same days of the year before add to a forecast: Christmas, and closures that no calendar lists.

The constants were set on Cambridge, 2008 to 2009 and 2018 to 2019. There, a dip seldom came back a year
later, so a closure is trusted only as far as the meter's earlier ones have.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from nightwatt.core import BoolArray, DayMatrix, FloatArray, IntArray, Timeline, mean

REMEMBERED_DAYS = 800
"""Two years, and enough before them to tell what was normal."""
_CHRISTMAS_DAYS, _NEAR_DAYS, _FADE = (-7, 12), 4, 0.4
"""From 18 December to 6 January days are matched by date within their kind, and otherwise by weekday."""
_LEVEL_DAYS = 7
"""These last days against last year's say how the load has changed since."""
_WEIGHT, _CHRISTMAS_WEIGHT, _MOST_SHIFT = 0.08, 0.3, 0.3
"""Of the gap to last year's day. A larger gap than the last, in meter sizes, is seldom repeated."""
_AROUND_DAYS, _MIN_CONTRAST, _OPEN_SHARE, _MIN_CLOSED_DAYS = 63, 0.15, 0.3, 3
"""In a closure, so many working days in a row keep under this share of their usual lead on days off."""
_PRIOR_CHANCE, _PRIOR_DAYS, _LEAST_CHANCE = 0.5, 2, 0.5
"""The chance before any closure has had time to come back, its weight in days, and the least acted on."""


@dataclass(frozen=True)
class LastYear:
    """For each day that is forecast."""

    kwh: DayMatrix
    """At this year's level; NaN where it is unknown."""
    weight: FloatArray
    chance: FloatArray
    """That a closure comes as it did then; or, if negative, its end."""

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
        # A closure only lowers the load, and its end only raises it.
        chance = np.abs(chance) * (gap.mean(axis=1, keepdims=True) * chance < 0)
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


def _is_low(day_kwh: FloatArray, off: BoolArray, day: int) -> bool:
    """Whether a working day's use was like that of the days off around it."""
    around = slice(max(day - _AROUND_DAYS, 0), day + _AROUND_DAYS + 1)
    working, resting = (
        np.sort(day_kwh[around][kind[around] & ~np.isnan(day_kwh[around])]) for kind in (~off, off)
    )
    if off[day] or not len(working) or not len(resting):
        return False
    normal, rest = working[3 * len(working) // 4], resting[len(resting) // 2]
    return bool(
        normal - rest > _MIN_CONTRAST * abs(normal)
        and abs(day_kwh[day] - rest) < _OPEN_SHARE * (normal - rest)
    )


def _chances(day_kwh: FloatArray, timeline: Timeline, days: int) -> FloatArray:
    """For each day ahead: positive for a closure, and negative for a working day after one."""
    off, today = timeline.off_day, len(day_kwh) - 1
    is_low = cache(partial(_is_low, day_kwh, off[: today + 1]))
    working = np.flatnonzero(~off[: today + 1] & ~np.isnan(day_kwh))

    def was_closed(day: int) -> bool:
        place = int(np.searchsorted(working, day))
        starts = range(max(place - _MIN_CLOSED_DAYS + 1, 0), place + 1)
        return is_low(day) and any(
            all(map(is_low, working[start : start + _MIN_CLOSED_DAYS].tolist())) for start in starts
        )

    def are_due(now: IntArray) -> BoolArray:
        then, weights = _like_days(timeline, now)
        nearest = then[range(len(now)), weights.argmax(axis=1)].tolist()
        return np.asarray(np.array(list(map(was_closed, nearest)), dtype=bool) & weights.any(axis=1))

    ahead, week = today + 1 + np.arange(days), working[-5:]
    is_due, were_due = np.split(are_due(np.append(ahead, week)), [days])
    has_begun = any(map(is_low, week[were_due].tolist()))
    if not (is_due.any() or has_begun) or (were_due[-1:].any() and not is_low(int(week[-1]))):
        return np.zeros(days)
    earlier = working[working >= 364]
    kept = list(map(is_low, earlier[are_due(earlier)].tolist()))
    chance = (sum(kept) + _PRIOR_CHANCE * _PRIOR_DAYS) / (len(kept) + _PRIOR_DAYS)
    # After a closure, the recent days are a poor guide for a week.
    return np.asarray(
        np.where(is_due, 1, -1 * (has_begun & ~off[ahead])) * chance * (chance >= _LEAST_CHANCE)
    )
