"""Projects of several meters, what the estate knows of a project's meter, and signing."""

import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from starlette.testclient import TestClient

from deployments.services.report_server import report_app
from nightwatt import NightwattError
from nightwatt.core import slug
from tasks.savings.signing import sign
from tasks.store.export import table_frames
from tasks.store.workspace import Workspace
from tests.portfolio import building, drop, table, workspace
from tests.workbooks import evaluated_checks

FIRST, LAST, AFTER = date(2022, 1, 1), date(2024, 1, 31), "2023-01-14"
METERS = """meter_id,building_id,fuel,parent_id,start,end,role
boiler,hall,gas,,,2023-01-13,
hall e,hall,electricity,,,,
old boiler,pool,gas,,,2023-01-13,
pump,pool,electricity,,,,
main,office,electricity,,,,
floor,office,electricity,main,,,
sunny,barn,electricity,,,,
panels,barn,electricity,,,,generation
old,shop,electricity,,,2023-01-10,
new,shop,electricity,,2023-01-11,,
"""
PROJECTS = "meter_id,start,end,group_id,project_cost,expected_fraction\n" + "".join(
    f"{meter},2023-01-09,2023-01-13,{rest}\n"
    for meter, rest in {
        "boiler": "hall,,",
        "hall e": "hall,40000,",
        "old boiler": "pool,1000,",
        "pump": "pool,39000,",
        "main": ",,",
        "floor": ",,60%",
        "sunny": ",,",
        "new": ",,",
        "short": "annex,,",
    }.items()
)
RATES = "[price_per_kwh]\nelectricity = 0.2\ngas = 0.1\n[co2_kg_per_kwh]\nelectricity = 0.1\ngas = 0.2"
GAS, TEMP_C = building(FIRST, LAST, gas=True)
POWER = building(FIRST, LAST, seed=1)[0]
PUMP = GAS[AFTER:] * 0.85 / 3
SAVED = POWER.where(POWER.index < AFTER, 0.8 * POWER)


@pytest.fixture(scope="module")
def made(run, tmp_path_factory):
    sun = pd.Series((3 - abs(POWER.index.hour - 12) / 2).to_numpy().clip(0) * 20, POWER.index)["2023-02-10":]
    columns = {
        "boiler": GAS[:"2023-01-13"],
        "hall e": POWER.add(PUMP, fill_value=0).drop(POWER["2023-12-01":"2023-12-10"].index),
        "pump": PUMP,
        "short": SAVED["2023-01-01":],
        "main": SAVED,
        "floor": SAVED / 2,
        "sunny": SAVED.sub(sun, fill_value=0),
        "panels": sun,
        "old": SAVED[:"2023-01-10"],
        "new": SAVED["2023-01-11":] * 0.8,
    }
    root = workspace(tmp_path_factory.mktemp("signed"), pd.DataFrame(columns), TEMP_C, RATES)
    months = GAS[:"2022-12"].resample("MS").sum()
    bills = pd.DataFrame({"meter_id": "old boiler", "start": months.index.date, "kwh": months.to_numpy()})
    drop(root, "meters/bills.csv", bills.assign(end=months.index.shift(1).date).to_csv(index=False))
    (root / "meters.csv").write_text(METERS)
    (root / "projects.csv").write_text(PROJECTS)
    assert run(root, stages=["report"]).failures == []
    return root


@pytest.fixture
def root(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


def signed(root):
    return next(table_frames(Workspace(root), "signed_savings"))


@pytest.mark.parametrize("group", ["hall", "pool"])
def test_a_heat_pump_in_place_of_a_boiler_is_one_project(made, group):
    rows = table(made, "group_savings").query("group_id == @group").set_index("fuel")
    gas_kwh = GAS[AFTER:] if group == "pool" else GAS[AFTER:].drop(GAS["2023-12-01":"2023-12-10"].index)
    gas, pump = gas_kwh.sum(), gas_kwh.sum() * 0.85 / 3
    whole = rows.loc["all"]
    assert list(rows.index) == ["all", "electricity", "gas"]
    assert whole.saving_kwh == pytest.approx(gas - pump, rel=0.05)
    assert whole.low_kwh < gas - pump < whole.high_kwh
    assert whole.cost == pytest.approx(0.1 * gas - 0.2 * pump, rel=0.08)
    assert whole.co2_kg == pytest.approx(0.2 * gas - 0.1 * pump, rel=0.05)
    assert whole.payback_years == pytest.approx(40000 / (whole.cost / whole.days * 365.25), rel=0.05)
    assert rows.loc["gas", "adjusted_kwh"] == 0 and pd.isna(rows.loc["gas", "payback_years"])
    assert "With the other meters of hall" in (made / f"reports/projects/{slug('hall e')}.html").read_text()


def test_a_meter_whose_files_start_just_before_the_works_is_not_taken_for_new(made):
    whole = table(made, "group_savings").query("group_id == 'annex' and fuel == 'all'").iloc[0]
    assert pd.isna(whole.saving_kwh) and "insufficient data" in whole.verdict


def test_the_estate_tells_panels_and_an_exchange_from_the_works(made):
    savings = table(made, "savings").set_index("meter_id")
    assert savings.loc["sunny", "adjusted_fraction"] == pytest.approx(0.2, abs=0.02)
    assert list(savings.loc[["sunny", "main", "boiler"], "verdict"]) == ["good"] * 3
    assert "exchanged meter: new took over on 2023-01-11" in savings.loc["new", "verdict"]
    assert "were to save 60%" in savings.loc["floor", "verdict"]


def test_periods_are_signed_in_turn_and_no_kwh_twice(root):
    opened = Workspace(root)
    sign(opened, "main", date(2023, 6, 30), "Ana")
    sign(opened, "main", LAST, "=Ben")
    rows, whole = signed(root), table(root, "savings").set_index("meter_id").loc["main"]
    assert list(rows["since"]) == [date(2023, 1, 14), date(2023, 7, 1)]
    assert list(rows["signed_by"]) == ["Ana", "=Ben"] and {*whole.index} <= {*rows.columns}
    assert rows[["saving_kwh", "cost", "hours"]].sum().tolist() == pytest.approx(
        whole[["saving_kwh", "cost", "hours"]].tolist(), rel=1e-3
    )
    later = evaluated_checks(root / "signed" / f"{slug('main')}-{LAST}" / "workbook.xlsx")
    assert later["saving_kwh"][0] == pytest.approx(rows["saving_kwh"][1])
    for meter, through, refusal in [
        ("main", LAST, "signed through 2024-01-31 already"),
        ("main", date(2023, 3, 1), "already"),
        ("floor", LAST, "some of the same kWh"),
        ("sunny", date(2024, 2, 5), "readings end on 2024-01-31"),
        ("sunny", date(2023, 1, 10), "works end on"),
        ("new", LAST, "Add a note.*exchanged meter"),
        ("suny", LAST, "Did you mean 'sunny'"),
    ]:
        with pytest.raises(NightwattError, match=refusal):
            sign(opened, meter, through, "Ana")
    sign(opened, "new", LAST, "Ana", "Both meters were tested")
    assert len(signed(root)) == 3


def test_a_signed_saving_stays_and_a_correction_is_a_finding(root, run):
    sign(Workspace(root), "main", date(2023, 6, 30), "Ana")
    sign(Workspace(root), "sunny", date(2023, 6, 30), "Ana")
    before, files = signed(root), {path: path.read_bytes() for path in root.glob("signed/*/*")}
    drop(root, "meters/corrected.csv", (SAVED["2023-03":"2023-05"] * 1.1).rename("main").to_frame())
    run(root, stages=["report"])
    (finding,) = table(root, "findings").query("kind == 'restated'").itertuples()
    assert finding.meter_id == "main" and finding.reason.endswith("What changed: the readings")
    assert f"{before.adjusted_fraction[0]:.1%}" in finding.reason
    assert finding.size_kwh == pytest.approx(-0.1 * SAVED["2023-03":"2023-05"].sum(), rel=0.01)
    run(root, stages=["savings"], as_of=date(2023, 4, 1))
    pd.testing.assert_frame_equal(signed(root), before)
    assert {path: path.read_bytes() for path in root.glob("signed/*/*")} == files


def test_a_signing_that_is_cut_short_leaves_nothing_signed(root, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "rename", killed)
        sign(Workspace(root), "main", LAST, "Ana")
    assert signed(root).empty
    sign(Workspace(root), "main", LAST, "Ana")
    assert len(signed(root)) == len(list((root / "signed").iterdir())) == 1


def test_the_button_signs(root):
    client = TestClient(report_app(Workspace(root), lambda: None, str), "http://localhost")
    page, form = f"/projects/{slug('new')}.html", {"subject": "new", "verb": "sign", "anchor": "signed"}
    assert f'name="until" min="2023-01-13" value="{LAST}"' in client.get(page).text
    form |= {"until": str(LAST), "who": "Ana"}
    assert "Add a note" in client.post(page, data=form).text
    assert "&lt;b&gt;tested" in client.post(page, data=form | {"note": "<b>tested"}).text
    assert list(signed(root)["note"]) == ["<b>tested"]
