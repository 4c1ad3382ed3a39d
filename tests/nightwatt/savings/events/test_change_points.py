from itertools import combinations, pairwise

import numpy as np
import pytest

from nightwatt.core.models._changes import mean_variance_changes
from nightwatt.savings.events._touzani import change_days, cort_dissimilarity


def penalised_cost(values, points):
    segments = [values[a:b] / values.std() for a, b in pairwise([0, *points, len(values)])]
    fit = sum(len(s) * np.log(s.var() + 1e-11) + np.log(len(s)) for s in segments)
    return fit + len(points) * 4 * np.log(len(values))


def random_steps(seed, size):
    random = np.random.default_rng(seed)
    segment = np.cumsum(random.random(size) < 0.15)
    return random.normal(0, 8, size + 1)[segment] + random.lognormal(0, 1, size + 1)[segment] * random.normal(
        size=size
    )


@pytest.mark.parametrize("seed", range(15))
def test_pelt_equals_trying_every_partition(seed):
    values = random_steps(seed, 14)
    every = (p for count in range(7) for p in combinations(range(2, 13), count) if np.all(np.diff(p) >= 2))
    assert mean_variance_changes(values) == list(
        min(every, key=lambda points: penalised_cost(values, points))
    )


@pytest.mark.parametrize("seed", range(8))
def test_pelt_equals_optimal_partitioning_without_pruning(seed):
    values = random_steps(seed, 70)
    scaled, best = values / values.std(), {0: (0.0, [])}
    for end in range(2, 71):
        best[end] = min(
            (
                cost + (end - a) * np.log(scaled[a:end].var() + 1e-11) + np.log(end - a) + 4 * np.log(70),
                [*points, a],
            )
            for a, (cost, points) in best.items()
            if end - a >= 2
        )
    assert mean_variance_changes(values) == best[70][1][1:]


def test_cort_weighs_the_distance_by_behaviour():
    ramp = np.arange(24.0)[None]
    assert cort_dissimilarity(ramp + 1, ramp) == pytest.approx(2 / (1 + np.e) * np.sqrt(24))
    assert cort_dissimilarity(-ramp, ramp) == pytest.approx(2 / (1 + 1 / np.e) * 2 * np.linalg.norm(ramp))


def test_two_close_change_points_are_one_short_event():
    baseline = np.tile(50 + 20 * np.sin(np.arange(24) / 4), (120, 1))
    actual = baseline * 0.9 + np.random.default_rng(0).normal(0, 1, baseline.shape)
    actual[30] = 10
    actual[80:] += 25
    actual[50, 3] = np.nan
    assert change_days(actual, baseline, "cort") == ([80], [30])
