import numpy as np
import pandas as pd
import pytest

from nightwatt.studies import Criterion, Trial, ranked

MEAN_ERROR = Criterion("error", "error", lambda rows: rows["error"].mean(), "error")


def trial(name, errors, in_use=False):
    by_meter = pd.DataFrame({"meter_id": [f"m{number}" for number in range(len(errors))], "error": errors})
    return Trial(name, {}, {"error": np.mean(errors)}, by_meter, in_use=in_use)


def test_a_small_lead_on_every_meter_is_more_than_noise_however_the_meters_differ():
    errors = np.random.default_rng(1).lognormal(size=30)
    ranking = ranked([trial("old", errors + 0.01), trial("new", errors)], MEAN_ERROR)
    (lead,) = ranking.leads
    assert (ranking.trials[0].name, lead.beyond_noise) == ("new", True)
    assert (lead.low, lead.size, lead.high) == pytest.approx([0.01] * 3)


def test_the_better_of_two_equal_methods_seldom_passes_for_better():
    random = np.random.default_rng(2)
    pairs = [[trial(name, random.normal(size=30)) for name in "ab"] for _ in range(30)]
    assert sum(ranked(pair, MEAN_ERROR).leads[0].beyond_noise for pair in pairs) <= 4


def test_few_meters_prove_nothing():
    (lead,) = ranked([trial("old", [2, 2, 2]), trial("new", [1, 1, 1])], MEAN_ERROR).leads
    assert (lead.size, lead.beyond_noise) == (1, False)


def test_the_lead_is_also_over_the_trial_in_use_and_unscored_trials_are_not_ranked():
    trials = [
        trial("a", [1] * 9, in_use=True),
        trial("b", [2] * 9),
        trial("c", [4] * 9),
        trial("d", [np.nan] * 9),
    ]
    ranking = ranked(trials, Criterion("hits", "error", MEAN_ERROR.pooled, "error", higher_is_better=True))
    assert [t.name for t in ranking.trials] == ["c", "b", "a"]
    assert [(lead.rival.name, lead.size) for lead in ranking.leads] == [("b", 2), ("a", 3)]
