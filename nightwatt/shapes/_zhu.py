"""The control limit of Zhu et al. (2019), section 4, as published."""

import numpy as np

from nightwatt.core import FloatArray
from nightwatt.shapes._predictors import MIN_DAYS, Predictor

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
