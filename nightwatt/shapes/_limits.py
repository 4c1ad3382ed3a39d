"""The limits of the one-day chart: those of Zhu et al. (2019), section 4, and our widened form of them.

Errors of real meters have far heavier tails than the normal curve that η = 3 presumes. The factors and bounds
here were set on Cambridge 2019 for at most 3% of days in alarm.

Where ``zhu`` departs from the paper:

- Models and limits come from the charted year itself, not from earlier years.
- A reading equal to the base load counts as at base. High-load duration counts the high intervals, where the
  paper adds one. A value of zero has no percentage error, limit or alarm.
- Phase I drops every day beyond the limit without asking for its cause, and stops before fewer than 21 days
  are left. It suits an η near 3: at 1, most days end in alarm.
"""

import numpy as np

from nightwatt.core import FloatArray, quantile
from nightwatt.shapes._predictors import MIN_DAYS, Predictor

_LOAD_CAUTION, _DURATION_CAUTION = 2.7, 1.25
"""These multiply the paper's limit, for a load and for a duration."""
_MIN_LOAD_SHARE, _MIN_DURATION_H = 0.2, 2.0
"""No limit is lower than this share of the load, or these hours, so that trifles raise no alarm."""
_BUSY_QUANTILE = 0.75
"""Percentages break near zero, so errors are shares of at least half of this quantile of the days."""
_ROUNDING_SHARE = 1e-9
"""A smaller error comes from floating-point arithmetic, as where a statistic never changes."""


def zhu_limits(values: FloatArray, model: Predictor, eta: float) -> tuple[FloatArray, FloatArray]:
    """Each day's expectation, and how far the day may lie from it, in the statistic's unit.

    The limit is the mean plus ``eta`` standard deviations of the errors, as shares of the observed values.
    Phase I drops the days beyond it and fits the model and the limit again, until no day is beyond it, or
    until fewer than ``MIN_DAYS`` would be left. A value of zero has no percentage error, and so no limit.
    """
    size = np.where(values == 0, np.nan, np.abs(values))
    kept = ~np.isnan(size)
    while True:
        expected = model(kept)
        errors = np.abs(values - expected) / size
        kept = kept & ~np.isnan(errors)
        if kept.sum() < MIN_DAYS:
            return expected, np.full(len(values), np.nan)
        limit_share = max(errors[kept].mean() + eta * errors[kept].std(ddof=1), _ROUNDING_SHARE)
        within = kept & (errors <= limit_share)
        if within.sum() == kept.sum() or within.sum() < MIN_DAYS:
            return expected, limit_share * size
        kept = within


def phase_one_limit(errors: FloatArray, eta: float) -> float:
    """The mean plus ``eta`` standard deviations of absolute errors, taken again without those beyond."""
    errors = np.abs(errors[~np.isnan(errors)])
    if len(errors) < MIN_DAYS:
        return np.nan
    errors = errors[errors <= errors.mean() + eta * errors.std(ddof=1)]
    return float(errors.mean() + eta * errors.std(ddof=1))


def duration_limit_h(values: FloatArray, expected: FloatArray, eta: float) -> FloatArray:
    """How far one day's duration may lie from its expectation."""
    limit_h = np.maximum(_DURATION_CAUTION * phase_one_limit(values - expected, eta), _MIN_DURATION_H)
    return np.full(len(values), limit_h)


def load_limit_kw(values: FloatArray, expected: FloatArray, eta: float) -> FloatArray:
    """How far one day's load may lie from its expectation."""
    busy_kw = float(np.fmax(quantile(np.abs(values), _BUSY_QUANTILE), 0))
    size_kw = np.maximum(np.abs(expected), max(busy_kw / 2, 1e-9))
    share = np.maximum(_LOAD_CAUTION * phase_one_limit((values - expected) / size_kw, eta), _MIN_LOAD_SHARE)
    return np.asarray(share * size_kw)
