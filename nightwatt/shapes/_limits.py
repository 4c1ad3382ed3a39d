"""The default limits: a widened form of the one-day chart of Zhu et al. (2019).

Errors of real meters have far heavier tails than the normal curve that η = 3 presumes. The factors and bounds
here were set on Cambridge 2019 for at most 3% of days in alarm.
"""

import numpy as np

from nightwatt.core import FloatArray, quantile
from nightwatt.shapes._predictors import MIN_DAYS

_LOAD_CAUTION, _DURATION_CAUTION = 2.7, 1.25
"""These multiply the paper's limit, for a load and for a duration."""
_MIN_LOAD_SHARE, _MIN_DURATION_H = 0.2, 2.0
"""No limit is lower than this share of the load, or these hours, so that trifles raise no alarm."""
_BUSY_QUANTILE = 0.75
"""Percentages break near zero, so errors are shares of at least half of this quantile of the days."""


def phase_one_limit(errors: FloatArray, eta: float) -> float:
    """The mean plus ``eta`` standard deviations of absolute errors, taken again without those beyond."""
    errors = np.abs(errors[~np.isnan(errors)])
    if len(errors) < MIN_DAYS:
        return np.nan
    return _mean_plus_deviations(errors[errors <= _mean_plus_deviations(errors, eta)], eta)


def _mean_plus_deviations(errors: FloatArray, eta: float) -> float:
    centre = errors.sum() / len(errors)
    deviations = errors - centre
    return float(centre + eta * np.sqrt(deviations @ deviations / (len(errors) - 1)))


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
