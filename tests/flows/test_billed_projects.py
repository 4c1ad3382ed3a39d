"""Projects on daily and billed meters, from files to pages."""

from datetime import date

import pandas as pd
import pytest

from nightwatt.core import slug
from tests.portfolio import ZONE, buildings, drop, table, workspace
from tests.workbooks import evaluated_checks

PROJECTS = """meter_id,start,end,project_id,reporting_end,project_cost
billed,2023-01-09,2023-01-13,,,5000
daily,2023-01-09,2023-01-13,,,
stopped,2023-01-09,2023-01-13,,,
switched,2023-01-09,2023-01-13,,2023-06-30,
twice,2023-01-09,2023-01-13,,,
twice,2024-02-01,2024-02-05,second,,
"""
METERS = ["billed", "daily", "stopped", "switched", "twice"]


def bill_rows(kwh, first, last, months=1):
    reads = pd.date_range(first, last, freq=pd.DateOffset(months=months), tz=ZONE)
    totals = kwh.groupby(pd.cut(kwh.index, reads, right=False, labels=False)).sum().to_numpy()
    return pd.DataFrame(
        {"meter_id": kwh.name, "start": reads[:-1].date, "end": reads[1:].date, "kwh": totals}
    )


@pytest.fixture(scope="module")
def root(run, tmp_path_factory):
    kwh, temp_c = buildings(date(2021, 12, 1), date(2024, 7, 31), [*METERS, "hourly"])
    kwh.loc["2023-01-14":, METERS] *= 0.8
    kwh.loc["2024-02-06":, "twice"] *= 0.9
    hours = kwh[["hourly"]].assign(switched=kwh["switched"][:"2023-12-31"])
    root = workspace(tmp_path_factory.mktemp("billed"), hours, temp_c, "[price_per_kwh]\nelectricity = 0.2")
    bills = [
        bill_rows(kwh["billed"], "2021-12-20", "2024-06-20", months=2),
        bill_rows(kwh["stopped"], "2021-12-20", "2024-03-20"),
        bill_rows(kwh["switched"], "2024-01-01", "2024-07-01"),
        bill_rows(kwh["twice"], "2021-12-20", "2024-07-20"),
    ]
    drop(root, "meters/bills.csv", pd.concat(bills).to_csv(index=False))
    days = kwh["daily"].resample("D").sum()
    rows = pd.DataFrame({"meter_id": "daily", "date": days.index.date, "kwh": days.to_numpy()})
    drop(root, "meters/days.csv", rows.to_csv(index=False))
    (root / "projects.csv").write_text(PROJECTS)
    assert run(root, stages=["report"]).failures == []
    return root


def test_each_project_is_compared_at_its_own_resolution(root):
    savings = table(root, "savings")
    assert list(savings["resolution"]) == ["billing", "daily", "billing", "hourly", "billing", "billing"]
    assert list(savings["adjusted_fraction"]) == pytest.approx([0.2] * 5 + [0.1], abs=0.03)
    assert list(savings["peers"]) == [1] * 6
    total = table(root, "portfolio_savings").set_index("fuel").loc["all"]
    assert total["saving_kwh"] == pytest.approx(savings["saving_kwh"].sum())


def test_a_meter_is_not_out_of_date_between_bills(root):
    savings = table(root, "savings")
    assert list(savings["meter_id"][savings["verdict"].str.contains("out of date")]) == ["stopped"]
    assert (savings["missing_hours"] == 0).all()


def test_counterfactuals_and_the_workbook_have_a_row_a_bill(root):
    rows = table(root, "counterfactuals").query("meter_id == 'billed'")
    bills = table(root, "periods").query("meter_id == 'billed' and start >= '2023-02-01 00:00Z'")
    assert list(rows["timestamp"]) == list(bills["start"]) and list(rows["end"]) == list(bills["end"])
    assert list(rows["observed_kwh"]) == pytest.approx(list(bills["kwh"]))
    for redone, reported in evaluated_checks(root / f"reports/workbooks/{slug('billed')}.xlsx").values():
        assert redone == pytest.approx(reported)


def test_the_page_shows_use_against_temperature(root):
    billed, hourly = ((root / f"reports/projects/{slug(m)}.html").read_text() for m in ("billed", "switched"))
    assert "Use against temperature" in billed and "held-out bills" in billed
    assert "Reporting hours" not in billed and "Reporting hours" in hourly
