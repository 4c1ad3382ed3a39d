"""An estate through the flows: a kWh counts once, and the levels add up."""

import random
from datetime import date

import numpy as np
import pandas as pd
import pytest
import python_calamine

from flows.stages.accounts import keep_accounts
from schemas.settings import SettingsError, parse_settings
from tasks.run.nights import Night
from tasks.run.summary import Summary
from tasks.store.workspace import Workspace
from tests.ingesting import InTurn, ingest
from tests.portfolio import between, building, buildings, drop, table, workspace

FIRST, LAST = date(2023, 3, 1), date(2024, 9, 18)
PRICES = "[price_per_kwh]\nelectricity = 0.2"


def accounts(root, as_of=LAST):
    """Ingest and the accounts alone. Returns ``consumption`` and the summary."""
    ingest(root)
    summary = Summary("nightly")
    night = Night(as_of, [])
    keep_accounts.body(InTurn(Workspace(root), None, summary, {}, ["accounts"]), night)
    return table(root, "consumption"), summary


def level(rows, name):
    return rows[rows.level == name].set_index(["id", "fuel", "month"])


@pytest.fixture(scope="module")
def estate(tmp_path_factory, run):
    """Each of four buildings has one trap for a total."""
    names = ["rise", "rise sub", "works", "works sub", "old", "water"]
    kwh, temp_c = buildings(FIRST, LAST, names)
    kwh[["rise sub", "works sub"]] *= 0.1
    kwh["rise"], kwh["works"] = 0.3 * kwh["rise"], 0.3 * kwh["works"]
    kwh["rise sub"] += 5 * between(kwh, date(2024, 6, 3), LAST)
    kwh["water"] *= 1 + 0.5 * between(kwh, date(2024, 6, 3), LAST)
    kwh["works sub"] += 4 - 2 * between(kwh, date(2024, 3, 16), LAST)
    kwh["rise"] += kwh["rise sub"]
    kwh["works"] += kwh["works sub"]
    is_new = between(kwh, date(2024, 9, 4), LAST)
    kwh["new"], kwh["old"] = kwh["old"].where(is_new), kwh["old"].mask(is_new)
    root = workspace(tmp_path_factory.mktemp("estate"), kwh, temp_c, PRICES)
    (root / "meters.csv").write_text(
        "meter_id,building_id,building_name,parent_id,fuel,end,floor_area_m2\n"
        "rise,,=Rise <hall>,,,,900\nrise sub,,,rise,,,\nworks,,,,,,\nworks sub,,,works,,,\n"
        "old,annex,,,,2024-09-03,\nnew,annex,,,,,\nwater,annex,,,water,,\n"
    )
    (root / "projects.csv").write_text(
        "meter_id,start,end\n"
        + "".join(f"{m},2024-03-04,2024-03-15\n" for m in ("works", "works sub", "water"))
    )
    (root / "dr_events.csv").write_text(
        "meter_id,start,end\n"
        + "".join(f"{m},2024-09-10 14:00,2024-09-10 16:00\n" for m in ("rise", "rise sub"))
    )
    assert run(root).failures == []
    return root, kwh


def test_a_rise_on_a_submeter_is_one_waste(estate):
    findings = table(estate[0], "findings").query("kind == 'waste' and standing != 'no energy'")
    assert findings.meter_id.tolist() == ["rise sub"]
    assert findings.yearly_kwh.iloc[0] == pytest.approx(43_800, rel=0.1)
    assert (
        f"{findings.yearly_kwh.iloc[0]:,.0f} kWh, if nothing"
        in (estate[0] / "reports/index.html").read_text()
    )


def test_forecasts_and_demand_response_count_a_submeter_within_its_parent(estate):
    root = estate[0]
    kwh = table(root, "forecasts").groupby("meter_id").kwh.sum()
    assert (
        f"Electricity: {kwh[['rise', 'works', 'new']].sum():,.0f} kWh"
        in (root / "reports/index.html").read_text()
    )
    parents = table(root, "dr_reductions").set_index("meter_id").baseline_kwh["rise"]
    assert table(root, "dr_portfolio").baseline_kwh.tolist() == [parents]


def test_a_retrofit_that_is_listed_on_both_saves_once(estate):
    savings = table(estate[0], "savings").set_index("meter_id").saving_kwh
    totals = table(estate[0], "portfolio_savings").set_index("fuel").saving_kwh
    assert savings["works sub"] == pytest.approx(2 * 24 * 187, rel=0.1)
    assert totals.to_dict() == dict.fromkeys(["all", "electricity"], savings["works"])


def test_a_load_that_moves_to_a_new_meter_is_one_load(estate):
    root, kwh = estate
    forecasts = table(root, "forecasts").drop_duplicates("meter_id").set_index("meter_id")
    assert "old" not in forecasts.index and forecasts.method["new"] == "model"
    assert not table(root, "findings").meter_id.isin(["old", "new"]).any()
    assert "old" not in " ".join(table(root, "validations").meters.tail(20))
    rows, load = table(root, "consumption"), kwh.old.fillna(kwh.new)
    annex = level(rows, "building").loc["annex", "electricity", "2024-09"]
    assert (annex.kwh, annex.estimated_kwh) == (pytest.approx(load["2024-09"].sum()), 0)
    assert annex.last_year_kwh == pytest.approx(load["2023-09-01":"2023-09-18"].sum())
    assert annex.cost == pytest.approx(0.2 * annex.kwh)
    assert level(rows, "meter").kwh["old", "electricity", "2024-09"] == pytest.approx(
        kwh.old["2024-09"].sum()
    )
    assert set(rows.fuel) == {"electricity"}


def test_the_pages_and_the_workbook_name_buildings_as_text(estate):
    reports = estate[0] / "reports"
    assert "=Rise &lt;hall&gt;" in (reports / "accounts.html").read_text()
    assert len(list((reports / "buildings").glob("*.html"))) == 3
    header, *rows = (
        python_calamine.CalamineWorkbook.from_path(reports / "accounts.xlsx")
        .get_sheet_by_index(0)
        .to_python()
    )
    rows = pd.DataFrame(rows, columns=header)
    assert rows["Bought kWh"].sum() == pytest.approx(
        level(table(estate[0], "consumption"), "portfolio").kwh.sum()
    )
    assert rows["Building"][0] == "=Rise <hall>"
    assert set(rows["Why a figure is blank"]) == {"No CO₂ factor is set for electricity in this month."}


@pytest.mark.parametrize("seed", range(4))
def test_levels_add_up_and_a_submeter_changes_no_total_above_it(tmp_path, seed):
    pick, as_of = random.Random(seed), date(2024, 3, 20)
    names = [f"m{number}" for number in range(5)]
    kwh, temp_c = buildings(date(2024, 1, 10), as_of, names)
    kwh.loc[kwh.index[pick.randrange(1, 900) :][:100], "m1"] = np.nan
    homes = {name: pick.choice(["north,a", "north,b", "south,c"]) for name in names}
    lines = [f"{name},{homes[name]},," for name in names]
    listed = "meter_id,site_id,building_id,parent_id,role\n"
    root = workspace(tmp_path, kwh, temp_c, PRICES)
    (root / "meters.csv").write_text(listed + "\n".join(lines))
    before, _ = accounts(root, as_of)

    parent, home = pick.choice(names), pick.choice(["", "tenant"])
    drop(root, "meters/more.csv", pd.DataFrame({"sub": 0.4 * kwh[parent], "subsub": 0.1 * kwh[parent]}))
    (root / "meters.csv").write_text(listed + "\n".join([*lines, f"sub,,{home},{parent},", "subsub,,,sub,"]))
    after, summary = accounts(root, as_of)
    assert summary.failures == [] and set(level(after, "building").index.levels[0]) <= {*"abc", home}
    for name in ("site", "portfolio", *["building"] * (not home)):
        pd.testing.assert_frame_equal(level(after, name), level(before, name))
    columns, outlook = ["kwh", "cost", "estimated_kwh"], table(root, "outlook")
    totals = after[after.level != "meter"].groupby("level")[columns].sum()
    np.testing.assert_allclose(totals, [level(before, "meter")[columns].sum()] * 3)
    assert np.ptp(outlook[outlook.level != "meter"].groupby("level").kwh.sum()) < 1e-3
    peaks_kw = kwh.sum(axis=1).groupby(kwh.index.month).max()
    assert level(after, "portfolio").peak_kw.iloc[-1] == pytest.approx(peaks_kw[3])


def test_generation_targets_and_submeters_that_exceed_their_parent(tmp_path):
    kwh, temp_c = building(FIRST, LAST)
    sun = pd.Series(8.0 * (abs(kwh.index.hour - 12) < 3) * (1 + np.sin(np.arange(len(kwh)))), kwh.index)
    meters = pd.DataFrame(
        {"main": kwh - sun, "pv": sun, "sub": kwh * np.where(kwh.index >= "2024-08", 1.3, 0.9)}
    )
    root = workspace(tmp_path, meters.round(2), temp_c)
    path = root / "nightwatt.toml"
    path.write_text('year_starts = "04-01"\n' + path.read_text())
    (root / "meters.csv").write_text(
        "meter_id,building_id,role,parent_id\nmain,hall,,\npv,hall,generation,\nsub,,,main\n"
    )
    (root / "targets.csv").write_text(
        "id,Reduction (%),base_year,kwh,year\nhall,10%,2023/24,,\nportfolio,,,365000,2024\nhal,,,1,\n"
    )
    rows, summary = accounts(root)
    assert summary.failures == ["targets.csv: no building or site 'hal' has readings. Did you mean 'hall'?"]
    hall = level(rows, "building").loc["hall", "electricity"]
    assert (hall.kwh + hall.generated_kwh)["2024-06"] == pytest.approx(kwh["2024-06"].sum(), rel=1e-4)
    outlook = table(root, "outlook").set_index("level")
    assert outlook.target_kwh["building"] == pytest.approx(0.9 * hall.kwh["2023-04":"2024-03"].sum())
    assert outlook.so_far_kwh["building"] == pytest.approx(hall.kwh["2024-04":].sum())
    assert outlook.target_kwh["portfolio"] == 365_000 and hall.target_kwh[:"2024-03"].isna().all()
    assert hall.target_kwh["2024-05"] == pytest.approx(0.9 * hall.kwh["2023-05"], rel=0.005)
    store = Workspace(root).store
    (finding,) = store.read("account_findings", store.manifest().stage("accounts").part_keys()).itertuples()
    assert (finding.meter_id, finding.kind, finding.since) == ("main", "submeters", date(2024, 8, 1))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,,mian,,\nmain,,,,", "the parent 'mian' of meter 'a' has no row.*'main'"),
        ("a,,b,,\nb,,a,,", "circle: 'a' in 'b' in 'a'"),
        ("a,,b,gas,\nb,,,,", "another fuel"),
        ("a,hall,,gas,100\nb,hall,,,200", "two values of floor_area_m2"),
    ],
)
def test_an_estate_that_cannot_be_is_a_clear_error(tmp_path, rows, cause):
    (workspace(tmp_path) / "meters.csv").write_text(
        f"meter_id,building_id,parent_id,fuel,floor_area_m2\n{rows}"
    )
    with pytest.raises(SettingsError, match=f"meters.csv: .*{cause}"):
        Workspace(tmp_path).check()


def test_a_year_starts_with_a_month():
    ways = (4, "April", "1 Apr", "04-01", date(2025, 4, 1))
    assert {parse_settings({"timezone": "UTC", "year_starts": way}).year_starts for way in ways} == {4}
    with pytest.raises(SettingsError, match="no month's first day"):
        parse_settings({"timezone": "UTC", "year_starts": "04-06"})


def test_the_public_campus_and_its_submeters(tmp_path, public_data):
    root, source = workspace(tmp_path), public_data / "submeters" / "campus_kw.csv.gz"
    path = root / "nightwatt.toml"
    path.write_text(path.read_text().replace("Europe/London", "Europe/Rome"))
    (root / "inbox/meters" / source.name).symlink_to(source)
    within = pd.read_csv(source, nrows=1).columns[2:]
    (root / "meters.csv").write_text(
        "meter_id,parent_id\nPower_total,\n" + "".join(f"{m},Power_total\n" for m in within)
    )
    rows, _ = accounts(root, date(2015, 4, 15))
    read_kwh = (rows.kwh - rows.estimated_kwh).groupby([rows.level, rows.id]).sum()
    assert read_kwh["portfolio"].item() == pytest.approx(298_000, abs=1)
    assert read_kwh["meter"][within].sum() == pytest.approx(133_320, rel=0.01)
    assert set(level(rows, "site").peak_interval_min) == {15}
