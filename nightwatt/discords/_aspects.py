"""The aspects in which a day can be odd: its level, some hours, its shape, or a dip.

Each is measured as a strength, for which 1 is the threshold of ``unusual``. The thresholds were set for about
3% of Cambridge's days in 2019.
"""

from collections.abc import Callable

import numpy as np

from nightwatt.core import BoolArray, DayMatrix, FloatArray, Load, Residuals, mean, median, quantile, shifted

_LEVEL_SDS = 3.5
"""The threshold for a day's or a bill's mean load, in standard deviations."""
_HOUR_SPREADS, _SHAPE_SPREADS = 2.2, 4.0
"""The thresholds for the worst hour and for the matrix profile, in the unit of ``_in_spreads``."""
_HOUR_MARGIN, _SHAPE_MARGIN = 0.8, 0.04
"""These are added to that unit, which is near zero for a meter whose days are all alike."""
_HIGH_QUANTILE = 0.9
_MIN_DIP_SHARE, _USUAL_DIPS = 0.2, 2.5
"""A dip is this share of the load beside it, and so many times the deepest of a day at the high quantile."""


def level_strength(rows: Residuals, step_kw: float) -> FloatArray:
    """By day; negative below the expected use. ``step_kw`` spares a coarse meter a flag for rounding."""
    return np.repeat(rows.excess / np.hypot(rows.scale, step_kw / 7) / _LEVEL_SDS, rows.days)


def hour_departures(rows: Residuals, step_kw: float) -> DayMatrix:
    """In standard deviations, less half of the day's own offset, so that an odd day's hour still counts."""
    excess_kw, scale_kw = (
        rows.excess.reshape(-1, 24),
        np.hypot(rows.scale, step_kw / np.sqrt(2)).reshape(-1, 24),
    )
    return np.asarray(np.abs(excess_kw - median(excess_kw)[:, None] / 2) / scale_kw)


def hours_measure(usual_departures: DayMatrix) -> Callable[[DayMatrix], FloatArray]:
    """From departures to each day's strength, by its worst hour. Wilder hours get a wider threshold."""
    spreads = _in_spreads(quantile(usual_departures, 1), _HOUR_MARGIN)
    return lambda departures: spreads(quantile(departures, 1)) / _HOUR_SPREADS


def _in_spreads(usual: FloatArray, margin: float) -> Callable[[FloatArray], FloatArray]:
    """How far above the usual ones' median values lie, in units of the way from it to the high quantile."""
    middle, high = median(usual), quantile(usual, _HIGH_QUANTILE)
    return lambda values: np.maximum(values - middle, 0) / (high - middle + margin)


def shape_strength(load: Load, profile: FloatArray, typical_kw: float, sample: BoolArray) -> FloatArray:
    """The matrix profile against that of the same kind of day, weighed by how much shape the day has."""
    swing_kw = np.sqrt(mean((load.kw - mean(load.kw)[:, None]) ** 2))
    distance = profile * swing_kw / np.maximum(mean(np.abs(load.kw)), max(typical_kw, 1e-9))
    strength = np.full(len(profile), np.nan)
    for kind in (load.timeline.off_day, ~load.timeline.off_day):
        strength[kind] = _in_spreads(distance[sample & kind], _SHAPE_MARGIN)(distance[kind]) / _SHAPE_SPREADS
    return strength


def dip_strengths(load: Load, expected_kw: DayMatrix, least_kw: float, sample: BoolArray) -> DayMatrix:
    """For each hour, how far it falls below both hours beside it, unless like days have that dip too.

    The hours beside it show a dip that is lost in the scatter between one day and the next. ``least_kw`` is
    the load that a dip is a share of at least.
    """
    depth_kw = np.maximum(np.minimum(_depth(load.kw), _depth(load.kw - expected_kw)), 0)
    share = depth_kw / np.maximum(load.kw + depth_kw, max(least_kw, 1e-9))
    usual_share = quantile(quantile(share[sample], 1), _HIGH_QUANTILE)
    return np.asarray(np.nan_to_num(share / np.fmax(_USUAL_DIPS * usual_share, _MIN_DIP_SHARE)))


def _depth(kw: DayMatrix) -> DayMatrix:
    hourly = kw.ravel()
    return np.asarray((np.minimum(shifted(hourly, 1), shifted(hourly, -1)) - hourly).reshape(kw.shape))
