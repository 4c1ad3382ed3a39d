"""Stretches of flagged hours."""

import numpy as np

from nightwatt.core import BoolArray, FloatArray, runs


def run_totals(flags: BoolArray, weights: BoolArray | FloatArray) -> FloatArray:
    """For each flagged element, the sum of ``weights`` over the stretch that it lies in."""
    starts, ends = runs(flags)
    cumulative = np.append(0, np.cumsum(weights))
    totals = np.zeros(len(flags))
    totals[flags] = np.repeat(cumulative[ends] - cumulative[starts], ends - starts)
    return totals


def across_gaps(flags: BoolArray, kwh: FloatArray) -> BoolArray:
    """``flags``, carried across missing hours, so that a gap does not cut an outage in two."""
    last_known = np.maximum.accumulate(np.where(np.isnan(kwh), 0, np.arange(len(kwh))))
    return np.asarray(flags[last_known])
