"""Change detection: CUSUM as readings arrive, and PELT (Killick, Fearnhead and Eckley 2012) in hindsight."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nightwatt.core._arrays import FloatArray, IntArray

Cost = Callable[[IntArray, int], FloatArray]
"""The cost of the segments from each of several starts to one exclusive end."""

_MAX_THRESHOLD_SHARE = 0.75
"""One reading adds at most this share of the CUSUM's threshold, however many days it covers."""
_VARIANCE_FLOOR = 1e-11
"""Of the whole series' variance. It keeps the cost of a flat segment finite."""
_MBIC_PENALTY_PER_LOG_SIZE = 4
"""Times the log of the length: one each for a change's new mean and variance, and two for its place."""


@dataclass(frozen=True)
class Alarm:
    """Both are places in the series that was watched."""

    start: int
    """The estimated first value of the change: the one after the sum was last zero."""
    seen: int


@dataclass(frozen=True)
class Cusum:
    """A one-sided cumulative sum (Page 1954), winsorised so that no odd day or single bill decides alone.

    It adds up scores: departures in units of the slack, so that a score above 1 is evidence of a shift.
    """

    threshold_days: float
    """This many days of full evidence raise the alarm."""
    margin: float
    """A score this far above 1 is a day of full evidence, and one as far below takes a day off the sum."""
    min_days: int = 0
    """No alarm comes sooner after the start."""

    def sums(self, scores: FloatArray, days: IntArray) -> FloatArray:
        """The sum after each score. ``days`` are their lengths, and an unknown score adds nothing."""
        most = _MAX_THRESHOLD_SHARE * self.threshold_days
        totals = np.nancumsum(np.clip(np.clip((scores - 1) / self.margin, -1, 1) * days, -most, most))
        return np.asarray(totals - np.minimum.accumulate(np.minimum(totals, 0)))

    def first_alarm(self, scores: FloatArray, days: IntArray, since: int = 0) -> Alarm | None:
        """The sum starts from zero at the place ``since``."""
        sums, places = self.sums(scores[since:], days[since:]), np.arange(since, len(scores))
        starts = np.maximum.accumulate(np.where(sums > 0, since, places + 1))
        elapsed = np.append(0, days.cumsum())
        lasted = elapsed[places + 1] - elapsed[starts] >= self.min_days
        for place in np.flatnonzero((sums >= self.threshold_days) & lasted & (scores[since:] > 1))[:1]:
            return Alarm(int(starts[place]), int(places[place]))
        return None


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


def mean_changes(values: FloatArray, sd: float) -> list[int]:
    """Changes in the mean of a Gaussian of known standard deviation, under the BIC."""
    sums = np.append(0, np.cumsum(values / sd))

    def cost(starts: IntArray, end: int) -> FloatArray:
        return np.asarray(-((sums[end] - sums[starts]) ** 2) / (end - starts))

    return pelt(cost, len(values), 2 * np.log(len(values)), 1)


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
