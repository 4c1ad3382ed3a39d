from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from deployments.cli import main
from tasks.run.nights import last_complete_day
from tasks.store.tables.manifest import FORMAT, Manifest, Series, Stretch
from tasks.store.workspace import Workspace
from tasks.tracking.tracker import connect
from tests.portfolio import INGESTED, assert_same_tables, configure, drop, small_portfolio, table, workspace
from tests.servers import cli, inputs_of

LAST = date(2024, 3, 20)


def test_the_run_finds_what_was_planted(large_done):
    root, summary = large_done
    assert summary.as_of == date(2024, 4, 17)
    assert [failure.split(":")[0] for failure in summary.failures] == ["inbox/meters/broken <b>.csv"]
    findings = table(root, "findings").set_index(["meter_id", "kind"])
    assert findings.loc["stuck", "fault"][["reason", "state"]].tolist() == [
        "stuck at 41.0 kWh for 24 hours",
        "new",
    ]
    assert findings.loc["silent", "silent"].state == "continuing"
    assert date(2023, 4, 7) in set(table(root, "site_days").query("aldi").date)
    assert "The ALDI test finds" in summary.text()
    savings = table(root, "savings").set_index("meter_id")
    assert savings.provisional_fraction["works"] == pytest.approx(0.2, abs=0.015)
    assert savings.interval_method["works"] == "peers"
    (page,) = (root / "reports/projects").glob("works-*.html")
    html = page.read_text("utf-8")
    assert "events confirm works" in html and "verdict: good<" not in html
    assert savings.cost["works"] == pytest.approx(0.25 * savings.saving_kwh["works"])
    assert savings.verdict["../a/b"].startswith("insufficient data")
    assert table(root, "portfolio_savings").saving_kwh.tolist() == [savings.saving_kwh["works"]] * 2
    assert len(table(root, "forecasts")) == 12 * 24


def test_mlflow_and_prefect_name_each_other(large_done):
    from prefect import get_client

    root, summary = large_done
    client = connect(root)
    parent = client.get_run(summary.mlflow_run_id)
    assert parent.data.tags["prefect.flow_run_id"] == summary.flow_run_id
    with get_client(sync_client=True) as prefect:
        assert prefect.read_flow_run(summary.flow_run_id).labels["mlflow_run_id"] == summary.mlflow_run_id
    nested = client.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    )
    artifacts = {
        run.info.run_name: {entry.path for entry in client.list_artifacts(run.info.run_id)} for run in nested
    }
    assert set(artifacts) == {
        "ingest",
        "discords",
        "shapes",
        "accounts",
        "savings",
        "forecast",
        "dr",
        "report",
    }
    assert artifacts["ingest"] == {"tables"}
    (ingest_metrics,) = (run.data.metrics for run in nested if run.info.run_name == "ingest")
    assert ingest_metrics["validation.days.fresh_data.failed"] == 1
    assert ingest_metrics["validation.readings.no_sentinel.failed_91d"] == 0
    assert "days.fresh_data" in (root / "reports/quality.html").read_text(encoding="utf-8")
    assert artifacts["forecast"] == {"model", "tables", "charts"}
    assert {run.data.params["data_fingerprint"] for run in nested} == {parent.data.params["data_fingerprint"]}


def test_confirming_an_event_adjusts_the_saving(large, run, capsys):
    (large / "nre_reviews.csv").write_text(
        "meter_id;start;end;decision;who\nworks;25/01/2024;25/01/2024;rejected;Ana\n"
    )
    arguments = ["works", "2024-03-06", "--start", "2024-03-04", "--end", "2024-03-17", "--note", "=exams"]
    assert main(["events", "confirm", *arguments, "-w", str(large)]) == 0
    assert main(["events", "reject", "works", "2023-07-01", "-w", str(large)]) == 2
    _, theirs, ours = (large / "nre_reviews.csv").read_text().splitlines()
    assert theirs == "works,2024-01-25,2024-01-25,rejected,,Ana,,,"
    assert ours.startswith("works,2024-03-04,2024-03-17,confirmed,'=exams,")
    assert main(["events", "list", "-w", str(large)]) == 0
    assert "candidate" not in capsys.readouterr().out
    run(large, stages=["savings"])
    assert table(large, "nre_events").iloc[0][["status", "note"]].tolist() == ["confirmed", "=exams"]
    assert table(large, "savings").set_index("meter_id").adjusted_fraction["works"] == pytest.approx(
        0.2, abs=0.015
    )


def test_a_late_reading_redoes_only_what_it_affects(large, run):
    before = Workspace(large).store.manifest()
    hours = pd.date_range("2024-04-16", periods=4, freq="h", tz="Europe/London")
    drop(large, "meters/late.csv", pd.DataFrame({"a": [30.0, 31, 29, 30]}, hours))
    run(large, stages=["discords"])
    after = Workspace(large).store.manifest()
    assert [name for name in before.meters if before.meters[name] != after.meters[name]] == ["a"]
    old, new = (manifest.stage("discords").parts["default"] for manifest in (before, after))
    assert {name.rpartition("/")[2] for name in old if old[name] != new[name]} == {"2024"}


def test_running_twice_changes_no_table(small, small_done, run):
    run(small)
    assert_same_tables(small, small_done)


def test_later_data_and_the_split_of_files_change_no_table(small_done, run, tmp_path):
    kwh, temp_c = small_portfolio()
    whole, cut = inputs_of(small_done, tmp_path / "whole"), inputs_of(small_done, tmp_path / "cut")
    (cut / "inbox/meters/all.csv").unlink()
    drop(cut, "meters/1.csv", kwh[:"2024-02-10"])
    drop(cut, "meters/2.csv", kwh["2024-02-01":"2024-03-13"])
    drop(whole, "meters/new.csv", kwh["2024-03-15":].add_prefix("new "))
    run(whole, as_of=date(2024, 3, 13))
    run(cut)
    assert_same_tables(whole, cut, but=INGESTED)
    assert len(temp_c) == len(table(cut, "weather"))


def test_a_backfill_equals_nightly_runs_and_missed_nights_are_caught_up(run, tmp_path):
    from flows.backfill import backfill

    kwh, temp_c = small_portfolio()
    nightly = workspace(tmp_path / "nightly", kwh[:"2024-03-15"], temp_c)
    run(nightly, stages=["forecast"])
    for first, last in (("16", "16"), ("17", "19"), ("20", "20")):
        drop(nightly, f"meters/{first}.csv", kwh[f"2024-03-{first}" : f"2024-03-{last}"])
        run(nightly, stages=None if last == "20" else ["forecast"])
    late = workspace(tmp_path / "late", kwh, temp_c)
    run(late)
    backfill(str(late), date(2024, 3, 15), date(2024, 3, 16), stages=["forecast"])
    client = connect(late)
    assert client.get_model_version_by_alias("nightwatt-forecast", "champion").tags["trained"] == "2024-03-17"
    assert table(late, "meter_days").date.max() == LAST
    summary = backfill(str(late), date(2024, 3, 17), date(2024, 3, 19))
    assert "Forecasts were issued for 3 past nights: 2024-03-17 to 2024-03-19." in summary.found
    assert sorted(set(table(late, "forecasts").issued)) == [
        LAST - timedelta(days) for days in range(5, -1, -1)
    ]
    assert len(table(late, "forecast_scores")) == 3 * 5
    assert_same_tables(nightly, late, but=INGESTED)
    assert len(client.search_model_versions()) == 2


def test_a_late_run_works_on_its_scheduled_day_in_the_sites_zone():
    manifest = Manifest(
        FORMAT, meters={"a": Series("", "s", "Pacific/Auckland", LAST, [Stretch(LAST, LAST)])}
    )
    assert last_complete_day(manifest, datetime(2024, 3, 9, 14, tzinfo=UTC)) == date(2024, 3, 9)
    assert last_complete_day(manifest, datetime(2024, 3, 9, 2, tzinfo=UTC)) == date(2024, 3, 8)
    assert last_complete_day(manifest) == LAST


def test_compare_logs_one_comparable_run_for_each_method(small, server):
    from flows.compare import compare

    kwh, _ = small_portfolio()
    drop(small, "meters/zeros.csv", kwh["2024-01-22":"2024-02-04"][["a"]] * 0)
    (small / "labels.csv").write_text("meter_id,date,end\na,2024-01-22,2024-02-04\n")
    summary = compare(str(small), grid={"num_leaves": [15]})
    ranking = summary.table.set_index("cleaning")
    assert set(ranking.index) == {"none", "2sd", "aldi", "aldi_plus", "nightwatt", "user"}
    assert ranking.rmsle_fault_free["nightwatt"] < 0.5 * ranking.rmsle_fault_free["none"]
    assert ranking.roc_auc["nightwatt"] == 1
    assert "nightwatt.toml" not in summary.text() and "--study forecast" in summary.text()
    client = connect(small)
    runs = client.search_runs(
        [client.get_run(summary.mlflow_run_id).info.experiment_id],
        "params.split != '' and metrics.test_rows > 0",
    )
    assert len(runs) == 6
    assert len({(tuple(sorted(run.data.metrics)), run.data.metrics["test_rows"]) for run in runs}) == 1
    assert (
        len({(tuple(sorted(run.data.params)), run.inputs.dataset_inputs[0].dataset.digest) for run in runs})
        == 1
    )
    files = {file.path for file in client.list_artifacts(runs[0].info.run_id)}
    assert files == {"by_meter.json", "tables", "charts"}


def test_a_tie_keeps_the_cleaning_in_use(small, server):
    from flows.compare import compare

    ranking = compare(str(small), cleanings=["none", "nightwatt"]).table
    assert ranking.rmsle_fault_free.nunique() == 1
    assert ranking.cleaning.tolist() == ["nightwatt", "none"]


def test_a_coming_event_ranks_meters_by_expected_reduction(small, server):
    from flows.demand_response import demand_response

    with (small / "dr_events.csv").open("a") as events:
        events.write("a,2024-03-21 14:00,2024-03-21 16:00\nb,2024-03-21 13:00,2024-03-21 16:00\n")
        events.write("a,2099-01-01 14:00,2099-01-01 16:00\n")
    summary = demand_response(str(small))
    ranking = summary.table
    assert summary.notes == ["b: no earlier event, so the figure is borrowed from other meters."]
    assert set(ranking.meter_id) == {"a", "b"}
    assert ranking.expected_kwh.notna().all() and ranking.expected_kwh.is_monotonic_decreasing


def test_a_site_without_weather_is_told_what_it_misses(run, tmp_path):
    root = workspace(tmp_path)
    drop(root, "meters/one.csv", small_portfolio()[0][["a"]][:"2024-01-20"])
    summary = run(root)
    assert summary.failures == []
    assert any("no weather" in note for note in summary.notes)
    assert set(table(root, "forecasts").method) == {"fallback"}


def test_the_command_runs_quietly_on_its_own_server(small):
    import sqlite3

    drop(small, "meters/empty.csv", "")
    configure(small, "[mlflow]\nkeep_artifacts = 1")
    done = cli("run", "-w", small)
    assert (done.returncode, done.stdout) == (3, "")
    assert "empty.csv: the file is empty" in done.stderr
    assert f"`nightwatt up -w {small}`" in done.stderr
    assert "so it is skipped" in done.stderr and "ALDI" not in done.stderr
    assert not any(word in done.stderr for word in ("Traceback", "INFO", "WARNING", "Warning:"))
    states = (
        sqlite3.connect(small / ".nightwatt/prefect/prefect.db")
        .execute("select state_type from task_run")
        .fetchall()
    )
    assert len(states) > 15 and set(states) == {("COMPLETED",)}
    status = cli("status", "-w", small)
    assert status.returncode == 3 and ", partial after" in status.stdout and "empty.csv" in status.stdout
    artifacts = small / ".nightwatt/artifacts"
    assert [len(list(artifacts.glob(f"*/artifacts/{name}"))) for name in ("report", "model")] == [1, 1]
