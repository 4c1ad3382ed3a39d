"""Bills, daily readings and hours of one meter, arriving in any order."""

from datetime import date
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from tasks.run.nights import last_complete_day
from tasks.run.planning.batches import plan_batches
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import ZONE, drop, table, workspace


@pytest.fixture
def root(tmp_path):
    return workspace(tmp_path / "workspace")


def bills(*rows):
    return "start,end,kwh,read type\n" + "".join(f"{row}\n" for row in rows)


def hours(first, days, kwh=10.0):
    index = pd.date_range(first, periods=24 * days, freq="h", tz=ZONE)
    return pd.DataFrame({"kwh": kwh + np.tile([-1.0, 1], 12 * days)}, index)


def daily(first, days, kwh=240.0):
    dates = pd.date_range(first, periods=days)
    return "date,kwh\n" + "".join(f"{day:%Y-%m-%d},{kwh + (-1) ** day.day}\n" for day in dates)


def periods(root):
    rows = table(root, "periods")
    start, end = (rows[name].dt.tz_convert(ZONE).dt.strftime("%m-%d") for name in ("start", "end"))
    return list(zip(start, end, rows.kwh, rows.estimated, strict=True))


def meter(root, as_of):
    (batch,) = plan_batches(Workspace(root), as_of)
    return next(batch.load())


WINTER = ("2023-11-15,2023-12-14,7000,A", "2023-12-14,2024-01-15,7680,A", "2024-01-15,2024-02-14,7200,A")


def test_an_estimate_is_joined_with_the_read_of_a_later_file(root):
    drop(root, "meters/m/1.csv", bills(WINTER[0], "2023-12-14,2024-01-15,16000,E"), 300)
    ingest(root)
    assert periods(root)[-1] == ("12-14", "01-15", 16000, True)
    drop(root, "meters/m/2.csv", bills("2024-01-15,2024-02-14,-1120,A", "2024-02-14,2024-03-15,7000,A"))
    ingest(root)
    assert periods(root)[1:] == [("12-14", "02-14", 14880, False), ("02-14", "03-15", 7000, False)]


def test_a_reissued_bill_supersedes_the_first(root):
    drop(root, "meters/m/1.csv", bills(*WINTER), 300)
    ingest(root)
    drop(root, "meters/m/2.csv", bills(WINTER[0], "2023-12-14,2024-01-15,7500,A"))
    assert "1 reading changed" in " ".join(ingest(root).notes)
    assert [kwh for _, _, kwh, _ in periods(root)] == [7000, 7500, 7200]
    (old,) = table(root, "superseded").itertuples()
    assert (old.kwh, old.interval_min, old.replaced_by) == (7680, 32 * 1440, "inbox/meters/m/2.csv")


@pytest.mark.parametrize("ages", list(permutations([100, 200, 300])))
def test_finer_rows_stand_whichever_came_last(root, ages):
    files = [bills(*WINTER), daily("2023-12-14", 36), hours("2024-01-15", 30)]
    for number, (rows, age_s) in enumerate(zip(files, ages, strict=True)):
        drop(root, f"meters/m/{number}.csv", rows, age_s)
    assert not [note for note in ingest(root).notes if note.startswith("Meter")]
    assert len(table(root, "readings")) == 30 * 24
    assert [row[:2] for row in periods(root)][::32] == [("11-15", "12-14"), ("01-14", "01-15")]
    covered = table(root, "superseded")
    assert len(covered) == 2 + 4
    assert covered.finer_kwh.tolist() == pytest.approx(covered.kwh.tolist(), abs=2)


def test_a_bill_that_disagrees_is_reported_once(root):
    drop(root, "meters/m/hours.csv", hours("2023-12-14", 62, kwh=11), 300)
    drop(root, "meters/m/bills.csv", bills(*WINTER[:2], "2024-01-15,2024-02-14,7900,A"))
    (note,) = [note for note in ingest(root).notes if note.startswith("Meter m")]
    assert all(text in note for text in ("2023-12-14 to 2024-01-15", "7,680", "8,448"))
    drop(root, "meters/m/next.csv", hours("2024-02-14", 1), 50)
    assert not [note for note in ingest(root).notes if note.startswith("Meter m")]


def test_an_estimate_gives_way_with_the_read_that_settles_it(root):
    drop(
        root,
        "meters/m/bills.csv",
        bills(WINTER[0], "2023-12-14,2024-01-15,16000,E", "2024-01-15,2024-02-14,-1120,A"),
    )
    drop(root, "meters/m/hours.csv", hours("2024-02-01", 20))
    assert "2023-12-14 to 2024-02-14 is not used" in " ".join(ingest(root).notes)
    assert periods(root) == [("11-15", "12-14", 7000, False)]


def test_a_bill_that_is_missing_between_files_is_reported(root):
    drop(root, "meters/m/1.csv", bills(*WINTER[:2]))
    drop(root, "meters/m/2.csv", bills("2024-02-14,2024-03-15,7000,A", "2024-03-15,2024-04-15,7100,A"))
    assert "Meter m: no bill covers the 30 days from 2024-01-15 to 2024-02-14." in ingest(root).notes


def test_bills_move_the_as_of_day_only_where_nothing_is_finer(root):
    drop(root, "meters/billed/1.csv", bills(*WINTER))
    ingest(root)
    assert last_complete_day(Workspace(root).store.manifest()) == date(2024, 2, 13)
    drop(root, "meters/smart/1.csv", hours("2024-01-20", 5))
    ingest(root)
    assert last_complete_day(Workspace(root).store.manifest()) == date(2024, 1, 24)
    drop(root, "meters/gas/1.csv", daily("2024-01-20", 7))
    ingest(root)
    assert last_complete_day(Workspace(root).store.manifest()) == date(2024, 1, 26)


def test_a_bill_is_not_seen_before_its_end(root):
    drop(root, "meters/m/bills.csv", bills(*WINTER[:2]))
    drop(root, "meters/m/hours.csv", hours("2024-01-15", 3))
    ingest(root)
    assert meter(root, date(2024, 1, 13)).periods.kwh.tolist() == [7000]
    assert meter(root, date(2024, 1, 14)).periods.kwh.tolist() == [7000, 7680]
    before, after = (plan_batches(Workspace(root), date(2024, 1, day))[0].hourly() for day in (14, 15))
    assert (before.meters, after.first_day) == ((), date(2024, 1, 15))


def test_daily_means_serve_bills_and_never_pass_for_hours(root):
    drop(root, "meters/m/bills.csv", bills(*WINTER))
    days = pd.date_range("2023-11-15", "2024-02-13")
    drop(
        root,
        "weather/days.csv",
        "date,mean temp (C)\n" + "".join(f"{d:%Y-%m-%d},{d.day / 2}\n" for d in days),
    )
    drop(root, "weather/hours.csv", hours("2023-11-16", 1).rename(columns={"kwh": "temp_c"}), 500)
    assert not [note for note in ingest(root).notes if "weather" in note]
    billed = meter(root, date(2024, 2, 13))
    assert billed.mean_temp_c[:3].tolist() == [7.5, 10, 8.5]
    assert np.isfinite(billed.temp_c).sum() == 24


@pytest.mark.parametrize(("first", "is_told"), [("2024-01-08", True), ("2024-01-09", False)])
def test_bills_that_wait_for_finer_readings_are_named(root, first, is_told):
    drop(root, "meters/billed/1.csv", bills(*WINTER))
    drop(root, "meters/smart/1.csv", hours(first, 5))
    assert any(note.startswith("The bills of billed run") for note in ingest(root).notes) == is_told
