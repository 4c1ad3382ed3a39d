"""Cumulative registers: noticing one, and taking its differences across rollovers and meter exchanges."""

import numpy as np

from nightwatt.core import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray

_MAX_STEP_RATIO = 100
"""A step this many times the meter's high ones is another meter's dial."""
_NEAR_WRAP = 0.05
"""A dial wraps if it goes from within this share of its top to within this share of zero."""
_HIGH_QUANTILE = 0.9
"""The quantile of a dial's rises that counts as a high step."""
_STATED_WRAP_RATIO = 3
"""With a stated rollover, any fall is a wrap if it implies at most this many high steps of use."""
_MAX_WRAP_RATIO = 10
"""A fall that implies more high steps of use than this is never a wrap."""
_MIN_RISES = 8
"""With fewer rises, values are not suspected of being a register."""
_RISES_FOR_FIRST_FALL, _RISES_PER_FALL = 20, 30
"""A register falls now and then, at a wrap or an exchange. These many rises excuse a fall."""
_CERTAIN_RISES = 72
"""This many rises, three days of hours, are a register whatever their size."""
_MIN_DIAL_RATIO = 50
"""With fewer, the median value must be over this many median rises."""
_MIN_RISES_A_DAY = 6
"""A daily register rises at least this often between resets; a load that is switched on does not."""
_MIN_DAILY_RISES = 20
"""With fewer rises in all, values are not suspected of being a daily register."""
_RESET_SHARE = 0.25
"""A reset leaves at most this share of the reading before it."""
_REGULAR_SHARE = 0.8
"""The share of a daily register's falls that must be resets, a whole number of days apart."""
_RESET_SLACK_S = 2 * HOUR_S
"""How far a reset may seem to move from day to day, by a clock change and a lost reading."""
_WHOLE_STEP_SHARE = 0.7
"""The first reading after a reset is a whole interval's use if it is usually this share of the next step."""
DIAL_DECIMALS = 9
"""Differences of dials are rounded to this many decimals, to drop the noise of floating point."""


def falls_often(values: FloatArray) -> bool:
    """A quick look that most loads pass, and no values of a register of any kind. Zeros may be dropouts."""
    shown = values[values != 0]
    n_falls = np.count_nonzero(shown[1:] < shown[:-1])
    return bool(n_falls > 1 and (_MIN_RISES_A_DAY + 1) * n_falls >= len(values))


def looks_cumulative(values: FloatArray) -> bool:
    """Whether values in time order keep rising, as no building's use does. Zeros may be dropouts."""
    return _keeps_rising(values) or _keeps_rising(values[values != 0])


def _keeps_rising(values: FloatArray) -> bool:
    steps = np.diff(values)
    rises = steps[steps > 0]
    allowed_falls = max(int(len(rises) >= _RISES_FOR_FIRST_FALL), len(rises) / _RISES_PER_FALL)
    if len(rises) < _MIN_RISES or (steps < 0).sum() > allowed_falls:
        return False
    # A short ramp from near zero may be a morning's load; a dial shows far more than one interval's use.
    return len(rises) >= _CERTAIN_RISES or bool(np.median(values) > _MIN_DIAL_RATIO * np.median(rises))


def _high_step(steps: FloatArray) -> float:
    rises = steps[steps > 0]
    return float(np.quantile(rises, _HIGH_QUANTILE, method="lower")) if len(rises) else np.inf


def _dropouts(dial: FloatArray) -> BoolArray:
    """The zeros that are no readings: the dial carries on after them, or is never seen to start from them."""
    shown = dial[dial != 0]
    if not len(shown):
        return np.zeros(len(dial), dtype=bool)
    n_before = np.cumsum(dial != 0)
    highest_start = _MAX_WRAP_RATIO * _high_step(np.diff(shown))
    before, after = np.append(highest_start, shown)[n_before], np.append(shown, np.inf)[n_before]
    return np.asarray((dial == 0) & (after >= before))


def daily_resets(time_s: FloatArray, dial: FloatArray) -> IntArray:
    """The steps at which a register starts again from zero each day. Empty for any other series."""
    kept = np.flatnonzero(~_dropouts(dial))
    before, after = dial[kept[:-1]], dial[kept[1:]]
    n_rises, n_falls = (after > before).sum(), (after < before).sum()
    resets = kept[1:][(after < before) & (after >= 0) & (after <= _RESET_SHARE * before)] - 1
    if not len(resets) or n_rises < max(_MIN_DAILY_RISES, _MIN_RISES_A_DAY * n_falls):
        return resets[:0]
    apart_s = np.diff(time_s[resets])
    regular = np.abs(apart_s - DAY_S * np.maximum(np.round(apart_s / DAY_S), 1)) <= _RESET_SLACK_S
    # A dial that wraps or is exchanged falls too, but from more than a day's use, and not every day.
    n_days = len(time_s) * np.median(np.diff(time_s)) / DAY_S
    every_day = len(resets) >= _REGULAR_SHARE * (n_days - 1)
    days_use = (after - before)[after > before].sum() / min(n_days, len(resets) + 1)
    from_days_use = np.median(dial[kept][np.searchsorted(kept, resets, side="right") - 1]) <= 2 * days_use
    is_daily = every_day and from_days_use and regular.sum() + 1 >= _REGULAR_SHARE * n_falls
    return resets if is_daily else resets[:0]


def _daily_differences(time_s: FloatArray, dial: FloatArray, resets: IntArray) -> FloatArray:
    """The use between readings of a daily register; NaN where a reset hides some of it."""
    steps = np.round(np.diff(dial), DIAL_DECIMALS)
    beside = np.pad(np.nan_to_num(steps).clip(min=0), 1)
    first, step_before, step_after = dial[resets + 1], beside[resets], beside[resets + 2]
    usual_first = np.median(first)
    # A register that is read just after its reset never shows the day's last interval.
    shows_whole_day = usual_first >= _WHOLE_STEP_SHARE * np.median(step_after) and (
        usual_first > 0 or np.median(step_before) == 0
    )
    if shows_whole_day:
        lengths_s = np.diff(time_s)
        known = (lengths_s[resets] <= np.median(lengths_s)) & ~np.isnan(steps[resets])
        steps[resets[known]] = first[known]
        # Where a day seldom starts with no use, a zero may be a dropout, and the next step two intervals.
        doubtful = resets[(first == 0) & (usual_first > 0)]
        steps[doubtful] = steps[np.minimum(doubtful + 1, len(steps) - 1)] = np.nan
    return np.where((steps < 0) | (steps > _MAX_STEP_RATIO * _high_step(steps)), np.nan, steps)


def differences(time_s: FloatArray, dial: FloatArray, rollover: float | None) -> FloatArray:
    """The use between neighbouring readings; NaN where the dial was exchanged, reset or misread.

    Without ``rollover``, a dial wraps at the next power of ten if it goes from just below that to near zero.
    """
    resets = daily_resets(time_s, dial)
    dial = np.where(_dropouts(dial), np.nan, dial)
    if len(resets) and not rollover:
        return _daily_differences(time_s, dial, resets)
    before, after = dial[:-1], dial[1:]
    steps = np.round(after - before, DIAL_DECIMALS)
    top = np.full(len(steps), rollover) if rollover else 10 ** np.ceil(np.log10(np.maximum(before, 1) + 1e-9))
    wrapped = (steps < 0) & (before > (1 - _NEAR_WRAP) * top) & (after < _NEAR_WRAP * top)
    high_step = _high_step(steps)
    wrapped |= (steps < 0) & bool(rollover) & (steps + top <= _STATED_WRAP_RATIO * high_step)
    wrapped &= steps + top <= _MAX_WRAP_RATIO * high_step
    # A dial that drops out for a while comes back with one large rise, which is not energy used.
    for drop in np.flatnonzero(steps < 0):
        recovery = drop + np.flatnonzero(after[drop:] >= before[drop])[:1]
        if len(recovery) and steps[recovery[0]] > -steps[drop] / 2:
            steps[drop : recovery[0] + 1], wrapped[drop] = np.nan, False
    steps = np.where(wrapped, np.round(steps + top, DIAL_DECIMALS), steps)
    return np.where((steps < 0) | (steps > _MAX_STEP_RATIO * high_step), np.nan, steps)
