"""Which trial wins, and whether it would still win on other meters of the same kind."""

from dataclasses import dataclass

import numpy as np

from nightwatt.studies._trials import Criterion, Trial

_RESAMPLES = 400
_INTERVAL = (0.025, 0.975)
"""Wider than elsewhere, since the best of several trials has had some luck already."""
MIN_METERS = 8
"""Resampling fewer meters understates how much they vary."""


@dataclass(frozen=True)
class Lead:
    """By how much the best trial beats a rival on the meters that both have, in the metric's unit."""

    rival: Trial
    size: float
    low: float
    high: float
    meters: int

    @property
    def is_testable(self) -> bool:
        return self.meters >= MIN_METERS and bool(np.isfinite(self.low))

    @property
    def beyond_noise(self) -> bool:
        return self.is_testable and self.low > 0


@dataclass(frozen=True)
class Ranking:
    criterion: Criterion
    trials: list[Trial]
    """Those that have a score, the best first."""
    leads: list[Lead]
    """Over the second, and over the trial in use."""


def ranked(trials: list[Trial], criterion: Criterion) -> Ranking:
    sign = -1 if criterion.higher_is_better else 1
    scored = [t for t in trials if criterion.among(t) and np.isfinite(t.metrics[criterion.metric])]
    scored.sort(key=lambda trial: (sign * trial.metrics[criterion.metric], not trial.in_use))
    rivals = [*scored[1:2], *(trial for trial in scored[2:] if trial.in_use)]
    return Ranking(criterion, scored, [_lead(scored[0], rival, criterion, sign) for rival in rivals])


def _lead(best: Trial, rival: Trial, criterion: Criterion, sign: int) -> Lead:
    """Both trials get the same resampled meters, so that a meter's own difficulty cancels."""
    ours, theirs = (criterion.rows(trial) for trial in (best, rival))
    ours, theirs = ours.align(theirs, join="inner", axis=0)
    samples = np.random.default_rng(0).integers(max(len(ours), 1), size=(_RESAMPLES, len(ours)))
    leads = np.array([criterion.pooled(theirs.iloc[s]) - criterion.pooled(ours.iloc[s]) for s in samples])
    leads = sign * leads[np.isfinite(leads)]
    low, high = np.quantile(leads, _INTERVAL) if len(leads) else (np.nan, np.nan)
    size = sign * (criterion.pooled(theirs) - criterion.pooled(ours))
    return Lead(rival, size, low, high, int(ours[criterion.charted].notna().sum()))
