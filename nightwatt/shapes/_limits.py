"""The default limits: a widened form of the one-day chart of Zhu et al. (2019), and a cumulative chart.

Errors of real meters have far heavier tails than the normal curve that η = 3 presumes. The factors and bounds
here were set on Cambridge 2019 for at most 3% of days in alarm.
"""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import FloatArray, IntArray, quantile, shifted
from nightwatt.shapes._predictors import MIN_DAYS, Days, ridge_model

_DAILY_CAUTION, _DURATION_CAUTION, _RUN_CAUTION = 2.7, 1.25, 1.3
"""Factors on the paper's limit: for one day's load, for a duration, and for a run of days."""
_DOWNWARD_CAUTION = 3.0
"""A further factor for a run below the expectation, which wastes nothing."""
_MIN_DAILY_SHARE, _MIN_RUN_SHARE, _MIN_DURATION_H = 0.2, 0.16, 2.0
"""The lowest limits, as shares of the load and in hours, so that trifles on a steady meter are no alarm."""
MAX_NIGHT_SHARE = 0.22
"""Three nights in a row this far up are an alarm on any meter, however unsteady."""
_FULL_RUN_DAYS = 3
"""Longer runs keep the limit of a run of this length."""
_MAX_RUN_DAYS = 7
"""After this, a lasting change is the new normal."""
_BUSY_QUANTILE, _MIN_SIZE_SHARE = 0.75, 0.5
"""Percentages break near zero, so errors are shares of at least this share of a busy day's value."""


@dataclass(frozen=True)
class Runs:
    """For each day, the run of days in alarm that ends on it."""

    n_days: IntArray
    """0 where there is none."""
    departure: FloatArray
    """From the expectation, summed over the run."""
    share: FloatArray
    """The mean departure, as a share of the expectation."""

    @classmethod
    def none(cls, size: int) -> "Runs":
        return cls(np.zeros(size, dtype=int), np.zeros(size), np.zeros(size))


def phase_one_limit(errors: FloatArray, eta: float) -> float:
    """The mean plus ``eta`` standard deviations of absolute errors, taken again without those beyond."""
    errors = np.abs(errors[~np.isnan(errors)])
    if len(errors) < MIN_DAYS:
        return np.nan
    kept = errors[errors <= errors.mean() + eta * errors.std(ddof=1)]
    return float(kept.mean() + eta * kept.std(ddof=1))


def duration_limit_h(values: FloatArray, expected: FloatArray, eta: float) -> FloatArray:
    """How far one day's duration may lie from its expectation."""
    limit_h = np.maximum(_DURATION_CAUTION * phase_one_limit(values - expected, eta), _MIN_DURATION_H)
    return np.full(len(values), limit_h)


def load_limit_kw(values: FloatArray, expected: FloatArray, eta: float) -> FloatArray:
    """How far one day's load may lie from its expectation."""
    size_kw = _size_kw(values, expected)
    share = np.maximum(_DAILY_CAUTION * phase_one_limit((values - expected) / size_kw, eta), _MIN_DAILY_SHARE)
    return np.asarray(share * size_kw)


def runs_in_alarm(values: FloatArray, days: Days, eta: float, max_share: float = np.inf) -> Runs:
    """Finds runs of days that all lie on one side of what was expected before the run began.

    A one-day chart misses these, because its lagged predictors absorb a lasting rise within days.
    ``max_share`` caps the limit for runs of full length.
    """
    # Row i is predicted without the i days before. The later rows share one fit, which halves the cost.
    gaps_days = (*range(1, _FULL_RUN_DAYS + 1), _MAX_RUN_DAYS)
    fits = np.array([ridge_model(values, days, gap_days)(~np.isnan(values)) for gap_days in gaps_days])
    expected = fits[np.minimum(np.arange(_MAX_RUN_DAYS), _FULL_RUN_DAYS)]
    departures = values - expected
    shares = departures / _size_kw(values, expected)
    alarms, limit = Runs.none(len(values)), np.nan
    for length in range(2, _MAX_RUN_DAYS + 1):
        run_shares = _runs_ending(shares, length)
        # The share nearest to zero if all have one sign, and otherwise zero.
        common_share = np.maximum(run_shares.min(axis=0), 0) + np.minimum(run_shares.max(axis=0), 0)
        if length <= _FULL_RUN_DAYS:
            cap = max_share if length == _FULL_RUN_DAYS else np.inf
            limit = np.clip(_RUN_CAUTION * phase_one_limit(common_share, eta), _MIN_RUN_SHARE, cap)
        alarm = (common_share > limit) | (common_share < -_DOWNWARD_CAUTION * limit)
        alarms.n_days[alarm] = length
        alarms.departure[alarm] = _runs_ending(departures, length).sum(axis=0)[alarm]
        alarms.share[alarm] = run_shares.mean(axis=0)[alarm]
    return alarms


def _runs_ending(by_place: FloatArray, length: int) -> FloatArray:
    """A column for the run that ends on each day, whose i-th day is taken from row i of ``by_place``."""
    return np.array([shifted(by_place[place], length - 1 - place) for place in range(length)])


def _size_kw(values: FloatArray, expected: FloatArray) -> FloatArray:
    """What errors are a share of."""
    busy_kw = float(np.nan_to_num(quantile(np.abs(values), _BUSY_QUANTILE)))
    return np.maximum(np.abs(expected), max(_MIN_SIZE_SHARE * busy_kw, 1e-9))
