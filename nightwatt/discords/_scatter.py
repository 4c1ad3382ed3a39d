"""A meter's day-to-day scatter, and how far a day lies from an expectation when measured in it.

Every result is a strength for the expectation's days, for which 1 is the threshold of ``unusual``.
"""

import numpy as np

from nightwatt.core import DayMatrix, Expectation, FloatArray, Meter, mean, median, quantile

_LEVEL_Z, _HOURS_Z, _PATTERN_Z, _SHAPE_Z = 3.6, 5.0, 2.2, 4.0
"""Thresholds in units of the meter's own day-to-day scatter, set for about 3% of Cambridge's days."""
_LEVEL_FLOOR, _HOUR_FLOOR, _PATTERN_FLOOR = 0.025, 0.03, 0.01
"""The least scatter assumed, as a share of the load, so that a steady meter is not flagged for trifles."""
_LEVEL_FLOOR_STEPS, _HOUR_FLOOR_STEPS, _PATTERN_FLOOR_STEPS = 0.15, 0.7, 0.3
"""The same in steps of the meter's resolution, so that a coarse meter is not flagged for rounding."""
_MIN_SIZE_SHARE = 0.3
"""A day's load counts as at least this share of the typical load; on a seasonal meter, as all of it."""
_SCATTER_QUANTILE, _SCATTER_QUANTILE_SD = 0.8, 1.28
"""This quantile of absolute errors, which odd days do not move, is so many standard deviations if normal."""
_MEAN_DEVIATION_TO_SD = 1.25
"""Scales a mean absolute deviation to the standard deviation of a normal distribution."""
_WORST_HOUR_SD = 2.6
"""The same quantile of the largest of 24 normal errors. A meter with wilder hours gets a wider threshold."""
_MIN_DAYS_OF_KIND, _MIN_SHAPE_DAYS = 20, 8
"""Working days, or days off, that it takes to have a scatter of their own, and to have their shape judged."""
_HISTORY_WEIGHT, _PATTERN_HISTORY_WEIGHT = 0.6, 0.5
"""Of the whole history's variance, against that among the day's own like days."""
_DAY_OFFSET_SHARE = 0.5
"""Of a day's median error, that is taken off each hour: one that stands out from an odd day still counts."""
_MIN_STRETCH, _MAX_STRETCH = 0.6, 1.5
"""Factors by which the expected swing may be scaled, and still be the same pattern."""
_USUAL_QUANTILES = (0.5, 0.9)
"""A distance is measured from the first, in units of the way to the second."""
_PATTERN_MARGIN, _SHAPE_MARGIN = 0.2, 0.04
"""Added to that unit, which is near zero for a meter whose days are all alike."""


class Scatter:
    """Learned from how days differ from their earlier like days, and then used with any expectation."""

    def __init__(self, meter: Meter, past: Expectation) -> None:
        self._habits = habits = meter.faults.habits
        self._kwh = kwh = meter.faults.trusted_kwh
        self._kinds = (meter.timeline.off_day, ~meter.timeline.off_day)
        self._step_kwh = max(habits.resolution_kwh, 1e-9)
        self._min_size_kwh = max(
            habits.typical_kwh * (1 if habits.seasonal else _MIN_SIZE_SHARE), self._step_kwh
        )
        self._sample = sample = habits.live & ~np.isnan(mean(kwh - past.kwh))

        errors = (kwh - past.kwh) / self._size_kwh(past)[:, None]
        self._hour_share, self._level_share = np.zeros(kwh.shape), np.zeros(len(kwh))
        for kind in self._kinds:
            days = sample & kind if (sample & kind).sum() >= _MIN_DAYS_OF_KIND else sample
            self._hour_share[kind] = _robust_sd(errors[days])
            self._level_share[kind] = _robust_sd(mean(errors[days]))
        self._past, self._past_misfit = past, self._misfit(past)
        self._past_deviations = self._hour_deviations(past)
        misfits = self._past_misfit[sample]
        self._usual_misfit, self._high_misfit = (quantile(misfits, q) for q in _USUAL_QUANTILES)
        worst_hours = quantile(self._past_deviations, 1)[sample]
        self._wildness = max(float(quantile(worst_hours, _SCATTER_QUANTILE)) / _WORST_HOUR_SD, 1.0)

    def level(self, expected: Expectation) -> FloatArray:
        """By day, for its mean load; negative below the expectation."""
        size_kwh = self._size_kwh(expected)
        floor_kwh = np.maximum(_LEVEL_FLOOR * size_kwh, _LEVEL_FLOOR_STEPS * self._step_kwh)
        scatter_kwh = np.hypot(self._level_share[expected.days] * size_kwh, floor_kwh)
        return np.asarray(mean(self._kwh[expected.days] - expected.kwh) / scatter_kwh / _LEVEL_Z)

    def hours(self, expected: Expectation) -> DayMatrix:
        """For each single hour."""
        deviations = self._past_deviations if expected is self._past else self._hour_deviations(expected)
        return deviations / self._wildness / _HOURS_Z

    def pattern(self, expected: Expectation) -> FloatArray:
        """By day, for how its hours rise and fall."""
        misfit = self._past_misfit if expected is self._past else self._misfit(expected)
        excess = np.maximum(misfit - self._usual_misfit, 0)
        return np.asarray(excess / (self._high_misfit - self._usual_misfit + _PATTERN_MARGIN) / _PATTERN_Z)

    def shape(self, profile: FloatArray) -> FloatArray:
        """The matrix profile against that of the same kind of day, weighed by how much shape the day has."""
        kwh = self._kwh
        swing_kwh = np.sqrt(mean((kwh - mean(kwh)[:, None]) ** 2))
        distance = profile * swing_kwh / np.maximum(mean(np.abs(kwh)), max(self._habits.typical_kwh, 1e-9))
        strength = np.full(len(kwh), np.nan)
        for kind in self._kinds:
            known_distances = distance[self._sample & kind & ~np.isnan(distance)]
            if len(known_distances) >= _MIN_SHAPE_DAYS:
                usual, high = (quantile(known_distances, q) for q in _USUAL_QUANTILES)
                strength[kind] = (distance[kind] - usual) / (high - usual + _SHAPE_MARGIN) / _SHAPE_Z
        return strength

    def _size_kwh(self, expected: Expectation) -> FloatArray:
        """The hourly load that each day's errors are a share of."""
        return np.maximum(expected.mean_size_kwh, self._min_size_kwh)

    def _hour_deviations(self, expected: Expectation) -> DayMatrix:
        """In standard deviations."""
        size_kwh = self._size_kwh(expected)[:, None]
        history_variance = (self._hour_share[expected.days] * size_kwh) ** 2
        nearby_variance = (_MEAN_DEVIATION_TO_SD * expected.spread_kwh) ** 2
        variance = _HISTORY_WEIGHT * history_variance + (1 - _HISTORY_WEIGHT) * nearby_variance
        load_kwh = np.maximum(size_kwh, np.abs(expected.kwh))
        floor_kwh = np.maximum(_HOUR_FLOOR * load_kwh, _HOUR_FLOOR_STEPS * self._step_kwh)
        error_kwh = self._kwh[expected.days] - expected.kwh
        error_kwh -= _DAY_OFFSET_SHARE * median(error_kwh)[:, None]
        return np.asarray(np.abs(error_kwh) / np.sqrt(variance + floor_kwh**2))

    def _misfit(self, expected: Expectation) -> FloatArray:
        """How badly the expected profile, at whatever level and size suits the day, explains its hours."""
        kwh = self._kwh[expected.days]
        both_kwh = np.where(np.isnan(kwh + expected.kwh), np.nan, [kwh, expected.kwh])
        swing_kwh, usual_swing_kwh = both_kwh - mean(both_kwh)[..., None]
        stretch = mean(swing_kwh * usual_swing_kwh) / (mean(usual_swing_kwh**2) + 1e-12)
        residual_kwh = swing_kwh - stretch.clip(_MIN_STRETCH, _MAX_STRETCH)[:, None] * usual_swing_kwh
        size_kwh = self._size_kwh(expected)
        history_variance = mean(self._hour_share[expected.days] ** 2) * size_kwh**2
        scatter_kwh = np.sqrt(_PATTERN_HISTORY_WEIGHT * history_variance + mean(expected.spread_kwh**2))
        floor_kwh = np.maximum(_PATTERN_FLOOR * size_kwh, _PATTERN_FLOOR_STEPS * self._step_kwh)
        return np.asarray(np.sqrt(mean(residual_kwh**2)) / np.hypot(scatter_kwh, floor_kwh))


def _robust_sd(errors: FloatArray) -> FloatArray:
    return quantile(np.abs(errors), _SCATTER_QUANTILE, axis=0) / _SCATTER_QUANTILE_SD
