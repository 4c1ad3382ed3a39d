"""The forecast study, against the nights that it stands for."""

import tomllib
from datetime import date

import numpy as np
import pytest

from nightwatt import NotEnoughDataError
from schemas.settings import SettingsError
from tasks.tracking.tracker import connect
from tests.portfolio import buildings, table, workspace
from tests.sharing import with_mlflow_database


def test_the_study_scores_the_forecast_that_the_night_issues(tmp_path, run):
    from flows.compare import compare

    kwh, temp_c = buildings(date(2023, 11, 1), date(2024, 3, 18), ["a", "b", "c"])
    root = with_mlflow_database(workspace(tmp_path / "workspace", kwh, temp_c))
    summary = compare(str(root), split=date(2024, 3, 18), cleanings=["nightwatt", "2sd"], study="forecast")
    ranking = summary.table.set_index("trial")
    assert set(ranking.method) == {"model", "fallback", "last week's load"}

    # A Sunday, on which the night trains a model too.
    run(root, as_of=date(2024, 3, 17), stages=["forecast"])
    issued = table(root, "forecasts").pivot(index="timestamp", columns="meter_id")
    observed = kwh.loc["2024-03-18"].to_numpy()
    for trial, column in (("cleaning nightwatt rounds=20", "kwh"), ("last week's load", "naive_kwh")):
        cvrmse = np.sqrt(((issued[column].to_numpy() - observed) ** 2).mean(axis=0)) / observed.mean(axis=0)
        assert ranking.cvrmse_day_1[trial] == pytest.approx(np.median(cvrmse), abs=1e-4)

    printed = summary.found[summary.found.index("[forecast]") :]
    expected = {"cleaning": ranking.cleaning.iloc[0], "lightgbm": {"rounds": 20}}
    assert tomllib.loads("\n".join(printed)) == {"forecast": expected}
    client = connect(root)
    runs = client.search_runs(["1"], "params.method LIKE '%'")
    assert len(runs) == 4
    assert len({(tuple(sorted(r.data.params)), tuple(sorted(r.data.metrics))) for r in runs}) == 1

    with pytest.raises(NotEnoughDataError, match="eight weeks"):
        compare(str(root), split=date(2023, 11, 10), cleanings=["none"], study="forecast")
    with pytest.raises(SettingsError, match="labels applies to"):
        compare(str(root), labels="mine.csv", study="forecast")
