"""``compare --study savings``, from files to its ranking."""

from datetime import date

import pytest

from tests.portfolio import buildings, workspace
from tests.sharing import with_mlflow_database

PROJECTS = "meter_id,start,end\nearly,2023-01-09,2023-01-13\nlate,2023-07-03,2023-07-07\n"


def test_no_saving_of_a_real_project_passes_for_a_models_error(tmp_path, server):
    from flows.compare import compare

    kwh, temp_c = buildings(date(2022, 3, 1), date(2023, 9, 30), ["none", "early", "late"])
    kwh.loc["2023-01-14":, "early"] *= 0.5
    kwh.loc["2023-07-03":, "late"] *= 0.5
    root = with_mlflow_database(workspace(tmp_path, kwh, temp_c, '[savings]\nmodel = "towt"'))
    (root / "projects.csv").write_text(PROJECTS)
    summary = compare(str(root), split=date(2023, 3, 1), study="savings")
    trials, text = summary.table.set_index("trial"), summary.text()
    assert summary.failures == [] and len(trials) == 7
    assert "2 meters got pretend works" in text and "short history: 1 of 3" in text
    assert trials.placebo_error.max() < 0.03 and (trials.coverage == 1).all()
    assert trials.event_f1["detector nightwatt"] == pytest.approx(1, abs=0.2)
    assert set(trials.query("varied == 'detector'").model) == {"towt"}
    assert text.count("[savings]") == 2
