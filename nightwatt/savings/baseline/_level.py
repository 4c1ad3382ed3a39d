"""The level at which a baseline year ends, which is where the next year starts.

A model of the whole year predicts the year's mean level, though the load may have drifted since. One year
cannot show whether its last weeks are a season or a change, so only what several comparisons agree on counts.
The constants were set on Cambridge's meters, with readings from 2018 to February 2020.
"""

import numpy as np

from nightwatt.core import BoolArray, FloatArray, IntArray

_END_DAYS = 28
"""The days that give the level at each end of the year."""
_SEASON_DAYS = 84
"""A departure within this many days of either end of the year may be a season, and is not enough."""
_INNER_DAYS = 42
"""The days just before the last such stretch, which must show that the change was already under way."""
_INNER_REACH = 2
"""The correction is at most this many times the change that those days show."""
_MONTHS, _END_MONTHS = 12, 4
"""The usable days are cut into twelve parts, and a swing is sought in the first four and in the last four."""
_SWING_LIMITS = (0.12, 0.24)
"""Shares of the load over which the correction fades out: such a swing is a season, or an event."""
_NOISE = 0.015
"""A share of the load. Smaller changes are ignored: a model's misfit to the weather can give as much."""
_CHRISTMAS_DAYS = (-7, 10)
"""From 18 December to 4 January, in days since Christmas. Closures then say nothing of the level."""

LevelLimits = tuple[float, float]
"""The least and the most ``level_factor`` that a model takes."""
ANY_CHANGE: LevelLimits = (0, np.inf)
FALLS_ONLY: LevelLimits = (0, 1)
NO_CHANGE: LevelLimits = (1, 1)


def level_factor(
    kwh: FloatArray, expected_kwh: FloatArray, off_day: BoolArray, from_christmas: IntArray
) -> float:
    """What to multiply a model of the baseline year by, to predict the days after that year.

    Args:
        kwh: Each day's use, in order of date. NaN for a day that is unusable or outside the baseline.
        expected_kwh: The same by a model that was fitted on those days and knows weather and kinds of day,
            but not the date.
        off_day: Marks weekends and holidays.
        from_christmas: Days since the nearest 25 December.

    Returns:
        1 where the year shows no lasting change, has too few days to tell, or uses nothing on balance.
    """
    first, last = _CHRISTMAS_DAYS
    counted = ~np.isnan(kwh + expected_kwh) & ((from_christmas < first) | (from_christmas > last))
    kwh, expected_kwh, off_day = kwh[counted], expected_kwh[counted], off_day[counted]
    if len(kwh) < 2 * (_SEASON_DAYS + _INNER_DAYS) or kwh.mean() <= 0:
        return 1.0
    # Against no less than the mean load, so that a heating meter's summer cannot speak for its winter.
    level = (kwh - expected_kwh) / np.maximum(expected_kwh, kwh.mean())
    change = _agreed(_changes(level, off_day))
    if abs(change) <= _NOISE:
        return 1.0
    # It rises from zero at the limit, so that one day more or less cannot make a saving jump.
    beyond_noise = change - _NOISE**2 / change
    return max(1 + beyond_noise * _steadiness(level), 0.0)


def _changes(level: FloatArray, off_day: BoolArray) -> FloatArray:
    """Several measures of how far the level has moved by the year's end."""
    opening, closing = level[:_END_DAYS], level[-_END_DAYS:]
    changes = [np.median(closing) - level.mean()]
    # The two ends of a year are nearly the same season. Working days and days off must both have moved.
    for of_kind in (off_day, ~off_day):
        then, now = opening[of_kind[:_END_DAYS]], closing[of_kind[-_END_DAYS:]]
        if len(then) and len(now):
            changes.append(np.median(now) - np.median(then))
    inner = level[_SEASON_DAYS:-_SEASON_DAYS]
    changes.append(_INNER_REACH * (np.median(inner[-_INNER_DAYS:]) - inner[:-_INNER_DAYS].mean()))
    return np.array(changes)


def _steadiness(level: FloatArray) -> float:
    """From 1 to 0 as the level swings more near either end of the year.

    A model takes part of a long break for weather, and the rest of the year then seems to drift.
    """
    monthly = np.array([np.median(month) for month in np.array_split(level, _MONTHS)])
    swing = max(np.ptp(monthly[:_END_MONTHS]), np.ptp(monthly[-_END_MONTHS:]))
    return float(np.interp(swing, _SWING_LIMITS, (1, 0)))


def _agreed(changes: FloatArray) -> float:
    """The change nearest to zero if all have one sign, or else zero."""
    return float(np.clip(0, changes.min(), changes.max()))
