"""Tariffs through the flows: costs, what a saving or a waste is worth, and the supplier's bills."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tasks.store.workspace import Workspace
from tests.flows.test_accounts import accounts
from tests.nightwatt.tariffs.typed import DAY_AND_NIGHT
from tests.portfolio import between, building, table, workspace
from tests.workbooks import evaluated_checks

FIRST, LAST = date(2023, 12, 1), date(2025, 12, 31)
FLAT = "energy = { rate = 0.2 }\n"
TARIFFS = {
    "night": 'standing = { rate = 1, per = "day" }\n' + DAY_AND_NIGHT,
    "flat": FLAT,
    "peak": FLAT
    + 'demand = { rate = 10 }\ncapacity = { agreed = 100, unit = "kW", rate = 2, per = "month" }',
}


def with_tariffs(root, meters):
    (root / "tariffs").mkdir()
    settings = root / "nightwatt.toml"
    settings.write_text('currency = "£"\n' + settings.read_text(), encoding="utf-8")
    for name, text in TARIFFS.items():
        (root / "tariffs" / f"{name}.toml").write_text(text)
    (root / "meters.csv").write_text(meters)
    return root


@pytest.fixture(scope="module")
def priced(tmp_path_factory, run):
    _, temp_c = building(FIRST, LAST)
    flat = 20 + 0 * building(FIRST, LAST)[0]
    hour, in_2025 = flat.index.hour, between(flat, date(2025, 1, 1), LAST)
    by_day, of_late = (hour >= 9) & (hour < 17), between(flat, date(2025, 9, 1), LAST)
    kwh = {
        "nights": flat + 10 * by_day - 5 * in_2025 * (hour < 7),
        "sunny": flat - 2 * in_2025 - 30 * ((hour >= 10) & (hour < 14)),
        "peaky": flat + 10 * by_day - 2 * in_2025,
        "night waste": flat + 10 * by_day + 12 * of_late * (hour < 7),
        "part": flat / 2 + 5 * by_day + 3 * of_late,
        "main": flat + 10 * by_day + 3 * of_late,
    }
    kwh = pd.DataFrame(kwh) + np.random.default_rng(0).normal(0, 0.05, (len(flat), len(kwh)))
    root = with_tariffs(
        workspace(tmp_path_factory.mktemp("priced"), kwh, temp_c),
        "meter_id,tariff,parent_id,agreed_capacity\nnights,night,,\nsunny,flat,,\npeaky,peak,,\n"
        "night waste,Night,,\nmain,peak,,31\npart,,main,\n",
    )
    works = "".join(f"{m},2024-12-20,2024-12-31,10000\n" for m in ("nights", "sunny", "peaky"))
    (root / "projects.csv").write_text("meter_id,start,end,project_cost\n" + works)
    assert run(root).failures == []
    return root


def test_a_saving_is_worth_its_own_hours_and_its_peak(priced):
    savings = table(priced, "savings").set_index("meter_id")
    expected = {"nights": 1277.5, "sunny": 2920, "peaky": 0.2 * 17_520 + 12 * 20}
    assert savings["cost"].to_dict() == pytest.approx(expected, rel=0.01)
    assert savings["payback_years"]["nights"] == pytest.approx(7.8, abs=0.1)
    assert savings["peak_kw_saved"].to_dict() == pytest.approx({"nights": 0, "sunny": 2, "peaky": 2}, abs=0.1)
    for book in (priced / "reports/workbooks").glob("*.xlsx"):
        redone, reported = evaluated_checks(book)["cost"]
        assert redone == pytest.approx(reported)


def test_a_waste_is_worth_its_own_hours_and_its_main_meters_peak(priced):
    wastes = table(priced, "findings").query("kind == 'waste'").set_index("meter_id")
    expected = {"night waste": 0.1, "part": 0.2 + 12 * 10 / 8760}
    assert (wastes["yearly_cost"] / wastes["yearly_kwh"]).to_dict() == pytest.approx(expected, rel=0.02)


def test_the_accounts_are_the_sum_of_the_costs(priced):
    costs = table(priced, "costs")
    months = table(priced, "consumption").query("level == 'meter'").set_index(["id", "month"])["cost"]
    assert costs.groupby(["meter_id", "month"])["cost"].sum().to_dict() == pytest.approx(months.to_dict())
    june = costs.query("month == '2024-06'").set_index(["meter_id", "component"])["cost"]
    assert june["nights"].to_dict() == pytest.approx({"energy": 30 * (14 + 126), "standing": 30}, rel=1e-3)
    assert list(june["part"].index) == ["energy"]
    outlook = table(priced, "outlook").query("level == 'portfolio'")["cost"].item()
    assert outlook == pytest.approx(costs.query("month > '2025' and meter_id != 'part'")["cost"].sum())


def test_capacity_is_too_little_or_too_much(priced):
    (finding,) = table(priced, "findings").query("kind == 'capacity'").itertuples()
    assert (finding.meter_id, finding.since) == (
        "main",
        date(2025, 9, 1),
    ) and "agreed 31.0 kW" in finding.reason
    (spare,) = table(priced, "opportunities").query("kind == 'capacity'").itertuples()
    assert (spare.meter_id, spare.yearly_cost) == ("peaky", pytest.approx((100 - 33) * 2 * 12))


def bills(meter_id, *rows):
    return "Meter,Period start,Period end,kWh,Unit rate (£/kWh),VAT,Total\n" + "".join(
        f'{meter_id},2025-{first},2025-{last},{kwh},0.2,0,"£{cost:,.2f}"\n' for first, last, kwh, cost in rows
    )


def test_the_suppliers_bills_are_checked(tmp_path):
    kwh, temp_c = building(date(2025, 4, 1), date(2025, 9, 30))
    root = with_tariffs(
        workspace(tmp_path, (10 + 0 * kwh).to_frame("a"), temp_c),
        "meter_id,tariff\na,night\nb,flat\nc,nihgt\nd,night\n",
    )
    right = [("04-01", "04-30", 7200, 1770), ("05-01", "05-31", 7440, 1829), ("06-01", "06-30", 7200, 1770)]
    wrong = [("07-01", "07-31", 8440, 2070), ("08-01", "08-31", 7440, 2263)]
    (root / "inbox/meters/a-bills.csv").write_text(bills("a", *right, *wrong), encoding="utf-8")
    rows = [("04-01", "04-30", 900, 180), ("05-01", "05-31", 900, 180), ("05-01", "05-31", 900, 180)]
    rows += [("06-01", "06-30", 900, 220), ("07-01", "07-31", 900, 180), ("07-20", "08-31", 1200, 240)]
    for meter_id, own in (("b", rows), ("c", right), ("d", right)):
        (root / f"inbox/meters/{meter_id}.csv").write_text(bills(meter_id, *own), encoding="utf-8")
    months, summary = accounts(root, date(2025, 9, 30))

    assert table(root, "periods").query("meter_id == 'b'")["cost"].tolist() == [180, 180, 220]
    store = Workspace(root).store
    found = store.read("account_findings", store.manifest().stage("accounts").part_keys())
    assert [reason.removeprefix("the bill for 2025-") for reason in found["reason"]] == [
        "07-01 to 2025-07-31 is for 8,440 kWh, and the meter read 7,440 kWh. It is for £2,070, and the "
        "tariff gives £1,829",
        "08-01 to 2025-08-31 is for £2,263, and the tariff gives £1,829",
        "05-01 to 2025-05-31, of 900 kWh, is in its file twice",
        "06-01 to 2025-06-30 is for £220, and the tariff gives £180",
        "07-20 to 2025-08-31, of 1,200 kWh, overlaps another, so some days may be billed twice",
    ]
    assumed = table(root, "costs").groupby("meter_id")["assumed"].first()
    assert assumed[["a", "b", "d"]].tolist() == ["", "", "use is spread evenly over each day"]
    (failure,) = summary.failures
    assert "Did you mean 'night'" in failure and months.query("id == 'c'")["cost"].isna().all()
