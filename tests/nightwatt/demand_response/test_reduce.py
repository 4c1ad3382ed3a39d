import math

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

from nightwatt.demand_response._reduce import _base_models, _clusters, _Earlier, _ensemble


def equations(days, before):
    """IDS, PDS and DSS by equations 1 to 7, normalised. A day is (before, during, cluster)."""
    ids = sum(during for _, during, _ in days) / len(days)
    by_likeness = sorted(days, key=lambda day: math.dist(day[0], before))
    weights = [math.exp(-0.5 * rank) for rank in range(len(days))]
    pds = sum(weight * day[1] for weight, day in zip(weights, by_likeness, strict=True)) / sum(weights)
    dss, alpha = 0, 0
    for cluster in {day[2] for day in days}:
        members = [day for day in days if day[2] == cluster]
        distance = math.dist(sum(day[0] for day in members) / len(members), before)
        dss += sum(day[1] for day in members) / len(members) / distance
        alpha += 1 / distance
    return np.array([ids, pds, dss / alpha])


def history(count):
    random = np.random.default_rng(0)
    before = random.normal(size=(count + 1, 6))
    during_kw = 100 + 20 * before[:-1, :1] + random.normal(size=(count, 8))
    earlier = _Earlier(before[:-1], during_kw, _clusters(before[:-1], during_kw))
    return earlier, list(zip(earlier.before, during_kw, earlier.cluster, strict=True)), before[-1]


@pytest.mark.parametrize("count", [1, 2, 12])
def test_the_base_models_match_the_equations(count):
    earlier, days, today = history(count)
    np.testing.assert_allclose(_base_models(earlier, today), equations(days, today))


@pytest.mark.parametrize("count", [3, 12])
def test_reduce_is_a_forest_from_the_three_predictions_to_the_load(count):
    earlier, days, today = history(count)
    tuples, responses = [], []
    for place, (before, during, _) in enumerate(days):
        tuples += list(equations(days[:place] + days[place + 1 :], before).T)
        responses += list(during)
    forest = RandomForestRegressor(20, max_features=1, min_samples_leaf=5, random_state=0)
    base_kw = equations(days, today)
    np.testing.assert_allclose(_ensemble(earlier, base_kw), forest.fit(tuples, responses).predict(base_kw.T))


def test_with_two_events_reduce_is_the_mean_of_the_base_models():
    earlier, days, today = history(2)
    base_kw = equations(days, today)
    np.testing.assert_allclose(_ensemble(earlier, base_kw), base_kw.mean(axis=0))


def test_clusters_part_unlike_events():
    before = np.array([[0.0], [0.1], [5], [5.1]])
    first, second, third, fourth = _clusters(before, 10 + before)
    assert first == second != third == fourth
