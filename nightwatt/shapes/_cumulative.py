"""The cumulative chart, and what earlier seasons say of an alarm. Both stand on the model of expected use.

A one-day chart misses a run of high days, because its lagged predictors absorb a lasting rise within days.
The constants were set on Cambridge 2019.
"""

from dataclasses import dataclass, replace

import numpy as np

from nightwatt.core import (
    BoolArray,
    Cusum,
    FloatArray,
    IntArray,
    Load,
    fit_expected_use,
    in_like_weather,
    mean,
    most_alike,
    recent,
    settled,
    shifted,
    years_earlier,
)

_RUN = Cusum(threshold_days=1.5, margin=0.5)
_LAG_DAYS = 2
"""The reference passes over yesterday, so that it does not take in a run that has just begun."""
_MAX_RUN_DAYS = 7
"""After this, a lasting change is the new normal."""
_MIN_SHARE, _SDS_AN_ETA = 0.14, 0.31
"""A run lies this share of the load above the expected one, and so many standard deviations for each η."""
_DAYTIME_CAUTION = 1.4
"""The peak and the mean follow the people, and must be this many times as far off as the nights."""
_DOWNWARD_CAUTION = 3
"""A run below the expected load wastes nothing, and must be this many times as far off."""


@dataclass(frozen=True)
class Runs:
    """For each day, the run of days in alarm that ends on it."""

    n_days: IntArray
    """It is 0 where there is none."""
    departure: FloatArray
    """From the expected load, summed over the run."""
    share: FloatArray
    """The same as a share of the expected load."""

    @classmethod
    def none(cls, size: int) -> "Runs":
        return cls(np.zeros(size, dtype=int), np.zeros(size), np.zeros(size))


class Watched:
    """One statistic of each day of a history, of which the last ``n_days`` are charted."""

    def __init__(self, history: Load, values: FloatArray, n_days: int) -> None:
        self._load, self._charted = replace(history, kw=values[:, None]), slice(len(values) - n_days, None)
        span = settled(self._load, np.arange(len(values)) >= self._charted.start)
        self._model = fit_expected_use(self._load, span)

    def runs(self, eta: float, of_nights: bool) -> Runs:
        rows = self._model.against(self._load, recent(self._load, gap_days=_LAG_DAYS))
        excess, expected, scale = (
            np.repeat(each, rows.days)[self._charted] for each in (rows.excess, rows.expected, rows.scale)
        )
        size = self._model.size_kw(expected)
        scores = (
            excess
            / np.maximum(_MIN_SHARE * size, _SDS_AN_ETA * eta * scale)
            / (1 if of_nights else _DAYTIME_CAUTION)
        )
        runs, places = Runs.none(len(scores)), np.arange(len(scores))
        for side in (scores, -scores / _DOWNWARD_CAUTION):
            sums = _RUN.sums(side, np.ones(len(side), dtype=int))
            lengths = places - np.maximum.accumulate(np.where(sums > 0, -1, places))
            for day in np.flatnonzero(
                (sums >= _RUN.threshold_days) & (side > 1) & (lengths <= _MAX_RUN_DAYS)
            ):
                run = slice(day + 1 - lengths[day], day + 1)
                runs.n_days[day], runs.departure[day] = lengths[day], np.nansum(excess[run])
                runs.share[day] = mean(excess[run]) / mean(np.maximum(np.abs(expected), size / 2)[run])
        return runs

    def is_seasonal(self, direction: FloatArray, heats_or_cools: bool) -> BoolArray:
        """Of the days with an alarm in a direction, those that went no further than an earlier season did."""
        load, signs = self._load, np.append(np.zeros(self._charted.start), direction)
        references = [years_earlier(load)]
        if heats_or_cools:
            references.append(in_like_weather(load, np.flatnonzero(signs)))
        seasonal = np.zeros(len(signs), dtype=bool)
        for reference in references:
            rows = self._model.against(load, most_alike(load, reference, signs != 0))
            beyond = np.repeat(rows.standardised, rows.days)
            # An alarm that has lasted is judged with the days before it.
            seasonal |= (
                signs * mean(np.array([shifted(beyond, days) for days in range(_LAG_DAYS + 1)]), axis=0) < 2
            )
        return seasonal[self._charted]
