"""A simulated workspace in each released format. Every later release must open it whole.

That of format 2 is that of format 1 with two more nights. `latest.csv` brought 25 and then 26 January,
`wrong.csv` doubled the 25th and was retracted, and both have left the inbox. So that every table has rows, it
also has a billed project, daily mean temperatures, a suite of the user's, and at a second site a hall with a
waste. Its last night fetched weather and selected the charts' models, which its settings no longer ask for.
"""

import json
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from deployments.cli import main
from schemas.tables import PUBLIC_TABLES, TABLES
from tasks.run.forgetting.erasing import erase
from tasks.store.forgotten import list_as_forgotten
from tasks.store.opening import open_for_writing
from tasks.store.workspace import Workspace
from tasks.tracking.tracker import connect
from tests.portfolio import building, configure, drop, table


def unpacked(store_format, folder):
    shutil.unpack_archive(Path(__file__).parents[2] / f"fixtures/format-{store_format}.zip", folder / "old")
    return folder / "old"


def run_next_night(root, run, day):
    drop(root, "meters/next.csv", building(day, day)[0].to_frame("works"))
    summary = run(root)
    assert (summary.as_of, summary.failures) == (day, [])


def confirmed_events(root):
    return table(root, "nre_events").query("status == 'confirmed'").note.tolist()


def readings_kwh(root):
    return table(root, "readings").query("meter_id == 'works'").kwh


@pytest.mark.parametrize(("store_format", "tables", "filled"), [(1, 21, 20), (2, 26, 26)])
def test_every_table_exports_as_it_did(store_format, tables, filled, tmp_path):
    old = unpacked(store_format, tmp_path)
    expected = json.loads((old / "expected.json").read_text())
    assert (len(expected), sum(then["rows"] > 0 for then in expected.values())) == (tables, filled)
    for name, then in expected.items():
        assert main(["export", name, "--out", str(tmp_path / "out.parquet"), "-w", str(old)]) == 0
        rows = pd.read_parquet(tmp_path / "out.parquet")[then["columns"]]
        assert len(rows) == then["rows"], name
        assert rows[list(then["sums"])].sum().to_dict() == pytest.approx(then["sums"]), name


def test_format_2_keeps_the_bytes_of_every_version(tmp_path, run):
    old = unpacked(2, tmp_path)
    kwh, forecasts = readings_kwh(old), table(old, "forecasts")
    configure(old, '[[files]]\npattern = "latest.csv"\nmultiplier = 10')
    assert run(old, stages=["ingest"]).failures == []
    assert readings_kwh(old).tolist() == pytest.approx(list(kwh * ([1] * 7919 + [10] * 48)))
    assert main(["retract", "wrong.csv", "--undo", "-w", str(old)]) == 0
    assert run(old, stages=["ingest"]).failures == []
    assert (readings_kwh(old) / kwh)[-48:].tolist() == pytest.approx([2] * 24 + [10] * 24)
    pd.testing.assert_frame_equal(table(old, "forecasts"), forecasts)


def test_the_next_night_keeps_what_only_the_store_has(tmp_path, run):
    """The inbox of the fixture is empty, so nothing can be rebuilt from it."""
    old = unpacked(1, tmp_path)
    readings, forecasts = table(old, "readings"), table(old, "forecasts")
    run_next_night(old, run, date(2024, 1, 25))
    columns = TABLES["readings"].schema.names
    pd.testing.assert_frame_equal(table(old, "readings")[columns][: len(readings)], readings[columns])
    pd.testing.assert_frame_equal(table(old, "forecasts")[: len(forecasts)], forecasts)
    assert table(old, "savings").adjusted_fraction.item() == pytest.approx(0.2, abs=0.05)
    assert confirmed_events(old) == ["Open days"]
    assert len(connect(old).search_runs(["1"], "tags.`nightwatt.stage` = 'ingest'")) == 3


def test_the_next_night_of_format_2_keeps_its_bills_forecasts_and_waste(tmp_path, run):
    old = unpacked(2, tmp_path)
    periods, forecasts = table(old, "periods"), table(old, "forecasts")
    run_next_night(old, run, night := date(2024, 1, 27))
    pd.testing.assert_frame_equal(table(old, "periods")[periods.columns], periods)
    issued_before = table(old, "forecasts").loc[lambda rows: rows.issued < night].reset_index(drop=True)
    pd.testing.assert_frame_equal(issued_before, forecasts)
    assert table(old, "savings").adjusted_fraction.tolist() == pytest.approx([0.2, 0.2], abs=0.05)
    assert table(old, "findings").query("kind == 'waste'").meter_id.tolist() == ["hall"]
    assert confirmed_events(old) == ["Open days"]
    # As that release writes it.
    (old / "finding_reviews.csv").write_text(
        "meter_id,kind,since,decision,until,note\n"
        "hall,waste,2023-12-18,snoozed,2024-03-01,Ask the caretaker\n"
    )
    assert run(old).failures == []
    assert table(old, "findings").query("kind == 'waste'").empty


@pytest.mark.parametrize("store_format", [1, 2])
def test_a_meter_of_an_earlier_release_can_be_forgotten(store_format, tmp_path):
    old = unpacked(store_format, tmp_path)
    others = table(old, "readings").query("meter_id != 'works'").kwh.tolist()
    open_for_writing(Workspace(old).store)
    list_as_forgotten(old, ["works"], is_erased=False)
    erase(Workspace(old))
    assert [name for name in PUBLIC_TABLES if "works" in set(table(old, name).get("meter_id", ()))] == []
    assert table(old, "readings").kwh.tolist() == others
