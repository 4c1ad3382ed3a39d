"""One run of a workspace that has nothing but bills."""

from datetime import date

import pytest

from nightwatt.core import slug
from tests.portfolio import building, drop, table, workspace


@pytest.fixture(scope="module")
def billed(run, tmp_path_factory):
    root = workspace(tmp_path_factory.mktemp("billed"))
    rows = ["meter_id,start,end,kwh"]
    for name, gas in (("hall", False), ("boiler", True)):
        kwh, temp_c = building(date(2022, 1, 15), date(2024, 2, 14), gas=gas)
        month = (kwh.index.tz_localize(None).shift(-14, "D")).to_period("M")
        bills = kwh.groupby(month).sum().round()
        bills.iloc[-1] *= 0 if gas else 1.6
        rows += [f"{name},{start}-15,{start + 1}-15,{used}" for start, used in bills.items()]
    drop(root, "meters/bills.csv", "\n".join(rows))
    drop(root, "weather/weather.csv", temp_c.to_frame())
    assert run(root).failures == []
    return root


def test_the_latest_bills_are_findings(billed):
    rows = table(billed, "findings").sort_values("meter_id")
    assert rows[["meter_id", "kind", "state", "since"]].to_numpy().tolist() == [
        ["boiler", "fault", "new", date(2024, 1, 15)],
        ["hall", "unusual", "new", date(2024, 1, 15)],
    ]


def test_each_bill_has_one_label_and_none_passes_for_a_day(billed):
    assert table(billed, "meter_periods").value_counts("meter_id").to_dict() == {"boiler": 25, "hall": 25}
    assert table(billed, "meter_days").empty and table(billed, "load_shapes").empty


def test_the_pages_show_the_bills_and_say_what_needs_hours(billed):
    def page(name):
        return (billed / "reports" / f"{name}.html").read_text()

    assert "hall against what was expected" in page("index")
    assert "no heat map, forecast" in page(f"meters/{slug('hall')}")
    assert "The days of a bill all take its label" in page(f"sites/{slug('default')}")
    assert "billed to 14 Feb 2024" in page("meters")
    assert "without a complete last day" not in page("quality")
