from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt import NotEnoughDataError
from nightwatt.core import meter_from_series
from nightwatt.savings import fit_placebos, peer_days, project_savings
from nightwatt.studies import SavingsChoice, placebo_scores, ranked, savings_study
from nightwatt.studies._savings_events import PlantedEvent
from tests.portfolio import REGION, buildings

SPLIT, IN_USE = date(2023, 3, 1), SavingsChoice("towt", "cort")
KWH, TEMP_C = buildings(date(2022, 3, 1), date(2023, 8, 31), list("abcdefghijk"))
METERS = [meter_from_series(KWH[name], TEMP_C, holidays=REGION) for name in KWH]
METERS = [replace(meter, meter_id=name) for meter, name in zip(METERS, KWH, strict=True)]


def test_a_placebo_has_the_saving_and_interval_of_a_project_with_that_model():
    placebos = fit_placebos(METERS[0], SPLIT, ["blend", "lightgbm", "towt"])
    with_itself, others = peer_days(METERS), peer_days(METERS[1:])
    for model, placebo in placebos.items():
        summary = project_savings(METERS[0], SPLIT, SPLIT - timedelta(1), (), others, None, model).summary
        assert summary["interval_method"] == "peers"
        assert placebo.saving_fraction == summary["adjusted_fraction"]
        assert placebo.interval(with_itself) == (summary["low_fraction"], summary["high_fraction"])
    assert len({placebo.saving_fraction for placebo in placebos.values()}) == 3


@pytest.mark.parametrize(
    ("candidates", "found", "false"),
    [
        ([], False, 0),
        ([(4, 20)], False, 0),
        ([(7, None), (28, 28)], True, 1),
        ([(2, 9), (21, None)], True, 0),
        ([(14, 15)], False, 1),
    ],
)
def test_candidates_are_matched_by_their_edges(candidates, found, false):
    event = PlantedEvent((date(2023, 5, 10), date(2023, 5, 20)), 1.2)
    dates = [(date(2023, 5, first), last and date(2023, 5, last)) for first, last in candidates]
    assert (event.is_found(dates), event.count_false(dates)) == (found, false)


def test_each_question_ranks_its_own_trials_and_names_its_own_setting():
    meter = METERS[0]
    fallen = replace(meter, kwh=meter.kwh * np.where(meter.timeline.hours.date >= SPLIT, 0.5, 1))
    scores = placebo_scores(fallen, SPLIT, pd.DataFrame(), IN_USE)
    study = savings_study(scores, SPLIT, IN_USE, [])
    models, detectors = (ranked(study.trials, criterion).trials for criterion in study.criteria)
    assert [list(trial.settings) for trial in models] == [["savings.model"]] * 3
    assert [list(trial.settings) for trial in detectors] == [["savings.detector"]] * 4
    assert {trial.params["detector"] for trial in models} == {"cort"}
    assert [trial.name for trial in study.trials if trial.in_use] == ["model towt", "detector cort"]
    for trial in models:
        assert trial.metrics["placebo_bias"] == pytest.approx(0.5, abs=0.02)
        assert trial.metrics["coverage"] == 0
    assert detectors[0].metrics["events_found"] == 1 > detectors[-1].metrics["events_found"]


@pytest.mark.parametrize("split", [date(2022, 9, 1), date(2023, 8, 1)])
def test_too_short_a_history_is_refused_with_what_is_needed(split):
    with pytest.raises(NotEnoughDataError, match=f"270 of the 365 days before the split \\({split}\\)"):
        savings_study(placebo_scores(METERS[0], split, pd.DataFrame(), IN_USE), split, IN_USE, [])
