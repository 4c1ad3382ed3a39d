"""Sentinels, the checks of the merged series, and users' suites, with the real Great Expectations."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tasks.store.workspace import Workspace
from tasks.validate import validation_metrics
from tests.ingesting import ingest
from tests.portfolio import drop, table, workspace

HOURS = pd.date_range("2024-01-01", periods=20 * 24, freq="h", tz="UTC")
LOAD = pd.Series(10.0 + np.arange(len(HOURS)) % 7, HOURS)
SENTINEL = "readings.no_sentinel (expect_column_values_to_not_be_in_set): a logger's code for a missing value"


def with_values(values, series=LOAD):
    """From 05:00 on the first day, every other hour."""
    changed = series.copy()
    changed.iloc[5 : 5 + 2 * len(values) : 2] = values
    return changed


def bills(*kwh):
    starts = pd.date_range(end="2024-01-01", periods=len(kwh) + 1, freq="MS").date
    rows = [f"{a},{b - timedelta(1)},{used}\n" for a, b, used in zip(starts, starts[1:], kwh, strict=False)]
    return "period start,period end,kwh\n" + "".join(rows)


def failures(root):
    rows = table(root, "validations").query("not success")
    return sorted(zip(rows.expectation, rows.date.map(lambda day: day.day), rows.meters, strict=True))


def told(summary):
    return [note for note in summary.notes if note.startswith("The check")]


def put_suite(root, name, *expectations):
    path = root / "expectations" / name
    path.parent.mkdir(exist_ok=True)
    entries = [{"type": f"expect_{kind}", "kwargs": kwargs} for kind, kwargs in expectations]
    path.write_text(json.dumps({"name": "mine", "expectations": entries}))
    return path


def test_sentinels_are_known_as_written_and_real_values_stay(tmp_path):
    rules = (
        "[[files]]\npattern = 'dial*'\ncumulative = true\n[[files]]\npattern = 'times*'\nmultiplier = 40\n"
    )
    root, codes = workspace(tmp_path, settings=rules), [-9999, -999.9, 99999999, 2147483647, 4294967295]
    for name, header in (("plain", "kwh"), ("wh", "Energy (Wh)"), ("times", "kwh"), ("power", "kW")):
        drop(root, f"meters/{name}.csv", with_values(codes).to_frame(header))
    drop(root, "meters/short.csv", with_values([99999, 65535, -999]).to_frame("kwh"))
    drop(root, "meters/large.csv", with_values([999, 9999, 999.9], 500 * LOAD).to_frame("kwh"))
    drop(root, "meters/small.csv", with_values([99999, 65535], 5000 * LOAD).to_frame("Energy (Wh)"))
    drop(root, "meters/billed.csv", bills(9999, 99999, -999, 8000))
    dial = LOAD.cumsum() - LOAD.cumsum().iloc[100] + 99999
    drop(root, "meters/dial.csv", with_values([99999999], dial).to_frame("kwh"))
    net = {"import kwh": LOAD, "export kwh": with_values([-9999, 99999], LOAD / 10)}
    drop(root, "meters/net.csv", pd.DataFrame(net))
    drop(root, "weather/w.csv", with_values([-9999, 999.9, 99.9], LOAD + 40).to_frame("temp_f"))
    assert ingest(root).failures == []
    quarantine = table(root, "quarantine")
    assert quarantine[quarantine.reason == SENTINEL].meter_id.value_counts().to_dict() == {
        **dict.fromkeys(["plain", "wh", "times", "power"], 5),
        "short": 2,
        "dial": 1,
        "net": 2,
    }
    readings = table(root, "readings").groupby("meter_id").kwh
    lost = (len(LOAD) - readings.size()).to_dict()
    assert [lost[name] for name in ("short", "large", "small", "net", "dial")] == [3, 0, 0, 2, 3]
    assert readings.max()["dial"] == LOAD.max()
    assert table(root, "periods").kwh.tolist() == [9999, 99999, -999, 8000]
    assert quarantine[quarantine.reason.str.startswith("weather.no_sentinel")].row.tolist() == [7, 9]
    counted = table(root, "validations").set_index(["date", "suite", "expectation"])
    assert counted.failed[date(2024, 1, 1), "readings", "no_sentinel"] == 25
    assert counted.loc[date(2024, 1, 1), "weather", "no_sentinel"][["checked", "failed"]].tolist() == [24, 2]


def faulty_portfolio():
    kwh = pd.DataFrame(dict.fromkeys(["sound", "spike", "gap", "silent", "awaited"], LOAD))
    kwh.loc["2024-01-05 03:00", "spike"] = 9999
    kwh.loc["2024-01-07 03:00":"2024-01-07 05:00", "gap"] = None
    kwh.loc["2024-01-17":, "silent"] = None
    kwh.loc["2024-01-20 09:00":, "awaited"] = None
    kwh.loc[:"2024-01-02 09:00", "awaited"] = None
    return kwh


def test_the_merged_series_warn_once_however_the_files_were_split(tmp_path):
    whole, split, kwh = workspace(tmp_path / "whole"), workspace(tmp_path / "split"), faulty_portfolio()
    halves = pd.Series(6.0, pd.date_range("2024-01-11", "2024-01-20 23:30", freq="30min", tz="UTC"))
    for root in (whole, split):
        drop(root, "meters/finer/old.csv", LOAD[:"2024-01-10"].to_frame("kwh"))
        drop(root, "meters/finer/new.csv", halves.to_frame("kwh"))
        drop(root, "meters/billed.csv", bills(900, 800, 950))
        drop(root, "meters/daily.csv", LOAD[:"2024-01-19"].resample("D").sum().to_frame("kwh"))
    drop(whole, "meters/all.csv", kwh)
    summary = ingest(whole)
    assert failures(whole) == [
        ("complete_days", 7, "gap"),
        ("fresh_data", 19, "silent"),
        ("fresh_data", 20, "silent"),
        ("steady_interval", 11, "finer"),
        ("usual_size", 5, "spike"),
    ]
    assert len(told(summary)) == 4
    assert "The check days.usual_size failed for spike on 2024-01-05" in told(summary)[-1]
    assert table(whole, "readings").kwh.max() == 9999
    metrics = validation_metrics(Workspace(whole).store)
    assert [metrics[f"validation.days.fresh_data.{name}"] for name in ("failed", "failed_91d")] == [1, 2]

    drop(split, "meters/first.csv", kwh[:"2024-01-07 03:00"])
    ingest(split, date(2024, 1, 6))
    ingest(whole, date(2024, 1, 6))
    assert failures(whole) == [("usual_size", 5, "spike")]
    pd.testing.assert_frame_equal(table(whole, "validations"), table(split, "validations"))
    drop(split, "meters/second.csv", kwh["2024-01-07 04:00":])
    assert not any("spike" in note for note in told(ingest(split)))
    ingest(whole)
    pd.testing.assert_frame_equal(table(whole, "validations"), table(split, "validations"))
    assert told(ingest(split)) == []


def test_bills_are_late_by_their_own_rhythm_and_old_days_leave_the_table(tmp_path):
    root = workspace(tmp_path)
    drop(root, "meters/billed.csv", bills(900, 800, 950))
    summary = ingest(root, date(2024, 3, 31))
    rows = table(root, "validations").query("expectation == 'fresh_data'")
    # As in the findings: two bills of 31 days and a week after the last billed day, 31 December.
    assert (len(rows), rows.date[~rows.success].min()) == (91, date(2024, 3, 9))
    assert len(told(summary)) == 1
    assert told(ingest(root, date(2024, 4, 1))) == []


def test_a_users_suite_reaches_stored_rows_and_lets_them_go_again(tmp_path):
    import great_expectations as gx
    import great_expectations.expectations as gxe

    root = workspace(tmp_path)
    drop(root, "meters/m.csv", with_values([50, 60]).to_frame("kwh"))
    drop(root, "meters/high.csv", (LOAD + 50).to_frame("kwh"))
    drop(root, "weather/w.csv", LOAD.to_frame("temp_c"))
    ingest(root)
    before = {name: table(root, name) for name in ("readings", "quarantine", "validations")}
    (root / "inbox/meters/m.csv").unlink()
    cap = gxe.ExpectColumnValuesToBeBetween(column="kwh", max_value=40, meta={"name": "cap"})
    suite = gx.ExpectationSuite(
        "limits",
        [
            cap,
            gxe.ExpectColumnMeanToBeBetween(column="kwh", max_value=5),
            gxe.ExpectColumnValuesToBeBetween(column="kwh", max_value=11, mostly=0.9),
            gxe.ExpectColumnValuesToBeBetween(column="kw", max_value=11, severity="warning"),
            gxe.ExpectColumnValuesToBeUnique(column="timestamp"),
        ],
    )
    paths = [
        put_suite(
            root, "days-use.json", ("column_values_to_be_between", {"column": "kwh", "min_value": 295})
        ),
        put_suite(root, "weather.json", ("column_max_to_be_between", {"column": "temp_c", "max_value": 15})),
        root / "expectations/limits.json",
    ]
    paths[-1].write_text(json.dumps(suite.to_json_dict()))
    summary = ingest(root)
    assert summary.failures == []
    assert table(root, "readings").meter_id.value_counts().to_dict() == {"m": len(LOAD) - 2}
    assert table(root, "quarantine").reason.value_counts().to_dict() == {
        "limits.cap (expect_column_values_to_be_between)": len(LOAD) + 2
    }
    assert [note.split()[2] for note in told(summary)] == [
        "days.complete_days",
        "days-use.kwh.expect_column_values_to_be_between",
        "limits.kw.expect_column_values_to_be_between",
        "limits.kwh.expect_column_mean_to_be_between",
        "limits.kwh.expect_column_values_to_be_between",
        "weather.temp_c.expect_column_max_to_be_between",
    ]
    for path in paths:
        path.unlink()
    ingest(root)
    for name, rows in before.items():
        pd.testing.assert_frame_equal(table(root, name), rows)


@pytest.mark.filterwarnings("ignore")
def test_a_broken_suite_is_named_every_night_and_loses_nothing(tmp_path):
    root = workspace(tmp_path)
    drop(root, "meters/m.csv", with_values([50]).to_frame("kwh"))
    put_suite(root, "cut.json").write_text('{"expectations": [')
    put_suite(root, "list.json").write_text("[]")
    put_suite(
        root,
        "mixed.json",
        ("nothing_known", {"column": "kwh"}),
        ("column_values_to_not_be_null", {"column": "kwhh"}),
        ("column_values_to_match_regex", {"column": "meter_id", "regex": "("}),
        ("column_mean_to_be_between", {"column": "meter_id", "max_value": 1}),
        ("column_values_to_be_between", {"column": "kwh", "max_value": 40}),
    )
    put_suite(root, "days.json", ("column_values_to_be_between", {"column": "fuel", "max_value": 1}))
    problems = ingest(root).failures
    assert [problem.split(": ")[:2] for problem in sorted(problems)] == [
        ["expectations/cut.json", "it is no Great Expectations suite"],
        ["expectations/days.json", "the expectation fuel.expect_column_values_to_be_between could not run"],
        ["expectations/list.json", "it is no Great Expectations suite"],
        ["expectations/mixed.json", "expectation 1 (expect_nothing_known) is broken"],
        ["expectations/mixed.json", "expectation 2 (expect_column_values_to_not_be_null) is broken"],
        [
            "expectations/mixed.json",
            "the expectation meter_id.expect_column_mean_to_be_between could not run",
        ],
        [
            "expectations/mixed.json",
            "the expectation meter_id.expect_column_values_to_match_regex could not run",
        ],
    ]
    assert "Did you mean 'kwh'?" in " ".join(problems)
    assert len(table(root, "readings")) == len(LOAD) - 1
    assert set(table(root, "validations").query("suite == 'mixed'").expectation) == {
        "kwh.expect_column_values_to_be_between"
    }
    assert ingest(root).failures == problems
