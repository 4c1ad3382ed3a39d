"""Array types, and the NaN-aware array operations that several methods share."""

from math import ceil, floor
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
DayMatrix = FloatArray
"""Rows are local days and columns are the 24 clock hours."""

MAD_TO_SD = 1.4826
"""Scales a median absolute deviation to the standard deviation of a normal distribution."""
_SD_QUANTILE = 0.8
_SHORT_ROW, _MANY_ROWS = 10, 2000
"""NumPy sorts a row at a time, which is slow for so many rows of so few values."""


def runs(flags: BoolArray) -> tuple[IntArray, IntArray]:
    """Starts and exclusive ends of the stretches where ``flags`` holds."""
    padded = np.zeros(len(flags) + 2, dtype=bool)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def run_lengths(flags: BoolArray) -> IntArray:
    """For each element, the length of the stretch of true values that it lies in, or 0."""
    starts, ends = runs(flags)
    lengths = np.zeros(len(flags), dtype=np.int64)
    lengths[flags] = np.repeat(ends - starts, ends - starts)
    return lengths


def run_totals(flags: BoolArray, weights: BoolArray | FloatArray) -> FloatArray:
    """For each flagged element, the sum of ``weights`` over the stretch that it lies in."""
    starts, ends = runs(flags)
    cumulative = np.append(0, np.cumsum(weights))
    totals = np.zeros(len(flags))
    totals[flags] = np.repeat(cumulative[ends] - cumulative[starts], ends - starts)
    return totals


def across_gaps(flags: BoolArray, values: FloatArray) -> BoolArray:
    """``flags``, carried across missing hours, so that a gap does not cut an outage in two."""
    last_known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    return np.asarray(flags[last_known])


def mean(values: FloatArray, axis: int = -1) -> FloatArray:
    """The mean of the known values; NaN, without a warning, where there are none."""
    values = values if axis == -1 else np.moveaxis(values, axis, -1)
    if values.shape[-1] == 1:
        return values[..., 0].astype(float)
    means = np.asarray(values.sum(axis=-1) / np.float64(values.shape[-1] or np.nan))
    gappy = np.isnan(means)
    if gappy.any():
        rows = values[gappy]
        known = ~np.isnan(rows)
        count = known.sum(axis=-1)
        means[gappy] = np.where(known, rows, 0).sum(axis=-1) / np.where(count, count, np.nan)
    return means


def quantile(values: FloatArray, q: float, axis: int = -1) -> FloatArray:
    """As ``np.nanquantile``, which loops over rows in Python and warns about empty ones."""
    values = values if axis == -1 else np.moveaxis(values, axis, -1)
    shape, width = values.shape[:-1], values.shape[-1]
    if width == 0:
        return np.full(shape, np.nan)
    if q in (0, 1):
        return np.asarray((np.fmax if q else np.fmin).reduce(values, axis=-1), dtype=float)
    rows = values.reshape(-1, width)
    ordered = _sort_short_rows(rows) if width <= _SHORT_ROW and len(rows) >= _MANY_ROWS else np.sort(rows)
    position = (width - 1) * q
    low, high = ordered[:, floor(position)], ordered[:, ceil(position)]
    quantiles = low + (high - low) * (position % 1)
    # NaN sorts last, so only the rows that end in one need counting.
    gappy = np.isnan(ordered[:, -1]).nonzero()[0]
    if len(gappy):
        positions = np.maximum(width - 1 - np.isnan(ordered[gappy]).sum(axis=1), 0) * q
        below = positions.astype(np.intp)
        low, high = ordered[gappy, below], ordered[gappy, below + (positions > below)]
        quantiles[gappy] = low + (high - low) * (positions - below)
    return np.asarray(quantiles.reshape(shape))


def _sort_short_rows(rows: FloatArray) -> FloatArray:
    """As ``np.sort``, by exchanging neighbours in all rows at once."""
    columns = np.array(rows.T, dtype=float, order="C")
    for turn in range(len(columns)):
        left, right = columns[turn % 2 : -1 : 2], columns[turn % 2 + 1 :: 2]
        # fmin passes over a NaN and maximum keeps it, so that it moves to the end.
        lower = np.fmin(left, right)
        np.maximum(left, right, out=right)
        left[:] = lower
    return columns.T


def median(values: FloatArray, axis: int = -1) -> FloatArray:
    return quantile(values, 0.5, axis)


def robust_sd(errors: FloatArray) -> FloatArray:
    """The standard deviation about zero along the first axis, from a quantile that odd days do not move."""
    return quantile(np.abs(errors), _SD_QUANTILE, axis=0) / NormalDist().inv_cdf((1 + _SD_QUANTILE) / 2)


def shifted(values: FloatArray, by: int) -> FloatArray:
    """Rows moved ``by`` places later (earlier if negative), padded with NaN."""
    out = np.full(values.shape, np.nan)
    if by == 0:
        out[:] = values
    elif by > 0:
        out[by:] = values[:-by]
    else:
        out[:by] = values[-by:]
    return out


def filled_forward(values: FloatArray) -> FloatArray:
    """Each NaN replaced by the last known value before it along the first axis."""
    unknown = np.isnan(values)
    if not unknown.any():
        return values.copy()
    rows = np.arange(len(values)).reshape((-1,) + (1,) * (values.ndim - 1))
    last_known = np.maximum.accumulate(np.where(unknown, 0, rows), axis=0)
    return np.take_along_axis(values, last_known, axis=0)
