"""The default limits: a widened form of the one-day chart of Zhu et al. (2019), and a cumulative chart.

Errors of real meters have far heavier tails than the normal curve that η = 3 presumes. The factors and bounds
here were set on Cambridge 2019 for at most 3% of days in alarm.
"""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import FloatArray, IntArray, quantile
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
    size_kw = _size_kw(values, expected)
    share = np.maximum(_DAILY_CAUTION * phase_one_limit((values - expected) / size_kw, eta), _MIN_DAILY_SHARE)
    return np.asarray(share * size_kw)


def runs_in_alarm(
    values: FloatArray, day_ahead: FloatArray, days: Days, eta: float, max_share: float = np.inf
) -> Runs:
    """Finds runs of days that all lie on one side of what was expected before the run began.

    A one-day chart misses these, because its lagged predictors absorb a lasting rise within days.
    ``day_ahead`` is what ``ridge_model`` expects of the values.
    ``max_share`` caps the limit for runs of full length.
    """
    # Row i is predicted without the i days before. The later rows share one fit, which halves the cost.
    gaps_days = (*range(2, _FULL_RUN_DAYS + 1), _MAX_RUN_DAYS)
    fits = [day_ahead, *(ridge_model(values, days, gap_days)(~np.isnan(values)) for gap_days in gaps_days)]
    expected = np.array(fits)[np.minimum(np.arange(_MAX_RUN_DAYS), _FULL_RUN_DAYS)]
    departures = values - expected
    shares = departures / _size_kw(values, expected)
    # The share nearest to zero if all have one sign, and otherwise zero.
    common_shares = np.maximum(_over_runs(np.minimum, shares), 0) + np.minimum(
        _over_runs(np.maximum, shares), 0
    )
    n_days, limit = np.zeros(len(values), dtype=int), np.nan
    for length, common_share in enumerate(common_shares[1:], 2):
        if length <= _FULL_RUN_DAYS:
            cap = max_share if length == _FULL_RUN_DAYS else np.inf
            limit = np.minimum(
                np.maximum(_RUN_CAUTION * phase_one_limit(common_share, eta), _MIN_RUN_SHARE), cap
            )
        n_days[(common_share > limit) | (common_share < -_DOWNWARD_CAUTION * limit)] = length

    def run_total(by_place: FloatArray) -> FloatArray:
        return np.where(n_days, _over_runs(np.add, by_place)[n_days - 1, np.arange(len(values))], 0)

    return Runs(n_days, run_total(departures), run_total(shares) / np.maximum(n_days, 1))


def _over_runs(combine: np.ufunc, by_place: FloatArray) -> FloatArray:
    """Row n combines the n + 1 days up to each day, of which the i-th is from row i of ``by_place``."""
    combined = np.full(by_place.shape, np.nan)
    combined[0] = by_place[0]
    for place in range(1, len(by_place)):
        combine(combined[place - 1, :-1], by_place[place, 1:], out=combined[place, 1:])
    return combined


def _size_kw(values: FloatArray, expected: FloatArray) -> FloatArray:
    """What errors are a share of."""
    busy_kw = float(np.fmax(quantile(np.abs(values), _BUSY_QUANTILE), 0))
    return np.maximum(np.abs(expected), max(_MIN_SIZE_SHARE * busy_kw, 1e-9))
