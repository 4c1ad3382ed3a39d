from datetime import date

import pandas as pd
import pytest

from tests.portfolio import buildings, table, workspace
from tests.sharing import with_mlflow_database

LAST = date(2024, 3, 20)


@pytest.mark.parametrize("site", ["old", "new"])
def test_a_meter_that_changes_its_site_counts_once_and_keeps_its_forecasts(run, tmp_path, site):
    from flows.backfill import backfill

    kwh, temp_c = buildings(date(2023, 1, 1), LAST, ["works", "a", "b"])
    kwh.loc["2024-01-06":, "works"] *= 0.8
    root = with_mlflow_database(workspace(tmp_path, kwh, temp_c))
    (root / "projects.csv").write_text("meter_id,start,end\nworks,2024-01-02,2024-01-05\n")
    (root / "meters.csv").write_text("meter_id,site_id\nworks,old\na,old\nb,new\n")
    backfill(str(root), date(2024, 3, 19), LAST, stages=["savings", "forecast"])
    before = {name: table(root, name) for name in ("portfolio_savings", "forecasts", "forecast_scores")}
    (root / "meters.csv").write_text("meter_id,site_id\nworks,new\na,old\nb,new\n")
    assert backfill(str(root), LAST, LAST, [site], ["savings", "forecast"]).failures == []
    assert table(root, "savings").site_id.tolist() == ["new"]
    assert table(root, "meter_days").groupby("meter_id").size().nunique() == 1
    for name, rows in before.items():
        pd.testing.assert_frame_equal(table(root, name), rows, obj=name)
