"""Optimal change points by PELT (Killick, Fearnhead and Eckley 2012)."""

from collections.abc import Callable

import numpy as np

from nightwatt.core import FloatArray, IntArray

Cost = Callable[[IntArray, int], FloatArray]
"""The cost of the segments from each of several starts to one exclusive end."""

_VARIANCE_FLOOR = 1e-11
"""Of the whole series' variance. It keeps the cost of a flat segment finite."""
_MBIC_PENALTY_PER_LOG_SIZE = 4
"""Times the log of the length: one each for a change's new mean and variance, and two for its place."""


def pelt(cost: Cost, size: int, penalty: float, min_length: int, slack: float = 0.0) -> list[int]:
    """The first index of every segment but the first, in the partition with the least penalised cost.

    ``slack`` is the most that splitting a segment can add to its cost.
    """
    best = np.full(size + 1, np.inf)
    best[0] = -penalty
    previous = np.zeros(size + 1, dtype=int)
    # A beaten start stays until the end that beat it can itself start a segment.
    expires = np.full(size + 1, size + 1)
    expires[1:min_length] = 0
    for end in range(min_length, size + 1):
        (starts,) = (expires[: end - min_length + 1] > end).nonzero()
        totals = best[starts] + cost(starts, end)
        winner = totals.argmin()
        best[end], previous[end] = totals[winner] + penalty, starts[winner]
        if len(beaten := starts[totals - slack > best[end]]):
            expires[beaten] = np.minimum(expires[beaten], end + min_length)
    points = [int(previous[size])]
    while points[-1]:
        points.append(int(previous[points[-1]]))
    return points[-2::-1]


def mean_variance_changes(values: FloatArray, min_length: int = 2) -> list[int]:
    """Changes in a Gaussian's mean and variance under the modified BIC, as R's ``changepoint`` defines it."""
    size = len(values)
    if size < 2 * min_length or values.std() == 0:
        return []
    standard = (values - values.mean()) / values.std()
    sums, squares = (np.concatenate([[0], np.cumsum(terms)]) for terms in (standard, standard**2))

    def cost(starts: IntArray, end: int) -> FloatArray:
        n = end - starts
        mean = (sums[end] - sums[starts]) / n
        variance = (squares[end] - squares[starts]) / n - mean**2
        return np.asarray(n * np.log(np.maximum(variance, 0) + _VARIANCE_FLOOR) + np.log(n))

    penalty = _MBIC_PENALTY_PER_LOG_SIZE * np.log(size)
    return pelt(cost, size, penalty, min_length, slack=np.log(size))
