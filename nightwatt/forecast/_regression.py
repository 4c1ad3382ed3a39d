"""Each meter's own ridge regression for each hour of the day, fitted afresh on its last year.

The trees learn what meters have in common. This learns what is peculiar to one: how long its surprises last,
how its weekdays differ, and how it answers the weather. Its constants are empirical, and scored by
``benchmarks.forecast``.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from nightwatt.core import DayMatrix, FloatArray, IntArray, Timeline, mean, shifted
from nightwatt.forecast._features import MIN_SCALE_KWH

HISTORY_DAYS = 365
"""The readings that a night learns from and judges faults by: every season once."""

PAST_DAYS = 56
"""Eight weeks, whose errors set the bands of totals and peaks."""
N_MISSES = 4

_MISS_HALF_LIVES = (4, 25)
"""In like days."""
_MAX_HORIZON = 3
"""Each day ahead needs a fit of its own. This bounds a night's cost, and the trees forecast later days."""
_MIN_DAYS = 28
"""With fewer days to learn from, there is no forecast."""
_REFIT_DAYS = 56
"""Of many issue days, those within this span share the fit of the earliest."""
_FAST, _USUAL, _SLOW, _SEASONAL = 1, 3, 15, 60
"""Half-lives of the mean profiles, in like days."""
_WEEKDAY, _WEEKDAY_HABIT = 2, 12
"""In weeks: the half-lives of a weekday's own profile, and of how it differs from its like days."""
_HABIT_WEIGHT = 0.6
"""The share of that difference which is expected before anything is fitted."""
_SIZE_HALF_LIVES = (14, 120)
"""In days. The longer one keeps a load that is off for the season from being measured against nothing."""
_HOLIDAY = 7
"""Holidays count as an eighth weekday."""
_BALANCE_C, _HOT_C, _TEMP_UNIT_C, _TEMP_HALF_LIFE_H = 14, 20, 30, 3
"""The load may bend at two temperatures, and follows them with a lag. The unit weighs like a meter's size."""
_OFF_DAY_SHARE = 0.3
"""About two days in seven. It centres the terms by which days off differ."""
_PENALTY = 2
"""The ridge penalty, in mean squared misses."""
_WILD_DAY_RATIO = 3
"""A day that misses by more than this many times the mean miss counts as if it missed by that."""
_HOURS_APART = np.abs(np.arange(24)[:, None] - np.arange(24))
_NEIGHBOURS = np.exp(-_HOURS_APART) / np.exp(-_HOURS_APART).sum(axis=1, keepdims=True)
"""How much each hour's fit learns from the other hours."""


@dataclass(frozen=True)
class Regressed:
    """For each pair of issue day and horizon. All is NaN without a fit."""

    kwh: DayMatrix
    misses_kwh: FloatArray
    """Shaped (pairs, 24, ``N_MISSES``): recent day-ahead errors, at that hour and on the whole day."""
    past_kwh: DayMatrix
    """What the last fit gives for each of the ``PAST_DAYS`` up to the last issue day, a day ahead."""


def regression_forecast(
    kwh: DayMatrix, temp_c: DayMatrix, timeline: Timeline, issue: IntArray, horizon: IntArray
) -> Regressed:
    """From ``kwh`` up to each issue day.

    The year's end is neither learnt from nor forecast: a meter's year holds too few such days.
    """
    shape = len(issue), 24
    found = Regressed(
        np.full(shape, np.nan), np.full((*shape, N_MISSES), np.nan), np.full((PAST_DAYS, 24), np.nan)
    )
    if not len(issue):
        return found
    wanted = (horizon <= _MAX_HORIZON) & ~timeline.year_end[issue + horizon]
    first, known = max(issue.min() + 1 - HISTORY_DAYS, 0), issue.max() + 1
    days = slice(first, (issue + horizon).max() + 1)
    load = np.pad(kwh[first:known], ((0, days.stop - known), (0, 0)), constant_values=np.nan)
    load = np.where(timeline.year_end[days, None], np.nan, load).astype(np.float32)
    weekday = np.where(timeline.holiday, _HOLIDAY, timeline.day_in_week)
    history = _History(load, temp_c[days], timeline.off_day[days].astype(int), weekday[days])
    span, issue = (issue.max() - issue) // _REFIT_DAYS, issue - first
    for ahead in {1, *horizon[wanted].tolist()}:
        design = history.design(ahead)
        for shared in np.unique(span if ahead == 1 else span[wanted & (horizon == ahead)]):
            pairs = span == shared
            fitted = design.fitted(int(issue[pairs].min()))
            chosen = pairs & wanted & (horizon == ahead)
            found.kwh[chosen] = fitted[issue[chosen] + ahead]
            if ahead == 1:
                found.misses_kwh[pairs] = history.misses(fitted, issue[pairs], horizon[pairs])
            if ahead == 1 and shared == 0:
                past = fitted[: known - first][-PAST_DAYS:]
                found.past_kwh[-len(past) :] = past
    return found


class _Kinds:
    """Days sorted into kinds, such as working days and days off."""

    def __init__(self, kind: IntArray) -> None:
        self.kind = kind
        self._order = np.argsort(kind, kind="stable")
        self._unsorted = np.argsort(self._order)
        counts = np.bincount(kind)
        ends = counts.cumsum()
        self._spans = list(map(slice, ends - counts, ends))
        # Counted from the middle day of a kind, the weights of three years stay within floating point.
        self._from_middle = np.arange(len(kind)) - np.repeat(ends - counts / 2, counts)
        days = np.arange(len(kind))[:, None]
        self._latest = np.maximum.accumulate(np.where(kind[:, None] == np.arange(len(counts)), days, -1))

    def running_means(self, values: FloatArray, *half_lives: float) -> list[FloatArray]:
        """For each day, the fading mean of the days of its kind up to it, passing over unknown hours."""
        values = values[self._order]
        known = ~np.isnan(values)
        # A complex sum carries the weighted values and their weights in one pass.
        pairs = np.empty(values.shape, complex)
        pairs.real, pairs.imag = np.where(known, values, 0), known
        means = []
        for half_life in half_lives:
            sums = (pairs.view(float) * np.exp2(self._from_middle / half_life)[:, None]).view(complex)
            for days in self._spans:
                sums[days].cumsum(axis=0, out=sums[days])
            with np.errstate(invalid="ignore"):
                means.append((sums.real / sums.imag).astype(np.float32)[self._unsorted])
        return means

    def running_mean(self, values: FloatArray, half_life: float) -> FloatArray:
        return self.running_means(values, half_life)[0]

    def latest_of(self, last: IntArray, like: IntArray) -> IntArray:
        """The latest day up to each of ``last`` that is of the kind of each of ``like``, or -1."""
        return np.asarray(self._latest[last, self.kind[like]])

    def latest(self, ahead: int) -> IntArray:
        """For each day, the latest day of its kind that is at least ``ahead`` days before it, or -1."""
        days = np.arange(len(self.kind))
        return np.where(days >= ahead, self.latest_of(np.maximum(days - ahead, 0), days), -1)


@lru_cache(maxsize=16)
def _kinds(kind: bytes) -> _Kinds:
    """Cached, since the meters of a site share their calendar."""
    return _Kinds(np.frombuffer(kind, np.uint8).astype(int))


@lru_cache(maxsize=4)
def _degrees(temp_c: bytes) -> list[DayMatrix]:
    """Of heating, cooling and heat, as a building feels them. Cached, since a site shares its weather."""
    hourly_c = np.frombuffer(temp_c)
    felt_c = pd.Series(hourly_c).ewm(halflife=_TEMP_HALF_LIFE_H).mean().to_numpy()
    felt_c = np.where(np.isnan(hourly_c), np.nan, felt_c).astype(np.float32).reshape(-1, 24)
    beyond_c = (_BALANCE_C - felt_c, felt_c - _BALANCE_C, felt_c - _HOT_C)
    return [np.maximum(degrees, 0) / _TEMP_UNIT_C for degrees in beyond_c]


def _or_zero(values: FloatArray) -> FloatArray:
    return np.where(np.isnan(values), 0, values)


def _on(values: FloatArray, days: IntArray) -> FloatArray:
    rows = values.take(days, axis=0, mode="clip")
    rows[days < 0] = np.nan
    return np.asarray(rows)


@dataclass(frozen=True)
class _Design:
    """One horizon's regression, for every day of the history."""

    terms: FloatArray
    """Shaped (24, terms, days), in meter sizes."""
    miss: DayMatrix
    """What the terms explain: the load less ``expected_kwh``, in meter sizes."""
    expected_kwh: DayMatrix
    size_kwh: FloatArray

    def fitted(self, last: int) -> DayMatrix:
        """Every day, by a fit on the year up to the day ``last``."""
        year = slice(max(last + 1 - HISTORY_DAYS, 0), last + 1)
        miss, terms = self.miss[year], self.terms[..., year]
        known, day_miss = ~np.isnan(miss), np.sqrt(mean(miss**2))
        if known.sum() < 24 * _MIN_DAYS:
            return np.full(self.miss.shape, np.nan)
        wild = _WILD_DAY_RATIO * np.nanmean(day_miss) + MIN_SCALE_KWH
        root_weights = (known / np.fmax(day_miss / wild, 1)[:, None]).T.astype(np.float32)
        terms = terms * root_weights[:, None]
        miss = _or_zero(miss).T.astype(np.float32) * root_weights
        gram = np.tensordot(_NEIGHBOURS, terms @ terms.transpose(0, 2, 1), 1)
        moments = np.tensordot(_NEIGHBOURS, terms @ miss[..., None], 1)
        variance = _NEIGHBOURS @ (miss**2).sum(axis=1) / (_NEIGHBOURS @ (root_weights**2).sum(axis=1))
        # The last part keeps a meter that never misses from giving a singular matrix.
        penalty = _PENALTY * variance + 1e-6 * (1 + gram.max(axis=(1, 2)))
        slopes = np.linalg.solve(gram + penalty[:, None, None] * np.eye(gram.shape[1]), moments)
        correction = (slopes.transpose(0, 2, 1).astype(np.float32) @ self.terms)[:, 0].T
        return np.asarray(self.expected_kwh + self.size_kwh * correction)


class _History:
    """What is known at the end of each day. All horizons share it."""

    def __init__(self, kwh: DayMatrix, temp_c: DayMatrix, off: IntArray, weekday: IntArray) -> None:
        self.kwh, self.off = kwh, off
        self.day_kinds, self.weekdays, all_days = (
            _kinds(kind.astype(np.uint8).tobytes()) for kind in (off, weekday, np.zeros_like(off))
        )
        self.fast, self.usual, self.slow, self.seasonal = self.day_kinds.running_means(
            kwh, _FAST, _USUAL, _SLOW, _SEASONAL
        )
        like_day = self.day_kinds.latest(1)
        unusual = kwh - _on(self.usual, like_day)
        self.weekday_kwh = self.weekdays.running_mean(kwh, _WEEKDAY)
        self.habit = _or_zero(self.weekdays.running_mean(unusual, _WEEKDAY_HABIT))
        self.surprise = unusual - _HABIT_WEIGHT * _or_zero(_on(self.habit, self.weekdays.latest(1)))
        self.usual_eve = self.day_kinds.running_mean(shifted(kwh[:, 23:], 1), _USUAL)
        sizes = all_days.running_means(mean(np.abs(kwh))[:, None], *_SIZE_HALF_LIVES)
        self.size_kwh = np.fmax(np.mean(sizes, axis=0), MIN_SCALE_KWH)

        self.degrees = _degrees(temp_c.astype(float).tobytes())
        self.usual_degrees = [
            self.day_kinds.running_mean(np.where(np.isnan(kwh), np.nan, degrees), _USUAL)
            for degrees in self.degrees
        ]
        self.degree_surprises = [
            degrees - _on(usual, like_day)
            for degrees, usual in zip(self.degrees, self.usual_degrees, strict=True)
        ]

    def misses(self, fitted_kwh: DayMatrix, issue: IntArray, horizon: IntArray) -> FloatArray:
        """As ``Regressed.misses_kwh``: on the days that are like each target, and on the issue day."""
        errors, like_day = np.abs(self.kwh - fitted_kwh), self.day_kinds.latest_of(issue, issue + horizon)
        recent, usual = (
            _on(means, like_day) for means in self.day_kinds.running_means(errors, *_MISS_HALF_LIVES)
        )
        whole_days = (mean(values)[:, None] for values in (recent, errors[issue]))
        return np.stack(np.broadcast_arrays(recent, usual, *whole_days), axis=-1)

    def design(self, ahead: int) -> _Design:
        issue = np.arange(len(self.kwh)) - ahead
        like_day, same_weekday = self.day_kinds.latest(ahead), self.weekdays.latest(ahead)
        size_kwh, usual, slow = _on(self.size_kwh, issue), _on(self.usual, like_day), _on(self.slow, like_day)
        habit, surprise = _or_zero(_on(self.habit, same_weekday)), _on(self.surprise, issue)
        expected = usual + _HABIT_WEIGHT * habit
        beside = np.hstack([expected[:, :1], expected, expected[:, -1:]])
        in_kwh = {
            "fast": _on(self.fast, like_day) - usual,
            "slow": slow - usual,
            "habit": habit,
            "day_surprise": mean(surprise)[:, None],
            "evening_surprise": mean(surprise[:, 18:])[:, None],
            "latest_like_day": _on(self.kwh, like_day) - usual,
            "seasonal": _on(self.seasonal, like_day) - slow,
            "slow_level": mean(slow - usual)[:, None],
            "weekday": _on(self.weekday_kwh, same_weekday) - expected,
            "surprise": surprise,
            "like_day_surprise": surprise * (self.off == self.off[issue])[:, None],
            "last_hour_surprise": surprise[:, 23:],
            "last_hour": _on(self.kwh[:, 23:], issue) - _on(self.usual_eve, like_day),
            "roughness": (beside[:, :-2] + beside[:, 2:] - 2 * expected) / 4,
        }
        load = {name: term / size_kwh for name, term in in_kwh.items()}
        heating, cooling, hot = (
            degrees - _on(usual_degrees, like_day)
            for degrees, usual_degrees in zip(self.degrees, self.usual_degrees, strict=True)
        )
        by_day_type = [load[name] for name in ("fast", "slow", "habit", "day_surprise", "evening_surprise")]
        off = (self.off[:, None] - _OFF_DAY_SHARE).astype(np.float32)
        columns = [
            *load.values(),
            heating,
            cooling,
            hot,
            *(_on(degrees, issue) for degrees in self.degree_surprises),
            *(term * off for term in (*by_day_type, heating, cooling)),
        ]
        terms = np.empty((24, len(columns), len(issue)), np.float32)
        for place, column in enumerate(columns):
            terms[:, place] = column.T
        np.copyto(terms, 0, where=np.isnan(terms))
        return _Design(terms, (self.kwh - expected) / size_kwh, expected, size_kwh)
