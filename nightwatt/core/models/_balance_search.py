"""Least squares for every balance point and every pair of them at once."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core._arrays import BoolArray, FloatArray, IntArray

SLOPES_BY_SHAPE = np.array([0, 1, 1, 2])
"""The shapes, in the order of ``best_fits``: flat, heating, cooling, and both."""
_MIN_SHARE_BEYOND = 0.1
"""Of the days, in periods that reach beyond a balance point. A slope on fewer would follow a few odd ones."""
_MIN_DEGREE_DAYS = 10
"""In °C days beyond a balance point. A slope on fewer may be far too steep for a harder year."""
_ROUNDING = 1e-9
"""A share of a value, under which a difference is taken for rounding error."""


@dataclass(frozen=True, eq=False)
class Sample:
    """A row for each period, holding means over its days."""

    days: FloatArray
    """Each period's length, which is its weight."""
    base: FloatArray
    """Terms that every shape has. The first is the constant."""
    degrees: FloatArray
    """Degrees below each point of a rising grid, then above each point of the same grid."""
    kwh: FloatArray

    def take(self, rows: BoolArray) -> "Sample":
        return Sample(self.days[rows], self.base[rows], self.degrees[rows], self.kwh[rows])


def best_fits(sample: Sample, oddness: FloatArray, ridge_days: FloatArray, exports: bool) -> FloatArray:
    """For each shape, the coefficients of ``base`` and then of ``degrees`` at its best balance points.

    Slopes are positive, heating ends no higher than cooling starts, and the mean base load is negative only
    for a meter that ``exports``. A shape that cannot meet this gets the flat fit.

    Args:
        sample: The periods to fit.
        oddness: For each column of ``degrees``, the squared distance of its point from the usual one, in
            standard deviations of a normal prior. It decides where the periods are too few to.
        ridge_days: For each base term, how many days of evidence for a coefficient of zero to add.
        exports: Whether use can be negative.
    """
    # What the base terms explain is taken out first, which leaves one or two unknowns for each fit.
    columns = np.column_stack([sample.degrees, sample.kwh])
    weighted_base = sample.base.T * sample.days
    on_base = np.linalg.solve(weighted_base @ sample.base + np.diag(ridge_days), weighted_base @ columns)
    products = (columns.T * sample.days) @ (columns - sample.base @ on_base)
    squares, with_kwh = products.diagonal()[:-1], products[:-1, -1]

    mean_degrees, mean_kwh = np.split(sample.days @ columns / sample.days.sum(), [-1])
    share_beyond = sample.days @ (sample.degrees > 0) / sample.days.sum()
    varies = squares > _ROUNDING * (sample.days @ sample.degrees**2)
    seen = varies & (share_beyond >= _MIN_SHARE_BEYOND) & (sample.days @ sample.degrees >= _MIN_DEGREE_DAYS)
    n_points = len(seen) // 2
    heating, cooling = np.flatnonzero(seen[:n_points]), n_points + np.flatnonzero(seen[n_points:])
    least_base_kwh = -np.inf if exports else -_ROUNDING * abs(sample.kwh).max()
    least_error = max(float(_ROUNDING**2 * sample.days @ sample.kwh**2), float(np.finfo(float).tiny))

    def best(terms: IntArray, slopes: FloatArray) -> FloatArray:
        """The most probable of the allowed fits. Both arguments have a column for each fit."""
        base_kwh = mean_kwh - (slopes * mean_degrees[terms]).sum(axis=0)
        allowed = (slopes > 0).all(axis=0) & (base_kwh >= least_base_kwh)
        chosen = np.zeros(len(seen))
        if allowed.any():
            unexplained = np.maximum(products[-1, -1] - (slopes * with_kwh[terms]).sum(axis=0), least_error)
            freedom = max(len(sample.days) - 1 - 2 * len(terms), 0)
            cost = freedom * np.log(unexplained) + oddness[terms].sum(axis=0)
            fit = np.where(allowed, cost, np.inf).argmin()
            chosen[terms[:, fit]] = slopes[:, fit]
        return chosen

    singles = [best(side[None], (with_kwh[side] / squares[side])[None]) for side in (heating, cooling)]
    slopes = np.array([np.zeros(len(seen)), *singles, best(*_pairs(products, heating, cooling, n_points))])
    return np.hstack([on_base[:, -1] - slopes @ on_base[:, :-1].T, slopes])


def _pairs(
    products: FloatArray, heating: IntArray, cooling: IntArray, n_points: int
) -> tuple[IntArray, FloatArray]:
    """Each ordered pair of a heating and a cooling term, and its two slopes by Cramer's rule."""
    first, second = np.nonzero(heating[:, None] <= cooling - n_points)
    terms = np.array([heating[first], cooling[second]])
    squares, cross, with_kwh = products[terms, terms], products[terms[0], terms[1]], products[terms, -1]
    determinant = squares.prod(axis=0) - cross**2
    distinct = determinant > _ROUNDING * squares.prod(axis=0)
    numerators = with_kwh * squares[::-1] - with_kwh[::-1] * cross
    return terms[:, distinct], numerators[:, distinct] / determinant[distinct]
