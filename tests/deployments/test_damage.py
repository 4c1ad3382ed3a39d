"""Damage that keeps a file's size, and damaged databases of the servers."""

import os
import shutil
import sqlite3
from contextlib import closing
from datetime import date

import pandas as pd
import pytest

from deployments.cli import main
from flows.backfill import backfill
from tasks.run.databases import set_aside_damaged, untold_damage
from tasks.store.workspace import Workspace
from tests.portfolio import buildings, table, workspace


def zero(path, share=0.5):
    with path.open("r+b") as file:
        file.seek(int(path.stat().st_size * share))
        file.write(bytes(64))


def test_verify_finds_zeroed_bytes_and_its_remedy_works(small_done, run, tmp_path, capsys):
    root = shutil.copytree(small_done, tmp_path / "copy")
    store, readings, days = Workspace(root).store, table(root, "readings"), table(root, "meter_days")
    assert main(["verify", "-w", str(root)]) == 0
    zero(store.root / f"tables/readings/{store.manifest().meters['c'].key}.parquet")
    capsys.readouterr()
    assert main(["export", "readings", "-w", str(root)]) == 1 and capsys.readouterr().out == ""
    assert main(["verify", "-w", str(root)]) == 1 and "the readings of c" in capsys.readouterr().out
    main(["verify", "--set-aside", "-w", str(root)])
    run(root, stages=["discords"])
    assert main(["verify", "-w", str(root)]) == 0
    pd.testing.assert_frame_equal(table(root, "readings"), readings)
    pd.testing.assert_frame_equal(table(root, "meter_days"), days)
    zero(next((store.root / "files").glob("*.zst")))
    assert main(["verify", "-w", str(root)]) == 1 and "kept copy" in capsys.readouterr().out


@pytest.mark.parametrize("offset", [0, 4096], ids=["header", "page"])
def test_a_damaged_database_is_set_aside_and_told_once(tmp_path, offset):
    paths = [tmp_path / ".nightwatt" / name for name in ("prefect/prefect.db", "mlflow.db")]
    paths[0].parent.mkdir(parents=True)
    for path in paths:
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute("CREATE TABLE runs AS SELECT 1")
    with paths[0].open("r+b") as file:
        os.pwrite(file.fileno(), b"\xff" * 64, offset)
    set_aside_damaged(tmp_path)
    assert [path.exists() for path in paths] == [False, True]
    (message,) = untold_damage(tmp_path)
    assert next(paths[0].parent.iterdir()).name in message and untold_damage(tmp_path) == []


def test_a_night_catches_up_the_sites_that_a_backfill_left(run, tmp_path):
    root = workspace(tmp_path, *buildings(date(2024, 3, 1), date(2024, 3, 20), ["a", "b"]))
    (root / "meters.csv").write_text("meter_id,site_id\na,north\nb,south\n")
    run(root, as_of=date(2024, 3, 17), stages=["forecast"])
    backfill(str(root), date(2024, 3, 18), date(2024, 3, 19), sites=["north"], stages=["forecast"])
    run(root, stages=["forecast"])
    nights = table(root, "forecasts").groupby("meter_id")["issued"].nunique()
    assert nights.to_dict() == {"a": 4, "b": 4}
    assert set(table(root, "forecast_totals").query("level == 'portfolio'")["meters"]) == {2}
