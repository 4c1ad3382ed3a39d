"""Totals, peaks and their warnings, and which model a night uses."""

import shutil
from datetime import date

import mlflow
import pandas as pd
import pytest

from nightwatt.core import slug
from tasks.tracking.tracker import connect
from tests.portfolio import buildings, configure, table, workspace

METERS = """meter_id,site_id,building_id,parent_id,tariff
a,north,hall,,capped
b,north,hall,a,
c,north,annex,a,
d,north,hall,,
e,south,,,
gone,south,,,
"""
TARIFF = """[[energy]]
rate = 0.2
[capacity]
agreed = 50
unit = "kW"
rate = 1
excess_rate = 10
per = "month"
"""
KWH, TEMP_C = buildings(date(2023, 11, 1), date(2024, 4, 30), ["a", "b", "c", "d", "e", "gone"])
KWH["a"] += KWH["b"] + KWH["c"]
KWH.loc["2024-02-01":, "gone"] = None
EARLIER, NIGHT = date(2024, 4, 23), date(2024, 4, 30)


@pytest.fixture(scope="module")
def made(run, tmp_path_factory):
    root = workspace(tmp_path_factory.mktemp("totals"), KWH, TEMP_C)
    (root / "meters.csv").write_text(METERS)
    (root / "tariffs").mkdir(exist_ok=True)
    (root / "tariffs/capped.toml").write_text(TARIFF)
    run(root, as_of=EARLIER, stages=["forecast"])
    assert run(root).failures == []
    return root


def test_totals_are_the_sum_of_their_meters_each_kwh_once(made):
    meters = table(made, "forecasts").query("issued == @NIGHT").groupby("meter_id")["kwh"].sum()
    totals = table(made, "forecast_totals")
    night = totals.query("issued == @NIGHT").groupby("id").agg({"kwh": "sum", "missing_meters": "max"})
    assert night["kwh"].to_dict() == pytest.approx(
        {
            "hall": meters.a + meters.d - meters.c,
            "annex": meters.c,
            "e": meters.e,
            "north": meters.a + meters.d,
            "south": meters.e,
            "portfolio": meters.a + meters.d + meters.e,
        }
    )
    assert set(night.query("missing_meters > 0").index) == {"south", "portfolio"}
    assert ((totals["low_kwh"] < totals["kwh"]) & (totals["kwh"] < totals["high_kwh"])).all()
    assert {EARLIER, NIGHT} <= set(totals["issued"]) == set(table(made, "peak_forecasts")["issued"])


def test_a_peak_over_the_agreed_capacity_is_a_finding_and_the_site_shows_its_day(made):
    peak = table(made, "peak_forecasts").query("issued == @NIGHT and level == 'meter' and id == 'a'").iloc[0]
    (reason,) = table(made, "findings").query("kind == 'peak'")["reason"]
    assert "on 2024-05-01" in reason and "its agreed 50" in reason
    assert f"{10 * (peak.kw - 50):,.0f} before tax" in reason
    page = (made / f"reports/sites/{slug('north')}.html").read_text()
    assert "with a peak of" in page and "of hours lay in the 80% band" in page


def test_mlflow_shows_the_contest_and_a_version_can_be_pinned(made, run, tmp_path):
    root = shutil.copytree(made, tmp_path / "copy")
    client, name = connect(root), "nightwatt-forecast"
    tags = client.get_model_version(name, "2").tags
    has_won = float(tags["challenger_cvrmse"]) <= float(tags["champion_cvrmse"])
    assert tags["decision"] == ("promoted" if has_won else "not promoted") and "CV(RMSE)" in tags["reason"]
    champion, other = (2, 1) if has_won else (1, 2)
    assert int(client.get_model_version_by_alias(name, "champion").version) == champion

    unpinned, settings = table(root, "forecasts"), (root / "nightwatt.toml").read_text()
    configure(root, f"[forecast]\npin = {other}")
    run(root, stages=["forecast"])
    rows = pd.DataFrame({"kwh": KWH["d"], "temp_c": TEMP_C}).assign(meter_id=4)
    rows = rows.assign(timestamp=rows.index.tz_localize(None)).reset_index(drop=True)
    pinned = mlflow.pyfunc.load_model(client.get_model_version_by_alias(name, "champion").source)
    issued = table(root, "forecasts").query("issued == @NIGHT and meter_id == 'd'")["kwh"]
    assert pinned.predict(rows)["kwh"].tolist() == pytest.approx(issued.tolist())
    assert len(pinned.predict(rows.dropna().astype({"kwh": "int64"}))) == 24
    assert not table(root, "forecasts").equals(unpinned)
    (root / "nightwatt.toml").write_text(settings)
    run(root, stages=["forecast"])
    pd.testing.assert_frame_equal(table(root, "forecasts"), unpinned)
    assert int(client.get_model_version_by_alias(name, "champion").version) == champion
